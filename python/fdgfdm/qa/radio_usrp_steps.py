"""What the examples for a USRP are put through. Every wait is for the device's samples."""

import os

from gnuradio.fdgfdm.live.virtual_usrp.models import B210
from virtual_air import GAINS, MISSED_START, RemoteAir

air, MODEL = RemoteAir(os.environ["FDGFDM_QA_AIR"]), os.environ["FDGFDM_QA_MODEL"]
TX_GAIN, RX_GAIN = GAINS[MODEL]
DEVICE = ["--args", air.arguments(MODEL, MISSED_START)]
DEVICE_AND_GAINS = [*DEVICE, "--tx-gain", TX_GAIN, "--rx-gain", RX_GAIN]


def after(samples):
    position = air.radio()["time_samples"] + samples
    return lambda: air.radio()["time_samples"] >= position


def recovers(status, works):
    """From each fault. `works()` gives the conditions that show that the example does its job."""
    yield from works()
    radio = air.radio()
    assert radio["missed_starts"] == 1
    assert radio["rx_tracking"]
    assert not any(loops["dc"] or loops["iq"] for loops in radio["rx_tracking"])
    before = status()
    air.inject("underflow")
    yield lambda: status().get("underflows", 0) > before["underflows"]
    yield from works()
    before = status()
    if MODEL == "b210":
        air.inject("stall", B210.rx_depth + 30_000)
    else:
        air.inject("overflow")  # a packet lost on the network
    yield lambda: status().get("gaps", 0) > before["gaps"]
    yield from works()


def station_steps(tb, datagrams):
    """A station needs no second try, whatever the radio does to the first."""
    messages = iter((b"one", b"two", b"three"))

    def works():
        datagrams.send(message := next(messages))
        yield lambda: datagrams.has_come(message)

    yield from recovers(tb.link.status, works)
