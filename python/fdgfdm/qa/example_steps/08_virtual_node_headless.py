from radio_steps import Datagrams, exchange

datagrams = Datagrams()
prepare = datagrams.flags


def steps(tb):
    yield from exchange(tb, tb.radio, datagrams)
