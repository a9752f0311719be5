"""Finds the far end's preambles, and from each its frame's timing and carrier offset."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage

from ... import _kernels
from ..arrays import Real, Samples
from .frame_format import FrameFormat

Placements = NDArray[Any]
# As the kernels' Placement.
PLACEMENT = np.dtype(
    [("start", "i8"), ("frame", "i8"), ("phase", "f8"), ("frequency", "f8"), ("delay", "f8")]
)

_RUN = 32
# A preamble's halves correlate by SINR / (1 + SINR): this is -3.7 dB.
_MIN_REPETITION = 0.3
# The share of a candidate's energy that must gather in four neighbouring taps.
_MIN_FOCUS = 0.22
_MAX_CFO_SUBCARRIERS = 1


class Preambles(NamedTuple):
    """A row or an entry for each."""

    start: NDArray[np.intp]
    """Chosen so that the channel's response lies in the middle of the prefix."""
    frequency: Real
    """In radians a sample."""
    response: Samples
    """The channel in each bin of a period's FFT, at the time between the two periods."""

    def select(self, which: ArrayLike) -> "Preambles":
        return Preambles._make(field[np.asarray(which)] for field in self)


def placements(start: ArrayLike, frequency: ArrayLike, phase: ArrayLike = 0.0) -> Placements:
    places = np.zeros(np.size(start), PLACEMENT)
    places["start"], places["frequency"], places["phase"] = start, frequency, phase
    return places


class Synchronizer:
    """A preamble's repetition finds candidates cheaply, and the carrier offset within one bin.

    Matching its spectrum then gives the whole bins and the timing, and rejects the own node's.
    """

    def __init__(self, frame_format: FrameFormat) -> None:
        self._format = frame_format
        waveform, period = frame_format.waveform, frame_format.period
        self._spectra = _kernels.BlockSpectra(period)
        known = frame_format.preamble_spectrum
        self._inverse = known.conj() / np.abs(known).max() ** 2
        reach = _MAX_CFO_SUBCARRIERS * period // waveform.subcarriers
        self._shifts = np.arange(-reach, reach + 1)
        self._shifted_bins = (np.arange(period) + self._shifts[:, None]) % period

        # What a path at each distance from the strongest costs, for each delay given to that one.
        span = waveform.max_delay
        self._distances = np.arange(-span - 3, span + 4)
        off_centre = np.abs(self._distances[:, None] + np.arange(span + 1) - span / 2)
        self._costs = np.maximum(off_centre - span / 2, 0) + 0.02 * off_centre**2 / (span + 1)

    def find(self, samples: Samples) -> Preambles:
        start, frequency = self._candidates(samples)
        start, frequency = self._matched(samples, start, frequency)
        return self._measured(samples, start, frequency)

    def _candidates(self, samples: Samples) -> tuple[NDArray[np.intp], Real]:
        period, length = self._format.period, self._format.preamble_len
        width, lag = (length - period) // _RUN, period // _RUN
        if len(samples) < length:
            return np.zeros(0, np.intp), np.zeros(0)
        repeats = _kernels.run_products(samples[period:], samples[:-period], _RUN)
        repetition = _moving_sums(repeats.astype(complex), width)
        energy = _moving_sums(
            _kernels.run_products(samples, samples, _RUN).real.astype(float), width
        )
        strength, count = np.abs(repetition), len(repetition)
        floor = _MIN_REPETITION / 2 * (energy[:count] + energy[lag : lag + count])
        strength[strength <= floor] = 0
        highest = ndimage.maximum_filter1d(strength, 2 * width + 1, mode="constant")
        peaks = np.flatnonzero((strength == highest) & (strength > 0))
        peaks = peaks[np.diff(peaks, prepend=-2 * width) > width]
        start = peaks * _RUN - (length - period - width * _RUN) // 2
        return start, np.angle(repetition[peaks]) / period

    def _matched(
        self, samples: Samples, start: NDArray[np.intp], frequency: Real
    ) -> tuple[NDArray[np.intp], Real]:
        period = self._format.period
        lead = (self._format.preamble_len - period) // 2
        spectra = self._spectra.analyse(samples, placements(start + lead, frequency))
        shifted = spectra.take(self._shifted_bins, axis=-1)
        shifted *= self._inverse
        responses = fft.ifft(shifted, overwrite_x=True)
        profiles = (responses * responses.conj()).real
        wrapped = np.concatenate([profiles, profiles[..., :3]], axis=-1)
        pairs = wrapped[..., 1:] + wrapped[..., :-1]
        focus = (pairs[..., 2:] + pairs[..., :-2]).max(axis=-1)
        rows, shift = np.arange(len(start)), focus.argmax(axis=-1)
        profile = profiles[rows, shift]
        strongest = profile.argmax(axis=-1)
        nearby = profile[rows[:, None], (strongest[:, None] + self._distances) % period]
        first_tap = strongest - (nearby @ self._costs).argmin(axis=-1)
        error = first_tap + lead - self._format.waveform.cp_len
        start = start + (error + period // 2) % period - period // 2
        frequency = frequency + 2 * np.pi * self._shifts[shift] / period
        found = focus[rows, shift] > _MIN_FOCUS * profile.sum(axis=-1)
        return start[found], frequency[found]

    def _measured(self, samples: Samples, start: NDArray[np.intp], frequency: Real) -> Preambles:
        period, first = self._format.period, start + self._format.waveform.cp_len
        early, late = (
            self._spectra.analyse(samples, placements(at, frequency, half * period * frequency))
            * self._inverse
            for at, half in ((first, -0.5), (first + period, 0.5))
        )
        turn = np.angle((late * early.conj()).sum(axis=-1, dtype=complex))
        half_turn = np.exp(0.5j * turn).astype(np.complex64)[:, None]
        response = (early * half_turn + late * half_turn.conj()) / 2
        return Preambles(start, frequency + turn / period, response)


def _moving_sums(values: NDArray[Any], width: int) -> NDArray[Any]:
    totals = np.concatenate([[0], values.cumsum()])
    return totals[width:] - totals[:-width]
