"""A trained model at work on a stream: a causal tracker, and a smoother with the same interface."""

import cmath
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..core.arrays import Samples, power
from ..core.signals import SOURCE, Lookahead, Reader, Signal, usable
from .model import SiModel
from .phase_smoother import (
    SLOW_LEN,
    PhaseSpectrum,
    cancel_phase_noise,
    fit_phase_spectrum,
    follow_phase,
    measure_phase_noise,
)
from .tap_tracker import TapTracker

STEP = _kernels.GainTracker.step_len
MIN_LOOKAHEAD = 2 * STEP

_MAX_REST = 15
# A gain that turns less between two looks, in radians, has no carrier offset worth following.
_MIN_TURN = 0.05
# The past samples from which the smoother learns the phase noise.
SMOOTHER_MEMORY = 4096


class Totals(NamedTuple):
    """Sums over the tracker's steps. The energies are of the steps with self-interference."""

    active_steps: float
    received_energy: float
    residual_energy: float
    jumps: float
    bypassed_steps: float


def without_rx_mixer(dc: complex, rx_image: complex) -> Signal:
    """Takes y = u + rx_image u* + dc to u. Samples whose powers would overflow become gaps."""
    gain = 1 / (1 - abs(rx_image) ** 2)
    offset = gain * (rx_image * dc.conjugate() - dc)
    return SOURCE.usable(1, 1e12).widely_linear(gain, -gain * rx_image, offset)


class Tracker:
    """Kalman filters follow gain and DC, from past samples alone; gain_tracker.h has the method.

    Attributes:
        lookahead: How many received samples it needs from the start of a `hop` on.
        hop: It works on stretches that end at multiples of this.
    """

    lookahead, hop = 0, 1

    def __init__(self, model: SiModel, start: int) -> None:
        self._model, self._position, self._taps = model, start, TapTracker()
        self._kernel = _kernels.GainTracker(model.si_rms, model.rx_image, model.dc)
        self._kernel.set_carrier(model.frequency, model.frequency * start)
        self.echoes = Lookahead()
        self._calls_to_skip = self._rest = 0
        self._last_look = start, 1 + 0j

    @property
    def lags(self) -> range:
        return self._model.lags

    @property
    def gain(self) -> complex:
        return self._kernel.gain

    @property
    def model(self) -> SiModel:
        """As it stands now, with the tracked gain and DC in it."""
        behind = self._kernel.phase - self._model.frequency * (self._position // STEP * STEP)
        return replace(self._model, dc=self._kernel.dc).times(self.gain * cmath.exp(1j * behind))

    def prepare(self, own: Reader, start: int, stop: int) -> None:
        """Begins the estimate for a later `cancel`."""
        self.echoes.prepare(self._model.echo, own, start, stop)

    def cancel(self, received: Reader, own: Reader, stop: int, adapt: bool) -> Samples:
        """The samples from where it stands up to `stop`, less the self-interference."""
        start, self._position, self._kernel.adapting = self._position, stop, adapt
        echo = self.echoes.read(self._model.echo, own, start, stop)
        return self._kernel.process(received(start, stop), echo)

    def skip_to(self, position: int) -> None:
        frequency, skipped, self._position = (
            self._model.frequency,
            position - self._position,
            position,
        )
        self._kernel.set_carrier(frequency, self._kernel.phase + frequency * skipped)

    def take_totals(self) -> Totals:
        return Totals(*self._kernel.take_totals())

    def follow_carrier(self, jumped: bool) -> None:
        """A frequency-locked loop: half of the gain's turning since the last call is taken over."""
        (then, gain), self._last_look = self._last_look, (self._position, self.gain)
        turn = cmath.phase(self.gain * gain.conjugate())
        if abs(turn) > _MIN_TURN and not jumped:
            frequency = self._model.frequency + turn / (self._position - then) / 2
            self._model = replace(self._model, frequency=frequency)
            self._kernel.set_carrier(frequency, self._kernel.phase)

    def follow_taps(self, residual: Samples, own: Reader) -> float:
        """`residual` is the latest output. Returns the share of it that a move explains, or 0."""
        self._calls_to_skip -= 1
        if self._calls_to_skip >= 0 or abs(self.gain) < 0.1:
            return 0.0
        # Taps that stand still are looked at less and less often.
        self._calls_to_skip, self._rest = self._rest, min(self._rest + 1, _MAX_REST)
        error = usable(residual, 1e3, 1 / (self._model.si_rms * abs(self.gain)))
        error = _kernels.rotate(error, -self._phase_at(-len(error)), -self._model.frequency)
        self._model, share = self._taps.follow(self._model, own, self._position - len(error), error)
        if share:
            self._calls_to_skip = self._rest = 0
        return share

    def _phase_at(self, offset: int) -> float:
        """The echo's, so many samples from the step under way."""
        return self._kernel.phase + cmath.phase(self.gain) + self._model.frequency * offset


class Smoother(Tracker):
    """As `Tracker`, but the phase is that of a fixed-lag smoother, which also sees what follows."""

    def __init__(self, model: SiModel, start: int, lookahead: int) -> None:
        super().__init__(model, start)
        self.lookahead, self.hop = lookahead, lookahead // MIN_LOOKAHEAD * STEP
        self._spectrum: PhaseSpectrum | None = None

    def cancel(self, received: Reader, own: Reader, stop: int, adapt: bool) -> Samples:
        start, model = self._position, self._model
        causal = super().cancel(received, own, stop, adapt)
        if not adapt:
            return causal
        window = start - SMOOTHER_MEMORY, max(start + self.lookahead, stop)
        samples = received(*window)
        corrected = without_rx_mixer(self._kernel.dc * model.si_rms, model.rx_image).over(samples)
        corrected *= samples != 0
        echo = model.estimate(own, *window) * np.float32(model.si_rms * abs(self.gain))
        echo = _kernels.rotate(echo, 0, model.frequency)
        echo = follow_phase(corrected, echo, measure_phase_noise(corrected, echo, STEP), SLOW_LEN)
        if self._spectrum is None or start % SMOOTHER_MEMORY < self.hop:
            self._spectrum = fit_phase_spectrum(corrected, echo)
        left = cancel_phase_noise(corrected, echo, self._spectrum, corrected).samples
        left = left[SMOOTHER_MEMORY:][: len(causal)]
        # Across a jump, or with the model at fault, the causal tracker knows better.
        return left if power(left).sum() < power(causal).sum() else causal
