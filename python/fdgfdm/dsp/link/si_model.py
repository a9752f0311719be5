"""Predicts the self-interference up to its phase, and learns from what that leaves."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ... import _kernels
from ..arrays import Complex, Samples
from ..cancel.model import Reader, fir

_CURVE_TERMS = 4
# Where the curve's variable is one half, as a multiple of the own signal's power.
_CURVE_KNEE = 6.0
# In units of the own signal's rms. Anything larger is a fault, and was never transmitted.
_USABLE_MAGNITUDE = 1e4
USUAL_IMAGE = 0.02
_USUAL_WEIGHTS = (USUAL_IMAGE, 0.02, *(0.2, 0.5, 1.0, 1.0) * 2)
_TAP_RIDGE, _WEIGHT_RIDGE = 1e-5, 1e-7


def _sinc(length: int, centre: float) -> Samples:
    time = np.arange(length) - centre
    window = np.cos(np.pi * np.clip(time / (2 * min(centre, length - 1 - centre) + 3), -0.5, 0.5))
    return (np.sinc(time) * window**2).astype(np.complex64)


_TO_MIDPOINTS, _FROM_MIDPOINTS = _sinc(20, 9.5), _sinc(16, 7.5)
_REACH = (len(_TO_MIDPOINTS) + len(_FROM_MIDPOINTS) - 2) // 2


class Step(NamedTuple):
    """One step of Gauss-Newton."""

    change: Complex
    explained: float
    """The weighted energy that it takes from the residual."""


class Unknown(NamedTuple):
    """A weight to be fitted. Where the data cannot tell two apart, their usual sizes decide."""

    column: Samples
    """How the prediction changes with it."""
    value: complex = 0
    usual_size: float = math.inf


def least_squares(
    unknowns: list[Unknown], residual: Samples, scales: NDArray[np.float32], noise: float
) -> Step:
    """`scales` are the square roots of the samples' weights."""
    columns, values, usual_sizes = zip(*unknowns, strict=True)
    matrix = np.array([*columns, residual])
    matrix *= scales
    sums = _kernels.gram(matrix)
    norms = np.sqrt(sums.diagonal().real[:-1]) + 1e-100
    stiffness = noise / (np.array(usual_sizes) * norms) ** 2
    gradient = sums[:-1, -1] / norms - stiffness * norms * values
    hessian = sums[:-1, :-1] / np.outer(norms, norms) + np.diag(stiffness + _WEIGHT_RIDGE)
    change = np.linalg.solve(hessian, gradient)
    return Step(change / norms, float(np.vdot(change, gradient).real))


class SiModel:
    """own -> TX image -> amplifier -> TX DC -> taps.

    The amplifier's curve acts both on the samples and midway between them, with separate weights.
    Their mean is an amplifier that works in continuous time, as a real one does.

    Attributes:
        lags: Every l for which the echo at n depends on own[n - l].
        weights: The TX image, the TX DC, and the curve's terms on and between the samples.
    """

    def __init__(self, delay: float, tap_count: int, own_rms: float) -> None:
        self._first_lag = round(delay) - min(tap_count * 5 // 12, 24)
        self._own_rms = own_rms
        self.lags = range(self._first_lag - _REACH, self._first_lag + tap_count + _REACH)
        self.taps = _sinc(tap_count, delay - self._first_lag)
        self.weights = np.zeros(2 + 2 * _CURVE_TERMS, complex)

    def echo(self, own: Reader, start: int, stop: int) -> Samples:
        return fir(self._radiated(self._mixed(self._sent(own, start, stop))), self.taps)

    def tap_step(
        self, own: Reader, start: int, residual: Samples, scales: NDArray[np.float32]
    ) -> Step:
        """`residual` is what the echo from `start` on left, with the phase taken out."""
        memory = len(self.taps) - 1
        radiated = self._radiated(self._mixed(self._sent(own, start, start + len(residual))))
        gradient = _kernels.correlate(radiated, residual * scales**2).astype(complex)
        # Padded with zeros, so that the Toeplitz matrix is positive definite.
        padded = np.zeros_like(radiated)
        padded[memory:] = radiated[memory - self._main_tap :][: len(scales)] * scales
        column = _kernels.correlate(padded, padded[memory:]).astype(complex)
        column[0] = column[0].real * (1 + _TAP_RIDGE) + 1e-30
        change = linalg.solve_toeplitz(column, gradient, check_finite=False)
        return Step(change, float(np.vdot(change, gradient).real))

    def unknowns(self, own: Reader, start: int, phasors: Samples) -> list[Unknown]:
        """Each of `weights`, for the echo from `start` on, turned by `phasors`."""
        sent = self._sent(own, start, start + len(phasors))
        mixed = self._mixed(sent)
        inner, midpoints = mixed[_REACH:-_REACH], fir(mixed, _TO_MIDPOINTS)
        terms = np.eye(_CURVE_TERMS + 1)[1:].tolist()
        changes = [
            sent[_REACH:-_REACH].conj(),
            np.ones_like(inner),
            *(_curve(inner, term) for term in terms),
            *(fir(_curve(midpoints, term), _FROM_MIDPOINTS) for term in terms),
        ]
        return [
            Unknown(fir(change, self.taps) * phasors, value, usual_size)
            for change, value, usual_size in zip(changes, self.weights, _USUAL_WEIGHTS, strict=True)
        ]

    @property
    def _main_tap(self) -> int:
        return int(np.abs(self.taps).argmax())

    def _sent(self, own: Reader, start: int, stop: int) -> Samples:
        samples = own(start - self.lags[-1], stop - self.lags[0])
        return _kernels.scale_usable(samples, 1 / self._own_rms, _USABLE_MAGNITUDE)

    def _mixed(self, sent: Samples) -> Samples:
        return _kernels.widely_linear(sent, 1, self.weights[0], 0)

    def _radiated(self, mixed: Samples) -> Samples:
        on_samples, between = self.weights[2:].reshape(2, -1).tolist()
        out = _curve(mixed[_REACH:-_REACH], [1, *on_samples])
        out += np.complex64(self.weights[1])
        _kernels.fir_add(_curve(fir(mixed, _TO_MIDPOINTS), [0, *between]), _FROM_MIDPOINTS, out)
        return out


def _curve(samples: Samples, weights: list[complex]) -> Samples:
    return _kernels.bounded_polynomial(samples, weights, _CURVE_KNEE)
