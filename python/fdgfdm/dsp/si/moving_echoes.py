"""Echoes that move too fast for the model to learn, followed by Kalman smoothers.

    echo[n] = phasors[n] * the sum over lags l of taps(n)[l] * own[n - l]

The taps are a sum of modes, each with a gain whose slope walks at random. The learner turns the
modes so that a path that moves lies in few of them. Taps are in units of the model's `si_rms`.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ... import _kernels
from ..core.arrays import TINY, Real, Samples

PATH_LAGS = range(-6, 18)
"""Where an echo may move, counted from the strongest path."""

_RUNS, _MIN_RUN, _MAX_RUN = 32, 256, 1024
# The taps stand still for so many samples, which fill the filter's vectors.
_STEP = 192
# Combinations of lags in which the own signal has less than this share of its power are left out.
_MIN_MODE_POWER = 0.01
# The noise is denser in the own signal's band than over all of it.
_NOISE_DENSITY = 1.18
# A path of amplitude a that turns by w a sample needs about a^2 w^3.
_PROCESS_NOISES = np.geomspace(1e-22, 1e-8, 8)
_SWITCHING_COST = 1.0
# With nothing known, a tap may be as large as the echo.
_UNKNOWN_VARIANCE = 1.0
# A smoother that starts anew must explain this many times what chance would.
_SIGNIFICANCE = 3.0
# Changes within a batch that are a smaller share of the residual are none.
_MOVING_SHARE = 0.02
_COVARIANCE_MEMORY = 0.7


@dataclass(frozen=True, eq=False)
class EchoModes:
    """Combinations of `PATH_LAGS` whose errors are independent, under the own signal's spectrum.

    Attributes:
        taps: A column for each mode.
        strengths: How much each has been seen to differ from the model, in units of the noise.
    """

    taps: Samples
    strengths: Real

    @classmethod
    def of(cls, own: Samples) -> "EchoModes":
        column = _kernels.correlate(own, own[len(PATH_LAGS) - 1 :]).astype(complex)
        powers, modes = linalg.eigh(linalg.toeplitz(column / (column[0].real + TINY)))
        is_used = powers > _MIN_MODE_POWER
        taps = modes[:, is_used] / np.sqrt(powers[is_used])
        return cls(taps.astype(np.complex64), np.zeros(np.count_nonzero(is_used)))

    def turned_to(self, gains: Samples, weights: Real) -> "EchoModes":
        """The principal components of these gains' changes, and of those seen before."""
        changes = gains - weights @ gains / weights.sum()
        covariance = (changes.T * weights) @ changes.conj()
        strengths, turn = linalg.eigh(covariance + np.diag(_COVARIANCE_MEMORY * self.strengths))
        return EchoModes((self.taps @ turn).astype(np.complex64), strengths)


class EchoTrack(NamedTuple):
    """The filters' states: a row for each run of a batch, and a column for each mode."""

    times: Real
    states: NDArray[Any]

    def before(self, position: int) -> NDArray[Any] | None:
        """Batches overlap, and no sample may count twice."""
        row = self.times.searchsorted(position) - 1
        return self.states[row] if row >= 0 else None


class MovingEchoes:
    """Those of one batch, which may be shown its residual again as that gets cleaner.

    Args:
        own: With the samples that `PATH_LAGS` need around the batch.
        phasors: The carrier and the slow part of its phase.
        level: The model's `si_rms`.
        start: The batch's position in the stream.
        earlier: An earlier batch's, with the same modes and model.

    Attributes:
        signal: The echoes, or None if there are none to speak of.
        gains, weights: The latest measurement of each run's modes, and 1 over its noise.
    """

    def __init__(
        self,
        own: Samples,
        phasors: Samples,
        modes: EchoModes,
        level: float,
        start: int,
        earlier: EchoTrack | None,
    ) -> None:
        self._own, self._phasors, self._level, count = own, phasors, level, len(phasors)
        self._to_gains, self._to_taps = modes.taps.conj() / level, modes.taps.T * level
        self._run = min(max(count // _RUNS, _MIN_RUN), _MAX_RUN)
        middles = np.arange(self._run / 2, count + self._run / 2, self._run)
        middles[-1] = (middles[-1] - self._run / 2 + count) / 2
        self._times = start + middles
        self._steps = np.arange(start + _STEP / 2, start + count + _STEP / 2, _STEP)
        self._nearest = (middles // _STEP).astype(int)
        priors = earlier and earlier.before(start)
        self._is_new = priors is None
        self._priors = _unknown(modes, start - count) if priors is None else priors
        self._subtracted: Samples | float = 0.0
        self.signal: Samples | None = None
        self.track, self.gains, self.weights = earlier, self._to_taps[:0], middles[:0]

    def follow(self, residual: Samples) -> float:
        """`residual` lacks `signal`, and its zeros are gaps. Returns the share explained."""
        sums, totals = _kernels.measure_echoes(
            self._own, -PATH_LAGS[0], residual, self._phasors, self._run
        )
        energies, residuals = totals["own"], totals["residual"]
        density = _NOISE_DENSITY * len(PATH_LAGS) / len(self._priors)
        weights = energies * totals["samples"] * (self._level**2 / density) / (residuals + TINY)
        if not 0 < weights.max() < np.inf:
            return 0.0
        self.gains = sums @ self._to_gains / (energies[:, None] + TINY).astype(np.float32)
        self.gains += self._subtracted
        self.weights = weights
        smoothed, states = _kernels.smooth_gains(
            self._priors,
            self._times,
            self.gains,
            weights,
            self._steps,
            _PROCESS_NOISES,
            _SWITCHING_COST,
        )
        in_runs = smoothed[self._nearest]
        powers = np.square(in_runs.view(np.float32)).sum(axis=1)
        if not self._is_new * _SIGNIFICANCE * len(self._priors) <= powers @ weights < np.inf:
            self.signal, self.track, self._subtracted = None, None, 0.0
            return 0.0
        self.track, self._subtracted = EchoTrack(self._times, states), in_runs
        taps = smoothed @ self._to_taps
        self.signal = _kernels.moving_echoes(self._own, taps, self._phasors, _STEP)
        return float(self._level**2 * (powers @ energies) / residuals.sum())

    @property
    def mean_taps(self) -> Samples:
        """Those of `signal`, at `PATH_LAGS`."""
        gains = np.average(self._subtracted, axis=0, weights=self.weights)
        return (gains @ self._to_taps).astype(np.complex64)

    @property
    def moves(self) -> bool:
        """Whether the taps change within the batch, and do not just differ from the model's."""
        if self.signal is None:
            return False
        in_runs, weights = np.asarray(self._subtracted), self.weights
        changes = in_runs - weights @ in_runs / weights.sum()
        share = weights @ np.square(np.abs(changes)).sum(axis=1) / len(self._phasors)
        return bool(share > _MOVING_SHARE)


def _unknown(modes: EchoModes, time: int) -> NDArray[Any]:
    """From an earlier time, so that each process noise has built up a slope of its own."""
    priors = np.zeros(len(modes.strengths), _kernels.gain_state)
    priors["value_variance"], priors["time"] = _UNKNOWN_VARIANCE, time
    priors["slope_variance"] = _PROCESS_NOISES[0]
    return priors
