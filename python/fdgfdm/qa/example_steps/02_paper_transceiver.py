from gnuradio.fdgfdm.analysis import analyze, design_filter


def steps(tb):
    yield lambda: tb.zf_probe.totals().blocks > 500
    yield lambda: abs(tb.zf_probe.totals().sir_db + 16.9) < 0.5
    yield lambda: abs(tb.file_probe.totals().sir_db - 12.6) < 0.5
    for cfo, linewidth_hz, image_db in ((0.2, 10, -37.5), (0.3, 50, -30), (0.035, 5, -60)):
        tb.set_cfo(cfo)
        tb.set_linewidth_hz(linewidth_hz)
        tb.set_image_db(image_db)
        best = design_filter(tb.waveform, tb.scenario, per_subsymbol=True)
        yield reads(tb, analyze(tb.waveform, tb.scenario, best).sir_db)
    yield lambda: tb.file_probe.totals().sir_db < 0


def reads(tb, optimum_db):
    """Holds once the live receiver's display, refilled since the change, is near the optimum."""
    refilled = tb.live_probe.totals().blocks + 1000
    return lambda: (
        tb.live_probe.totals().blocks > refilled and abs(tb.live_level.level() - optimum_db) < 1
    )
