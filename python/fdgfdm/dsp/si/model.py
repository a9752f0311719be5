"""The one model of the self-interference: a parallel Hammerstein system between two curves.

own -> scale -> (mixer, amplifier) -> a sum of filtered terms -> (compression) -> carrier, RX mixer
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Complex, Real, Samples
from ..core.interpolation import HALF_WIDTH, windowed_sinc
from ..core.signals import SOURCE, Reader, Signal, read

MODELS = ("linear", "widely-linear", "cascade", "polynomial")

# In units of the own signal's rms. Anything larger is a fault, and was never transmitted.
_USABLE_MAGNITUDE = 50.0
# Anything smaller is silence.
_KEYED_MAGNITUDE = 1e-9


def _half_sample_taps(length: int, beta: float) -> Samples:
    taps = np.sinc(np.arange(length) - (length - 1) / 2) * np.kaiser(length + 2, beta)[1:-1]
    return (taps / taps.sum()).astype(np.complex64)


# Stored models depend on these. The distortion is far below the signal, so they need not be long.
_TO_MIDPOINTS, _FROM_MIDPOINTS = _half_sample_taps(16, 4.0), _half_sample_taps(12, 3.0)


def scaled(rms: float) -> Signal:
    return SOURCE.usable(1 / rms, _USABLE_MAGNITUDE)


def leaked(x: Signal, steady: complex, keyed: complex) -> Signal:
    """The TX oscillator's leakage: a part that is always there, and one only while x is not 0."""
    return x.term(0, 1, 0, _KEYED_MAGNITUDE).widely_linear(keyed / _KEYED_MAGNITUDE, 0, steady)


class Term(NamedTuple):
    """x[n]^carrier_order |x[n - envelope_lag]|^envelope_order; a negative order is one of x*."""

    carrier_order: int = 1
    envelope_order: int = 0
    envelope_lag: int = 0

    @property
    def order(self) -> int:
        return abs(self.carrier_order) + self.envelope_order

    def of(self, x: Signal, peak: float) -> Signal:
        """`peak` limits the magnitude, as a polynomial runs wild beyond what it was fitted to."""
        if self in (DIRECT, IMAGE):
            return x if self == DIRECT else x.widely_linear(0, 1, 0)
        return x.term(*self, peak)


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
    """An RF stage: u = x + mixer_taps * x*, and then u + distortion(u).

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

    def apply(self, x: Signal) -> Signal:
        return self.amplified(self.mixed(x))

    def mixed(self, x: Signal) -> Signal:
        if self.input_delay:
            time = np.arange(-HALF_WIDTH, HALF_WIDTH + 1) - self.input_delay
            x = x.filtered(windowed_sinc(time), -HALF_WIDTH)
        return IMAGE.of(x, self.peak).filtered(self.mixer_taps, -(len(self.mixer_taps) // 2), x)

    def amplified(self, u: Signal, linear_gain: float = 1.0) -> Signal:
        out, between = self.both_phases(u, linear_gain)
        if not self.oversampled:
            return out
        return between.filtered(_FROM_MIDPOINTS, 1 - len(_FROM_MIDPOINTS) // 2, out)

    def both_phases(self, u: Signal, linear_gain: float = 0.0) -> tuple[Signal, Signal]:
        """The curve on the samples, and the distortion between them."""
        # Oversampled, the samples and the midpoints each contribute half.
        curve = self.knots.tolist(), self.weights / (2 if self.oversampled else 1), self.peak
        midpoints = u.filtered(_TO_MIDPOINTS, -(len(_TO_MIDPOINTS) // 2))
        return u.distorted(linear_gain, *curve), midpoints.distorted(0, *curve)


class Aliases(NamedTuple):
    """Filters on a cascade's distortion: on the samples, and between them. See aliases.py."""

    first_lag: int
    taps: Complex
    """A row for each of the two."""

    def of(self, model: "SiModel") -> Signal:
        assert model.cascade
        on, between = model.cascade.both_phases(model.cascade.mixed(scaled(model.own_rms)))
        late = between.filtered(self.taps[1], self.first_lag)
        return on.filtered(self.taps[0], self.first_lag, late)


@dataclass(frozen=True, eq=False)
class SiModel:
    """received[n] = si_rms (u + rx_image u* + dc), with u = s[n] exp(j frequency n).

    s, the echo, is the sum of the branches. Trackers follow its gain, its phase and its taps.

    Attributes:
        name: One of `MODELS`, or the name of a user's estimator.
        delay: Of the strongest path, in samples. The branches' lags include it.
        own_rms: The own signal is divided by this first.
        peak: The largest magnitude, after that, which the training data held.
        branches: The first is the direct term, whose taps are tracked.
        cascade: The transmitter, which the own signal passes before the branches.
        frequency: The carrier offset, in radians a sample.
        leakage: Added to the direct term: always, and only while the own signal is not 0.
        compression: The receiver's curve, which the sum passes. It has no mixer.
        aliases: Added after that.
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
    frequency: float = 0.0
    leakage: tuple[complex, complex] = (0j, 0j)
    compression: Cascade | None = None
    aliases: Aliases | None = None

    @property
    def lags(self) -> range:
        """Every l for which received[n] depends on own[n - l]."""
        return self.echo.lags

    @property
    def weight_count(self) -> int:
        count = 1 + sum(len(branch.taps) for branch in self.branches)
        count += np.count_nonzero([self.rx_image, *self.leakage])
        stages = filter(None, (self.cascade, self.compression))
        return count + sum(len(stage.mixer_taps) + len(stage.weights) for stage in stages)

    @property
    def warning(self) -> str | None:
        if self.delay > -1:
            return None
        return (
            f"the delay is negative ({self.delay:g} samples): the received and own (TX) signals "
            "may be swapped"
        )

    @cached_property
    def radiated(self) -> Signal:
        """What the branches take their terms of."""
        x = scaled(self.own_rms)
        return self.cascade.apply(x) if self.cascade else x

    @cached_property
    def incident(self) -> Signal:
        """The sum of the branches, before the receiver compresses it."""
        (_, first_lag, taps), *others = self.branches
        direct = self.radiated
        if any(self.leakage):
            direct = leaked(scaled(self.own_rms), *self.leakage).filtered(np.ones(1), 0, direct)
        total = direct.filtered(taps, first_lag)
        for term, first_lag, taps in others:
            total = term.of(self.radiated, self.peak).filtered(taps, first_lag, total)
        return total

    @cached_property
    def echo(self) -> Signal:
        """s, as a signal of the own stream."""
        echo = self.compression.amplified(self.incident) if self.compression else self.incident
        return self.aliases.of(self).filtered(np.ones(1), 0, echo) if self.aliases else echo

    def estimate(self, own: Reader, start: int, stop: int) -> Samples:
        """s, for the received samples from `start` to `stop`."""
        return read(self.echo, own, start, stop)

    def times(self, gain: complex) -> "SiModel":
        """The model whose echo is `gain` times this one's, in the units of the received samples."""
        turn = gain / abs(gain) if gain else 1
        branches = tuple(each._replace(taps=each.taps * turn) for each in self.branches)
        level, curve = max(abs(gain), 1e-6), self.compression
        if curve:  # its terms of the second order do not turn as its input does
            turns = turn ** np.append(np.zeros(len(curve.knots)), [-1, 1, 3])
            curve = replace(curve, weights=curve.weights * turns)
        si_rms, dc = self.si_rms * level, self.dc / level
        aliases = self.aliases and self.aliases._replace(taps=self.aliases.taps * turn)
        return replace(
            self, branches=branches, compression=curve, si_rms=si_rms, dc=dc, aliases=aliases
        )

    def moved_to(self, delay: float) -> "SiModel":
        """The same radio after a slip of whole samples."""
        slip = round(delay - self.delay)
        branches = tuple(each._replace(first_lag=each.first_lag + slip) for each in self.branches)
        aliases = self.aliases and self.aliases._replace(first_lag=self.aliases.first_lag + slip)
        return replace(self, delay=delay, branches=branches, aliases=aliases)

    def __getstate__(self) -> dict[str, Any]:
        """For copies, and for other processes: without the kernels' recipes."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __str__(self) -> str:
        lags = self.branches[0].lags
        text = f"{self.name}, lags {lags[0]} to {lags[-1]}"
        if self.cascade and self.cascade.oversampled:
            text += ", amplifier at twice the rate"
        if self.name == "polynomial":
            text += f", order {max(branch.term.order for branch in self.branches)}"
        return text + ", compressing receiver" * bool(self.compression)
