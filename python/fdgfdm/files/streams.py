"""Samples that stay in their file until they are asked for, and raw files of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..dsp.core.checks import InputError
from .access import choose

# The type of I and of Q, under the names that UHD, SoapySDR and GNU Radio's users give it.
RAW_TYPES = {
    **dict.fromkeys(("cf32", "fc32", "cfile", "32fc"), "<f4"),
    **dict.fromkeys(("cf64", "fc64"), "<f8"),
    **dict.fromkeys(("sc16", "cs16", "ci16"), "<i2"),
    **dict.fromkeys(("sc8", "cs8", "ci8"), "i1"),
    "cu8": "u1",
}
_PROBED_VALUES = 1 << 14

Run = tuple[int | None, int]
"""Samples in a row: their byte offset, or None for zeros that are not stored, and their count."""


class Stream(Protocol):
    """A vector that is read in slices, whose bounds lie within it."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> NDArray[Any]: ...


@dataclass(frozen=True)
class BinaryStream:
    """Samples at known places in a file, or in the bytes that an archive unpacked to."""

    storage: Path | bytes
    runs: Sequence[Run]
    value_type: np.dtype[Any]
    width: int = 2  # values a sample, over all channels
    parts: Sequence[int] = (0, 1)  # which of them are I and Q, or the one real value
    to_full_scale: bool = True  # integers are scaled into -1 to 1

    def __len__(self) -> int:
        return sum(count for _, count in self.runs)

    def __getitem__(self, span: slice, /) -> NDArray[Any]:
        pieces, first = [], 0
        for offset, count in self.runs:
            start, stop = max(span.start - first, 0), min(span.stop - first, count)
            if start < stop:
                pieces.append(self._samples(offset, start, stop))
            first += count
        nothing = self._samples(None, 0, 0)
        return pieces[0] if len(pieces) == 1 else np.concatenate([nothing, *pieces])

    def _samples(self, offset: int | None, start: int, stop: int) -> NDArray[Any]:
        width = self.width
        if offset is None:
            values = np.zeros((stop - start, len(self.parts)), np.float32)
        else:
            position = offset + start * width * self._value_bytes
            values = self._values(position, (stop - start) * width).reshape(-1, width)
            if list(self.parts) != list(range(width)):
                values = values.take(self.parts, axis=1)
            if self.to_full_scale and self.value_type.kind in "iu":
                half = 2.0 ** (8 * self.value_type.itemsize - 1)
                values = values / half - (self.value_type.kind == "u")
        return from_iq(values) if len(self.parts) == 2 else values[:, 0]

    @property
    def _value_bytes(self) -> int:
        return self.value_type.itemsize

    def _values(self, offset: int, count: int) -> NDArray[Any]:
        return self._read(self.value_type, offset, count)

    def _read(self, value_type: np.dtype[Any], offset: int, count: int) -> NDArray[Any]:
        if isinstance(self.storage, bytes):
            return np.frombuffer(self.storage, value_type, count, offset)
        # Pages read through a memory map would count against the process.
        values = np.fromfile(self.storage, value_type, count, offset=offset)
        if len(values) < count:
            raise InputError("became shorter while it was being read")
        return values


def from_iq(pairs: NDArray[Any]) -> NDArray[Any]:
    """Complex values from real ones whose last axis holds I and Q."""
    real, whole = (np.float32, np.complex64) if pairs.dtype == np.float32 else (float, complex)
    return np.ascontiguousarray(pairs, real).view(whole)[..., 0]


def chosen_channels(path: Path, selector: str | None, count: int, is_complex: bool) -> list[int]:
    """A stream's `parts`. Two real channels, or two that are named like 0,1, are I and Q."""
    names = [str(number) for number in range(count)]
    if is_complex:
        channel = int(choose(path, "channels", names, selector))
        return [2 * channel, 2 * channel + 1]
    if selector is None and count > 2:
        raise InputError(f"holds {count} real channels; name I and Q, as {path.name}:0,1, or one")
    chosen = names if selector is None else selector.split(",", 1)
    return [int(choose(path, "channels", names, name)) for name in chosen]


def open_raw(path: Path, type_name: str | None) -> BinaryStream:
    """Interleaved I and Q with no header. With no type, they must look like GNU Radio's floats."""
    if type_name is not None and type_name.lower() not in RAW_TYPES:
        raise InputError(
            f"is a raw file, so ':{type_name}' must be a sample type: {', '.join(RAW_TYPES)}"
        )
    size = path.stat().st_size
    if type_name is None:
        _check_looks_like_floats(path, size)
    value_type = np.dtype(RAW_TYPES[(type_name or "cf32").lower()])
    return BinaryStream(path, [(0, whole_samples(size, 2 * value_type.itemsize))], value_type)


def whole_samples(size_bytes: int, sample_bytes: int) -> int:
    if size_bytes < 0 or size_bytes % sample_bytes:
        raise InputError(
            f"is cut short, or of another type: {size_bytes} bytes are not whole samples of "
            f"{sample_bytes} bytes"
        )
    return size_bytes // sample_bytes


def _check_looks_like_floats(path: Path, size: int) -> None:
    offsets = (size // 64 * eighth * 8 for eighth in range(8))
    probes = [np.fromfile(path, "<u4", _PROBED_VALUES, offset=at) for at in offsets]
    words = np.concatenate(probes)
    # A double that was a count or a single leaves the low 29 bits of its first word clear.
    if words.any() and not any((probe[::2] << 3).any() for probe in probes):
        raise InputError(
            f"looks like 64-bit floats, as NumPy's tofile writes; name its type, as "
            f"{path.name}:cf64 (or cf32, if its I is meant to be 0)"
        )
    # Other types, read as floats, scatter over all exponents.
    exponents = (words[words << 1 != 0] >> 23 & 0xFF).astype(int) - 127
    if 20 * np.count_nonzero((exponents < -70) | (exponents > 33)) > len(exponents):
        raise InputError(
            "is in no known format, and does not look like 32-bit floats; if it is a raw file, "
            f"name its type, as {path.name}:sc16 for UHD's 16-bit samples (or cf32, cf64, sc8, cu8)"
        )
