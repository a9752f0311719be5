from radio_steps import Datagrams, exchange_once

datagrams = Datagrams()
prepare = datagrams.flags


def steps(tb):
    def carries(duplex, least_bps):
        status = tb.panel.status()
        slower_bps = min(status.get(f"{way}_goodput_bps", 0) for way in ("tx", "rx"))
        return status.get("duplex") == duplex and slower_bps > least_bps

    yield lambda: carries("full", 2e6)
    yield lambda: tb.spectra.nitems_read(0) > 0
    yield from exchange_once(tb, tb.radio, datagrams)
    tb.set_duplex_mode("half")
    yield lambda: carries("half", 1e6) and not carries("half", 2e6)
    tb.set_duplex_mode("full")
    yield lambda: carries("full", 2e6)
    tb.set_duplex_mode("auto")
    tb.set_r_db(50)
    yield lambda: carries("half", 2e5) and tb.panel.status()["r_db"] > 45
