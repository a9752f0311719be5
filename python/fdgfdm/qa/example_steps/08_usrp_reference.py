from radio_steps import Datagrams
from radio_usrp_steps import DEVICE_AND_GAINS, MODEL, station_steps

datagrams = Datagrams()


def prepare():
    return [*datagrams.flags(), *DEVICE_AND_GAINS]


def steps(tb):
    yield from station_steps(tb, datagrams)
    # An X310's second receiver has an oscillator, and so a phase noise, of its own.
    outcomes = {"b210": ["in use"], "x310": ["in use", "no help"]}[MODEL]
    yield lambda: tb.panel.status().get("reference") in outcomes
