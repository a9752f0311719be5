def steps(tb):
    yield lambda: tb.zf_probe.totals().blocks > 500
    yield lambda: abs(tb.zf_probe.totals().sir_db + 16.9) < 0.5
    yield lambda: abs(tb.designed_probe.totals().sir_db - 12.6) < 0.5
    tb.set_cfo(0.3)
    tb.set_linewidth_hz(50)
    tb.set_image_db(-30)
    yield lambda: tb.designed_probe.totals().sir_db < 0
