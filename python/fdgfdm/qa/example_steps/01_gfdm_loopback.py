def steps(tb):
    yield lambda: tb.probe.totals().blocks > 200 and abs(tb.probe.totals().sir_db - 25) < 0.3
    tb.set_rx_filter("mf")
    tb.set_noise_db(-10)
    yield lambda: tb.probe.totals().sir_db < 12
