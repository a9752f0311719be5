import json
import struct
import tarfile
import tracemalloc
import warnings
import wave
from contextlib import ExitStack

import h5py
import numpy as np
import pytest
from gnuradio.fdgfdm import InputError
from gnuradio.fdgfdm.files import Recording, read_array, sigmf_format, write_recording
from gnuradio.fdgfdm.files.access import check_output
from gnuradio.fdgfdm.files.recordings import OUTPUT_SUFFIXES
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io
from scipy.io import wavfile

from support import command, command_json, noise, pieces

sigmf = sigmf_format.library()
TONE = (0.7 * np.exp(0.05j * np.arange(1000))).astype(np.complex64)
IQ = TONE.view(np.float32)


def whole(source):
    recording = Recording(source)
    return np.concatenate([recording.read(cut.start, cut.stop) for cut in pieces(len(recording))])


def save_sigmf(folder, content, datatype="cf32_le", captures=({},), name="x", **settings):
    (folder / f"{name}.sigmf-data").write_bytes(bytes(content))
    settings |= {"datatype": datatype, "version": "1.0.0"}
    metadata = {
        "global": {f"core:{key}": value for key, value in settings.items()},
        "captures": [{"core:sample_start": 0} | capture for capture in captures],
        "annotations": [],
    }
    (folder / f"{name}.sigmf-meta").write_text(json.dumps(metadata))
    return folder / f"{name}.sigmf-meta"


def save_v73(path, **variables):
    """As MATLAB does: a text header, then HDF5 with the axes reversed and real, imag records."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            records = np.rec.fromarrays([values.real.T, values.imag.T], names="real,imag")
            dataset = file.create_dataset(name, data=records, compression="gzip")
            dataset.attrs["MATLAB_class"] = np.bytes_("single")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(scope="module")
def formats(tmp_path_factory):
    """The tone in every format that holds it exactly."""
    folder = tmp_path_factory.mktemp("formats")
    np.save(folder / "a.npy", TONE.astype(">c16"))
    np.save(folder / "columns.npy", IQ.reshape(-1, 2))
    np.save(folder / "rows.npy", np.array([TONE.real, TONE.imag]))
    np.savez(folder / "a.npz", TONE)
    io.savemat(folder / "v5.mat", {"x": TONE})
    save_v73(folder / "row.mat", x=TONE[None])
    save_v73(folder / "column.MAT", x=TONE[:, None])
    np.savetxt(folder / "a.csv", IQ.reshape(-1, 2), delimiter=",", header="I,Q")
    for name in ("a.CF32", "a.dat", "no_suffix"):
        TONE.tofile(folder / name)
    TONE.astype(complex).tofile(folder / "a.fc64")
    recording = sigmf.fromfile(save_sigmf(folder, TONE))
    for suffix in sigmf_format.ARCHIVE_SUFFIXES:
        recording.tofile(folder / f"archive{suffix}")
    return sorted(folder.iterdir())


def test_every_format_gives_the_same_samples(formats):
    assert len(formats) == 18
    for path in formats:
        assert np.array_equal(whole(path), TONE), path.name
        assert np.array_equal(Recording(path).read(990, 2000), TONE[990:])
        assert Recording(path).read(2000, 3000).shape == (0,)


@pytest.mark.parametrize(
    ("datatype", "stored", "scale", "middle"),
    [
        ("cf32_le", "<f4", 1, 0),
        ("cf64_be", ">f8", 1, 0),
        ("ci32_le", "<i4", 2**31, 0),
        ("ci16_le", "<i2", 2**15, 0),
        ("ci16_be", ">i2", 2**15, 0),
        ("cu8", "u1", 2**7, 2**7),
    ],
)
def test_sigmf_obeys_its_datatype(tmp_path, datatype, stored, scale, middle):
    content = (IQ.astype(float) * scale + middle).astype(stored).tobytes()
    path = save_sigmf(tmp_path, content, datatype, sample_rate=2e6)
    np.testing.assert_allclose(whole(path), TONE, atol=1e-6 + (scale > 1) * 1.5 / scale)
    np.testing.assert_allclose(whole(path), sigmf.fromfile(path).read_samples(), atol=1e-6)
    assert Recording(tmp_path / "x").samp_rate == 2e6


def test_captures_are_joined_without_their_headers(tmp_path):
    captures = [
        {"core:sample_start": 50, "core:header_bytes": 3},
        {"core:sample_start": 150},
        {"core:sample_start": 450, "core:header_bytes": 5},
    ]
    content = b"abc" + TONE[:400].tobytes() + b"defgh" + TONE[400:].tobytes() + b"z"
    path = save_sigmf(
        tmp_path, content, captures=captures, trailing_bytes=1, offset=50, dataset="other.bin"
    )
    path.with_suffix(".sigmf-data").rename(tmp_path / "other.bin")
    assert np.array_equal(whole(path), TONE)
    assert Recording(path).files == (path, tmp_path / "other.bin")


def save_wav(path, channels, sample_bytes):
    """By the standard library. WAV's 8-bit samples are unsigned."""
    counts = np.round(np.transpose(channels) * 2.0 ** (8 * sample_bytes - 1)) + 128 * (
        sample_bytes == 1
    )
    with wave.open(str(path), "wb") as file:
        file.setparams((len(channels), sample_bytes, 2_048_000, 0, "NONE", ""))
        file.writeframes(counts.astype("<i8").reshape(-1, 1).view("u1")[:, :sample_bytes].tobytes())
    return path


@pytest.mark.parametrize("sample_bytes", [1, 2, 3, 4])
def test_a_stereo_wav_is_i_and_q_at_its_rate_and_is_never_read_short(tmp_path, sample_bytes):
    path = save_wav(tmp_path / "x.WAV", [TONE.real, TONE.imag], sample_bytes)
    np.testing.assert_allclose(whole(path), TONE, atol=1e-7 + 2.0 ** (1 - 8 * sample_bytes))
    assert Recording(path).samp_rate == 2_048_000
    path.write_bytes(path.read_bytes()[:-24])
    with pytest.raises(InputError, match=r"x\.WAV: .*cut short"):
        Recording(path)


def test_cancel_reaches_the_noise_on_wav_files(tmp_path):
    sent = 0.1 * noise(20_000)
    for name, samples in (("tx", sent), ("rx", (0.6 + 0.8j) * sent + 3e-4 * noise(20_000, seed=1))):
        save_wav(tmp_path / f"{name}.wav", [samples.real, samples.imag], 2)
    flags = ("--tx", "tx.wav", "--rx", "rx.wav", "--model", "linear")
    result = command_json("cancel", *flags, cwd=tmp_path)
    assert result["cancellation_db"] == pytest.approx(20 * np.log10(0.1 / 3e-4), abs=0.5)


def test_a_float_wav_with_a_recorders_own_chunk_is_read_quietly(tmp_path):
    wavfile.write(tmp_path / "x.wav", 48_000, IQ.reshape(-1, 2))
    body = (tmp_path / "x.wav").read_bytes()[8:].replace(b"data", b"auxi\2\0\0\0..data", 1)
    (tmp_path / "x.wav").write_bytes(b"RIFF" + len(body).to_bytes(4, "little") + body)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.array_equal(whole(tmp_path / "x.wav"), TONE)


def test_two_real_channels_are_i_and_q_and_of_more_a_pair_is_named(tmp_path):
    path = save_sigmf(tmp_path, IQ, "rf32_le", num_channels=2)
    assert np.array_equal(whole(path), TONE)
    assert np.array_equal(whole(f"{path}:1"), TONE.imag)
    assert np.array_equal(whole(f"{path}:1,0"), 1j * TONE.conj())
    path = save_wav(tmp_path / "x.wav", [0 * TONE.real, TONE.real, TONE.imag], 2)
    np.testing.assert_allclose(whole(f"{path}:1,2"), TONE, atol=2**-15)
    with pytest.raises(InputError, match=r"3 real channels; name I and Q, as x\.wav:0,1"):
        Recording(path)


@pytest.mark.parametrize("datatype", ["cf32_le", "cu8"])
def test_samples_keep_their_times_across_a_gap_between_captures(tmp_path, datatype):
    def counted(*indices):
        starts = zip((0, 300, 700), indices, strict=True)
        captures = [{"core:sample_start": at, "core:global_index": index} for at, index in starts]
        content = TONE if datatype == "cf32_le" else (128 * IQ + 128).astype("u1")
        return save_sigmf(tmp_path, content, datatype, captures)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        kept = whole(counted(5000, 5300, 5700))
    path = counted(5000, 5300, 5764)
    with pytest.warns(UserWarning, match=r"gap in core:global_index \(\+64 at sample 700\)"):
        assert np.array_equal(whole(path), np.insert(kept, 700, np.zeros(64)))
    done = command("receive", "--rx", path, "--node", "a", "-o", tmp_path / "got", "--json")
    assert f"note: {path}: has a gap" in done.stderr
    with pytest.raises(InputError, match="to join its captures"):
        Recording(counted(0, 300, 10**12))


def test_a_channel_and_a_recording_in_an_archive_can_be_named(tmp_path):
    path = save_sigmf(tmp_path, np.c_[TONE, -TONE].tobytes(), num_channels=2)
    save_sigmf(tmp_path, 2 * TONE, name="y")
    parts = list(tmp_path.iterdir())
    with tarfile.open(tmp_path / "both.sigmf", "w") as archive:
        for part in parts:
            archive.add(part, f"both/{part.name}")
    assert np.array_equal(whole(f"{path}:1"), -TONE)
    assert np.array_equal(whole(tmp_path / "both.sigmf:x/1"), -TONE)
    assert np.array_equal(whole(tmp_path / "both.sigmf:y"), 2 * TONE)
    for source in (path, tmp_path / "both.sigmf"):
        with pytest.raises(InputError, match="name one"):
            Recording(source)


@pytest.mark.parametrize(
    ("content", "settings", "cause"),
    [
        (TONE, {"datatype": "cf16_le"}, "cf16_le"),
        (TONE.tobytes()[:-3], {}, "cut short"),
        (TONE, {"sha512": "0" * 128}, "cut short or was changed"),
        (TONE, {"captures": [{}, {"core:sample_start": 10**12}]}, "cut short"),
        (TONE, {"num_channels": 10**9}, "core:num_channels"),
        (TONE, {"sample_rate": "fast"}, "core:sample_rate"),
    ],
    ids=["type", "cut", "checksum", "capture", "channels", "rate"],
)
def test_broken_sigmf_is_refused(tmp_path, content, settings, cause):
    with pytest.raises(InputError, match=rf"x\.sigmf-meta: .*{cause}"):
        Recording(save_sigmf(tmp_path, content, **settings))


@pytest.mark.parametrize(("lost", "given"), [("meta", "data"), ("data", "meta")])
def test_the_missing_half_of_a_pair_is_named(tmp_path, lost, given):
    save_sigmf(tmp_path, TONE).with_suffix(f".sigmf-{lost}").unlink()
    with pytest.raises(InputError, match=f"x.sigmf-{lost}, .* missing"):
        Recording(tmp_path / f"x.sigmf-{given}")


@pytest.mark.parametrize("level", [0.001, 0.1, 1.4])
def test_16_bit_samples_are_never_taken_for_floats(tmp_path, level):
    counts = np.round(IQ * level * 2**15).astype("<i2")
    counts.tofile(tmp_path / "usrp_samples.dat")
    counts.tofile(tmp_path / "x.sc16")
    with pytest.raises(InputError, match=r"usrp_samples\.dat:sc16"):
        Recording(tmp_path / "usrp_samples.dat")
    for source in ("usrp_samples.dat:sc16", "x.sc16"):
        np.testing.assert_allclose(whole(tmp_path / source), level * TONE, atol=2**-15)


@pytest.mark.parametrize("scale", [1, 100, 2**15])
def test_doubles_are_never_taken_for_floats(tmp_path, scale):
    samples = (TONE if scale == 1 else np.round(TONE * scale))[:200].astype(complex)
    samples.tofile(tmp_path / "x.iq")
    with pytest.raises(InputError, match=r"x\.iq:cf64"):
        Recording(tmp_path / "x.iq")
    assert np.array_equal(whole(tmp_path / "x.iq:cf64"), samples)


@pytest.mark.parametrize("compressed", [False, True])
def test_an_object_in_a_workspace_hides_no_variable(tmp_path, compressed):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    path, variables = tmp_path / "x.mat", {"tx": [1 + 2j, 3 - 4j, -5 + 6j], "rx": noise(5000)}
    io.savemat(path, {"id": np.uint32([0xDD000000, 2, 1, 1, 1, 1])})
    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + path.read_bytes()[128:])
    io.savemat(path, variables, do_compression=compressed)
    path.write_bytes(path.read_bytes()[:128] + opaque + path.read_bytes()[128:])
    for name, values in variables.items():
        assert np.array_equal(whole(f"{path}:{name}"), values)
    with pytest.raises(InputError, match="tx, rx; there is no 'title'"):
        Recording(f"{path}:title")


def test_a_v73_matrix_keeps_its_orientation(tmp_path):
    save_v73(tmp_path / "f.mat", taps=noise(3, 12), other=noise(1, 4))
    assert np.array_equal(read_array(tmp_path / "f.mat:taps"), noise(3, 12))
    with pytest.raises(InputError, match="other, taps; name one"):
        read_array(tmp_path / "f.mat")


def test_a_nan_is_named_by_its_place(tmp_path):
    np.save(tmp_path / "x.npy", np.where(np.arange(1000) == 700, np.nan, TONE))
    with pytest.raises(InputError, match=r"x\.npy: sample 700 is NaN"):
        Recording(tmp_path / "x.npy").read(500, 900)


def test_a_header_that_claims_terabytes_is_refused(tmp_path):
    with (tmp_path / "x.npy").open("wb") as stream:
        header = {"descr": "<c8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(stream, header)
    with h5py.File(tmp_path / "x.mat", "w") as file:
        file.create_dataset("x", (1, 10**12), "f4", chunks=(1, 1024))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=r"claims [18],000,000,000,000"):
            Recording(path)


def test_a_long_recording_is_not_loaded(tmp_path):
    length = 1 << 30
    np.lib.format.open_memmap(tmp_path / "x.npy", "w+", np.complex64, (length,))
    save_sigmf(tmp_path, b"")
    for name in ("x.cf32", "x.sigmf-data"):
        with (tmp_path / name).open("wb") as stream:
            stream.truncate(8 * length)  # a sparse file
    tracemalloc.start()
    for name in ("x.npy", "x.cf32", "x.sigmf-data"):
        assert len(Recording(tmp_path / name).read(length - 10, length + 10)) == 10
        with pytest.raises(InputError, match="at most 2 GiB"):
            read_array(tmp_path / name)
        (tmp_path / name).unlink()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 22


@settings(max_examples=200)
@given(data=st.data())
def test_a_file_that_states_its_length_is_never_read_short(formats, tmp_path_factory, data):
    path = data.draw(st.sampled_from([p for p in formats if p.suffix in (".npy", ".npz", ".mat")]))
    cut = tmp_path_factory.mktemp("cut") / path.name
    cut.write_bytes(path.read_bytes()[: data.draw(st.integers(0, path.stat().st_size - 1))])
    with pytest.raises(InputError, match=path.name):
        whole(cut)


@pytest.mark.parametrize("length", [1000, None])
@pytest.mark.parametrize("suffix", OUTPUT_SUFFIXES)
def test_other_programs_read_what_is_written(tmp_path, suffix, length):
    path = tmp_path / f"out{suffix}"
    stack = ExitStack()
    append = stack.enter_context(write_recording(path, length, samp_rate=2e6, frequency=2.4e9))
    for cut in pieces(1000):
        append(TONE[cut])
    assert not path.exists()
    stack.close()
    if "sigmf" in suffix:
        recording = sigmf.fromfile(path)
        recording.validate()
        assert recording.get_captures()[0]["core:frequency"] == 2.4e9
        assert Recording(path).samp_rate == 2e6
        samples = recording.read_samples()
    elif suffix == ".mat":
        assert io.whosmat(path) == [("samples", (1000, 1), "single")]
        samples = io.loadmat(path)["samples"][:, 0]
    else:
        samples = np.load(path) if suffix == ".npy" else np.fromfile(path, np.complex64)
    assert np.array_equal(samples, TONE)
    assert np.array_equal(whole(path), TONE)


@pytest.mark.parametrize("name", ["x.npy", "x.sigmf", "x.sigmf-meta"])
def test_a_failed_write_leaves_the_earlier_recording(tmp_path, name):
    with write_recording(tmp_path / name) as append:
        append(TONE)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with (
        pytest.raises(InputError, match="given 10"),
        write_recording(tmp_path / name, 20) as append,
    ):
        append(TONE[:10])
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_neither_half_of_an_input_is_overwritten(tmp_path):
    recording = Recording(save_sigmf(tmp_path, TONE))
    (tmp_path / "link.cf32").symlink_to("x.sigmf-data")
    for name in ("x.sigmf-meta", "x.sigmf-data", "link.cf32"):
        for inputs in (recording.files, [recording.path]):
            with pytest.raises(InputError, match="also an input"):
                check_output(tmp_path / name, OUTPUT_SUFFIXES, inputs)


@pytest.mark.parametrize("length", [None, len(TONE)])
def test_a_mat_file_that_would_not_read_back_is_not_written(tmp_path, monkeypatch, length):
    monkeypatch.setattr("gnuradio.fdgfdm.files.matlab_format.MAX_WRITTEN_SAMPLES", 100)
    with (
        pytest.raises(InputError, match=r"x\.mat: a \.mat file holds at most 100 samples"),
        write_recording(tmp_path / "x.mat", length) as append,
    ):
        append(TONE)
    assert not list(tmp_path.iterdir())
