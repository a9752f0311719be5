"""Predicts the self-interference up to its phase, and learns from what that leaves."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ... import _kernels
from ..arrays import TINY, Samples
from ..cancel.model import Reader, fir
from .si_learning import Step, Unknown

# Where the curve's variable is one half, as a multiple of the own signal's power.
_CURVE_KNEE = 6.0
# In units of the own signal's rms. Anything larger is a fault, and was never transmitted.
_USABLE_MAGNITUDE = 1e4
USUAL_IMAGE = _USUAL_DC = 0.02
_USUAL_CURVE = (0.2, 0.5, 1.0, 1.0)
# The samples that the filters of `_Between` need on either side.
_REACH = 17
# A fraction of the delay that is this near to a whole or a half sample is taken for that.
_FRACTION_TOLERANCE = 0.03
_TAP_RIDGE = 1e-5


def _sinc(length: int, centre: float) -> Samples:
    time = np.arange(length) - centre
    window = np.cos(np.pi * np.clip(time / (2 * min(centre, length - 1 - centre) + 3), -0.5, 0.5))
    return (np.sinc(time) * window**2).astype(np.complex64)


class _Between(NamedTuple):
    """Filters to a fraction of a sample earlier, and back again."""

    there: Samples
    back: Samples

    @classmethod
    def at(cls, fraction: float) -> "_Between":
        return cls(_sinc(20, 9 + fraction), _sinc(16, 8 - fraction))


class SiModel:
    """own -> TX image -> amplifier -> TX DC -> taps, plus a second curve on the linear echo.

    The amplifier's curve acts both on the samples and midway between them, with separate weights.
    Their mean is an amplifier that works in continuous time, as a real one does. It acts at the
    delay's fraction too, which is where a sampled amplifier behind that delay would.
    The second curve is the receiver's compression, or an amplifier that follows a filter. It stands
    beside the first: in a chain, large weights that nearly cancel would make the fit diverge.

    Attributes:
        lags: Every l for which the echo at n depends on own[n - l].
        weights: The TX image, the TX DC, the first curve's terms on and between the samples, and
            the second curve's.
    """

    def __init__(self, delay: float, tap_count: int, own_rms: float) -> None:
        self._first_lag = round(delay) - min(tap_count * 5 // 12, 24)
        self._own_rms = own_rms
        self.lags = range(self._first_lag - _REACH, self._first_lag + tap_count + _REACH)
        self.taps = _sinc(tap_count, delay - self._first_lag)
        is_apart = _FRACTION_TOLERANCE < delay % 0.5 < 0.5 - _FRACTION_TOLERANCE
        self._between = [_Between.at(0.5), *([_Between.at(delay % 1)] if is_apart else [])]
        self._usual_weights = (USUAL_IMAGE, _USUAL_DC, *_USUAL_CURVE * (2 + len(self._between)))
        self._echo_knee = _CURVE_KNEE
        self.weights = np.zeros(len(self._usual_weights), complex)

    def set_gain(self, power_gain: float) -> None:
        """The first estimate of the echo's level."""
        self.taps = self.taps * np.float32(math.sqrt(power_gain))
        self._echo_knee = max(_CURVE_KNEE * power_gain, TINY)

    def echo(self, own: Reader, start: int, stop: int) -> Samples:
        mixed = self._mixed(self._sent(own, start, stop))
        filtered = fir(mixed[_REACH:-_REACH], self.taps)
        out = _curve(filtered, [0, *self.weights[-len(_USUAL_CURVE) :]], self._echo_knee)
        _kernels.fir_add(self._radiated(mixed), self.taps, out)
        return out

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
        inner, terms = mixed[_REACH:-_REACH], np.eye(len(_USUAL_CURVE) + 1)[1:].tolist()
        changes = [sent[_REACH:-_REACH].conj(), np.ones_like(inner)]
        changes += [_curve(inner, term) for term in terms]
        for there, back in self._between:
            shifted = fir(mixed, there)
            changes += [fir(_curve(shifted, term), back) for term in terms]
        columns = [fir(change, self.taps) for change in changes]
        filtered = fir(inner, self.taps)
        columns += [_curve(filtered, term, self._echo_knee) for term in terms]
        return [
            Unknown(column * phasors, value, usual_size)
            for column, value, usual_size in zip(
                columns, self.weights, self._usual_weights, strict=True
            )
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
        on_samples, *others, _ = self.weights[2:].reshape(-1, len(_USUAL_CURVE)).tolist()
        out = _curve(mixed[_REACH:-_REACH], [1, *on_samples])
        out += np.complex64(self.weights[1])
        for (there, back), weights in zip(self._between, others, strict=True):
            _kernels.fir_add(_curve(fir(mixed, there), [0, *weights]), back, out)
        return out


def _curve(samples: Samples, weights: list[complex], knee: float = _CURVE_KNEE) -> Samples:
    return _kernels.bounded_polynomial(samples, weights, knee)
