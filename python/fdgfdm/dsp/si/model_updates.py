"""Keeps a model up to date from observations in which the far end's signal has been taken out."""

from collections import deque

import numpy as np

from ..core.arrays import Samples
from ..core.backoff import Backoff
from ..core.signals import Reader
from .fit_cascade import refit_cascade
from .fit_linear import solved
from .model import DIRECT, SiModel
from .tap_tracker import TapTracker
from .training import (
    LINEAR_PROBES,
    NONLINEAR_PROBES,
    WORTH_A_FIT,
    ModelChoice,
    candidates,
    pick,
    unexplained_share,
)
from .training_data import MARGIN, MIN_TRAINING_SAMPLES, Observation, TrainingData
from .training_trigger import TrainingTrigger
from .user_model import UserModel

KEPT_SAMPLES = 32_768
"""A fit reads no more, which bounds its cost."""

_PROBES = LINEAR_PROBES + NONLINEAR_PROBES
# A far end that cannot be decided yet is part of the residual, beside which a model gains little.
_TOLERANCE = 0.003
# Once it has been fitted, a model is not fitted again for a probe that explains less than this.
_WORTH_A_REFIT = 4 * WORTH_A_FIT
# More than this is always worth another try: the last may have had too little of the own signal.
_MAX_TOLERATED = 0.05
# The model is tested again once there are this many times the samples to test it on. With far more
# than it was fitted to, a fit is not put off.
_MORE_SAMPLES, _FAR_MORE_SAMPLES = 1.5, 4.0
# Taps that explain this share of the residual have stepped, and what came before is out of date.
_STEP_SHARE = 0.25
# Fits that gain little back off between these, unless the residual falls to this share meanwhile.
_FIT_SPACINGS, _CLEARER = (1 << 18, 1 << 24), 0.5


class ModelUpdates:
    """The taps follow every observation. A score test on the last few decides whether to fit anew.

    Args:
        reach: How many lags a filter may have before and after the strongest path.
    """

    def __init__(self, choice: ModelChoice, reach: tuple[int, int]) -> None:
        self._choice, self._reach = choice, reach
        self._taps, self._trigger, self._fits = TapTracker(), TrainingTrigger(), Backoff()
        self._kept: deque[tuple[int, Observation]] = deque()
        self._tested_count = self._tolerated_share = self._fitted_level = self._fitted_count = 0.0
        self._first_batch: int | None = None
        self._has_cascade = False

    def follow_taps(
        self, model: SiModel, own: Reader, start: int, residual: Samples
    ) -> tuple[SiModel, float]:
        """As `TapTracker.follow`."""
        model, share = self._taps.follow(model, own, start, residual)
        if share > _STEP_SHARE:
            self._kept.clear()
            self._tested_count = 0.0
        return model, share

    def refit(
        self, model: SiModel, observation: Observation, batch: int, is_settling: bool
    ) -> tuple[SiModel, float]:
        """A better model and the share of the residual that it explains; or `model` and 0.

        An observation of the same `batch` as the last one replaces that. While the batch
        `is_settling`, the last change may have uncovered more, and so the model is always tested.
        """
        count, trigger = self._keep(observation, batch), self._trigger
        if is_settling or count > _MORE_SAMPLES * self._tested_count:
            trigger.train_soon()
        trigger.calm()
        if count < MIN_TRAINING_SAMPLES / 2 or not trigger.wants_training(observation.noise):
            return model, 0.0
        trigger.training_begins(observation.noise)
        self._tested_count = max(count, self._tested_count)
        observations = [each for _, each in self._kept]
        if batch != self._first_batch and not isinstance(model, UserModel):
            observations = [_with_taps_of(model, each) for each in observations]
        data = TrainingData(model, observations, self._reach)
        better, gain = self._better(data, count, batch)
        trigger.trained(observation.noise * (1 - gain), improved=gain > _MAX_TOLERATED)
        return better, gain

    def _keep(self, observation: Observation, batch: int) -> float:
        """Returns how many samples with the own signal are now kept."""
        kept = self._kept
        if kept and kept[-1][0] == batch:
            kept.pop()
        kept.append((batch, observation))
        while len(kept) > 1 and sum(len(each.target) for _, each in kept) > KEPT_SAMPLES:
            kept.popleft()
        self._first_batch = batch if self._first_batch is None else self._first_batch
        return float(sum(each.weights @ (each.own[MARGIN:-MARGIN] != 0) for _, each in kept))

    def _better(self, data: TrainingData, count: float, batch: int) -> tuple[SiModel, float]:
        share = unexplained_share(data, data.base, _PROBES)
        level = data.noise * data.base.si_rms**2
        is_news = level < _CLEARER * self._fitted_level or share > _STEP_SHARE
        is_news |= count > _FAR_MORE_SAMPLES * self._fitted_count
        # Noisier samples than the model was fitted to must show a clear fault in it.
        is_noisier = _CLEARER * level > self._fitted_level > 0
        least = _MAX_TOLERATED / 2 if is_noisier else WORTH_A_FIT
        if share < max(least, self._tolerated_share) or not (is_news or batch >= self._fits.due_at):
            return data.base, 0.0
        trained, left = self._trained(data)
        self._fitted_count = max(count, self._fitted_count)
        overfit = 2 * trained.weight_count / count
        gain = 1 - overfit - data.error(trained, data.weights) / data.noise
        before, self._fitted_level = self._fitted_level or np.inf, level * min(1 - gain, 1)
        # A fit that only wins back what the last one had is no reason to hurry the next.
        if gain > _MAX_TOLERATED and self._fitted_level < (1 - _MAX_TOLERATED) * before:
            self._fits.reset()
        else:
            self._fits.defer(batch, *_FIT_SPACINGS)
        if not gain >= WORTH_A_FIT:
            self._tolerated_share = min(2 * share, _MAX_TOLERATED)  # no model can use it
            return data.base, 0.0
        self._taps, self._has_cascade = TapTracker(), trained.cascade is not None
        self._tolerated_share = min(max(2 * left, _WORTH_A_REFIT), _MAX_TOLERATED)
        return trained, gain

    def _trained(self, data: TrainingData) -> tuple[SiModel, float]:
        """Also returns its unexplained share. New weights cost a quarter of a new structure."""
        if self._has_cascade:
            model = refit_cascade(data, data.base)
            if (left := unexplained_share(data, model, _PROBES)) < _WORTH_A_REFIT:
                return model, left
        model = pick(list(candidates(data, self._choice)), self._choice, _TOLERANCE).model
        return model, unexplained_share(data, model, _PROBES)


def _with_taps_of(model: SiModel, observation: Observation) -> Observation:
    """As if the channel had been the model's. Taps that move are no reason to train again."""
    data, lags = TrainingData(model, [observation]), model.branches[0].lags
    columns = {"dc": data.columns["dc"]}
    fit = data.fit([DIRECT], lags, columns, data.residual(model), model.radiated)
    (move,), _ = solved(fit, [DIRECT], [lags], columns, True)
    moved = data.read(model.radiated.filtered(move.taps, move.first_lag))
    return observation._replace(target=observation.target - moved)
