"""Estimates the far end's channel, and how fast its sample clock runs."""

import functools
import math

import numpy as np
from scipy import fft

from ... import _kernels
from ..core.arrays import TINY, Complex, Indices, Real, Samples
from ..core.smoothing import fit_course
from .frame_format import FrameFormat
from .stages import Preambles, ReceivedBlocks, SoftSymbols

# A path between two samples spreads this far beyond the prefix.
_SKIRT = 3
_TAP_SPACING = 0.75
_RIDGE = 1e-4
# Combinations of delays in which the data have less than this share of their power are left out.
_MIN_MODE_POWER = 1e-5
_GROUP_LEN = 512
# A frame's channel is followed if its slope explains this many times what chance would, and this
# share of the noise.
_SIGNIFICANCE, _WORTH_FOLLOWING = 2.0, 0.02
# A step assumes the data's mean spectrum, and so leaves at least this share of an error, and goes
# too far in some bins.
_MIN_LEFT, _MAX_OVERSHOOT = 0.05, 1.6

_USUAL_CLOCK_OFFSET, _MAX_CLOCK_OFFSET = 30e-6, 200e-6
_KNOWN_CLOCK_ERROR = 10e-6  # a standard error
_TRUSTED_DRIFT = 0.1  # samples
# The share of what is known about the clock that outlives a batch.
_CLOCK_MEMORY = 0.9


def group_blocks(frame_format: FrameFormat) -> int:
    """Over how many blocks the channel is taken to stand still."""
    return -(-_GROUP_LEN // frame_format.waveform.block_len)


class LeastSquares:
    """Fits response = sum of gain * exp(-j 2 pi f delay), over delays in and around the prefix.

    Where the gains change within a frame, `fit_course` follows them.
    """

    def __init__(self, frame_format: FrameFormat) -> None:
        waveform, self._format = frame_format.waveform, frame_format
        delays = np.arange(-_SKIRT, waveform.max_delay + _SKIRT + _TAP_SPACING / 2, _TAP_SPACING)
        paths, preamble_paths = (
            np.exp(-2j * np.pi * np.outer(fft.fftfreq(size), delays))
            for size in (waveform.block_len, frame_format.period)
        )
        used = (frame_format.preamble_spectrum != 0).astype(float)
        self._from_preamble = (_fit(preamble_paths, used) * used[:, None]).astype(np.complex64)
        self._paths = paths.T.astype(np.complex64)
        # Responses that are orthonormal under the data's spectrum, so that their errors are alike.
        self._shares = (frame_format.density / frame_format.density.sum()).astype(np.float32)
        powers, mixes = np.linalg.eigh((paths.conj().T * self._shares) @ paths)
        is_used = powers > _MIN_MODE_POWER
        self._modes = (paths @ mixes[:, is_used] / np.sqrt(powers[is_used])).T.astype(np.complex64)
        self._to_modes = self._modes.conj().T
        self._project = self._to_modes * self._shares[:, None]
        energy = waveform.block_len * waveform.symbols_per_block
        self._limits = (_MAX_OVERSHOOT * energy * self._shares).astype(np.complex64)
        self._group_blocks = group_blocks(frame_format)

    def estimate(self, preambles: Preambles) -> Samples:
        return preambles.response @ self._from_preamble @ self._paths

    def refine(self, blocks: ReceivedBlocks, sent: SoftSymbols) -> Samples:
        """A step of expectation-maximisation for each group of blocks. The old estimate counts as
        a preamble."""
        layout, size = self._format, len(self._shares)
        firsts, place, group, starts, counts = _groups(blocks.frame.tobytes(), self._group_blocks)
        gradients, sums = _kernels.channel_gradient(
            group, blocks.spectra, sent.spectra, blocks.responses, self._limits
        )
        frame, rows = blocks.frame[starts], starts + counts // 2
        old = blocks.responses.take(rows, axis=0) @ self._project
        unknown = np.add.reduceat(sent.variances.ravel(), starts) * (size**2 * layout.power)
        energies = sums["sent"] + unknown + TINY
        steps = (gradients @ self._to_modes - old * unknown[:, None]) / energies[:, None]
        # The noise is what the step leaves of the error, as expected under the posterior.
        errors = sums["error"] + unknown * _energies(old)
        left = np.maximum(errors - energies * _energies(steps), _MIN_LEFT * errors)
        values, weights = old + steps, sums["sent"] * (counts * size) / (left + 1e-36)

        # The preamble's estimate is merged into each frame's first group.
        heads = group[firsts]
        preambles = layout.preamble_blocks * layout.power * size / (blocks.noise[firsts] + 1e-36)
        weights = np.where(weights < np.inf, weights, 0) + TINY
        values[heads] -= steps[heads] * (preambles / (preambles + weights[heads]))[:, None]
        weights[heads] += preambles

        totals, times = np.add.reduceat(weights, heads), place[rows] * 1.0
        shares = (weights / totals[frame]).astype(np.float32)
        means = np.add.reduceat(values * shares[:, None], heads) @ self._modes
        responses = means.take(blocks.frame, axis=0)
        offsets = (times - np.add.reduceat(shares * times, heads)[frame]).astype(np.float32)
        moments = np.add.reduceat(values * (shares * offsets)[:, None], heads)
        spreads = np.add.reduceat(shares * offsets**2, heads) + TINY
        explained = _energies(moments) * totals / spreads
        symbols = np.add.reduceat(sums["sent"], heads) / size
        least = _SIGNIFICANCE * len(self._modes) + _WORTH_FOLLOWING * symbols
        for n in np.flatnonzero((least < explained) & (explained < np.inf)):
            own, inside = frame == n, blocks.frame == n
            gains = fit_course(times[own], values[own], weights[own]).at(place[inside])
            responses[inside] = gains.astype(np.complex64) @ self._modes
        return responses


@functools.lru_cache(4)
def _groups(frames: bytes, size: int) -> tuple[Indices, ...]:
    """Each frame's first block; each block's place in its frame, and its group of `size`; and each
    group's first block and count."""
    frame = np.frombuffer(frames, np.intp)
    firsts = np.flatnonzero(np.diff(frame, prepend=-1))
    place = np.arange(len(frame)) - firsts[frame]
    group = np.cumsum(place % size == 0) - 1
    return firsts, place, group, np.flatnonzero(place % size == 0), np.bincount(group)


def _energies(rows: Samples) -> Real:
    return np.square(rows.view(np.float32), dtype=float).sum(axis=1)


def _fit(paths: Complex, weights: Real) -> Complex:
    """Takes weights * response, as a row, to the paths' gains by weighted least squares."""
    gram = (paths.conj().T * weights) @ paths
    ridge = _RIDGE * weights.sum() * np.eye(len(gram))
    return np.linalg.solve(gram + ridge, paths.conj().T).T


class ClockEstimator:
    """Pools, over frames, how the pilots' timing drifts within each.

    Attributes:
        offset: How much later each of the far end's samples comes than the one before, less 1.
    """

    def __init__(self) -> None:
        self.offset = 0.0
        self._information = self._latest = 0.0

    @property
    def trusted_len(self) -> float:
        """Over how many samples the drift is known well enough for the pilots to tell the rest."""
        return _TRUSTED_DRIFT * math.sqrt(self._information + (_MAX_CLOCK_OFFSET / 2) ** -2)

    @property
    def known_offset(self) -> float | None:
        """None while it is little more than a guess."""
        return self.offset if self._information > _KNOWN_CLOCK_ERROR**-2 else None

    def update(self, drift: float, weight: float) -> float:
        """A batch alone would change `offset` by drift / weight. Returns the change made."""
        self._latest = float(weight)
        change = float(drift) / (self._information + self._latest + _USUAL_CLOCK_OFFSET**-2)
        if math.isfinite(change):
            self.offset = min(max(self.offset + change, -_MAX_CLOCK_OFFSET), _MAX_CLOCK_OFFSET)
        return change

    def end_batch(self) -> None:
        """A batch may be decoded several times, and must count once."""
        if 0 < self._latest < math.inf:
            self._information = _CLOCK_MEMORY * self._information + self._latest
        self._latest = 0.0
