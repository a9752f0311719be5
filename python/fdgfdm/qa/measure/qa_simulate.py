from dataclasses import replace

import pytest
from gnuradio.fdgfdm import Scenario, Waveform
from gnuradio.fdgfdm.analysis import analyze, design_filter
from gnuradio.fdgfdm.measure.transceiver import simulate

from reference import SIR_TABLE_DB, table_case

ELSEWHERE = Scenario(
    linewidth_hz=3e3,
    cfo=0.07,
    image_db=-4,
    noise_db=-52,
    symbol_energy=10,
    si_profile_db=(-45, -42, -50),
    desired_profile_db=(-40, -44),
)
GUARDED = Waveform(12, 3, "xia", 0.5, 6, 2, "start", range(-4, 6), [0, 2])


@pytest.mark.parametrize(
    ("waveform", "scenario", "rx_filter"),
    [
        *((Waveform(), Scenario(), name) for name in ("mf", "zf", "optimal")),
        (Waveform.ofdm(), Scenario(), "mf"),
        *((Waveform(16, 7, rolloff=0.5), ELSEWHERE, name) for name in ("mf", "zf", "optimal")),
        (Waveform.ofdm(16), ELSEWHERE, "mf"),
        (GUARDED, ELSEWHERE, "mmse"),
    ],
)
def test_the_flowgraph_measures_what_the_closed_forms_predict(waveform, scenario, rx_filter):
    taps = design_filter(waveform, scenario) if rx_filter == "optimal" else rx_filter
    predicted, measured = (
        analyze(waveform, scenario, taps),
        simulate(waveform, scenario, taps, draws=4000),
    )
    assert measured.draws == 4000
    assert measured.sir_db == pytest.approx(predicted.sir_db, abs=0.3)
    assert measured.mean_sir_db == pytest.approx(predicted.mean_sir_db, abs=0.3)
    assert measured.residual_si_db == pytest.approx(predicted.residual_si_db, abs=0.3)


@pytest.mark.parametrize(("row", "cfo"), SIR_TABLE_DB)
def test_the_flowgraph_reproduces_the_table_of_sir_against_cfo(row, cfo):
    measured = simulate(*table_case(row, cfo), draws=4000)
    assert measured.sir_db == pytest.approx(SIR_TABLE_DB[row, cfo], abs=0.5)


@pytest.mark.parametrize(
    ("waveform", "change", "canceller"),
    [
        (GUARDED, {}, "cdlc"),
        (Waveform(8, 3, "dirichlet"), {"rx_image_db": -20, "image_db": 0}, "cdlc"),
        (Waveform(8, 3), {"rx_linewidth_hz": 5e4}, "cdlc"),
        (Waveform(8, 3), {"shared_oscillator": True, "linewidth_hz": 5e4}, "cdlc"),
        (Waveform(8, 3), {"cfo": 0, "desired_cfo": 0.4}, "cdlc"),
        (Waveform(2, 3), {}, "dlc"),
        (Waveform(8, 3), {}, "alc"),
    ],
)
def test_the_flowgraph_agrees_beyond_the_paper(waveform, change, canceller):
    scenario = replace(ELSEWHERE, **change)
    taps = design_filter(waveform, scenario, True, canceller)
    predicted = analyze(waveform, scenario, taps, canceller=canceller)
    measured = simulate(waveform, scenario, taps, draws=8000, canceller=canceller)
    assert measured.sir_db == pytest.approx(predicted.sir_db, abs=0.25)
    assert measured.residual_si_db == pytest.approx(predicted.residual_si_db, abs=0.25)
    # The case must be one that the agreement could not hide.
    if change or canceller != "cdlc":
        assert abs(analyze(waveform, ELSEWHERE, taps).sir_db - predicted.sir_db) > 0.5


MASK = ((1e3, -83), (1e4, -88), (1e5, -90), (1e6, -119))


@pytest.mark.parametrize(
    ("oscillator", "rx_filter"),
    [
        ({"phase_noise_mask": MASK, "cfo": 0}, "zf"),
        ({"phase_noise_mask": MASK}, "optimal"),
        ({"phase_noise_mask": MASK, "shared_oscillator": True}, "optimal"),
        ({"pll_rms_deg": 2, "pll_bandwidth_hz": 3e5}, "optimal"),
        ({"spurs": [(4e5, -35)], "shared_oscillator": True}, "optimal"),
    ],
)
def test_the_flowgraph_agrees_under_any_oscillator(oscillator, rx_filter):
    waveform = Waveform(16, 5, "dirichlet")
    quiet = Scenario(linewidth_hz=0, image_db=None, noise_db=-80, si_profile_db=(-10,))
    if oscillator.get("shared_oscillator"):
        # Only a late path keeps any phase noise, and only OFDM's DLC leaves nothing else of it.
        waveform, quiet = Waveform.ofdm(16), replace(quiet, si_profile_db=(None, None, -10))
    scenario = replace(quiet, **oscillator)
    taps = design_filter(waveform, scenario) if rx_filter == "optimal" else rx_filter
    predicted = analyze(waveform, scenario, taps)
    measured = simulate(waveform, scenario, taps, draws=6000)
    assert measured.sir_db == pytest.approx(predicted.sir_db, abs=0.5)
    assert measured.residual_si_db == pytest.approx(predicted.residual_si_db, abs=0.5)
    # The oscillator must be what sets the result.
    assert analyze(waveform, replace(quiet, cfo=scenario.cfo), taps).sir_db > predicted.sir_db + 10


@pytest.mark.parametrize(
    "change",
    [
        {"doppler_hz": 2e4},
        {"doppler_hz": 2e4, "desired_paths": "TDL-D", "delay_spread_ns": 20, "k_factor_db": 0},
        {"si_paths": [(0, -40), (0, -40), (130, -70)], "si_doppler_hz": 1e4},
        {"desired_cfo_hz": 5e4},
        {"far_faults": True, "node_b": {"image_db": -20, "linewidth_hz": 500}},
    ],
)
def test_the_flowgraph_agrees_with_doppler_and_a_faulty_far_end(change):
    waveform = Waveform(16, 5)
    quiet = Scenario(linewidth_hz=0, cfo=0, image_db=None, noise_db=-80, si_paths=[(0, -40)])
    scenario = replace(quiet, **change)
    predicted, measured = analyze(waveform, scenario), simulate(waveform, scenario, draws=2000)
    assert measured.sir_db == pytest.approx(predicted.sir_db, abs=0.5)
    assert predicted.sir_db < analyze(waveform, quiet).sir_db - 5


def test_a_seed_gives_one_result():
    first, again, other = (
        simulate(Waveform(), Scenario(), draws=1500, seed=seed) for seed in (3, 3, 4)
    )
    assert first == again != other


def test_estimated_csi_costs_less_than_2_5_db():
    waveform, scenario = Waveform(), Scenario()
    taps = design_filter(waveform, scenario)
    ideal, estimated = (
        simulate(waveform, scenario, taps, csi, 3000) for csi in ("ideal", "estimated")
    )
    assert 0.5 < ideal.sir_db - estimated.sir_db < 2.5


def test_the_95_percent_interval_is_as_wide_as_the_scatter_between_seeds():
    runs = [
        simulate(Waveform.ofdm(8), Scenario(), "mf", draws=400, seed=seed) for seed in range(30)
    ]
    truth = analyze(Waveform.ofdm(8), Scenario(), "mf")
    for errors in (
        [(run.sir_db - truth.sir_db) / run.sir_ci95_db for run in runs],
        [
            (run.residual_si_db["alc"] - truth.residual_si_db["alc"])
            / run.residual_si_ci95_db["alc"]
            for run in runs
        ],
    ):
        rms_in_sigmas = 1.96 * (sum(error**2 for error in errors) / len(errors)) ** 0.5
        assert 0.7 < rms_in_sigmas < 1.35
