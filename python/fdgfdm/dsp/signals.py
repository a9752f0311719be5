"""Recipes for signals: Python says what to compute, and the kernels do it within the cache.

`SOURCE.filtered(taps, 0).widely_linear(1, image, 0)` is such a recipe. It can be applied `over` an
array, or `read` from a stream.
"""

from collections.abc import Callable

from .._kernels import Signal
from .arrays import Complex, Samples

__all__ = ["SOURCE", "Reader", "Signal", "fir", "read", "usable"]

Reader = Callable[[int, int], Samples]
"""Gives the samples from `start` to `stop` of a stream, with zeros where it has none."""

SOURCE = Signal()


def read(signal: Signal, source: Reader, start: int, stop: int) -> Samples:
    lags = signal.lags
    return signal.over(source(start - lags[-1], stop - lags[0]))


def fir(samples: Samples, taps: Samples | Complex) -> Samples:
    """The outputs for which every tap has an input: len(taps) - 1 fewer than `samples`."""
    return SOURCE.filtered(taps, 0).over(samples)


def usable(samples: Samples, limit: float, scale: float = 1.0) -> Samples:
    """samples * scale, but zero where that is NaN or larger in magnitude than `limit`."""
    return SOURCE.usable(scale, limit).over(samples)
