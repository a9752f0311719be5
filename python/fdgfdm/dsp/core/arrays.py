"""Array types, and the small conversions that every room uses."""

import math
import zlib
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _kernels

Samples = NDArray[np.complex64]
Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Indices = NDArray[np.intp]

NO_SAMPLES: Samples = np.zeros(0, np.complex64)

# Added to a divisor that is zero when the input is silent.
TINY = 1e-30


def reuse_freed_memory() -> None:
    """Makes glibc keep the memory of freed arrays, which it would otherwise give back each time.

    Faulting those pages in again costs more than the arithmetic on them. The allocator raises its
    thresholds to the size of the largest block that it has seen freed, so this frees a large one.
    """
    np.empty(30 << 20, np.uint8)


def touch_memory() -> None:
    """Faults in this thread's heap before a deadline counts. In a virtual machine, the first use
    of a page can take longer than the samples in it last."""
    reuse_freed_memory()
    np.ones(28 << 20, np.uint8)


def joined_samples(pieces: Sequence[Samples]) -> Samples:
    """A single piece is not copied."""
    return pieces[0] if len(pieces) == 1 else np.concatenate([NO_SAMPLES, *pieces])


def power(values: ArrayLike) -> Real:
    """|values|^2, element by element, in double precision."""
    array = np.asarray(values)
    squares = np.square(array.real, dtype=float)
    return squares + np.square(array.imag, dtype=float) if array.dtype.kind == "c" else squares


def energy(samples: Samples) -> float:
    """The sum of |samples|^2, in single precision."""
    dense = np.ascontiguousarray(samples)  # with a stride, OpenBLAS may read past the end
    return float(np.vdot(dense, dense).real)


def from_db(level_db: ArrayLike) -> Real:
    return 10 ** (np.asarray(level_db, dtype=float) / 10)


def to_db(ratio: ArrayLike) -> Real:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def ratio_db(numerator: float, denominator: float) -> float:
    """A power ratio in dB that stays within 300 dB when either side is silent."""
    floor = max(numerator, denominator) * TINY
    return 10 * math.log10((numerator + floor) / (denominator + floor)) if floor > 0 else 0.0


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """Streams for different purposes are independent, so one seed can serve a whole flowgraph."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def complex_normal(random: np.random.Generator, *shape: int) -> Samples:
    """Circular Gaussian values of unit power."""
    parts = random.standard_normal((*shape, 2), dtype=np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]


def with_gaussian(samples: Samples, random: np.random.Generator, rms: float) -> Samples:
    """The samples plus such values, by Box and Muller's method, which vectorises."""
    return _kernels.add_gaussian(samples, random.bit_generator.random_raw(len(samples)), rms)


def epochs(position: int, count: int, length: int) -> Iterator[tuple[slice, bool]]:
    """Cuts `count` items, which start at `position` in their stream, at multiples of `length`.

    Yields each piece and whether it ends an epoch. State that changes only there does not depend
    on how the stream was cut into calls.
    """
    start = 0
    while start < count:
        boundary = start + length - (position + start) % length
        yield slice(start, min(boundary, count)), boundary <= count
        start = boundary
