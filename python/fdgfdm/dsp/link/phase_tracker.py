"""Follows the wandering phase of a known signal, as closely as the noise allows."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..arrays import Complex, Real, Samples

# Squared radians a sample. The smoother must stay short against an error in the frequency.
_MIN_STEP_VARIANCE = 1e-8
# Energies are multiplied four times over here, in double precision.
_TINY = 1e-300
# In steady noise, this quantile of the runs' powers is about their mean over this share.
_LOUD_QUANTILE, _LOUD_SHARE = 0.97, 0.8


class Wander(NamedTuple):
    """How heard = sqrt(gain) exp(j phase) reference + noise, for a phase that walks at random."""

    gain: float
    gain_error: float
    """Its standard error."""
    frequency: float
    """The phase's mean step, in radians."""
    step_variance: float
    noise: float
    power: float
    """The reference's, where it is not silent."""


def measure_wander(heard: Samples, reference: Samples, run: int) -> Wander:
    """Compares the gains of neighbouring runs of samples.

    Noise changes their magnitudes as much as their phases, and the wander only their phases.
    """
    gains = _kernels.run_products(heard, reference, run).astype(complex)
    energies = _kernels.run_products(reference, reference, run).real.astype(float)
    loudest = 0.0
    if run > 1 and energies.any():
        heard_energies = _kernels.run_products(heard, heard, run).real
        usable, loudest = _screen(gains, energies, heard_energies, run)
        gains, energies = gains * usable, energies * usable
    pairs, weights = gains[1:] * gains[:-1].conj(), energies[1:] * energies[:-1]
    total, weight = complex(pairs.sum()), float(weights.sum())
    if not (total and weight):
        return Wander(0.0, math.inf, 0.0, _MIN_STEP_VARIANCE, 1.0, 0.0)
    gain = abs(total) / weight
    pairs *= total.conjugate() / abs(total)
    radial = np.square(pairs.real - gain * weights).sum()
    tangential = np.square(pairs.imag).sum()
    magnitudes = np.abs(pairs)
    scatter = np.square(magnitudes - magnitudes.sum() / weight * weights).sum()
    noise = 2 * scatter / (gain * (weights * (energies[1:] + energies[:-1])).sum() + _TINY)

    squares = np.square(weights).sum()
    uncertainty = 2 * radial * math.sqrt(squares) / weight
    steps_apart = (2 * run + 1 / run) / 3
    variance = max(tangential - radial, uncertainty) / (gain**2 * squares * steps_apart + _TINY)
    return Wander(
        gain,
        math.sqrt(2 * radial) / weight,
        float(np.angle(total)) / run,
        max(variance, _MIN_STEP_VARIANCE),
        max(float(noise), loudest),
        float(np.square(energies).sum() / energies.sum()) / run,
    )


def _screen(
    gains: Complex, energies: Real, heard_energies: NDArray[np.float32], run: int
) -> tuple[NDArray[np.bool_], float]:
    """Which runs are free of impulses and dropouts, and the noise where it is loud for long.

    That noise is a far end which talks for only part of the time.
    """
    magnitudes = np.abs(gains) / (energies + _TINY)
    noises = (heard_energies - magnitudes**2 * energies) / (run - 1)
    typical = quantile(magnitudes[energies > 0.1 * energies.max()], 0.5)
    loud = max(quantile(noises, _LOUD_QUANTILE), 1e-6 * float(heard_energies.mean()) / run)
    deviations = np.abs(magnitudes - typical)
    is_off = (deviations > typical / 2) & (deviations**2 * energies > 12 * loud)
    usable = ~is_off & (noises <= 5 * loud)
    return usable, _LOUD_SHARE * quantile(noises * usable, _LOUD_QUANTILE)


def quantile(values: NDArray[Any], share: float) -> float:
    """One of the values. np.quantile takes ten times as long over so few."""
    rank = int(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank])


def follow_phase(heard: Samples, reference: Samples, wander: Wander, unbiased: bool) -> Samples:
    """The reference at the phase that the steady-state Kalman smoother gives it.

    Zeros in `heard` are gaps. If `unbiased`, heard less the result holds the rest of `heard` at its
    full size, although the smoother took up some: so a wrong decision cannot confirm itself.
    """
    if not wander.power:
        return reference
    ratio = 2 * wander.step_variance * wander.power / (wander.noise + 1e-12 * wander.power)
    pole = 1 / (1 + ratio / 2 + math.sqrt(ratio + ratio**2 / 4))
    return _kernels.follow_phase(heard, reference, pole, min(1 / wander.power, 1e36), unbiased)
