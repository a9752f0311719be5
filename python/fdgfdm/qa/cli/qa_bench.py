"""The benchmark compares like with like. Its speeds are for reading, and no test judges them."""

import pytest
from gnuradio.fdgfdm import Waveform, dsp
from gnuradio.fdgfdm.bench.modem import scipy_modulator
from gnuradio.fdgfdm.bench.node import worst_latency_ms

from support import command, command_json, error_db, noise


def test_the_baseline_computes_what_the_modulator_does():
    waveform, symbols = Waveform(cp_len=0), noise(3, 160)
    assert (
        error_db(
            scipy_modulator(waveform)(symbols).ravel(), dsp.Modulator(waveform).process(symbols)
        )
        < -110
    )


def test_a_packet_is_delivered_within_5_ms_of_signal_or_less_if_asked():
    assert 1 < worst_latency_ms() <= 5
    assert worst_latency_ms(15_360) <= 1
    assert 1 < worst_latency_ms(code_rate="3/4") <= 5


def test_every_case_runs_beside_its_baseline():
    result = command_json("bench", "--quick")
    assert len(result["cases"]) == 21
    for case in result["cases"]:
        assert case["ratio"] == pytest.approx(case["msps"] / case["baseline_msps"])
    node = next(case for case in result["cases"] if case["case"] == "whole node")
    assert 0 < result["sustained_samp_rate"]["node"] < 1e6 * node["msps"]
    assert node["longest_call_ms"] > 0
    assert sum(result["stages"].values()) == pytest.approx(1)
    assert min(result["stages"].values()) > 0
    assert result["sustained_samp_rate"]["station"] in (0, 1e6)


def test_the_tables_fit_80_columns():
    lines = command("bench", "--quick", "--case", "modem", "--case", "impairments").stdout
    assert max(map(len, lines.splitlines()[1:])) <= 80
    assert "designed demod. 1024x15" in lines
