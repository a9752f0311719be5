"""Cancels the self-interference in one batch of samples, with no search or fit."""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _kernels
from ..core.arrays import TINY, Samples, energy
from ..core.history import History
from ..core.signals import Lookahead, read
from .estimate import SiEstimate, SiTracks
from .model import SiModel, scaled
from .moving_echoes import PATH_LAGS, MovingEchoes
from .phase_smoother import (
    ERROR_RUN,
    SLOW_LEN,
    Cancelled,
    PhaseNoiseEstimate,
    cancel_phase_noise,
    follow_phase,
    measure_phase_noise,
)
from .rx_mixer import RxMixer
from .supervisor import Fit
from .tones import find_tones

RUN = 128
"""The own signal's activity is kept for runs of this many samples."""
MIN_ACTIVE_RUNS = 2

_PHASE_RUN = 64
# In radians a sample. The slow phase takes up so small a carrier offset, as one radio has.
_NEGLIGIBLE_FREQUENCY = 2e-6
# A change of the frequency within so many standard errors is averaged in, with this weight.
_CLEAR_ERRORS, _FREQUENCY_WEIGHT = 3.0, 0.2
# The own signal is active where its power is at least this share of its highest.
_ACTIVE_SHARE = 0.02
# The model is wrong if the echo's power differs by this share, beyond the measurement's error.
_GAIN_TOLERANCE = 0.3
# The share of the residual from which the phase's error is worth whitening for.
_LIMITING_SHARE = 0.1
# With a far end of this share of its power, even the SI's slow phase shows poorly at first.
_WEAK_SI = 0.3
# A phase whose steps have less variance wanders no more than a far end makes it seem to.
_STEADY_VARIANCE = 1e-7
# Moving echoes and tones are followed for so long after they last explained this share.
_DRIFT_SHARE, _DRIFT_MEMORY = 0.01, 1 << 20
# A shorter silence's mean would take too much of a far end's signal.
_MIN_SILENCE = 1024


class Effort(IntEnum):
    """What a pass follows: what it has had to lately; moving echoes too; or every impairment."""

    QUICK, THOROUGH, SEARCH = range(3)


class Stretch(NamedTuple):
    """Received samples from `start` on, and a snapshot of the own stream around them."""

    received: Samples
    own: History
    start: int
    raw: Samples
    """`received` before any reference receiver corrected it."""

    @property
    def stop(self) -> int:
        return self.start + len(self.received)


def active_runs(own: Samples, floor: float = 0.0) -> NDArray[np.bool_]:
    """`floor` is a power that counts as the highest if none is higher."""
    energies = _kernels.run_products(own, own, RUN).real
    energies[~np.isfinite(energies)] = 0
    return energies > _ACTIVE_SHARE * max(energies.max(initial=0), floor * RUN)


class SiBatch:
    """received = u + rx_image u* + dc, where u is the far end plus the echo at a wandering phase.

    Use: `cancel`, and then `cancel_again` as often as the far end's signal is known better. It
    changes nothing outside itself, so it can move from one thread to another.

    Args:
        echoes: May have begun on the model's echo.

    Attributes:
        corrected: u.
        fit: What these samples say of the model, if anything.
        model: The estimate's, unless it was dropped.
        unturned, aliased: Its echo and the estimate's aliases, without their carrier and level.
        steady: Both, at the slow part of their phase.
        tracks: For the next batch.
    """

    steady: Samples

    def __init__(
        self,
        stretch: Stretch,
        estimate: SiEstimate,
        tracks: SiTracks,
        echoes: Lookahead | None = None,
    ) -> None:
        self.stretch, received = stretch, stretch.received
        mixer = estimate.mixer or RxMixer(complex(*map(np.median, (received.real, received.imag))))
        self.estimate = estimate if estimate.mixer else replace(estimate, mixer=mixer)
        self.tracks, self.model = tracks, estimate.model
        self._earlier_echoes = tracks.echoes_for(self.estimate)
        self.corrected = mixer.inverse.over(received)
        self.fit: Fit | None = None
        self.moving: MovingEchoes | None = None
        self.tones: Samples | None = None
        if model := self.model:
            self.active = active_runs(stretch.own.read(*self._own_span(model)), model.own_rms**2)
            self._predict(model, echoes or Lookahead())
        else:
            self.drop_model()

    def drop_model(self) -> None:
        """Before `cancel`, if there is no lock."""
        model, self.model = self.estimate.model, None
        span = self._own_span(model) if model else (self.stretch.start, self.stretch.stop)
        self.active = active_runs(self.stretch.own.read(*span))

    @property
    def is_active(self) -> bool:
        """Whether the node sent enough in this batch to learn from."""
        return np.count_nonzero(self.active) >= MIN_ACTIVE_RUNS

    @property
    def echo(self) -> Samples:
        """All that is known of it, but for the fast part of its phase."""
        moving = self.moving.signal if self.moving else None
        return self.steady if moving is None else self.steady + moving

    def cancel(self) -> Cancelled:
        """With the far end's signal as the noise."""
        self._begin_following(self.corrected)
        if (whitened := self._whitened(self.corrected, self._last.samples)) is not None:
            self._smooth_phase(whitened)
        return self._last

    def cancel_again(self, less_far: Samples, effort: Effort) -> Cancelled:
        """`less_far` is `corrected` less the far end's signal, and zero where that is unknown."""
        if self.model and self._is_weak:
            self.follow_slow_phase(less_far)
        if effort or self._drifts:
            residual = _kernels.add_where_known(less_far, self._last.samples, self.corrected)
            self._follow_drift(residual, effort)
            if (whitened := self._whitened(less_far, residual)) is not None:
                less_far = whitened
        self._smooth_phase(less_far)
        return self._last

    def follow_slow_phase(self, less_far: Samples) -> None:
        """Anew, if the far end caused much of its wander. That would pass for a moving echo."""
        estimate = self.measure_phase_noise(less_far)
        if self._is_weak or estimate.step_variance < _STEADY_VARIANCE:
            self.steady = follow_phase(less_far, self._turned, estimate, SLOW_LEN)
            self.moving = self.tones = None
            self._begin_following(less_far)

    def measure_phase_noise(self, less_far: Samples) -> PhaseNoiseEstimate:
        """Gaps would count as noise, so the echo stands in for them, which has next to no steps."""
        is_known = less_far != 0
        filled = np.where(is_known, less_far, self.steady)
        estimate = measure_phase_noise(filled, self._turned, _PHASE_RUN)
        return estimate._replace(step_variance=estimate.step_variance / max(is_known.mean(), 0.01))

    def phasors(self, span: slice) -> Samples:
        """The echo's carrier, with the slow part of its phase."""
        scale = min(1 / (self.phase_noise.power + TINY), 1e30)
        phasors = _kernels.phasors_between(self.steady[span], self._turned[span], scale)
        return self._on_carrier(phasors, span.start)

    def own_around(self, model: SiModel) -> Samples:
        """At unit power, in step with the strongest path, and as far as `PATH_LAGS` reach."""
        first, stop = self._own_span(model)
        span = first - PATH_LAGS[-1], stop - PATH_LAGS[0]
        return read(scaled(model.own_rms), self.stretch.own.read, *span)

    @property
    def _is_weak(self) -> bool:
        return self.phase_noise.noise > _WEAK_SI * self.phase_noise.power

    @property
    def _drifts(self) -> bool:
        return self.stretch.start < max(self.tracks.echoes_until, self.tracks.tones_until)

    def _own_span(self, model: SiModel) -> tuple[int, int]:
        return self.stretch.start - round(model.delay), self.stretch.stop - round(model.delay)

    def _predict(self, model: SiModel, echoes: Lookahead) -> None:
        span = self.stretch.own.read, self.stretch.start, self.stretch.stop
        self.unturned = echoes.read(model.echo, *span)
        self.aliased = read(aliases, *span) if (aliases := self.estimate.alias_signal) else None
        self._turn(model)
        noise = self.phase_noise = measure_phase_noise(
            self.corrected, self._turned, _PHASE_RUN, self.estimate.step_variance
        )
        self.fit = _fit(noise) if self.is_active else None
        if self.fit is Fit.GOOD:
            change = self._turning + noise.frequency - self.tracks.frequency
            is_clear = abs(change) > _CLEAR_ERRORS * noise.frequency_error
            frequency = self.tracks.frequency + change * (1 if is_clear else _FREQUENCY_WEIGHT)
            self.tracks = self.tracks._replace(frequency=frequency, power=noise.power)
            if is_clear and abs(noise.frequency) > _NEGLIGIBLE_FREQUENCY:
                self._turn(model)
        self.steady = follow_phase(self.corrected, self._turned, noise, SLOW_LEN)
        if not self.active.all():
            self._level_silences()

    def _level_silences(self) -> None:
        """Between bursts a radio's transmitter is off, and the leakage of its LO is gone too."""
        edges = np.flatnonzero(np.diff(self.active, prepend=True, append=True))
        for first, stop in edges.reshape(-1, 2).tolist():
            # The transmitter stays on for about a run beyond a burst's samples.
            end = None if stop == len(self.active) else (stop - 1) * RUN
            span = slice((first + (first > 0)) * RUN, end)
            if len(heard := self.corrected[span]) < _MIN_SILENCE:
                continue
            levelled = (heard - heard.mean()) * (self.stretch.received[span] != 0)
            if energy(levelled) < (1 - _DRIFT_SHARE) * energy(heard - self.steady[span]):
                self.corrected[span] = levelled
                self.steady[span] = self._turned[span] = 0

    def _turn(self, model: SiModel) -> None:
        frequency = self.tracks.frequency
        self._turning = frequency if abs(frequency) > _NEGLIGIBLE_FREQUENCY else 0.0
        echo = self.unturned if self.aliased is None else self.unturned + self.aliased
        parts = self._on_carrier(echo, 0).view(np.float32)  # a real factor is quicker on these
        self._turned: Samples = (parts * np.float32(model.si_rms)).view(np.complex64)

    def _on_carrier(self, samples: Samples, first: int) -> Samples:
        step = self._turning
        return _kernels.rotate(samples, step * first, step) if step else samples

    def _begin_following(self, less_far: Samples) -> None:
        """The drift comes first, or the phase smoother would take up part of it."""
        if self._drifts:
            residual = less_far - self.steady if self.model else less_far
            if less_far is not self.corrected:
                residual = residual * (less_far != 0)
            self._follow_drift(residual, Effort.QUICK)
        self._smooth_phase(less_far)

    def _follow_drift(self, residual: Samples, effort: Effort) -> None:
        """`residual` lacks the moving echoes and the tones that are known."""
        received, start, tracks = self.stretch.received, self.stretch.start, self.tracks
        if not received.view(np.uint64).all():  # samples that were lost are no drift
            residual = residual * (received != 0)
        if effort is Effort.SEARCH or start < tracks.tones_until:
            heard = residual if self.tones is None else residual + self.tones * (residual != 0)
            self.tones = find_tones(heard)
            if self.tones is not None:
                residual = heard - self.tones * (residual != 0)
                if energy(self.tones) > _DRIFT_SHARE * energy(residual):
                    tracks = tracks._replace(tones_until=start + _DRIFT_MEMORY)
        if (effort or start < tracks.echoes_until) and (moving := self._moving_echoes()):
            if moving.follow(residual) > _DRIFT_SHARE:
                tracks = tracks._replace(echoes_until=start + _DRIFT_MEMORY)
            tracks = tracks._replace(estimate=self.estimate, echoes=moving.track)
        self.tracks = tracks

    def _moving_echoes(self) -> MovingEchoes | None:
        model, modes = self.model, self.estimate.modes
        if self.moving is None and model and modes and self.is_active:
            own, phasors = self.own_around(model), self.phasors(slice(0, None))
            self.moving = MovingEchoes(
                own, phasors, modes, model.si_rms, self.stretch.start, self._earlier_echoes
            )
        return self.moving

    def _whitened(self, less_far: Samples, residual: Samples) -> Samples | None:
        """The smoother's input with `residual` whitened, if the phase's error is what limits."""
        guard, errors, sampled = self.estimate.guard, self._last.errors, residual[::ERROR_RUN]
        if not (self.model and guard and guard.is_narrow):
            return None
        if not (error := float(errors.sum())) > _LIMITING_SHARE * energy(sampled):
            return None
        whitened = guard.whitened(residual, error / len(errors))
        return _kernels.add_where_known(less_far, whitened, residual)

    def _smooth_phase(self, less_far: Samples) -> None:
        minuend = self.corrected
        if self.tones is not None:
            minuend, less_far = minuend - self.tones, less_far - self.tones * (less_far != 0)
        if self.model:
            self._last = cancel_phase_noise(less_far, self.echo, self.estimate.spectrum, minuend)
        else:
            self._last = Cancelled(minuend, np.zeros(len(minuend) // ERROR_RUN + 1, np.float32))


def _fit(noise: PhaseNoiseEstimate) -> Fit | None:
    margin = 8 * noise.gain_error
    if not 1 - _GAIN_TOLERANCE - margin <= noise.gain <= 1 / (1 - _GAIN_TOLERANCE) + margin:
        return Fit.BAD
    if noise.is_clear:
        return Fit.GOOD
    return Fit.FAINT if noise.gain_error > 1 else None
