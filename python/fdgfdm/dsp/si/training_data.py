"""What the fitters see: stretches of the echo, with the carrier and the gain's drift taken off."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import TINY, Complex, Real, Samples, power
from ..core.history import History
from ..core.signals import Reader, Signal, read
from .least_squares import LaggedFit, ridge_for
from .model import Branch, SiModel, Term, leaked, scaled
from .nuisance import run_sums

MIN_TRAINING_SAMPLES = 512
# The lags that a model may use, before and after the strongest path.
MAX_LEAD, MAX_TAIL = 64, 128
# Own samples around a stretch: as far as any model reaches, with its interpolators.
MARGIN = 576

_HELD_OUT_SHARE, _SILENT_RUN = 0.2, 256
# An own sample this far above the mean power is a fault, with great leverage on a fit.
WILD_POWER = 100.0
# Two regressors that differ by a smaller share of their power cannot be told apart.
_DISTINCT_SHARE = 0.02


class Observation(NamedTuple):
    """A stretch of received = g s + far + rx_image (g s + far)* + dc + noise, less far and over g.

    That leaves target = s + dc mixer[0] + rx_image (mixer[1] s* + mixer[2]) + noise.
    """

    own: Samples
    """In step with the strongest path, and `MARGIN` longer at either end."""
    target: Samples
    weights: Real
    mixer: Samples
    noise: float
    """The mean power that the model left."""
    has_far_end: bool
    """Whether its signal was taken out, which shows the RX image apart from the TX's."""

    @classmethod
    def of(
        cls,
        model: SiModel,
        own: Reader,
        start: int,
        echo: Samples,
        gains: Samples,
        residual: Samples,
        weights: Real,
        far: Samples | float = 0,
    ) -> "Observation":
        """From what `model` left. `gains` is g, and all is in units of its `si_rms`."""
        inverse, first = 1 / gains, start - round(model.delay)
        mixer = np.array([inverse, gains.conj() * inverse, np.conj(far) * inverse], np.complex64)
        target = echo + (residual + model.dc) * inverse + model.rx_image * _image(mixer, echo)
        aligned = own(first - MARGIN, first + len(echo) + MARGIN)
        noise = float(weights @ power(residual) / (weights.sum() + TINY))
        return cls(aligned, target.astype(np.complex64), weights, mixer, noise, bool(np.any(far)))


class TrainingData:
    """Observations end to end. Positions count from the first one's start.

    Args:
        base: The model in use, which gives the delay, the scales and the carrier.
        reach: How many lags a filter may have before and after the strongest path.
    """

    def __init__(
        self,
        base: SiModel,
        observations: Sequence[Observation],
        reach: tuple[int, int] = (MAX_LEAD, MAX_TAIL),
    ) -> None:
        self.base, self.main_lag = base, round(base.delay)
        self.widest = self.around_main(*reach)
        history = History(start=-MARGIN - self.main_lag)
        history.append(np.concatenate([each.own for each in observations]))
        self.own: Reader = history.read
        target, self.weights, mixer = (
            _joined([getattr(each, part) for each in observations])
            for part in ("target", "weights", "mixer")
        )
        self.target, self._mixer = target - np.complex64(base.dc) * mixer[0], mixer

        own_powers = power(self.read(scaled(base.own_rms), self.around_main(0, 0)))
        self.peak = float(np.sqrt(own_powers[own_powers <= WILD_POWER].max(initial=TINY)))
        # By energy, so that an idle stretch at the end is not all that is held out.
        activity = np.cumsum(self.weights * own_powers)
        self.held_out = activity > (1 - _HELD_OUT_SHARE) * activity[-1]
        # Silence is never held out: it alone tells the DC from the TX oscillator's leakage.
        self.held_out &= run_sums(own_powers, _SILENT_RUN).repeat(_SILENT_RUN)[: len(self)] > 0

        # The RX mixer's DC and image, and the TX oscillator's leakage: steady, and keyed. Without
        # a carrier offset, the first two look like the TX mixer's; then those stand for them.
        ones = np.ones(len(self), np.complex64)
        turns = self._differ(mixer[0], ones)
        is_keyed = self._differ((own_powers > 0).astype(np.complex64), ones)
        _, first_lag, taps = base.branches[0]
        keyed = leaked(scaled(base.own_rms), 0, 1).filtered(taps, first_lag)
        self.columns = {"dc": mixer[0], "rx_image": _image(mixer, self.read(base.echo))}
        if turns:
            self.columns["steady"] = ones * np.complex64(taps.sum())
        if is_keyed:
            self.columns["keyed"] = self.read(keyed)
        self.has_far_end = any(each.has_far_end for each in observations)
        self.shows_rx_image = turns or self.has_far_end
        self.noise = self.error(base, self.weights)
        self.ridge = ridge_for(min(self.noise, 1), self.weights.sum() + 1)

    def __len__(self) -> int:
        return len(self.target)

    def around_main(self, lead: int, tail: int) -> range:
        return range(self.main_lag - lead, self.main_lag + tail + 1)

    def read(self, signal: Signal, lags: range = range(1)) -> Samples:
        """A signal of the own stream, as far as filters with these lags need it."""
        return read(signal, self.own, -lags[-1], len(self) - lags[0])

    def columns_of(self, name: str) -> dict[str, Samples]:
        """Those that a model of this name uses."""
        left_out = {"rx_image"} if not (self.shows_rx_image or name == "cascade") else set()
        if name == "linear":
            left_out = {"steady", "keyed"} | ({"rx_image"} if not self.has_far_end else set())
        return {key: column for key, column in self.columns.items() if key not in left_out}

    def fit(
        self,
        terms: Sequence[Term],
        lags: range,
        columns: dict[str, Samples],
        target: Samples,
        source: Signal | None = None,
    ) -> LaggedFit:
        """Its signals are the terms of `source`, the own signal by default."""
        x = source or scaled(self.base.own_rms)
        signals = [self.read(term.of(x, self.peak), lags) for term in terms]
        return LaggedFit(
            signals, lags, list(columns.values()), target, self.weights, self.held_out, self.ridge
        )

    def model(self, name: str, branches: Sequence[Branch], values: dict[str, complex]) -> SiModel:
        """`values` are the columns' weights."""
        base = self.base
        model = SiModel(name, base.delay, base.own_rms, base.si_rms, self.peak, tuple(branches))
        return self.with_values(replace(model, frequency=base.frequency), values)

    def values(self, model: SiModel) -> dict[str, complex]:
        steady, keyed = model.leakage
        dc = model.dc - self.base.dc
        return {"dc": dc, "rx_image": model.rx_image, "steady": steady, "keyed": keyed}

    def with_values(self, model: SiModel, values: dict[str, complex]) -> SiModel:
        dc, rx_image, steady, keyed = map(complex, (self.values(model) | values).values())
        return replace(model, dc=self.base.dc + dc, rx_image=rx_image, leakage=(steady, keyed))

    def residual(self, model: SiModel) -> Samples:
        echo = model.estimate(self.own, 0, len(self))
        mixer = np.complex64(model.dc - self.base.dc) * self.columns["dc"]
        return self.target - echo - mixer - np.complex64(model.rx_image) * _image(self._mixer, echo)

    def error(self, model: SiModel, weights: Real) -> float:
        """The residual's mean power, which is infinite for a model that has run wild."""
        error = float(weights @ power(self.residual(model)) / (weights.sum() + TINY))
        return error if error >= 0 else np.inf

    def held_out_error(self, model: SiModel) -> float:
        """The power that the model leaves of the held-out target, relative to the target's."""
        weights = self.weights * self.held_out + TINY
        centred = self.target - np.average(self.target, weights=weights)
        return self.error(model, weights) / float(
            np.average(power(centred), weights=weights) + TINY
        )

    def _differ(self, a: Samples | Complex, b: Samples) -> bool:
        shared = abs(np.vdot(a * self.weights, b)) ** 2
        return shared < (1 - _DISTINCT_SHARE) * (self.weights @ power(a)) * self.weights.sum()


def _image(mixer: Samples, echo: Samples) -> Samples:
    return mixer[1] * echo.conj() + mixer[2]


def _joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """With zeros between them, where the own signal has its margins."""
    gap = np.zeros_like(parts[0], shape=(*parts[0].shape[:-1], 2 * MARGIN))
    return np.concatenate([each for part in parts for each in (gap, part)][1:], axis=-1)
