"""Models that predict the self-interference from the own signal.

Every model is: scale -> (cascade) -> a sum of filtered terms -> gain, RX image and DC.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..arrays import Complex, Real, Samples, hann_sinc

MODELS = ("linear", "widely-linear", "cascade", "polynomial")

Reader = Callable[[int, int], Samples]
"""Gives the samples from `start` to `stop` of a stream, with zeros where it has none."""

# In units of the own signal's rms. Anything larger is a fault, and was never transmitted.
_USABLE_MAGNITUDE = 50.0
_DELAY_REACH = 16


def _half_sample_taps(length: int, beta: float) -> Samples:
    taps = np.sinc(np.arange(length) - (length - 1) / 2) * np.kaiser(length + 2, beta)[1:-1]
    return (taps / taps.sum()).astype(np.complex64)


# The distortion is far below the signal, so its interpolators need not be long.
_TO_MIDPOINTS, _FROM_MIDPOINTS = _half_sample_taps(16, 4.0), _half_sample_taps(12, 3.0)


def fir(samples: Samples, taps: Samples | Complex) -> Samples:
    """The outputs for which every tap has an input: len(taps) - 1 fewer than `samples`."""
    out = np.zeros(len(samples) - len(taps) + 1, np.complex64)
    _kernels.fir_add(samples, taps.astype(np.complex64, copy=False), out)
    return out


def scaled(samples: Samples, rms: float) -> Samples:
    return _kernels.scale_usable(samples, 1 / rms, _USABLE_MAGNITUDE)


class Term(NamedTuple):
    """x[n]^carrier_order |x[n - envelope_lag]|^envelope_order; a negative order is one of x*."""

    carrier_order: int = 1
    envelope_order: int = 0
    envelope_lag: int = 0

    @property
    def order(self) -> int:
        return abs(self.carrier_order) + self.envelope_order

    def of(self, source: Reader, start: int, stop: int, peak: float) -> Samples:
        """`peak` limits the magnitude, as a polynomial runs wild beyond what it was fitted to."""
        x = source(start, stop)
        if self in (DIRECT, IMAGE):
            return x if self == DIRECT else x.conj()
        lag = self.envelope_lag
        envelope = source(start - lag, stop - lag) if lag else x
        return _kernels.polynomial_term(x, envelope, self.carrier_order, self.envelope_order, peak)


DIRECT, IMAGE = Term(1), Term(-1)


class Branch(NamedTuple):
    """A term through a filter whose first tap is at `first_lag`."""

    term: Term
    first_lag: int
    taps: Complex

    @property
    def lags(self) -> range:
        return range(self.first_lag, self.first_lag + len(self.taps))


@dataclass(frozen=True, eq=False)
class Cascade:
    """The transmitter: u = x + mixer_taps * x*, and then u + distortion(u).

    The distortion is u times a gain that is piecewise linear in |u|, with one of `weights` for the
    change of slope at each knot; the last three weights are those of u^2, |u|^2 and u*^2. If
    `oversampled`, it is also computed between the samples, so that its products do not alias.
    x is first delayed by `input_delay`, a fraction of a sample, for a sampled amplifier (as in a
    simulation) that lies behind such a delay.
    """

    mixer_taps: Complex
    knots: Real
    weights: Complex
    oversampled: bool
    peak: float
    input_delay: float = 0.0

    @property
    def reach(self) -> int:
        """How many samples each output needs on either side."""
        return len(self.mixer_taps) // 2 + self._curve_reach + _DELAY_REACH * bool(self.input_delay)

    def apply(self, x: Samples) -> Samples:
        """Shorter than `x` by `reach` at each end."""
        u = self.mixed(x)
        out = self.distortion(u)
        out += u[self._curve_reach : len(u) - self._curve_reach]
        return out

    def mixed(self, x: Samples) -> Samples:
        if self.input_delay:
            x = fir(x, self._delay_taps)
        half = len(self.mixer_taps) // 2
        u = x[half : len(x) - half].copy()
        _kernels.fir_add(x.conj(), self.mixer_taps.astype(np.complex64), u)
        return u

    def distortion(self, u: Samples) -> Samples:
        out = self._curve.apply(u[self._curve_reach : len(u) - self._curve_reach])
        if self.oversampled:
            _kernels.fir_add(self._curve.apply(fir(u, _TO_MIDPOINTS)), _FROM_MIDPOINTS, out)
        return out

    @property
    def _curve_reach(self) -> int:
        return (len(_TO_MIDPOINTS) + len(_FROM_MIDPOINTS) - 2) // 2 if self.oversampled else 0

    @cached_property
    def _delay_taps(self) -> Samples:
        time = np.arange(-_DELAY_REACH, _DELAY_REACH + 1) - self.input_delay
        return hann_sinc(time, 2 * _DELAY_REACH + 2).astype(np.complex64)

    @cached_property
    def _curve(self) -> _kernels.DistortionCurve:
        # Oversampled, the samples and the midpoints each contribute half.
        weights = self.weights / (2 if self.oversampled else 1)
        return _kernels.DistortionCurve(
            self.knots.tolist(), weights.astype(np.complex64), self.peak
        )


@dataclass(frozen=True, eq=False)
class SiModel:
    """received = si_rms (s + rx_image s* + dc), where s is the sum of the branches.

    Attributes:
        name: One of `MODELS`.
        delay: Of the strongest path, in samples. The branches' lags include it.
        own_rms: The own signal is divided by this first.
        peak: The largest magnitude, after that, which the training data held.
        branches: The first is the direct term, which the tracker adapts.
        cascade: What the own signal passes through before the branches, if anything.
    """

    name: str
    delay: float
    own_rms: float
    si_rms: float
    peak: float
    branches: tuple[Branch, ...]
    dc: complex = 0j
    rx_image: complex = 0j
    cascade: Cascade | None = None

    @cached_property
    def lags(self) -> range:
        """Every l for which received[n] depends on own[n - l]."""
        reach = self.cascade.reach if self.cascade else 0
        return range(self._branch_lags.start - reach, self._branch_lags.stop + reach)

    @property
    def weight_count(self) -> int:
        count = 1 + sum(len(branch.taps) for branch in self.branches)
        if self.cascade:
            count += len(self.cascade.mixer_taps) + len(self.cascade.weights) + 1
        return count

    @property
    def warning(self) -> str | None:
        if self.delay > -1:
            return None
        return (
            f"the delay is negative ({self.delay:g} samples): the received and own (TX) signals "
            "may be swapped"
        )

    def radiated(self, own: Reader, start: int, stop: int) -> Samples:
        """What the branches take their terms of."""
        if self.cascade is None:
            return scaled(own(start, stop), self.own_rms)
        reach = self.cascade.reach
        return self.cascade.apply(scaled(own(start - reach, stop + reach), self.own_rms))

    def estimate(self, own: Reader, start: int, stop: int) -> Samples:
        """s, for the received samples from `start` to `stop`."""
        origin = start - self._branch_lags[-1]
        radiated = self.radiated(own, origin, stop - self._branch_lags[0])

        def source(first: int, last: int) -> Samples:
            return radiated[first - origin : last - origin]

        out = np.zeros(stop - start, np.complex64)
        for branch in self.branches:
            lags = branch.lags
            term = branch.term.of(source, start - lags[-1], stop - lags[0], self.peak)
            _kernels.fir_add(term, branch.taps.astype(np.complex64), out)
        return out

    def __str__(self) -> str:
        lags = self.branches[0].lags
        text = f"{self.name}, lags {lags[0]} to {lags[-1]}"
        if self.cascade and self.cascade.oversampled:
            text += ", amplifier at twice the rate"
        if self.name == "polynomial":
            text += f", order {max(branch.term.order for branch in self.branches)}"
        return text

    @cached_property
    def _branch_lags(self) -> range:
        ends = [
            lag + shift
            for branch in self.branches
            for lag in (branch.lags[0], branch.lags[-1])
            for shift in (0, branch.term.envelope_lag)
        ]
        return range(min(ends), max(ends) + 1)
