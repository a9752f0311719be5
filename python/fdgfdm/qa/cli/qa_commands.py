import csv

import numpy as np
import pytest
from matplotlib import image
from release.json_keys import key_paths, lost_keys

from support import command, command_json, refusal


def test_a_designed_filter_goes_through_a_file_into_analyze_and_simulate(tmp_path):
    scenario = ["--cfo", 0.4, "--linewidth-hz", 50, "--si-profile-db=-30,-65,-70,-inf,-75"]
    designed = command_json("design", *scenario, "-o", "f.json", cwd=tmp_path)
    analyzed = command_json("analyze", *scenario, "--rx-filter", "f.json", cwd=tmp_path)
    measured = command_json("simulate", *scenario, "--rx-filter", "f.json", cwd=tmp_path)
    assert designed["sir_db"] == analyzed["sir_db"] == pytest.approx(8.626, abs=0.002)
    assert measured["sir_ci95_db"] < 0.3
    for key in ("sir_db", "mean_sir_db", "residual_si_db"):
        assert measured[key] == pytest.approx(analyzed[key], abs=0.3)


def test_npy_holds_the_bare_taps(tmp_path):
    command_json("design", "--waveform", "ofdm", "-o", tmp_path / "f.npy")
    assert np.load(tmp_path / "f.npy").shape == (32,)
    result = command_json("analyze", "--waveform", "ofdm", "--rx-filter", tmp_path / "f.npy")
    assert result["sir_db"] == pytest.approx(13.717, abs=0.002)


def test_design_reports_its_gains_and_says_when_a_prototype_falls_short(tmp_path):
    result = command_json("design", "--plot", tmp_path / "f.png")
    gains = {"mf": 28.604, "zf": 29.507, "ofdm": 24.156, "ofdm_optimal": -1.140}
    assert result["gain_db"] == pytest.approx(gains, abs=0.002)
    assert result["cfo_errors"][-1] == pytest.approx({"cfo_error": 0.01, "loss_db": 8.5}, abs=0.05)
    assert image.imread(tmp_path / "f.png").std() > 0
    assert "--per-subsymbol" not in command("design").stderr
    assert "--per-subsymbol gains about 24 dB" in command("design", "--cfo", 0.3).stderr


def test_one_filter_a_subsymbol_goes_through_a_file(tmp_path):
    scenario = ["--cfo", 0.3, "--linewidth-hz", 50]
    command_json("design", "--per-subsymbol", *scenario, "-o", tmp_path / "f.json")
    measured = command_json(
        "simulate", *scenario, "--rx-filter", tmp_path / "f.json", "--draws", 4000
    )
    assert measured["predicted"]["sir_db"] == pytest.approx(8.794, abs=0.002)
    assert measured["sir_db"] == pytest.approx(8.794, abs=0.5)


def test_a_profile_may_come_from_a_file_which_no_output_replaces(tmp_path):
    (tmp_path / "si.csv").write_text("-20\n-inf\n-40\n")
    from_file = command_json("design", "--si-profile-db", "si.csv", cwd=tmp_path)
    assert from_file == command_json("design", "--si-profile-db=-20,-inf,-40")
    assert "also an input" in refusal(
        "design", "--si-profile-db=si.csv", "-o", "si.csv", cwd=tmp_path
    )


def test_analyze_sets_ofdm_beside_the_waveform():
    result = command_json("analyze", "--rx-filter", "zf", "--modulation", "qpsk")
    assert result["ofdm"]["sir_db"] == pytest.approx(-11.579, abs=0.002)
    assert result["oob_emission_db"] < result["ofdm"]["oob_emission_db"] - 5
    efficiencies = [each["spectral_efficiency_bps_hz"] for each in (result, result["ofdm"])]
    assert efficiencies == pytest.approx([2 * 160 / 165, 2 * 32 / 37])


def test_per_symbol_values_average_to_the_mean_sir(tmp_path):
    result = command_json(
        "analyze", "--active-subcarriers", "-3..-1,1..3", "--per-symbol", "-o", tmp_path / "s.csv"
    )
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert [int(row["subcarrier"]) for row in rows] == [1, 2, 3, 29, 30, 31] * 5
    ratios = [10 ** (symbol["sir_db"] / 10) for symbol in result["symbols"]]
    assert 10 * np.log10(np.mean(ratios)) == pytest.approx(result["mean_sir_db"], abs=0.001)


def test_without_json_the_result_is_a_table():
    assert "-16.93" in command("analyze", "--rx-filter", "zf", "--noise-db", "-inf").stdout


def test_the_demo_measures_what_it_predicts(tmp_path):
    found = command_json("demo", "-o", tmp_path)
    assert not lost_keys("demo", list(key_paths(found)))
    receivers, field = found["receivers"], found["field"]
    half = field["half_duplex"]["bits_per_sample"]
    gains = {each["r_db"]: each["bits_per_sample"] / half for each in field["full_duplex"]}
    assert gains[20] == pytest.approx(2, abs=0.05)
    assert gains[30] > gains[40] > 1 > gains[50] > 0.3
    assert [each["sir_db"] for each in receivers[:3]] == pytest.approx(
        [12.58, -16.93, -11.58], abs=0.3
    )
    assert image.imread(tmp_path / "demo.png").std() > 0


def test_a_figure_has_lines_markers_and_published_points(tmp_path):
    flags = ("--figure", "3a", "--draws", 500, "--plot-format", "svg")
    found = command_json("figures", *flags, "-o", tmp_path)
    assert not lost_keys("figures --figure 3a --draws 20 --workers 1", list(key_paths(found)))
    gaps = found["figures"]["3a"]
    rows = list(csv.DictReader((tmp_path / "figure_3a.csv").read_text().splitlines()))
    assert sum(bool(row["flowgraph"] and row["published"]) for row in rows) == 20 < len(rows)
    assert max(gaps.values()) < 1.2
    # Two powers, each of one strong Rayleigh tap: 1.96 * 4.34 dB * sqrt(2 / 500) = 0.54 dB.
    half_widths = [float(row["flowgraph_ci95_db"]) for row in rows if row["flowgraph"]]
    assert half_widths == pytest.approx([0.54] * 20, rel=0.3)
    assert "95% interval" in (tmp_path / "figure_3a.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("analyze --subcarriers 16 --subsymbols 4 --rx-filter zf", "ZF does not exist"),
        ("analyze --cp-len 2", "longer than the prefix"),
        ("analyze --subcarriers 1000000", "subcarriers must be"),
        ("analyze --si-profile-db=-30,loud", "is not a list"),
        ("analyze --rx-filter missing.json", "missing.json: No such file"),
        ("analyze --rx-filter zf --per-subsymbol", "is for --rx-filter optimal"),
        ("analyze --scenario missing.toml", "missing.toml: No such file"),
        ("design -o f.json --plot f.gif", "must end in"),
        ("analyze --desired-profile-db missing.csv", "missing.csv: No such file"),
        ("simulate --linewidth-hz -1", "linewidth_hz"),
        ("simulate --seed -1", "seed"),
        ("design -o filter.xlsx", "must end in"),
        ("design -o nowhere/filter.json", "does not exist"),
        ("design --colour red", "unrecognized"),
        ("paint", "invalid choice"),
    ],
)
def test_bad_input_exits_2_with_one_line(tmp_path, arguments, cause):
    assert cause in refusal(*arguments.split(), cwd=tmp_path)
    assert not list(tmp_path.iterdir())
