"""Follows the wandering phase of a known signal, as closely as the noise allows."""

import math
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..arrays import Samples

# Squared radians a sample. The smoother must stay short against an error in the frequency.
_MIN_STEP_VARIANCE = 1e-8
# Energies are multiplied four times over here, in double precision.
_TINY = 1e-300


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
        float(noise),
        float(np.square(energies).sum() / energies.sum()) / run,
    )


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
