import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import Scenario, Waveform
from gnuradio.fdgfdm.analysis import analyze, design_filter
from gnuradio.fdgfdm.analysis.equalization import dispersion_limit_db
from gnuradio.fdgfdm.analysis.merits import bit_error_rate
from gnuradio.fdgfdm.analysis.scenarios import half_duplex
from gnuradio.fdgfdm.measure.transceiver import simulate
from scipy import stats

from support import ROOT, command, command_json

CLEAN = ("--linewidth-hz=0", "--cfo=0", "--image-db=-inf", "--rx-filter=zf")
FLAT = Scenario(1e6, 0, 0, None, -12, 1, [None], [0])
DISPERSIVE = Scenario(
    linewidth_hz=1, cfo=0, noise_db=-80, desired_profile_db=(-53, -54, -58, -62, None, -65, -70)
)
GFDM, OFDM = Waveform(16, 5, cp_len=6), Waveform.ofdm(16, cp_len=6)


def is_within(true, rate, low, high):
    """Twice the 95% interval, which no seed misses. qa_error_counter holds it to its 95%."""
    return 2 * low - rate <= true <= 2 * high - rate


@pytest.mark.parametrize(
    ("waveform", "snr_db"), [("--waveform=ofdm", 5), ("--waveform=ofdm", 20), ("--rolloff=0", 10)]
)
def test_qpsk_in_flat_rayleigh_fading_has_the_textbooks_error_rates(waveform, snr_db):
    flags = ("--desired-profile-db=-50", "--half-duplex", "--subcarriers=8", "--draws=20000")
    found = command_json(
        "simulate", *CLEAN, *flags, waveform, "--modulation=qpsk", "--snr-db", snr_db
    )
    per_bit = 10 ** (snr_db / 10) / 2
    mu = np.sqrt(per_bit / (1 + per_bit))
    textbook = {"ber": (1 - mu) / 2, "ser": 0.75 - mu + mu * np.arctan(1 / mu) / np.pi}
    for key, true in textbook.items():
        rate, low, high = (found[key + end] for end in ("", "_low", "_high"))
        assert is_within(true, rate, low, high)
        assert high - low < 0.3 * true
    assert found["predicted"]["ber"] == pytest.approx(textbook["ber"], rel=0.03)
    assert found["bit_errors"] / found["bits"] == found["ber"]
    assert found["bits"] == 2 * found["symbols"]


@pytest.mark.parametrize("modulation", ["16qam", "64qam"])
def test_the_formula_for_qam_in_fading_is_what_the_flowgraph_counts(modulation):
    waveform = Waveform.ofdm(8)
    expected = bit_error_rate(analyze(waveform, FLAT), modulation)
    ber = simulate(waveform, FLAT, draws=20000, modulation=modulation).ber
    assert is_within(expected, *ber[:3])
    assert ber.high - ber.low < 0.05 * expected


@pytest.mark.parametrize(
    ("waveform", "change", "equalizer"),
    [
        (GFDM, {}, "zf"),
        (GFDM, {"noise_db": -65}, "mmse"),
        (GFDM, {"cfo": 0.1, "desired_cfo": 0.3, "si_profile_db": (-60,)}, "mmse"),
        (Waveform(16, 5, "rrc", 0.5, 6, 0, "middle", range(-5, 5), range(1, 5)), {}, "mmse"),
    ],
)
def test_the_equalised_flowgraph_agrees_with_the_analysis(waveform, change, equalizer):
    scenario = replace(DISPERSIVE, **change)
    taps = design_filter(waveform, scenario, True, equalizer=equalizer)
    predicted = analyze(waveform, scenario, taps, equalizer=equalizer)
    measured = simulate(waveform, scenario, taps, draws=3000, equalizer=equalizer)
    assert measured.sir_db == pytest.approx(predicted.sir_db, abs=0.5)
    assert measured.ber.rate == pytest.approx(bit_error_rate(predicted, "16qam"), rel=0.25)


def test_equalising_takes_away_gfdms_error_floor():
    scenario = replace(half_duplex(DISPERSIVE), image_db=None, linewidth_hz=0, noise_db=None)
    one_tap, equalized = (
        simulate(GFDM, scenario, draws=200, equalizer=name) for name in ("one-tap", "zf")
    )
    assert one_tap.ber.low > 0.01
    assert equalized.ber.errors == 0


def test_equalising_changes_nothing_for_ofdm_or_on_a_flat_channel():
    for waveform, scenario in ((OFDM, DISPERSIVE), (GFDM, Scenario(desired_profile_db=[-50]))):
        one_tap, equalized = (
            simulate(waveform, scenario, "mf", draws=200, equalizer=name)
            for name in ("one-tap", "mmse")
        )
        assert equalized.sir_db == pytest.approx(one_tap.sir_db, abs=0.001)
        assert equalized.ber.rate == pytest.approx(one_tap.ber.rate, rel=0.01)


def test_a_block_of_which_the_buffers_hold_only_a_few_does_not_stall_the_flowgraph():
    flags = "--subcarriers=1024 --subsymbols=15 --equalizer=zf --snr-db=40 --half-duplex --draws=10"
    assert command_json("simulate", *CLEAN, *flags.split())["symbols"] == 10 * 1024 * 15


def test_the_limit_that_the_delay_spread_sets_is_the_closed_forms_sir():
    scenario = replace(FLAT, noise_db=None, desired_profile_db=(0, -6, -12, -20))
    waveform = Waveform(16, 5, "dirichlet")
    limit_db = dispersion_limit_db(waveform, scenario)
    assert limit_db == pytest.approx(analyze(waveform, scenario).sir_db, abs=0.001)


def test_the_manuals_command_draws_ber_against_ebn0_on_eva(tmp_path):
    text = re.search(r"```\nfdgfdm (.*?)```", (ROOT / "docs/error_rates.md").read_text(), re.S)[1]
    # Two points of each curve.
    words = shlex.split(text.replace("\\\n", "").replace("0:30:5", "10,30"))
    result = command_json(*words, cwd=tmp_path)
    assert (tmp_path / result["plot"]).is_file()
    rows = {(row["waveform"], row["half_duplex"], row["ebn0_db"]): row for row in result["points"]}
    for waveform, samples in (("ofdm", 64), ("gfdm", 320)):
        # Each subcarrier fades after Rayleigh, and the prefix takes its share of Eb.
        per_bit = 10 * samples / (samples + 11)
        textbook = (1 - np.sqrt(per_bit / (1 + per_bit))) / 2
        assert rows[waveform, True, 10]["ber"] == pytest.approx(textbook, rel=0.15)
        assert rows[waveform, True, 30]["ber_high"] < 1e-3 < rows[waveform, False, 30]["ber_low"]


@pytest.mark.parametrize(("k_factor_db", "equalizer"), [(6, "one-tap"), (np.inf, "mmse")])
def test_the_error_rates_in_rician_fading_are_the_integral_over_its_density(k_factor_db, equalizer):
    scenario = replace(FLAT, noise_db=-8, k_factor_db=k_factor_db)
    k = 10 ** (min(k_factor_db, 60) / 10)
    amplitudes = stats.rice.ppf((np.arange(2000) + 0.5) / 2000, (2 * k) ** 0.5) / (2 * k + 2) ** 0.5
    expected = stats.norm.sf(amplitudes * 10 ** (8 / 20)).mean()
    prediction = analyze(OFDM, scenario, equalizer=equalizer)
    assert bit_error_rate(prediction, "qpsk") == pytest.approx(expected, rel=0.02)
    ber = simulate(OFDM, scenario, draws=2000, modulation="qpsk", equalizer=equalizer).ber
    assert is_within(expected, *ber[:3])


@pytest.mark.parametrize("name", ["analyze", "design"])
def test_the_closed_forms_name_the_settings_that_they_leave_out(name, tmp_path):
    taken = ("--doppler-hz=50", "--si-doppler-hz=5", "--k-factor-db=3", "--desired-cfo-hz=90")
    fdgfdm.save_scenario(tmp_path / "s.toml", None, fdgfdm.Scenario(distortion_db=-35, clock_ppm=2))
    notes = command(name, "--scenario", tmp_path / "s.toml", "--far-faults", *taken).stderr
    assert not any(word in notes for word in ("doppler", "k_factor", "cfo", "far_faults"))
    assert "distortion_db" in notes
    assert "clock_ppm" in notes


def test_a_note_offers_the_equaliser_only_where_it_matters_and_none_was_chosen():
    dispersive = "--desired-profile-db=-50,-52,-55"
    assert "--equalizer mmse" in command("analyze", dispersive).stderr
    for flags in ([], [dispersive, "--waveform=ofdm"], [dispersive, "--equalizer=one-tap"]):
        assert command("analyze", *flags).stderr == ""
