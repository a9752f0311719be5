"""Finds the far end's preambles, and from each its frame's timing and carrier offset."""

import numpy as np
from scipy import fft

from ... import _kernels
from ..core.arrays import TINY, Indices, Real, Samples
from ..modem.waveform import Waveform
from .frame_format import FrameFormat
from .stages import Preambles

_RUN = _kernels.PreambleSearch.run_len
# A preamble's halves correlate by SINR / (1 + SINR): this is -4.5 dB.
_MIN_REPETITION = 0.26
# The share of a candidate's energy that must gather in four neighbouring taps.
_MIN_FOCUS = 0.19
# In cycles a sample: over 30 ppm of 2.4 GHz at 1 MS/s.
_MAX_FREQUENCY = 0.08
# No estimate is trusted beyond 60 dB.
_MIN_NOISE_SHARE = 1e-6


def max_cfo_of(waveform: Waveform) -> float:
    """How far the far end's carrier is searched for, in subcarrier spacings."""
    return max(_MAX_FREQUENCY * waveform.subcarriers, 1)


class SchmidlCox:
    """A preamble's repetition finds candidates cheaply, and the carrier offset within one bin.

    Matching its spectrum then gives the whole bins and the timing, and rejects the own node's. The
    timing puts the channel's response in the middle of the prefix.

    Args:
        max_cfo: In subcarrier spacings, in place of `max_cfo_of`.
    """

    def __init__(self, frame_format: FrameFormat, max_cfo: float | None = None) -> None:
        self._format, self._search = frame_format, frame_format.preamble_search
        waveform, period = frame_format.waveform, frame_format.period
        max_cfo = max_cfo_of(waveform) if max_cfo is None else max_cfo
        self._max_shift = round(min(max_cfo * period / waveform.subcarriers, (period - 1) // 2))

        # What a path at each delay costs. A preamble shows delays only modulo its period.
        span = waveform.max_delay
        off_centre = np.abs((np.arange(period) - span / 2 + period / 2) % period - period / 2)
        costs = np.maximum(off_centre - span / 2, 0) + 0.1 * (off_centre / (span + 1)) ** 2
        # Only the paths near the strongest count, or the noise would outweigh them.
        reach = min(span + 3, (period - 1) // 2)
        self._distances = np.arange(-reach, reach + 1)
        self._costs = costs[
            np.add.outer(self._distances, np.arange(min(span + 1, period))) % period
        ]

        # The middle period, and the first and the last for each slip of whole periods.
        spare, cp_len = frame_format.preamble_len - period, waveform.cp_len
        self._slips = period * np.arange(-(spare // period), spare // period + 1)
        # Half a window and half the room for delays after its start, the preamble is half there.
        ends = np.add.outer([(cp_len + 1) // 2, (cp_len + 1) // 2 + spare], self._slips)
        self._windows = np.append(spare // 2 + cp_len // 2, ends)
        turns = np.outer(cp_len - self._windows, fft.fftfreq(period))
        self._alignment = np.exp(2j * np.pi * turns).astype(np.complex64)

    def find(self, samples: Samples) -> tuple[Indices, Real]:
        period = self._format.period
        width, spare = divmod(self._format.preamble_len - period, _RUN)
        peaks = self._search.repetitions(samples, width, _MIN_REPETITION)
        start, frequency = peaks["start"] - spare // 2, peaks["turn"] / period

        lead = (self._format.preamble_len - period) // 2
        matches, profile = self._search.match(samples, start + lead, frequency, self._max_shift)
        rows, strongest = np.arange(len(start)), profile.argmax(axis=-1)
        nearby = profile[rows[:, None], (strongest[:, None] + self._distances) % period]
        first_tap = strongest - (nearby @ self._costs).argmin(axis=-1)
        error = first_tap + (lead - self._format.waveform.cp_len + period // 2)
        start = start + error % period - period // 2
        frequency = frequency + matches["shift"] * (2 * np.pi / period)
        # Of candidates that overlap, the best stays: the own node's preamble may lie beside it.
        found: list[int] = []
        focus, reach = matches["focus"].tolist(), self._format.preamble_len
        for row in np.flatnonzero(matches["focus"] > _MIN_FOCUS).tolist():
            if not found or start[row] - start[found[-1]] >= reach:
                found.append(row)
            elif focus[row] > focus[found[-1]]:
                found[-1] = row
        return self._whole_periods(samples, start[found], frequency[found]), frequency[found]

    def _whole_periods(self, samples: Samples, start: Indices, frequency: Real) -> Indices:
        """The timing so far holds but for whole periods. It is right where the preamble's first
        and last periods both match the one in its middle."""
        layout, period = self._format, self._format.period
        firsts: Indices = np.add.outer(start, self._windows)
        count = len(self._windows)
        responses = self._search.responses(samples, firsts.ravel(), frequency.repeat(count))
        aligned = responses.reshape(len(start), count, period) * self._alignment
        taps = aligned @ layout.delay_basis
        matches = np.abs((taps[:, 1:] * taps[:, :1].conj()).sum(axis=-1))
        scores = matches.reshape(len(start), 2, len(self._slips)).sum(axis=1)
        return start + self._slips[scores.argmax(axis=1)]


def measure_preambles(
    frame_format: FrameFormat, samples: Samples, start: Indices, frequency: Real
) -> Preambles:
    """Moose's method: the turn from one period to the next refines the frequency. Without that
    turn, their mean is the channel and their difference is noise."""
    period, first = frame_format.period, start + frame_format.waveform.cp_len
    early = frame_format.preamble_search.responses(samples, first, frequency)
    late = frame_format.preamble_search.responses(samples, first + period, frequency)
    expected = period * frequency
    # Only at the delays that a path can have, which leaves out most of the noise.
    delays = frame_format.delay_basis
    agreement = ((late @ delays) * (early @ delays).conj()).sum(axis=-1, dtype=complex)
    turn = expected + np.angle(agreement * np.exp(-1j * expected))
    half_turn = (np.exp(0.5j * turn) / 2).astype(np.complex64)[:, None]
    early, late = early * half_turn, late * half_turn.conj()
    energy = np.square((early - late).view(np.float32)).sum(axis=-1)
    scale = 2 * period * frame_format.power / np.count_nonzero(frame_format.preamble_spectrum) ** 2
    noise = scale * (energy + _MIN_NOISE_SHARE * np.abs(agreement)) + TINY
    return Preambles(start, turn / period, early + late, noise.astype(np.float32))
