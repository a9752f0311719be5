"""From a raw stretch of both streams to a trained model, with the far end's signal as noise."""

from dataclasses import replace

import numpy as np

from ... import _kernels
from ..core.arrays import TINY, Samples, power
from ..core.executors import one_blas_thread
from ..core.history import History
from ..core.signals import read, usable
from .clipping import clipped, clipping_of
from .delay_search import DelaySearch, NoLock
from .fit_linear import fit_linear
from .model import DIRECT, Branch, SiModel, scaled
from .nuisance import burst_weights, run_sums, smoothed_ratio
from .training_data import (
    MAX_LEAD,
    MAX_TAIL,
    MIN_TRAINING_SAMPLES,
    WILD_POWER,
    Observation,
    TrainingData,
)

_GAIN_RUN = 16
# If a steady fit leaves more than this share, the phase has wandered too far for it.
_MAX_STEADY_ERROR = 0.3
# An echo is weak if it leaves this share of its own power.
_WEAK_ECHO = 0.03
# A phase that turns this far, in radians, within the stretch is worth calling a carrier offset.
_MIN_TURN = 0.5
# A model from before a slip stays if it leaves at most this much more than a linear one.
_EARLIER_MARGIN = 1.05


class Acquisition:
    """Finds the echo in `received`, whose zeros are gaps, or raises NoLock.

    Args:
        start: The position of received[0]. `own` is not read beyond what it holds.
        reach: How many lags a filter may have before and after the strongest path.

    Attributes:
        data: Ready for the fitters. Its base is a linear model with the gain that came last.
        span: The positions of `received`.
        gains: The echo's gain at each sample, the carrier's turning included.
    """

    @one_blas_thread
    def __init__(
        self,
        received: Samples,
        own: History,
        start: int,
        search: DelaySearch,
        reach: tuple[int, int] = (MAX_LEAD, MAX_TAIL),
    ) -> None:
        try:
            self.echo = search.find(received, own, start)
        except NoLock as cause:
            finite = usable(received, 1e18)
            raise NoLock(clipping_of(finite, finite)[1] or cause) from None
        self._own, self._start, self._reach = own.read, start, reach
        lag, finite = round(self.echo.delay), received[np.isfinite(received) & (received != 0)]
        centre = np.complex64(complex(np.median(finite.real), np.median(finite.imag)))
        span = start - lag, start - lag + len(received)
        own_rms, si_rms = _active_rms(own.read(*span)), _active_rms(finite - centre)
        self._received, self.span = received, range(start, start + len(received))

        # Most of a noiseless square wave is on its rails, and none of it is clipped.
        on_rail = clipped(received)
        self._usable = (received != 0) & (
            scaled(si_rms).over(received - centre + 1e-9 * si_rms) != 0
        )
        self._usable &= ~(on_rail & (on_rail.mean() < 0.5))
        own_powers = power(read(scaled(own_rms), own.read, *span))
        for position in np.flatnonzero(own_powers > WILD_POWER):
            self._usable[max(position - MAX_LEAD, 0) : position + MAX_TAIL] = False
        self._usable[max(own.stop - span[0] - MAX_LEAD, 0) :] = False
        self._usable[: max(own.start - span[0] + MAX_TAIL, 0)] = False
        if np.count_nonzero(self._usable * own_powers) < MIN_TRAINING_SAMPLES // 4:
            raise NoLock("too few of the training samples hold the own (TX) signal")

        self._weights = self._usable.astype(float)
        one_tap = (Branch(DIRECT, lag, np.ones(1, complex)),)
        model = SiModel(
            "linear", self.echo.delay, own_rms, si_rms, 1, one_tap, complex(centre) / si_rms
        )
        # A steady fit comes first: on a narrow signal, a drift would stand in for DC and for taps.
        self.observe(model := replace(model, frequency=self.echo.frequency), drifts=False)
        steady = fit_linear(self.data)
        self.observe(steady.model if steady.error < _MAX_STEADY_ERROR else model)
        self.observe(fit_linear(self.data).model)

    def resume(self, earlier: SiModel) -> None:
        """Takes a model from before a slip as the base, if it still fits."""
        linear = self.data.base
        allowed = _EARLIER_MARGIN * self.data.noise * linear.si_rms**2
        dc = linear.dc * linear.si_rms / earlier.si_rms
        self.observe(replace(earlier.moved_to(linear.delay), dc=dc, frequency=linear.frequency))
        if not self.data.noise * self.data.base.si_rms**2 < allowed:
            self.observe(linear)

    def observe(self, model: SiModel, drifts: bool = True) -> None:
        """Uses a model that fits to follow the gain, to weigh the samples, and to renew `data`."""
        start, count = self._start, len(self._received)
        echo = model.estimate(self._own, start, start + count)
        direct = np.where(self._usable, self._received, 0) / np.float32(model.si_rms) - model.dc
        direct -= np.complex64(model.rx_image) * direct.conj()
        direct /= np.float32(1 - abs(model.rx_image) ** 2)
        carrier = _kernels.rotate(np.ones_like(echo), model.frequency * start, model.frequency)
        matches = run_sums(self._weights * direct * (carrier * echo).conj(), _GAIN_RUN)
        energies = run_sums(self._weights * power(echo), _GAIN_RUN)
        drift = smoothed_ratio(matches, energies, _GAIN_RUN, count) if drifts else np.ones(count)
        self.gains = gains = (drift * carrier).astype(np.complex64)
        residual = direct - gains * echo
        # Dividing by the gain scales the noise too, so a fade must not count.
        is_clear = power(drift) > 0.05 * np.median(power(drift))
        self._weights = burst_weights(power(residual), power(echo), self._usable) * is_clear

        steps = np.angle(drift[1:] * drift[:-1].conj())
        change = float(np.average(steps, weights=self._weights[1:] + TINY))
        change *= bool(model.frequency) or abs(change) * count > _MIN_TURN
        # The model gets the gain that came last, so that it fits what follows as it is.
        # But a weak echo's last magnitude is mostly noise.
        is_weak = self._weights @ power(residual) > _WEAK_ECHO * self._weights @ power(echo)
        magnitude = np.median(np.abs(drift[-count // 4 if is_weak else -1 :])) or 1
        phasor = magnitude * np.exp(1j * (np.angle(drift[-1]) - change * (start + count)))
        base = replace(model, frequency=model.frequency + change).times(phasor)
        level = base.si_rms / model.si_rms
        echo *= np.complex64(phasor / abs(phasor))
        gains = np.where(is_clear, gains / np.complex64(phasor), 1)
        observation = Observation.of(
            base, self._own, start, echo, gains, residual / level, self._weights
        )
        self.data = TrainingData(base, [observation], self._reach)


def _active_rms(samples: Samples) -> float:
    """Of the samples that are neither idle nor wild."""
    powers = power(samples)
    powers = powers[np.isfinite(powers) & (powers > 0)]
    if not len(powers):
        raise NoLock("the own (TX) signal is silent")
    loud = np.quantile(powers, 0.99)
    return float(np.sqrt(powers[(powers > 1e-4 * loud) & (powers <= 100 * loud)].mean()))
