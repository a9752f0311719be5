from radio_steps import Datagrams
from radio_usrp_steps import DEVICE, RX_GAIN, TX_GAIN, air, station_steps

datagrams = Datagrams()


def prepare():
    return [*datagrams.flags(), *DEVICE, "--tx-gain", TX_GAIN, "--rx-gain", RX_GAIN + 18]


def steps(tb):
    yield lambda: air.radio()["rx_gains_db"][0] < RX_GAIN + 8
    tb.set_tx_db(90)  # the slider's end, which is beyond both devices' range
    assert air.radio()["highest_tx_gain_db"] == TX_GAIN
    yield from station_steps(tb, datagrams)
