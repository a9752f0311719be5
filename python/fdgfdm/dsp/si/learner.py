"""The learn path's work on the self-interference: from a batch to a better `SiEstimate`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import NO_SAMPLES, TINY, Real, Samples, energy, power
from ..core.signals import read
from .acquisition import Acquisition
from .aliases import fit_aliases
from .batch import MIN_ACTIVE_RUNS, RUN, SiBatch
from .delay_search import DelaySearch
from .estimate import SiEstimate, SiTracks
from .guard_band import GuardBand
from .model import SiModel
from .model_updates import KEPT_SAMPLES, ModelUpdates
from .moving_echoes import EchoModes
from .nuisance import burst_weights
from .phase_smoother import fit_phase_spectrum
from .tap_tracker import InnovationTest
from .training import ModelChoice, candidates, pick
from .training_data import Observation
from .user_model import UserModel

SEARCH_LEN = 16_384
# A routine update reads this much. A first model needs `KEPT_SAMPLES`, to have seen the rare peaks
# that an amplifier distorts most.
_UPDATE_LEN = 8192
_MIN_ALIAS_SAMPLES = 4096
# Echoes that have moved this far above the residual bring their distortion into it.
# Those that stand still go into the model sooner, or it and their tracker would drift apart.
_STEP_RATIO, _STILL_STEP_RATIO = 300, 30
# With this share of the residual's power, a drift is a small step if it is new, or if it has
# changed by less than this share of its own energy since the last update.
_SMALL_STEP_RATIO, _SAME_DRIFT_SHARE = 0.3, 0.02
# Phase noise is slight if it raises the residual by less than this factor.
_SLIGHT_PHASE_RATIO = 2.0
# A model's errors pass for phase noise whose pole is below this; an oscillator's is narrower.
_WIDE_POLE = 0.9


class Residual(NamedTuple):
    """A span of a batch, once the SI and the far end's rebuilt signal are taken out."""

    span: slice
    samples: Samples
    """Zero where that is unknown."""
    far: Samples
    """What was taken out as the far end's."""

    def weights(self, active: NDArray[np.bool_]) -> Real:
        """Low in a burst, such as a frame whose start was lost. `active` is the batch's."""
        activity = active.repeat(RUN)[self.span] * 1.0
        return burst_weights(power(self.samples), activity, self.samples != 0)

    def level(self, active: NDArray[np.bool_]) -> float:
        """Its mean power, but for bursts."""
        weights = self.weights(active)
        return float(weights @ power(self.samples) / (weights.sum() + TINY))


class Learner:
    """It takes one job at a time, and keeps nothing that another path reads.

    Args:
        reach: How many lags a filter may have before and after the strongest path.
    """

    def __init__(self, choice: ModelChoice, reach: tuple[int, int]) -> None:
        self._choice, self._reach = choice, reach
        self._updates, self._mixer_test = ModelUpdates(choice, reach), InnovationTest()
        self._aliases_are_due, self._fitted_at = True, 0
        self._measured_samples, self._has_seen_far_end = 0, False
        self._drift_at, self._drift_taps = 0, NO_SAMPLES

    def acquire(self, batch: SiBatch, samples: Samples, search: DelaySearch) -> SiEstimate:
        """Finds the own signal in `samples`, which may have gaps, or raises NoLock.

        The model is the earlier one if that still fits, and else linear or the user's.
        """
        span = _best_span(batch, _known_runs(batch, samples), SEARCH_LEN)
        stretch, earlier, mixer = batch.stretch, batch.estimate.model, batch.estimate.mixer
        assert mixer
        start = stretch.start + span.start
        acquisition = Acquisition(samples[span], stretch.own, start, search, self._reach)
        if earlier:
            acquisition.resume(replace(earlier, rx_image=0j))
        model = acquisition.data.base
        if callable(self._choice) and not isinstance(model, UserModel):
            model = pick(list(candidates(acquisition.data, self._choice)), self._choice).model
        self._updates, self._measured_samples = ModelUpdates(self._choice, self._reach), 0
        model = replace(model, dc=model.dc + mixer.dc / model.si_rms, rx_image=mixer.image)
        return self._adopted(SiEstimate.around(model), batch, samples)

    def span(self, batch: SiBatch, frames: list[tuple[int, int]], is_thorough: bool) -> slice:
        """Where to learn: preferably under the far end's frames, which start and stop there."""
        in_frames = np.zeros_like(batch.active)
        for start, stop in frames:
            in_frames[max(start, 0) // RUN : stop // RUN] = True
        span = _best_span(batch, in_frames, KEPT_SAMPLES if is_thorough else _UPDATE_LEN)
        # A recording may begin with the echo of samples from before its own stream.
        model = batch.estimate.model
        unknown = model.lags.stop - batch.stretch.start if model else 0
        return slice(max(span.start, min(unknown // RUN * RUN + RUN, span.stop - RUN)), span.stop)

    def update(
        self,
        batch: SiBatch,
        residual: Residual,
        less_far: Samples,
        is_thorough: bool,
        seeks_impairments: bool,
    ) -> tuple[SiEstimate, float]:
        """The next estimate, and the share of the residual that its changes explain.

        `less_far` is the whole batch without the far end's signal, as far as that is known.
        """
        estimate, span = batch.estimate, residual.span
        active = batch.active[span.start // RUN : span.stop // RUN]
        has_echo = batch.model is not None and active.sum() >= MIN_ACTIVE_RUNS
        if has_echo and estimate.spectrum.pole < _WIDE_POLE:
            residual = _with_fast_phase(batch, residual)
        left, has_stepped = self._with_steady_drift(batch, residual, has_echo)
        weights = residual._replace(samples=left).weights(batch.active | (not has_echo))
        if not weights.any():
            return estimate, 0.0
        fitted, share = batch.corrected[span] - left, 0.0
        if has_echo and not has_stepped:
            if self._aliases_are_due and weights.sum() > _MIN_ALIAS_SAMPLES:
                before = weights @ power(left)
                estimate, left = self._refit_aliases(batch, span, left, weights)
                share = max(float(1 - weights @ power(left) / before), 0.0)
            model, gain = self._refit(batch, residual._replace(samples=left), weights, is_thorough)
            if gain > 0:
                around = SiEstimate.around(model)
                estimate = replace(estimate, mixer=around.mixer, model=model)
                return self._adopted(estimate, batch, less_far), share + gain
        estimate, gain = self._follow(estimate, batch, span, fitted, left, weights, has_echo)
        # Beside a far end that is not taken out, the phase noise's spectrum is only a rough guess.
        if seeks_impairments or (residual.far.any() and not self._has_seen_far_end):
            estimate = self._surveyed(estimate, batch, less_far)
            self._has_seen_far_end = has_echo and bool(residual.far.any())
        return estimate, share + gain

    def _surveyed(self, estimate: SiEstimate, batch: SiBatch, less_far: Samples) -> SiEstimate:
        """With the spectra of the phase noise and of the own signal, and the echoes' modes."""
        if not (batch.model and batch.is_active):
            return estimate
        span = _best_span(batch, _known_runs(batch, less_far), KEPT_SAMPLES)
        steps = batch.measure_phase_noise(less_far)
        spectrum = fit_phase_spectrum(less_far[span], batch.echo[span])
        estimate = replace(estimate, spectrum=spectrum, step_variance=steps.step_variance)
        modes, moving = estimate.modes, batch.moving
        if modes is None or self._measured_samples < _UPDATE_LEN:
            self._measured_samples = RUN * int(batch.active[span.start // RUN :].sum())
            own = batch.own_around(batch.model)[span]
            return replace(estimate, guard=GuardBand(own), modes=EchoModes.of(own))
        if moving and moving.signal is not None and modes is batch.estimate.modes:
            return replace(estimate, modes=modes.turned_to(moving.gains, moving.weights))
        return estimate

    def _adopted(self, estimate: SiEstimate, batch: SiBatch, less_far: Samples) -> SiEstimate:
        """With a new model, whose residual shows the phase noise better than the old one's."""
        assert estimate.model
        self._aliases_are_due, self._fitted_at = True, batch.stretch.start
        self._mixer_test, self._has_seen_far_end = InnovationTest(), False
        anew = SiBatch(batch.stretch, estimate, SiTracks(estimate.model.frequency))
        less_far = (less_far - batch.corrected + anew.corrected) * (less_far != 0)
        return self._surveyed(estimate, anew, less_far)

    def _with_steady_drift(
        self, batch: SiBatch, residual: Residual, has_echo: bool
    ) -> tuple[Samples, bool]:
        """Echoes that move stay out of the residual, or no two observations would agree. A step
        goes in, and so do a new model's own errors. Also returns whether there was a step."""
        moving, left, start = batch.moving, residual.samples, batch.stretch.start
        earlier_at, earlier = self._drift_at, self._drift_taps
        self._drift_at, self._drift_taps = start, NO_SAMPLES
        if not (has_echo and moving and moving.signal is not None):
            return left, False
        drift, taps, moves = moving.signal[residual.span], moving.mean_taps, moving.moves
        ratio = float(power(drift).mean()) / (residual.level(batch.active) + TINY)
        has_stepped = ratio > (_STEP_RATIO if moves else _STILL_STEP_RATIO)
        if not (has_stepped or start == self._fitted_at):
            is_new = not len(earlier)
            is_still = not is_new and energy(taps - earlier) < _SAME_DRIFT_SHARE * energy(taps)
            has_stepped = (is_new or is_still) and start != earlier_at and ratio > _SMALL_STEP_RATIO
            self._drift_taps = taps * (not has_stepped)
        is_error = start == self._fitted_at and not moves
        return left + drift * (left != 0) if has_stepped or is_error else left, has_stepped

    def _refit(
        self, batch: SiBatch, residual: Residual, weights: Real, is_thorough: bool
    ) -> tuple[SiModel, float]:
        (span, left, far), start, guard = residual, batch.stretch.start, batch.estimate.guard
        model = replace(batch.estimate.whole_model(batch.tracks.frequency), aliases=None)
        scale = np.float32(1 / model.si_rms)
        left = guard.quieted(left) if guard and model.cascade else left
        observation = Observation.of(
            model,
            batch.stretch.own.read,
            start + span.start,
            batch.unturned[span],
            batch.phasors(span),
            left * scale,
            weights,
            far * scale,
        )
        return self._updates.refit(model, observation, start, is_thorough)

    def _refit_aliases(
        self, batch: SiBatch, span: slice, residual: Samples, weights: Real
    ) -> tuple[SiEstimate, Samples]:
        """Also returns the residual that the new ones leave."""
        model, own, start = batch.model, batch.stretch.own.read, batch.stretch.start + span.start
        assert model
        gains = batch.phasors(span) * np.float32(model.si_rms)
        left = residual / gains if batch.aliased is None else residual / gains + batch.aliased[span]
        self._aliases_are_due = False
        if aliases := fit_aliases(model, own, start, left, weights):
            left = left - read(aliases.of(model), own, start, start + len(left))
        return replace(batch.estimate, aliases=aliases), left * gains * (residual != 0)

    def _follow(
        self,
        estimate: SiEstimate,
        batch: SiBatch,
        span: slice,
        fitted: Samples,
        residual: Samples,
        weights: Real,
        has_echo: bool,
    ) -> tuple[SiEstimate, float]:
        """Moves the RX mixer, which shows while this node is silent too, and the model's taps."""
        assert estimate.mixer
        with_dc = residual if batch.tones is None else residual + batch.tones[span]
        fitted = fitted - (with_dc - residual)  # the image of a tone at DC would pass for DC
        mixer, share = estimate.mixer.refitted(fitted, with_dc, weights, self._mixer_test)
        if not (has_echo and (model := estimate.model)):
            return replace(estimate, mixer=mixer), share
        left = residual - (mixer.image - estimate.mixer.image) * fitted.conj()
        left = left * (weights > 0.1) * batch.phasors(span).conj() / model.si_rms
        model, moved = self._updates.follow_taps(
            model,
            batch.stretch.own.read,
            batch.stretch.start + span.start,
            left.astype(np.complex64),
        )
        return replace(estimate, mixer=mixer, model=model), share + moved


def _with_fast_phase(batch: SiBatch, residual: Residual) -> Residual:
    """The phase smoother also takes up a model's errors, an amplifier's AM/PM above all, and so
    hides them. What it took is put back, unless that is phase noise which would drown a fit."""
    span, left, far = residual
    known = batch.echo[span] if batch.tones is None else batch.echo[span] + batch.tones[span]
    whole = (batch.corrected[span] - far - known) * (left != 0)
    is_slight = energy(whole) < _SLIGHT_PHASE_RATIO * energy(left)
    return residual._replace(samples=whole) if is_slight else residual


def _known_runs(batch: SiBatch, samples: Samples) -> NDArray[np.bool_]:
    return samples[: len(batch.active) * RUN : RUN] != 0


def _best_span(batch: SiBatch, preferred: NDArray[np.bool_], length: int) -> slice:
    """The latest stretch that has the most of the own signal, in `preferred` runs above all."""
    scores = np.concatenate([[0], np.cumsum((1 + 20 * batch.active) * (1 + 3 * preferred))])
    runs = min(length // RUN, len(batch.active))
    totals = scores[runs:] - scores[: len(scores) - runs]
    first = len(totals) - 1 - int(totals[::-1].argmax())
    return slice(first * RUN, (first + runs) * RUN)
