from radio_usrp_steps import DEVICE, RX_GAIN, TX_GAIN, after, air, recovers
from virtual_air import LOOP_DELAY


def prepare():
    return [*DEVICE, "--max-tx-gain", TX_GAIN]


def steps(tb):
    def works():
        yield after(400_000)
        yield lambda: tb.canceller.status().get("cancellation_db", 0) > 30
        assert abs(tb.canceller.status()["delay"] - LOOP_DELAY) < 0.3

    yield lambda: tb.gains.status()["state"] == "set"
    found = tb.gains.status()
    assert found["tx_gain_db"] == air.radio()["highest_tx_gain_db"] == TX_GAIN, found
    assert abs(found["rx_gain_db"] - RX_GAIN) <= 4, found
    yield from recovers(tb.canceller.status, works)
