from radio_steps import Datagrams
from radio_usrp_steps import DEVICE_AND_GAINS, node_steps

datagrams = Datagrams()


def prepare():
    return [*datagrams.flags(), *DEVICE_AND_GAINS]


def steps(tb):
    yield from node_steps(tb, datagrams)
