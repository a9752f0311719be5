"""A user's own estimator of the echo, in the place of the built-in models."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..core import checks
from ..core.arrays import Real, Samples
from ..core.checks import InputError
from ..core.plugins import Plugin, returned
from ..core.signals import usable
from .model import DIRECT, Branch, SiModel, scaled

_WILD = 1e6  # a prediction of more, or of NaN, counts as 0


class SiEstimator(Protocol):
    """Learns the echo from the own signal. Delay, carrier, gain, DC and RX image are done for it.

    It is made anew, with no arguments, for each training. `own` has unit power, and is longer than
    the echo: echo[n] may depend on own[n : n + len(lags)], where own[n] is at the highest lag.

    Attributes:
        lags: Those that it uses, counted from the strongest path: within -64 to 128.
        weight_count: Optional: how many weights it learns, for `cancel` to report.
    """

    lags: range

    def update(self, own: Samples, echo: Samples, weights: Real) -> None:
        """Learns from the echo as it was heard. A weight is from 0, for no sample, to 1."""

    def predict(self, own: Samples) -> Samples:
        """The echo, of len(own) - len(lags) + 1 samples."""


EstimatorClass = Callable[[], SiEstimator]


class _Prediction(NamedTuple):
    """Stands where a built-in model has a Signal."""

    model: "UserModel"
    lags: range

    def over(self, own: Samples) -> Samples:
        model, count = self.model, len(own) - len(self.lags) + 1
        with model.estimator as estimator:
            echo = estimator.predict(scaled(model.own_rms).over(own))
            echo = returned("predictions", echo, (count,), np.complex64)
        return usable(echo, _WILD) * np.complex64(model.branches[0].taps[0])


@dataclass(frozen=True, eq=False)
class UserModel(SiModel):
    """Its one branch holds the estimator's lags, and as every tap a gain on the prediction."""

    estimator: Any = None

    @classmethod
    def around(cls, guide: SiModel, make: EstimatorClass) -> "UserModel":
        estimator = Plugin("model", SiEstimator, make)
        name, lags = type(estimator.stage).__name__, getattr(estimator.stage, "lags", None)
        if not (isinstance(lags, range) and lags.step == 1 and -64 <= lags.start < lags.stop < 130):
            raise InputError(f"{name}.lags must be a range within -64 to 128, not {lags!r}")
        branch = Branch(DIRECT, round(guide.delay) + lags.start, np.ones(len(lags), complex))
        model = cls(**guide.__getstate__(), estimator=estimator)
        return replace(model, name=name, branches=(branch,), leakage=(0j, 0j))

    @property
    def stated_weight_count(self) -> int | None:
        """The estimator's own count. `weight_count` counts only its lags."""
        count = getattr(self.estimator.stage, "weight_count", None)
        return None if count is None else checks.integer(f"{self.name}.weight_count", count)

    @cached_property
    def echo(self) -> Any:
        return _Prediction(self, self.branches[0].lags)

    def update(self, own: Samples, echo: Samples, weights: Real) -> None:
        unturned = echo / np.complex64(self.branches[0].taps[0])
        with self.estimator as estimator:
            estimator.update(scaled(self.own_rms).over(own), unturned, weights)
