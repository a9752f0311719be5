import json

import numpy as np
import pytest
from gnuradio import fdgfdm
from gnuradio.fdgfdm import InputError, Scenario, Waveform, load_filter, save_filter
from gnuradio.fdgfdm.files.access import write_atomically

from support import noise

VERSION_1 = """{"format": "fdgfdm-filter", "version": 1,
 "waveform": {"subcarriers": 2, "subsymbols": 1, "pulse": "rectangular", "rolloff": 0.1,
  "cp_len": 1, "window_len": 0, "peak": "middle", "active_subcarriers": null,
  "active_subsymbols": null},
 "scenario": {"cfo": 0.2, "noise_db": null},
 "taps": {"real": [0.6, 0], "imag": [0, -0.8]}}"""
SMALL = Waveform.ofdm(2, cp_len=0)


@pytest.mark.parametrize("name", ["filter.json", "FILTER.JSON", "taps.npy", "t.mat", "t.csv"])
@pytest.mark.parametrize("shape", [(12,), (3, 12)])
def test_taps_come_back_as_they_were_saved(tmp_path, name, shape):
    waveform = Waveform(4, 3, noise(12), active_subcarriers=[1, 2])
    save_filter(tmp_path / name, noise(*shape), waveform, Scenario())
    assert np.array_equal(load_filter(tmp_path / name, waveform), noise(*shape))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_file_opens(tmp_path, encoding):
    (tmp_path / "f.json").write_text(VERSION_1, encoding)
    assert load_filter(tmp_path / "f.json", SMALL).tolist() == [0.6, -0.8j]


def test_the_shipped_filter_is_the_optimum_of_the_published_scenario():
    taps = load_filter(fdgfdm.published_filter_path(), Waveform())
    np.testing.assert_allclose(
        taps, fdgfdm.analysis.design_filter(Waveform(), Scenario()), atol=1e-4
    )


@pytest.mark.parametrize("other", [Waveform(40, 4), Waveform(rolloff=0.5), Waveform(peak="start")])
def test_a_filter_for_another_waveform_of_the_same_length_is_refused(other):
    with pytest.raises(InputError, match="designed for another waveform"):
        load_filter(fdgfdm.published_filter_path(), other)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (VERSION_1[:-20], "cut short"),
        ("[1, 2]", "not an fdgfdm-filter file"),
        (VERSION_1.replace('"version": 1', '"version": 9'), "upgrade"),
        (VERSION_1.replace("0.6", "NaN"), "NaN"),
        (VERSION_1.replace("0.6, ", ""), "one shape"),
        (json.dumps(json.loads(VERSION_1) | {"waveform": 3}), "waveform"),
    ],
)
def test_a_broken_file_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "f.json").write_text(text)
    with pytest.raises(InputError, match=rf"f\.json: .*{cause}"):
        load_filter(tmp_path / "f.json", SMALL)


def test_a_pickle_is_never_opened(tmp_path):
    np.save(tmp_path / "f.npy", np.array([1, None]))
    with pytest.raises(InputError, match="numbers"):
        load_filter(tmp_path / "f.npy", SMALL)


def test_an_interrupted_write_leaves_the_earlier_file(tmp_path):
    def write_half():
        with write_atomically(tmp_path / "f") as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    (tmp_path / "f").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
