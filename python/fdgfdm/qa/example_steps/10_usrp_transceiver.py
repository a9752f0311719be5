from radio_usrp_steps import DEVICE_AND_GAINS, recovers


def prepare():
    return DEVICE_AND_GAINS


def steps(tb):
    def works():
        seen = tb.probe.totals().blocks
        yield lambda: tb.probe.totals().blocks > seen + 3000
        yield lambda: tb.quality.status().get("sir_db", 0) > 10

    yield from recovers(tb.panel.status, works)
