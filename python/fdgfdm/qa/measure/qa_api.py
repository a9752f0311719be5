"""The functions give what the commands give, in forms that NumPy and pandas take."""

import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import InputError, Scenario, Waveform, analysis, dsp
from my_stages import Rls

from support import command_json, noise, power_db

WAVEFORM, SCENARIO = Waveform(), Scenario(linewidth_hz=50)


def test_simulate_agrees_with_its_prediction_and_with_a_sweep_s_row():
    result = fdgfdm.simulate(WAVEFORM, SCENARIO, draws=400, seed=2)
    assert result.sir_db == pytest.approx(result.predicted.sir_db, abs=2 * result.sir_ci95_db)
    assert np.allclose(result.rx_filter, analysis.design_filter(WAVEFORM, SCENARIO))

    (point,) = fdgfdm.sweep("simulate", WAVEFORM, SCENARIO, vary={"seed": [2]}, draws=400)
    row = dict(zip(point.dtype.names, point.tolist(), strict=True))
    assert row == pytest.approx({"seed": 2} | result.row(), rel=1e-4)


def test_a_sweep_takes_objects_arrays_and_taps(tmp_path):
    taps, cfos = analysis.design_filter(WAVEFORM, SCENARIO), np.linspace(0.1, 0.2, 3)
    profiles = [[-30, -60], [-40, -50]]
    vary = {"si_profile_db": profiles, "cfo": cfos}
    output = tmp_path / "out.csv"
    table = fdgfdm.sweep(
        "analyze", WAVEFORM, SCENARIO, vary=vary, rx_filter=taps, workers=1, output=output
    )
    expected = [
        analysis.analyze(
            WAVEFORM, Scenario(linewidth_hz=50, cfo=cfo, si_profile_db=si), taps
        ).sir_db
        for si in profiles
        for cfo in cfos
    ]
    assert table["sir_db"] == pytest.approx(expected, abs=1e-3)
    assert table["si_profile_db"][-1] == profiles[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv", "out.csv.journal"]
    frame = pytest.importorskip("pandas").DataFrame(table)
    assert frame.groupby("cfo").sir_db.count().tolist() == [2, 2, 2]


def test_a_sweep_runs_classes_that_no_worker_could_import():
    def deaf_if(is_deaf):
        class Finder:
            def __init__(self, frame_format):
                self.built_in = dsp.phy.synchronizer.SchmidlCox(frame_format)

            def find(self, samples):
                return ([], []) if is_deaf else self.built_in.find(samples)

        return Finder

    vary = {"synchronizer": [deaf_if(False), deaf_if(True)]}
    traffic = {"packets": 2, "packet_bytes": 100, "max_packets": 1, "half_duplex": True}
    table = fdgfdm.sweep("link", vary=vary, **traffic)
    assert table["packet_loss"].tolist() == [0, 1]
    assert np.isnan(table["sinr_db"]).tolist() == [False, True]


def test_a_prefix_that_is_shorter_than_the_channel_is_said():
    scenario = fdgfdm.Scenario(desired_paths="EVA")
    with pytest.warns(UserWarning, match="span 39 samples, and the prefix absorbs 5"):
        fdgfdm.link(fdgfdm.Waveform(), scenario, packets=1, half_duplex=True)


def test_link_carries_a_file_and_twice_as_much_as_half_duplex():
    sent, shares = bytes(range(256)) * 40, []
    result = fdgfdm.link(
        WAVEFORM, Scenario(), files=(sent, sent[::-1]), compare=True, progress=shares.append
    )
    assert result.arrived == {"a": sent, "b": sent[::-1]}
    assert result.missing_ranges == {"a": [], "b": []}
    half = result.baselines["half_duplex"]
    assert result.throughput_bps == pytest.approx(2 * half.throughput_bps)
    assert result.row().keys() == half.row().keys() >= {"sinr_db", "packet_loss", "throughput_bps"}
    assert all(map(np.isscalar, result.row().values()))
    symbols = result.symbols["a"]
    assert power_db(symbols - dsp.Qam("16qam").nearest(symbols)) < -20
    assert shares == sorted(shares)


def test_cancel_takes_arrays_as_the_command_takes_files(tmp_path):
    tx = noise(12_000)
    rx = 0.1 * np.roll(tx, 7) + 1e-3 * noise(12_000, seed=1)
    np.savez(tmp_path / "both.npz", tx=tx, rx=rx)
    result = fdgfdm.cancel(tx, rx, model="linear", noise=1e-3 * noise(5000, seed=2))
    assert (result.delay, len(result.residual)) == (pytest.approx(7, abs=0.1), len(rx))
    assert power_db(result.residual[-1000:]) == pytest.approx(-60, abs=0.5)
    assert result.noise_limit_db == pytest.approx(40, abs=0.5)

    flags = ("--tx", "both.npz:tx", "--rx", "both.npz:rx", "--model", "linear")
    printed = command_json("cancel", *flags, cwd=tmp_path)
    assert printed["cancellation_db"] == pytest.approx(result.row()["cancellation_db"], abs=1e-3)
    for model in (result.trained, Rls):
        assert fdgfdm.cancel(tx, rx, model=model).cancellation_db == pytest.approx(40, abs=0.7)


def test_budget_gives_a_row_and_the_rates_against_distance():
    result = fdgfdm.budget(analysis.Setup("pluto"), distance_m=100)
    row, table = result.row(), result.rates_table()
    assert (row["radio"], row["distance_m"]) == ("pluto", 100)
    assert row["path_loss_db"] == pytest.approx(80.05, abs=0.01)  # Friis, at 2.4 GHz
    (here,) = table[np.isclose(table["distance_m"], 100)]
    assert here["half_duplex_throughput_bps"] == row["half_duplex_throughput_bps"] > 0
    pays = table["full_duplex_bits_per_sample"] > table["half_duplex_bits_per_sample"]
    assert table["distance_m"][pays].max() == result.full_duplex_pays_to_m


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fdgfdm.simulate(SCENARIO, WAVEFORM), "must be an fdgfdm"),
        (lambda: fdgfdm.simulate(None, SCENARIO), "Waveform"),
        (lambda: fdgfdm.simulate(WAVEFORM, SCENARIO, "zf", per_subsymbol=True), "optimal"),
        (lambda: fdgfdm.sweep("analyze", vary={}), "nothing varies"),
        (lambda: fdgfdm.sweep("analyze", vary={"cfo": 0.1}), "list of values"),
        (lambda: fdgfdm.sweep("analyze", vary={"cfo": [0]}, cfo=0), "both fixed and varied"),
        (lambda: fdgfdm.sweep("analyze", vary={"cof": [0]}), "cof"),
        (lambda: fdgfdm.sweep("link", WAVEFORM, SCENARIO, vary={"r_db": [30]}), "preset="),
        (lambda: fdgfdm.link(WAVEFORM, None), "Scenario"),
        (lambda: fdgfdm.link(WAVEFORM, SCENARIO, detectr="zf"), "detectr"),
        (lambda: fdgfdm.link(WAVEFORM, SCENARIO, files=b"ab"), "pair"),
        (lambda: fdgfdm.cancel([], noise(9000)), "tx: holds no samples"),
        (lambda: fdgfdm.cancel(noise(9000), noise(30, 300)), "rx: has shape"),
        (lambda: fdgfdm.cancel(noise(9000), None), "rx: must be"),
        (lambda: fdgfdm.cancel(noise(9000), np.full(9000, np.nan)), "NaN"),
        (lambda: fdgfdm.budget(distance=3), "distance"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
