from radio_steps import Datagrams, exchange

datagrams = Datagrams()
prepare = datagrams.flags


def steps(tb):
    yield from exchange(tb, tb.radio, datagrams)
    tb.overflow.click()
    yield lambda: tb.panel.status()["gaps"] == 2 and tb.panel.status()["sinr_db"] > 20
