"""Weighs the narrow guard band of a signal that fills most of the spectrum."""

import numpy as np
from scipy import fft

from ... import _kernels
from ..core.arrays import TINY, Real, Samples
from ..core.signals import fir

_REACH = 16
_LAGS = np.arange(-_REACH, _REACH + 1)
_WAVES = np.exp(2j * np.pi * np.outer(fft.fftfreq(128), _LAGS))
# The negative lags of a covariance mirror the others, which therefore count twice.
_TO_SPECTRUM = (_WAVES.conj() * np.hanning(len(_LAGS) + 2)[1:-1] * (1 + (_LAGS > 0)))[:, _REACH:]
_EDGE = np.zeros(_REACH, np.complex64)
# The band is where the density is this share of its peak, and must be this share of the spectrum.
_BAND_EDGE, _MIN_BAND = 0.4, 0.65
# A phase's error lies mostly in the band, with this much more density than that would explain.
_ERROR_MARGIN = 1.15
_LOUD, _FAR_LOUDER = 1.5, 3.0
_MEASURED_LEN = 16_384


class GuardBand:
    """Beside a narrower signal nothing is changed, as there a phase's error is far from white."""

    def __init__(self, own: Samples) -> None:
        density = _spectrum(own)
        self._inside = density >= _BAND_EDGE * density.max()
        self._band_share = float(self._inside.mean())
        self.is_narrow = _MIN_BAND < self._band_share < 1

    def whitened(self, residual: Samples, phase_error: float) -> Samples:
        """Through the inverse of its spectrum, at a mean gain of 1.

        The phase smoother takes its noise for white, where a far end leaves the guard band empty.
        As in vector AMP, the weight that each frequency deserves goes into the smoother's input.
        """
        floor = _ERROR_MARGIN * phase_error / self._band_share
        inverse = 1 / (np.maximum(_spectrum(residual), floor) + TINY)
        return _shaped(residual, inverse / inverse.mean())

    def quieted(self, residual: Samples) -> Samples:
        """With the guard band turned down to the band's level, if it is far louder.

        Distortion aliases there, and a fit must not give up the band of the data to follow it.
        """
        density = _spectrum(residual) + TINY
        ratios = np.where(self._inside, 0, density / np.median(density[self._inside]))
        if not self.is_narrow or ratios.max() < _FAR_LOUDER:
            return residual
        return _shaped(residual, (_LOUD / np.maximum(ratios, _LOUD)) ** 2) * (residual != 0)


def _spectrum(samples: Samples) -> Real:
    """Blackman and Tukey's estimate, from pieces all over the samples."""
    stride = -(-len(samples) // _MEASURED_LEN)
    if stride > 1:
        samples = samples[: len(samples) // 1024 * 1024].reshape(-1, 1024)[::stride].ravel()
    covariance = _kernels.correlate(samples, samples[_REACH:])
    return np.abs((_TO_SPECTRUM @ covariance).real) / (np.count_nonzero(samples.view(int)) + 1)


def _shaped(samples: Samples, gains: Real) -> Samples:
    return fir(np.concatenate([_EDGE, samples, _EDGE]), gains @ _WAVES / len(gains))
