"""Files that the releases stored open whole, and mean what they meant."""

import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import fdgfdm
from release import cases
from release.cases import SECOND, STORED, stored

from support import command_json, error_db, through

# Rounding in single precision, which differs between instruction sets, stays below this.
SAME_DB = -100


@pytest.mark.parametrize("file", cases.FILTERS)
def test_a_filter_keeps_its_taps(file):
    taps = fdgfdm.load_filter(STORED / file, cases.WAVEFORMS[cases.FILTERS[file]])
    assert error_db(taps, np.load(STORED / "filter_values.npz")[file]) < SAME_DB


def test_a_filter_still_knows_its_waveform():
    with pytest.raises(fdgfdm.InputError):
        fdgfdm.load_filter(STORED / "filter_named.json", fdgfdm.Waveform(16, 3))


@pytest.mark.parametrize("name", cases.WAVEFORMS)
def test_a_scenario_keeps_every_setting(name):
    waveform, scenario = fdgfdm.load_scenario(STORED / f"scenario_{name}.toml")
    expected = cases.WAVEFORMS[name]
    # NumPy's cosines differ between CPUs in the last bit.
    assert waveform.pulse == pytest.approx(expected.pulse, abs=1e-12)
    assert (replace(waveform, pulse=expected.pulse), scenario) == (expected, cases.SCENARIOS[name])


@pytest.mark.parametrize("name", cases.MODELS)
def test_a_model_predicts_what_it_did(name):
    expected = np.load(STORED / "model_predictions.npz")[name]
    assert error_db(cases.predicted(STORED / f"model_{name}.json"), expected) < SAME_DB
    path = STORED / f"model_{name}.json"
    model, document = fdgfdm.load_model(path), json.loads(path.read_text())
    for key in ("name", "delay", "own_rms", "si_rms", "peak"):
        assert getattr(model, key) == document[key]


def test_the_command_cancels_with_a_stored_model(tmp_path):
    np.save(tmp_path / "rx.npy", np.load(STORED / "model_predictions.npz")["cascade"])
    flags = ("--tx", STORED / "own.npy", "--rx", "rx.npy", "--model", STORED / "model_cascade.json")
    assert command_json("cancel", *flags, cwd=tmp_path)["cancellation_db"] > 90


def test_a_scenario_and_a_model_of_version_2_mean_what_they_meant():
    assert fdgfdm.load_scenario(SECOND / "scenario.toml")[1] == cases.second_scenario()
    expected = np.load(SECOND / "model_prediction.npy")
    assert error_db(cases.predicted(SECOND / "model.json"), expected) < SAME_DB


@pytest.mark.parametrize(
    ("folder", "file", "node", "both", "sender"),
    [(STORED, *each) for each in cases.FRAMES] + [(SECOND, *each) for each in cases.SECOND_FRAMES],
)
def test_frames_are_received_and_sent_as_they_were(tmp_path, folder, file, node, both, sender):
    flags = ("--node", "b" if node == "a" else "a", *both.split(), "-o", "payload.bin")
    assert command_json("receive", "--rx", folder / file, *flags, cwd=tmp_path)["complete"]
    assert (tmp_path / "payload.bin").read_bytes() == cases.PAYLOAD

    flags = f"--node {node} {both} {sender}".split()
    command_json("transmit", "payload.bin", *flags, "-o", file, cwd=tmp_path)
    today, released = (cases.samples_in(each / file) for each in (tmp_path, folder))
    assert len(today) - len(released) == 2 * ("--window-len 2" in both)  # the last block fades out
    assert error_db(today[: len(released)] * (released != 0), released) < SAME_DB


def sweep(name, folder):
    return command_json("sweep", STORED / f"sweep_{name}.toml", "--workers", 1, cwd=folder)


def test_a_sweep_file_gives_the_same_points(tmp_path):
    points = sweep("analyze", tmp_path)["points"]
    for point, released in zip(points, stored("sweep_points")["analyze"], strict=True):
        # A filter file is named by its whole path.
        assert point["rx_filter"].endswith(released.pop("rx_filter"))
        assert {key: point[key] for key in released} == pytest.approx(released, abs=0.01)


def test_a_sweep_file_of_version_1_still_means_uncoded_frames(tmp_path):
    def bit_errors(version):
        head = f'format = "fdgfdm-sweep"\nversion = {version}\ncommand = "link"\n'
        rest = '[scenario]\npreset = "awgn"\n[options]\npackets = 2\nmax_packets = 1\n'
        (tmp_path / "s.toml").write_text(f"{head}{rest}[vary]\nsnr_db = [15]\n")
        return command_json("sweep", "s.toml", "--workers", 1, cwd=tmp_path)["points"][0][
            "bit_errors"
        ]

    assert bit_errors(1) > 100
    assert bit_errors(2) == 0


@pytest.mark.parametrize("name", cases.SWEEPS)
def test_a_journal_opens_and_its_points_are_computed_again(tmp_path, name):
    header, *lines, torn = (STORED / f"sweep_{name}.journal").read_text().split("\n")
    entries = [json.loads(line) for line in lines]
    column = "sinr_db" if name == "link" else "sir_db"
    for mark, entry in enumerate(entries, 1000):  # which no point that is run again would give
        entry["result"][column] = mark
    text = "\n".join([header, *map(json.dumps, entries), torn])
    (tmp_path / "sweep.csv.journal").write_text(text)

    result, released = sweep(name, tmp_path), stored("sweep_points")[name]
    assert (result["resumed"], len(entries)) == (0, len(released) // 2)
    assert all(point[column] < 100 for point in result["points"])
    for point, old in zip(result["points"], released, strict=True):
        assert point.keys() >= old.keys()
    assert (tmp_path / result["output"]).is_file()
    assert (tmp_path / result["plot"]).is_file()


# The release's `simulate`, and its `link_channel` at every thousandth sample, on these files.
RESULTS = {
    "named": (-3.94424, [-0.02441911 - 0.00031192j, 0.01962651 - 0.01099162j]),
    "taps": (-19.01706, [0.00178873 + 0.00650114j, -0.00488719 + 0.00038441j]),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_scenario_gives_the_results_that_it_gave(name):
    path, (sir_db, samples) = STORED / f"scenario_{name}.toml", RESULTS[name]
    flags = ("--scenario", path, "--draws", 200, "--seed", 3, "--rx-filter", "mf")
    assert command_json("simulate", *flags)["sir_db"] == pytest.approx(sir_db, abs=1e-4)

    n = np.arange(2000)
    own, far = 0.2 * np.exp(0.001j * n**2) * (1 + np.cos(n) / 2), 0.2 * np.exp(-0.002j * n**2)
    channel = fdgfdm.link_channel(*fdgfdm.load_scenario(path), -30, 0.01, 7.5, 20, 5, seed=3)
    assert error_db(through(channel, own, far)[999::1000], np.array(samples)) < SAME_DB
