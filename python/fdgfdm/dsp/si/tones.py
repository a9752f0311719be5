"""Spurs, and a DC that drifts: lines in Welch's spectrum, each with a gain that may wander."""

import numpy as np
from scipy import fft, ndimage

from ... import _kernels
from ..core.arrays import Samples, power
from .nuisance import run_sums, smoothed_ratio

_BINS, _FLOOR_BINS, _TONE_RUN, _MAX_TONES = 1024, 41, 32, 4
# A tone must hold this share of the residual, and stand this far above the bins around it.
_MIN_TONE_SHARE, _MIN_PROMINENCE = 0.01, 3.0


def find_tones(residual: Samples) -> Samples | None:
    """Their sum, or None if there are none. Zeros in `residual` are gaps."""
    is_known, tones = residual != 0, None
    for _ in range(_MAX_TONES):
        if (frequency := _strongest_line(residual)) is None:
            break
        matches = run_sums(_kernels.rotate(residual, 0, -frequency), _TONE_RUN)
        counts = run_sums(is_known * 1.0, _TONE_RUN)
        gains = smoothed_ratio(matches, counts, _TONE_RUN, len(residual))
        tone = _kernels.rotate(gains.astype(np.complex64), 0, frequency)
        residual = residual - tone * is_known
        tones = tone if tones is None else tones + tone
    return tones


def _strongest_line(samples: Samples) -> float | None:
    """In radians a sample."""
    if not (count := len(samples) // _BINS):
        return None
    rows = samples[: count * _BINS].reshape(count, -1) * np.hanning(_BINS).astype(np.float32)
    spectrum = power(fft.fft(rows)).sum(axis=0)
    floor = ndimage.median_filter(spectrum, _FLOOR_BINS, mode="wrap")
    # In few rows, chance alone lifts a bin far.
    excess = spectrum - floor * (_MIN_PROMINENCE + 20 / count)
    if not 1.5 * excess.max() > _MIN_TONE_SHARE * spectrum.sum():
        return None
    fine = np.abs(fft.fft(samples, _BINS * fft.next_fast_len(2 * count + 2)))
    per_bin = len(fine) // _BINS
    near = per_bin * int(excess.argmax()) + np.arange(-per_bin, per_bin + 1)
    return float(2 * np.pi * near[fine.take(near, mode="wrap").argmax()] / len(fine))
