"""A WAV file is read whole, whatever has become of the size in its header."""

import struct

import numpy as np
import pytest
from gnuradio.fdgfdm import InputError
from gnuradio.fdgfdm.files import Recording

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (200, 2)).astype("<i2")
SAMPLES = COUNTS @ [1, 1j] / 2**15
TRAILER = b"LIST\4\0\0\0INFO"


def header(size, form=b"RIFF", extensible=False, order="<"):
    fmt = struct.pack(f"{order}HHIIHH", 0xFFFE if extensible else 1, 2, 2000, 8000, 4, 16)
    fmt += struct.pack("<HHII12x", 22, 16, 3, 1) * extensible
    chunks = b"fmt " + struct.pack(f"{order}I", len(fmt)) + fmt + b"data"
    if form == b"RF64":
        chunks = b"ds64" + struct.pack("<IQQQI", 28, size + 72, size, size // 4, 0) + chunks
        size = -1
    return form + bytes(4) + b"WAVE" + chunks + struct.pack(f"{order}I", size % 2**32)


def whole(path, content):
    path.write_bytes(content)
    return Recording(path).read(0, 1000)


@pytest.mark.parametrize("form", [b"RIFF", b"RF64"])
@pytest.mark.parametrize("trailer", [b"", TRAILER])
@pytest.mark.parametrize("length", [2**30, 2**30 + 60_000, 2**31 + 7])
def test_over_4_gib(tmp_path, form, trailer, length):
    path = tmp_path / "x.wav"
    with path.open("wb") as file:
        file.write(header(4 * length, form))
        file.seek(4 * length - COUNTS.nbytes, 1)  # a sparse file
        file.write(COUNTS.tobytes() + trailer)
    recording = Recording(path)
    assert len(recording) == length
    assert np.array_equal(recording.read(length - 200, length), SAMPLES)
    path.unlink()


@pytest.mark.parametrize("form", [b"RIFF", b"RF64"])
@pytest.mark.parametrize("stated", [0, 400, 0xFFFFFFFF, 0x7FFFF000])
def test_a_recorder_that_was_killed(tmp_path, form, stated):
    content = header(stated, form) + COUNTS.tobytes() + b"\1"
    with pytest.warns(UserWarning, match="header was not finished"):
        assert np.array_equal(whole(tmp_path / "x.wav", content), SAMPLES)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("trailer", [TRAILER, b"TAG" + bytes(125), b"ID3\4" + bytes(20)])
def test_what_follows_the_samples_is_not_taken_for_more(tmp_path, trailer):
    content = header(800, extensible=True) + COUNTS.tobytes() + trailer
    assert np.array_equal(whole(tmp_path / "x.wav", content), SAMPLES)


def test_big_endian(tmp_path):
    content = header(800, b"RIFX", order=">") + COUNTS.astype(">i2").tobytes()
    assert np.array_equal(whole(tmp_path / "x.wav", content), SAMPLES)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (header(0) + TRAILER, "holds no samples"),
        (header(800)[:30], "cut short"),
        (header(800, b"RF64") + bytes(400), "400 of its 800 bytes"),
        (header(8).replace(b"\1\0\2\0", b"\7\0\2\0") + bytes(8), "WAV format 0x7"),
    ],
    ids=["empty", "header", "samples", "mu-law"],
)
def test_a_broken_one_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"x\.wav: .*{cause}"):
        whole(tmp_path / "x.wav", content)
