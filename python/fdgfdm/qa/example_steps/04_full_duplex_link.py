def steps(tb):
    def both(key, condition):
        return lambda: all(
            condition(panel.status().get(key, 0)) for panel in (tb.panel_a, tb.panel_b)
        )

    yield both("packets_ok", lambda count: count > 100)
    yield both("sinr_db", lambda level: level > 28)
    tb.set_code_rate("")
    tb.set_linewidth_hz(150)
    yield both("crc_errors", lambda count: count > 50)
    tb.set_modulation("qpsk")
    before = max(panel.status()["packets_ok"] for panel in (tb.panel_a, tb.panel_b))
    yield both("packets_ok", lambda count: count > before + 50)
    # At this linewidth, 16-QAM delivers only with a code.
    tb.set_code_rate("1/2")
    tb.set_modulation("16qam")
    before = max(panel.status()["packets_ok"] for panel in (tb.panel_a, tb.panel_b))
    yield both("packets_ok", lambda count: count > before + 100)
