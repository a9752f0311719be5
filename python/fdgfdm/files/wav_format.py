"""WAV and RF64 files, whose two channels SDR programs fill with I and Q.

SciPy and libsndfile believe the header's size, which wraps at 4 GiB and which a recorder that was
killed has not brought up to date. So the samples are located here.
"""

import struct
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..dsp.core.checks import InputError
from .access import parsing
from .streams import BinaryStream, chosen_channels

_BYTE_ORDERS = {b"RIFF": "<", b"RIFX": ">", b"RF64": "<", b"BW64": "<"}
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# By the format's code and the bytes of a value.
_VALUE_TYPES = {
    (_PCM, 1): "u1",
    **{(_PCM, size): f"i{size}" for size in (2, 4, 8)},
    (_PCM, 3): "i4",
    **{(_FLOAT, size): f"f{size}" for size in (4, 8)},
}
_SIZE_MODULUS = 1 << 32
# What FFmpeg, SoX, arecord and others put while they do not yet know the size.
_UNKNOWN_SIZES = (0, 0xFFFFFFFF, 0x7FFFF000, 0x80000000, 0x7FFFFFFF)


class _Stream24(BinaryStream):
    """Values of three bytes, each read as the upper three of `value_type`'s four."""

    @property
    def _value_bytes(self) -> int:
        return 3

    def _values(self, offset: int, count: int) -> NDArray[Any]:
        packed = self._read(np.dtype("u1"), offset, 3 * count).reshape(-1, 3)
        padding = (1, 0) if self.value_type.str[0] == "<" else (0, 1)
        return np.pad(packed, ((0, 0), padding)).view(self.value_type).ravel()


def is_wav(head: bytes) -> bool:
    return head[:4] in _BYTE_ORDERS and head[8:12] == b"WAVE"


def open_wav(path: Path, selector: str | None) -> tuple[BinaryStream, float | None]:
    """The samples and their rate."""
    with parsing("a WAV file"), path.open("rb") as file:
        if not is_wav(head := file.read(12)):
            raise InputError("is not a WAV file: it does not begin with RIFF or RF64")
        order = _BYTE_ORDERS[head[:4]]
        chunks, stated = _chunks_before_data(file, order)
        code, channels, samp_rate, _, frame_bytes = struct.unpack_from(
            f"{order}HHIIH", chunks[b"fmt "]
        )
        if code == _EXTENSIBLE:
            (code,) = struct.unpack_from(f"{order}I", chunks[b"fmt "], 24)
        if b"ds64" in chunks:
            (stated,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
        value_bytes, excess = divmod(frame_bytes, channels)
        if excess or (code, value_bytes) not in _VALUE_TYPES:
            raise InputError(f"has the WAV format {code:#x}; save it as integer PCM or as floats")
        offset = file.tell()
        length = _data_size(path, file, order, stated) // frame_bytes
    if length == 0:
        raise InputError("holds no samples")
    value_type = np.dtype(order + _VALUE_TYPES[code, value_bytes])
    chosen = chosen_channels(path, selector, channels, is_complex=False)
    make = _Stream24 if value_bytes == 3 else BinaryStream
    return make(path, [(offset, length)], value_type, channels, chosen), float(samp_rate) or None


def _chunks_before_data(file: BinaryIO, order: str) -> tuple[dict[bytes, bytes], int]:
    """The start of each, by its name, and the data's stated size. It stops at the first sample."""
    chunks: dict[bytes, bytes] = {}
    while len(header := file.read(8)) == 8 and any(header):
        name, size = struct.unpack(f"{order}4sI", header)
        if name == b"data" and b"fmt " in chunks:
            return chunks, size
        end = file.tell() + size + size % 2
        chunks[name] = file.read(min(size, 64))
        file.seek(end)
    raise InputError("is cut short or damaged: it lacks a fmt chunk with a data chunk after it")


def _data_size(path: Path, file: BinaryIO, order: str, stated: int) -> int:
    """In bytes. The stated size counts, modulo 4 GiB, if no more samples follow it."""
    offset = file.tell()
    available = path.stat().st_size - offset
    for size in reversed(range(stated, available + 1, _SIZE_MODULUS)):
        file.seek(offset + size + size % 2)
        if _is_trailer(file.read(8), order, available - size):
            return size
    if stated > available and stated not in _UNKNOWN_SIZES:
        raise InputError(f"is cut short: it has {available:,} of its {stated:,} bytes of samples")
    warnings.warn(f"{path}: its header was not finished; it is read to its end", stacklevel=1)
    return available


def _is_trailer(start: bytes, order: str, size: int) -> bool:
    """Whether the last `size` bytes, which begin so, are nothing, further chunks or an ID3 tag."""
    if len(start) < 8:
        return True
    name, chunk_size = struct.unpack(f"{order}4sI", start)
    is_chunk = name.replace(b" ", b"").replace(b"_", b"").isalnum() and chunk_size <= size - 8
    return bool(is_chunk or name.startswith(b"ID3") or (name.startswith(b"TAG") and size == 128))
