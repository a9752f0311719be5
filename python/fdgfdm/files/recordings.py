"""Recordings of samples, read and written a piece at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..dsp.arrays import Samples
from ..dsp.checks import InputError
from .access import PathLike, write_atomically
from .arrays import read_array, split_source

OUTPUT_SUFFIXES = (".npy",)
PIECE_SAMPLES = 1 << 18


class Recording:
    """One stream of samples in a file, named as `path` or `path:variable`."""

    def __init__(self, source: PathLike) -> None:
        self.name = str(source)
        self.path = split_source(source)[0]
        array = read_array(source)
        if array.size == 0:
            raise InputError(f"{source}: holds no samples")
        if array.size != max(array.shape, default=1):
            raise InputError(f"{source}: has shape {array.shape}, but must be one row or column")
        self._array = array.reshape(-1)

    def __len__(self) -> int:
        return len(self._array)

    def read(self, start: int, stop: int) -> Samples:
        """Samples `start` to `stop`, or fewer at the end."""
        array = self._array
        if isinstance(array, np.memmap):
            # Pages read through the map would stay in memory.
            count = max(min(stop, len(array)) - start, 0)
            offset = array.offset + min(start, len(array)) * array.itemsize
            raw = np.fromfile(self.path, array.dtype, count, offset=offset)
        else:
            raw = array[start:stop]
        with np.errstate(over="ignore"):
            samples = raw.astype(np.complex64)
        if not (finite := np.isfinite(samples)).all():
            raise InputError(f"{self.name}: sample {start + finite.argmin()} is NaN or infinite")
        return samples


@contextmanager
def write_recording(path: PathLike, length: int) -> Iterator[Callable[[Samples], object]]:
    """Gives a function that appends samples, `length` in all, to a .npy file."""
    with write_atomically(path) as stream:
        header = {"descr": "<c8", "fortran_order": False, "shape": (length,)}
        np.lib.format.write_array_header_1_0(stream, header)
        yield lambda samples: stream.write(samples.astype("<c8").tobytes())
