"""The receiver's first stage: it finds the self-interference, cancels it in a batch, and learns."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..core.arrays import NO_SAMPLES, TINY, Real, Samples, power
from ..core.history import History
from ..core.signals import Lookahead, Signal, read
from ..si.acquisition import Acquisition
from ..si.aliases import fit_aliases
from ..si.delay_search import DelaySearch, Echo
from ..si.drift import PATH_LAGS, EchoModes, MovingEchoes
from ..si.guard_band import GuardBand
from ..si.learner import Learner
from ..si.model import SiModel, scaled
from ..si.nuisance import burst_weights
from ..si.phase_smoother import (
    ERROR_RUN,
    Cancelled,
    PhaseSpectrum,
    cancel_phase_noise,
    fit_phase_spectrum,
    follow_phase,
    measure_phase_noise,
)
from ..si.rx_mixer import RxMixer
from ..si.training_data import Observation
from .drift_stage import DriftStage, Effort

RUN = 128
"""The own signal's activity is kept for runs of this many samples."""

_PHASE_RUN = 64
SEARCH_LEN = 16_384
# A first model needs many samples, to have seen the rare peaks that an amplifier distorts most.
_TRAINING_LEN, _THOROUGH_TRAINING_LEN = 8192, 32_768
_MIN_ACTIVE_RUNS, _MIN_ALIAS_SAMPLES = 2, 4096
# The own signal is active where its power is at least this share of its highest.
_ACTIVE_SHARE = 0.02
# The model is wrong if this share of its power is missing, beyond the measurement's error.
_GAIN_TOLERANCE = 0.3
# A false lock leaves a model too faint to be checked. It is given up after so many tries.
_MAX_BLIND_CHECKS = 8
# Echoes that have moved this far above the residual bring their distortion into it.
_STEP_RATIO = 300
# The share of the residual from which the phase's error is worth a second look.
_LIMITING_SHARE = 0.1
# With a far end of this share of its power, even the SI's slow phase shows poorly at first.
_WEAK_SI = 0.3
# A new model's phase spectrum is fitted in so many passes, as the far end's signal gets known;
# and then after so many samples.
_FIRST_SPECTRA, _SPECTRUM_SPACING = 3, 1 << 20


def active_runs(own: Samples, floor: float = 0.0) -> NDArray[np.bool_]:
    """`floor` is a power that counts as the highest if none is higher."""
    energies = _kernels.run_products(own, own, RUN).real
    energies[~np.isfinite(energies)] = 0
    return energies > _ACTIVE_SHARE * max(energies.max(initial=0), floor * RUN)


class SiStage:
    """received = u + rx_image u* + dc, where u is the far end plus the echo at a wandering phase.

    Use: `load` a batch; `predict`; `cancel` it; `cancel_again` as often as the far end's
    signal is known better; then `learn`.

    Attributes:
        is_locked: Whether the model has been seen to fit, and still does.
        corrected: u, the IQ-corrected batch.
    """

    def __init__(self, learner: Learner, max_delay: int) -> None:
        self._learner, self.delay_search = learner, DelaySearch(max_delay)
        self._blind_checks = 0
        self.echoes, self._drift = Lookahead(), DriftStage()
        self.is_locked, self.corrected = False, NO_SAMPLES
        self._mixer, self._has_dc, self._frequency = RxMixer(0j), False, 0.0
        self._aliased: Samples | None = None
        self._modes: EchoModes | None = None
        self._start = self._fit_spectrum_at = self._adopted_at = 0
        self._guard_is_due = self._aliases_are_due = self._phase_limits = True
        self._aliases: Signal | None = None
        self.spectrum, self._spectra_due = PhaseSpectrum(0, 0, 0), _FIRST_SPECTRA
        if learner.model:
            self._adopt(learner.model)

    @property
    def has_model(self) -> bool:
        return self._learner.model is not None and not self.delay_search.is_lost

    @property
    def model(self) -> SiModel | None:
        """As it stands, with the RX mixer and the carrier offset in it."""
        if (model := self._learner.model) is None:
            return None
        dc, rx_image = self._mixer.dc / model.si_rms, self._mixer.image
        return replace(model, dc=dc, rx_image=rx_image, frequency=self._frequency)

    @property
    def is_active(self) -> bool:
        """Whether the node sent enough in this batch to learn from."""
        return np.count_nonzero(self._active) >= _MIN_ACTIVE_RUNS

    @property
    def echo_power(self) -> float:
        return self._phase_noise.power

    def prepare(self, own: History, start: int, stop: int) -> None:
        """Begins the echo of the next batch."""
        if self.has_model and self._learner.model:
            self.echoes.prepare(self._learner.model.echo, own.read, start, stop)

    def load(self, received: Samples, own: History, start: int) -> None:
        self._received, self._own, self._start = received, own, start
        self._has_gaps = not received.view(np.uint64).all()
        self._find_activity()
        if not self._has_dc:
            dc = complex(np.median(received.real), np.median(received.imag))
            self._mixer, self._has_dc = RxMixer(dc), True

    def predict(self) -> None:
        """Drops the lock if the model no longer fits at all."""
        self.corrected = self._mixer.undone(self._received)
        self._drift.begin_batch(self._start)
        if not (self.has_model and (model := self._learner.model)):
            return
        stop = self._start + len(self.corrected)
        self._unturned = self.echoes.read(model.echo, self._own.read, self._start, stop)
        self._aliased = None
        if self._aliases:
            self._aliased = read(self._aliases, self._own.read, self._start, stop)
        self._turn_echo(model)
        estimate = self._phase_noise = measure_phase_noise(self.corrected, self._echo, _PHASE_RUN)
        if self.is_active:
            self._check_lock(model)
        if self._guard_is_due:
            first = self._start - round(model.delay)
            own = read(scaled(model.own_rms), self._own.read, first, first + len(self._echo))
            self._guard, self._guard_is_due = GuardBand(own), not self.is_active
        self._steady = follow_phase(self.corrected, self._echo, estimate, slowly=True)

    def _check_lock(self, model: SiModel) -> None:
        estimate = self._phase_noise
        self._blind_checks = self._blind_checks + 1 if estimate.gain_error > 1 else 0
        is_gone = 1 - estimate.gain > _GAIN_TOLERANCE + 8 * estimate.gain_error
        if is_gone or self._blind_checks > _MAX_BLIND_CHECKS:
            self.is_locked, self.delay_search = False, self.delay_search._replace(is_lost=True)
        elif estimate.is_clear:
            self.is_locked = True
            self._frequency += estimate.frequency
            if abs(estimate.frequency) > 0.01 * estimate.step_variance**0.5:
                self._turn_echo(model)

    def cancel(self) -> Cancelled:
        """With the far end's signal as the noise."""
        effort = Effort.SURVEY if self._start == 0 else Effort.QUICK
        # Where the phase's fast part is too weak to hide a drift, one run of the smoother will do.
        if (
            drift_first := self.has_model
            and self._drift.is_needed
            and not (effort or self._phase_limits)
        ):
            self._follow_drift(self.corrected - self._steady, effort)
        self._less_phase_noise(self.corrected)
        drifts = not drift_first and self._follow_drift(self._last.samples, effort)
        evened = self._evened(self.corrected, self._last.samples)
        if drifts or evened is not self.corrected:
            self._less_phase_noise(evened)
        return self._last

    def cancel_again(self, less_far: Samples, effort: Effort) -> Cancelled:
        """`less_far` is `corrected` less the far end's signal, and zero where that is unknown."""
        if self.has_model and self._phase_noise.noise > _WEAK_SI * self._phase_noise.power:
            estimate = measure_phase_noise(less_far, self._echo, _PHASE_RUN)
            self._steady = follow_phase(less_far, self._echo, estimate, slowly=True)
            self._drift.moving, self._spectra_due = None, 1
            self._less_phase_noise(less_far)
        if effort or self._drift.is_needed:
            residual = (less_far - self.corrected + self._last.samples) * (less_far != 0)
            self._follow_drift(residual, effort)
            less_far = self._evened(less_far, residual)
        self._spectra_due |= effort > Effort.QUICK and self._start >= self._fit_spectrum_at
        self._less_phase_noise(less_far)
        return self._last

    def _evened(self, less_far: Samples, residual: Samples) -> Samples:
        """For the smoother, with `residual` whitened if the phase's error is what limits."""
        error, level = float(self._last.errors.mean()), power(residual[::ERROR_RUN]).mean()
        if less_far is self.corrected:
            self._phase_limits = error > _LIMITING_SHARE * level
        if error > _LIMITING_SHARE * level and self._guard.is_narrow:
            return less_far + self._guard.whitened(residual, error) - residual
        return less_far

    def _follow_drift(self, residual: Samples, effort: Effort) -> bool:
        """Returns whether there is any."""
        if self._has_gaps:  # samples that were lost are no drift
            residual = residual * (self._received != 0)
        return self._drift.follow(residual, effort, self._moving_echoes)

    def _moving_echoes(self) -> MovingEchoes | None:
        """Modes that enough of the own signal has shown are kept until the model next learns."""
        if not (self.has_model and self.is_active and (model := self._learner.model)):
            return None
        first = self._start - round(model.delay)
        span = first - PATH_LAGS[-1], first + len(self.corrected) - PATH_LAGS[0]
        own = read(scaled(model.own_rms), self._own.read, *span)
        if (modes := self._modes) is None:
            busy = self._best_span(self._active, _THOROUGH_TRAINING_LEN)
            modes = EchoModes(
                own[busy.start : busy.stop + len(PATH_LAGS) - 1], self._unturned[busy]
            )
            self._modes = modes if self._active.sum() * RUN >= _TRAINING_LEN else None
        return MovingEchoes(own, self._phasors(slice(0, None)), modes)

    def _less_phase_noise(self, less_far: Samples) -> None:
        minuend = self.corrected
        if (tones := self._drift.tones.signal) is not None:
            minuend, less_far = minuend - tones, less_far - tones * (less_far != 0)
        if not self.has_model:
            self._last = Cancelled(minuend, np.zeros(len(minuend) // ERROR_RUN + 1, np.float32))
            return
        echo = self._steady
        if self._drift.moving and self._drift.moving.signal is not None:
            echo = echo + self._drift.moving.signal
        if self._spectra_due and (self.is_active or not self.spectrum.power):
            is_known = less_far[: len(self._active) * RUN : RUN] != 0
            span = self._best_span(is_known, _THOROUGH_TRAINING_LEN)
            self.spectrum = fit_phase_spectrum(less_far[span], echo[span])
            self._spectra_due -= self.is_active
            self._fit_spectrum_at = self._start + _SPECTRUM_SPACING
        self._last = cancel_phase_noise(less_far, echo, self.spectrum, minuend)

    def search(self, samples: Samples) -> None:
        """Locks to the own signal in `samples`, which may have gaps, or raises NoLock."""
        span = self._best_span(samples[: len(self._active) * RUN : RUN] != 0, SEARCH_LEN)
        start, learner = self._start + span.start, self._learner
        acquisition = Acquisition(samples[span], self._own, start, self.delay_search, learner.reach)
        if learner.model:
            acquisition.resume(replace(learner.model, rx_image=0j))
        found = learner.begin(acquisition.data)
        dc = found.dc + self._mixer.dc / found.si_rms
        self._adopt(replace(found, dc=dc, rx_image=self._mixer.image))
        self.is_locked, self._aliases, self._blind_checks = True, None, 0
        self._find_activity()

    def _best_span(self, preferred: NDArray[np.bool_], length: int) -> slice:
        """The latest stretch that has the most of the own signal, in `preferred` runs above all."""
        scores = np.concatenate([[0], np.cumsum((1 + 20 * self._active) * (1 + 3 * preferred))])
        runs = min(length // RUN, len(self._active))
        totals = scores[runs:] - scores[: len(scores) - runs]
        first = len(totals) - 1 - int(totals[::-1].argmax())
        return slice(first * RUN, (first + runs) * RUN)

    def training_span(self, frames: list[tuple[int, int]], thorough: bool) -> slice:
        """Preferably under the far end's frames, which start and stop there."""
        in_frames = np.zeros_like(self._active)
        for start, stop in frames:
            in_frames[max(start, 0) // RUN : stop // RUN] = True
        span = self._best_span(in_frames, _THOROUGH_TRAINING_LEN if thorough else _TRAINING_LEN)
        # A recording may begin with the echo of samples from before its own stream.
        unknown = self._learner.model.lags.stop - self._start if self._learner.model else 0
        return slice(max(span.start, min(unknown // RUN * RUN + RUN, span.stop - RUN)), span.stop)

    def learn(self, span: slice, far: Samples, residual: Samples, thorough: bool) -> float:
        """From what the SI and the far end's rebuilt signal left, with zeros for gaps.

        Returns the share of that which it could explain. If `thorough`, the choice of model is
        looked at too, as it otherwise is now and then.
        """
        active = self._active[span.start // RUN : span.stop // RUN]
        model = self.model if self.has_model and active.sum() >= _MIN_ACTIVE_RUNS else None
        activity = active.repeat(RUN) if model else np.ones(len(residual))
        has_stepped, self._modes = False, None
        if model and self._drift.moving and (drift := self._drift.moving.signal) is not None:
            # Echoes that move stay out, or no two observations would agree. A step goes in, and
            # so do a new model's own errors.
            has_stepped = power(drift[span]).mean() > _STEP_RATIO * power(residual).mean()
            if has_stepped or (self._start == self._adopted_at and not self._drift.moving.moves):
                residual = residual + drift[span] * (residual != 0)
        weights = burst_weights(power(residual), activity.astype(float), residual != 0)
        if not weights.any():
            return 0.0
        fitted, shares = self.corrected[span] - residual, []
        if model:
            phasors, scale = self._phasors(span), np.float32(1 / model.si_rms)
            start, echo = self._start + span.start, self._unturned[span]
        if model and not has_stepped:
            if self._aliases_are_due and weights.sum() > _MIN_ALIAS_SAMPLES:
                before = weights @ power(residual)
                residual = self._refit_aliases(model, span, residual, phasors, weights)
                shares.append(max(float(1 - weights @ power(residual) / before), 0.0))
            left = (self._guard.quieted(residual) if model.cascade else residual) * scale
            observation = Observation.of(
                model, self._own.read, start, echo, phasors, left, weights, far * scale
            )
            if (share := self._learner.train(observation, model, self._start, thorough)) > 0:
                self._adopt(self._learner.model or model)
                return share + sum(shares)
        # The RX mixer is learnt while this node is silent too.
        tones = self._drift.tones.signal
        with_dc = residual if tones is None else residual + tones[span]
        fitted -= with_dc - residual  # the image of a tone at DC would pass for DC
        rx_image, share = self._mixer.learn(fitted, with_dc, weights)
        shares.append(share)
        if model:
            left = (residual - rx_image * fitted.conj()) * (weights > 0.1) * phasors.conj()
            error = (left * scale).astype(np.complex64)
            shares.append(self._learner.follow_taps(self._own.read, start, error))
        return sum(shares)

    def _refit_aliases(
        self, model: SiModel, span: slice, residual: Samples, phasors: Samples, weights: Real
    ) -> Samples:
        """Returns the residual that the new ones leave."""
        start, gains = self._start + span.start, phasors * np.float32(model.si_rms)
        left = residual / gains if self._aliased is None else residual / gains + self._aliased[span]
        self._aliases = fit_aliases(model, self._own.read, start, left, weights)
        self._aliases_are_due = False
        if self._aliases:
            left = left - read(self._aliases, self._own.read, start, start + len(left))
        return left * gains * (residual != 0)

    def _phasors(self, span: slice) -> Samples:
        """The echo's carrier, with the slow part of its phase."""
        scale = min(1 / (self._phase_noise.power + TINY), 1e30)
        phasors = _kernels.phasors_between(self._steady[span], self._echo[span], scale)
        return _kernels.rotate(phasors, self._turning * span.start, self._turning)

    def _adopt(self, model: SiModel) -> None:
        self._mixer, self._has_dc = RxMixer(model.dc * model.si_rms, model.rx_image), True
        self._frequency, self._adopted_at = model.frequency, self._start
        self._spectra_due, self._modes = _FIRST_SPECTRA, None
        self._guard_is_due = self._aliases_are_due = True
        self._drift.doubt_echoes()
        self.delay_search = DelaySearch(
            self.delay_search.max_delay, Echo(model.delay, model.frequency)
        )

    def _turn_echo(self, model: SiModel) -> None:
        self._turning = self._frequency
        echo = self._unturned if self._aliased is None else self._unturned + self._aliased
        self._echo = _kernels.rotate(echo, 0, self._turning)
        self._echo *= np.float32(model.si_rms)

    def _find_activity(self) -> None:
        model = self._learner.model
        first = self._start - (round(model.delay) if model else 0)
        own = self._own.read(first, first + len(self._received))
        self._active = active_runs(own, model.own_rms**2 if model and self.has_model else 0.0)
