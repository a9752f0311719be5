"""Follows the phase noise on a known signal, in two steps.

The slow part, which may be any size, is a Wiener process. What it leaves is small, and is a
first-order Gauss-Markov process: a PLL's phase, or the rest of a free-running one.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ... import _kernels
from ..core.arrays import TINY, Floats, Samples, power
from ..core.signals import usable
from .nuisance import burst_weights

# Squared radians a sample. The smoother must stay short against an error in the frequency.
_MIN_STEP_VARIANCE = 1e-8
# The steps show if they exceed their measurement's error by this factor. Two preambles that meet
# reach several times that error.
_CLEAR_EXCESS = 20.0
# Energies are multiplied four times over here, in double precision.
_TINY = 1e-300
# The slow part is smoothed until it leaves this variance, whose square is 70 dB down.
_SMALL_VARIANCE, _MIN_SMOOTHING = 3e-4, 16
SLOW_LEN = 2048
"""Over so many samples, a smoother takes up next to nothing of another signal."""

_SPECTRUM_LEN = 1024
_BANDS = np.unique(np.geomspace(1, _SPECTRUM_LEN // 2, 24).astype(int))
_POLES = np.exp(-np.geomspace(1 / _SPECTRUM_LEN, 2, 24))
_VARIANCES = np.geomspace(1e-8, 0.1, 58)


class PhaseNoiseEstimate(NamedTuple):
    """received = sqrt(gain) exp(j phase) reference + noise, for a phase that walks at random."""

    gain: float
    gain_error: float
    """Its standard error."""
    frequency: float
    """The phase's mean step, in radians."""
    frequency_error: float
    step_variance: float
    noise: float
    power: float
    """The reference's, where it is not silent."""

    @property
    def is_clear(self) -> bool:
        """Whether the reference stands well out of the noise."""
        return self.gain > 8 * self.gain_error


def measure_phase_noise(
    received: Samples, reference: Samples, run: int, known_variance: float = math.inf
) -> PhaseNoiseEstimate:
    """The method of moments, on the gains of neighbouring runs of samples.

    Noise changes their magnitudes as much as their phases, and phase noise only their phases. Where
    the noise hides the steps, their variance is the most that it could be, up to `known_variance`.
    """
    sums = _kernels.PhaseNoiseSums(received, reference, run)
    if not (sums.products and sums.weights):
        return PhaseNoiseEstimate(0.0, math.inf, 0.0, math.inf, _MIN_STEP_VARIANCE, 1.0, 0.0)
    gain = abs(sums.products) / sums.weights
    noise = 2 * sums.scatter / (gain * sums.weighted_energies + _TINY)
    uncertainty = 2 * sums.radial * math.sqrt(sums.squared_weights) / sums.weights
    steps_apart = (2 * run + 1 / run) / 3
    excess = sums.tangential - sums.radial
    variance = max(excess, uncertainty) / (gain * gain * sums.squared_weights * steps_apart + _TINY)
    frequency_error = math.sqrt(variance / len(received))
    variance = variance if excess > _CLEAR_EXCESS * uncertainty else min(variance, known_variance)
    return PhaseNoiseEstimate(
        gain,
        math.sqrt(2 * sums.radial) / sums.weights,
        cmath.phase(sums.products) / run,
        frequency_error,
        max(variance, _MIN_STEP_VARIANCE),
        max(noise, sums.loud_noise),
        sums.squared_energies / sums.energies / run,
    )


def follow_phase(
    received: Samples, reference: Samples, estimate: PhaseNoiseEstimate, longest: int = 0
) -> Samples:
    """The reference at the phase that the steady-state Kalman smoother gives it.

    Zeros in `received` are gaps. To leave `cancel_phase_noise` all that it can take, it smooths
    over up to `longest` samples, if that is more than would be best.
    """
    if not estimate.power:
        return reference
    # With q / r the ratio of the two variances, the pole p solves (1 - p)^2 / p = q / r.
    ratio = 2 * estimate.step_variance * estimate.power / (estimate.noise + 1e-12 * estimate.power)
    pole = 1 / (1 + ratio / 2 + math.sqrt(ratio + ratio * ratio / 4))
    if longest:
        length = 4 * _SMALL_VARIANCE / estimate.step_variance
        pole = max(pole, math.exp(-1 / min(max(length, _MIN_SMOOTHING), longest)))
    return _kernels.follow_phase(received, reference, pole, min(1 / estimate.power, 1e36))


class PhaseSpectrum(NamedTuple):
    """phase[n] = pole * phase[n - 1] + a white step; and the power of the signal that it is on."""

    pole: float
    variance: float
    power: float


def fit_phase_spectrum(received: Samples, reference: Samples) -> PhaseSpectrum:
    """Of a small phase between the two, by Whittle's likelihood. Zeros in `received` are gaps.

    Noise is alike across the reference and along it, so the difference of those two spectra is the
    phase's, however the noise is coloured.
    """
    energies, error = power(usable(reference, 1e18)), usable(received - reference, 1e18)
    is_known = burst_weights(power(error), energies, received != 0) > 0.5
    energies *= is_known
    if not 0 < (level := energies @ energies / (energies.sum() + _TINY) / 2) < 1e36:
        return PhaseSpectrum(0.0, _VARIANCES[0], 1.0)
    products = error * (reference.conj() / level) * is_known
    rows = np.pad(
        [products.imag, products.real, energies / level], ((0, 0), (0, -len(error) % _SPECTRUM_LEN))
    )
    across, along, weights = power(fft.rfft(rows.reshape(3, -1, _SPECTRUM_LEN))).sum(axis=1)
    overlaps = fft.irfft(weights)
    overlaps = np.maximum(overlaps, 0.05 * overlaps[0])
    covariance = fft.irfft(across - along) / overlaps
    # The reference's fluctuating power scatters the estimate as a white noise would.
    noise = along / overlaps.mean() + max(covariance[0], 0) + TINY

    cosines = np.cos(2 * np.pi * fft.rfftfreq(_SPECTRUM_LEN))
    poles = _POLES[:, None]
    shapes = (1 - poles**2) / (1 + poles**2 - 2 * poles * cosines)
    widths = np.diff(_BANDS, append=len(cosines))
    measured, noise, shapes = (
        np.add.reduceat(each, _BANDS, axis=-1) / widths
        for each in (fft.rfft(covariance).real, noise, shapes)
    )
    expected = shapes[:, None] * _VARIANCES[:, None] + noise
    misfits = (np.log(expected) + (measured + noise) / expected) @ widths
    pole, variance = np.unravel_index(misfits.argmin(), misfits.shape)
    return PhaseSpectrum(float(_POLES[pole]), float(_VARIANCES[variance]), float(level))


ERROR_RUN = _kernels.KalmanSmoother.run_len


@dataclass(frozen=True)
class Cancelled:
    samples: Samples
    errors: Floats
    """The power that the phase's error leaves in each run of `ERROR_RUN` samples."""

    def mean_errors(self, starts: NDArray[Any], width: float, parts: int = 1) -> Floats:
        """A row for each start: over so many stretches of that width, to the nearest runs."""
        return _kernels.part_means(self.errors, starts / ERROR_RUN, width / ERROR_RUN, parts)


def cancel_phase_noise(
    received: Samples, reference: Samples, spectrum: PhaseSpectrum, minuend: Samples
) -> Cancelled:
    """`minuend` less the reference at its phase in `received`, by kalman_smoother.h.

    All else that `received` holds keeps its full size, although the smoother took up some of it: so
    a wrong decision cannot confirm itself. Zeros in `received` are gaps.
    """
    scale = min(1 / spectrum.power, 1e36)
    smoother = _kernels.KalmanSmoother(spectrum.pole, spectrum.variance, scale)
    return Cancelled(*smoother.cancel(received, reference, minuend))
