"""The far end's frames in one batch of samples: equalised, decided, and rebuilt for subtraction."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..arrays import TINY, Samples
from ..symbols import BITS_PER_SYMBOL
from .equalizer import BlockEqualizer
from .estimator import ChannelEstimator, ClockEstimator
from .frame_format import FrameFormat
from .phase_tracker import follow_phase, measure_wander, quantile
from .synchronizer import Preambles, placements

# Blocks of silence that keep one frame's phases from being smoothed into the next one's.
_FRAME_GAP = 16
_MIN_PHASE_STEP_VARIANCE = 1e-3
# The quantile of the blocks that stands for them: the own node may send for only part of a batch.
_NOISY_BLOCKS = 0.9
# No estimate is trusted beyond 60 dB.
_MIN_ERROR = 1e-6


class FarEnd:
    """What serves every batch."""

    def __init__(self, frame_format: FrameFormat) -> None:
        self.format = frame_format
        self.estimator = ChannelEstimator(frame_format)
        self.equalizer = BlockEqualizer(frame_format, self.estimator.density)
        self.clock = ClockEstimator()
        waveform = frame_format.waveform
        subcarriers = np.tile(waveform.subcarrier_indices, len(waveform.subsymbol_indices))
        cycles = (subcarriers[frame_format.pilot_places] / waveform.subcarriers + 0.5) % 1 - 0.5
        self.pilot_frequencies = 2 * np.pi * cycles


class FrameBatch:
    """The blocks of some frames, in one list, and what is known of them so far.

    Args:
        responses: Each frame's channel.
        payloads: For each frame, its payload's blocks and their bits a symbol.

    Attributes:
        symbols: A row a block, from the last `equalise`.
        reliability: A row a frame: the inverse of the noise gain at each symbol of a block.
        errors: Each block's mean squared distance from its decisions.
        edges: Frame n has the blocks from edges[n] to edges[n + 1].
    """

    def __init__(
        self,
        far_end: FarEnd,
        preambles: Preambles,
        responses: Samples,
        payloads: Sequence[tuple[int, int]],
    ) -> None:
        self._far_end, self._responses = far_end, responses
        frame_format, waveform = far_end.format, far_end.format.waveform
        payload_blocks, payload_bits = np.array(payloads).T
        self._lay_out(payload_blocks + frame_format.header_blocks)
        frame, index = self._frame, self._index
        self.errors: NDArray[np.float32] = np.zeros(0, np.float32)
        in_header = index < frame_format.header_blocks
        self._bits = np.where(in_header, BITS_PER_SYMBOL["qpsk"], payload_bits[frame]).astype(
            np.uint8
        )
        self._pilots = frame_format.pilots(index)
        self.frequency = preambles.frequency
        # How much the preamble's estimate of the channel is worth, in blocks.
        self._prior_blocks = float(frame_format.preamble_blocks)

        offset = frame_format.preamble_len + index * waveform.samples_per_block
        elapsed = offset + waveform.block_len / 2 - frame_format.period
        lateness = far_end.clock.offset * elapsed
        slip = np.rint(lateness)
        start = preambles.start[frame] + waveform.cp_len + offset + slip
        frequency = self.frequency[frame]
        self._places = placements(start, frequency, frequency * (elapsed + slip))
        self._places["frame"], self._places["delay"] = frame, lateness - slip

    def equalise(self, samples: Samples) -> None:
        equalizer = self._far_end.equalizer
        self._heard = equalizer.spectra.analyse(samples, self._places)
        weights, noise_gains = equalizer.weights(self._responses)
        if not len(self.errors):  # later passes change it too little to matter
            self.reliability = equalizer.reliability(noise_gains)
        self.symbols = equalizer.symbols(self._heard, weights, self._places)

    def pilot_gains(self) -> Samples:
        """The gain that is left in each block, by its pilots."""
        weights = self.reliability[:, self._far_end.format.pilot_places]
        weights /= weights.sum(axis=-1, keepdims=True)
        return np.einsum("bp,bp->b", self._pilot_products(), weights[self._frame])

    def decide(self) -> None:
        """Takes out each block's phase: by all its symbols, and at first by its pilots too."""
        is_first = not len(self.errors)
        self._turns = self._pilot_turns() if is_first else np.ones(len(self._frame), np.complex64)
        errors = self._far_end.format.qam.decide(
            self.symbols, self._bits, self._pilots, self._turns, refinements=2 if is_first else 1
        )
        self.errors = np.fmax(errors, _MIN_ERROR)

    def keep(self, frames: NDArray[np.bool_], origin: int) -> None:
        """Drops the other frames. The samples will begin `origin` later from now on."""
        blocks = frames[self._frame]
        self._responses, self.reliability = self._responses[frames], self.reliability[frames]
        self.frequency = self.frequency[frames]
        self._lay_out(self._counts[frames])
        self._bits, self._pilots = self._bits[blocks], self._pilots[blocks]
        self._places, self._heard = self._places[blocks], self._heard[blocks]
        self._places["frame"], self._places["start"] = self._frame, self._places["start"] - origin
        self.symbols, self.errors = self.symbols[blocks], self.errors[blocks]
        self._turns = self._turns[blocks]

    def refine(self) -> None:
        """Fits the channel, the phases and the carrier offset to the decisions."""
        far_end, places = self._far_end, self._places
        expected = far_end.format.qam.expect(self.symbols, self._bits, self._pilots, self.errors)
        self._sent = far_end.equalizer.spectra_of(expected)
        errors = far_end.equalizer.spectra.errors(
            self._heard, self._turns, self._sent, self._responses, places
        )
        blocks = self._counts + self._prior_blocks
        self._responses = far_end.estimator.refined(self._responses, errors, blocks)

        places["phase"] -= np.angle(self._turns)
        steps = np.angle(self._turns[:-1] * self._turns[1:].conj()) * (self._index[1:] > 0)
        drift = np.bincount(self._frame[1:], steps, len(blocks)) / (blocks - 1)
        self.frequency = self.frequency + drift / far_end.format.waveform.samples_per_block
        places["frequency"] = self.frequency[self._frame]

    def subtracted_from(self, samples: Samples) -> Samples:
        """What the refined frames leave of the samples; zero outside their blocks' windows."""
        spectra = self._far_end.equalizer.spectra
        return spectra.subtract(samples, self._sent, self._responses, self._places)

    def noise(self) -> float:
        """The power a sample that would explain the errors of the noisier blocks."""
        return quantile(
            self.errors / (1 / self.reliability).mean(axis=-1)[self._frame], _NOISY_BLOCKS
        )

    def typical_error(self) -> float:
        return quantile(self.errors, _NOISY_BLOCKS)

    def update_clock(self) -> float:
        """Returns by how many samples that moves the end of the longest frame."""
        far_end, frame = self._far_end, self._frame
        block_len = far_end.format.waveform.samples_per_block
        from_middle = (self._index - (self._counts[frame] - 1) / 2) * block_len
        weights = self.reliability[:, far_end.format.pilot_places]
        weights /= weights.mean(axis=-1, keepdims=True) + np.float32(TINY)
        change = far_end.clock.update(
            np.angle(self._pilot_products()),
            -np.outer(from_middle, far_end.pilot_frequencies),
            (2 * weights / self.frame_errors()[:, None])[frame],
        )
        return abs(change) * block_len * int(self._counts.max())

    def frame_errors(self) -> NDArray[np.float32]:
        return np.add.reduceat(self.errors, self.edges[:-1]) / self._counts.astype(np.float32)

    def _lay_out(self, counts: NDArray[np.intp]) -> None:
        self._counts, self.edges = counts, np.concatenate([[0], counts.cumsum()])
        self._frame = np.repeat(np.arange(len(counts)), counts)
        self._index = np.arange(len(self._frame)) - self.edges[self._frame]

    def _pilot_turns(self) -> Samples:
        spread = np.arange(len(self._frame)) + _FRAME_GAP * self._frame
        gains, ones = np.zeros((2, spread[-1] + 1), np.complex64)
        gains[spread], ones[spread] = self.pilot_gains(), 1
        gains /= np.maximum(np.abs(gains) / 2, 1)  # an impulse must not outvote its neighbours
        wander = measure_wander(gains, ones, 1)
        variance = max(wander.step_variance + wander.frequency**2, _MIN_PHASE_STEP_VARIANCE)
        phasors = follow_phase(gains, ones, wander._replace(step_variance=variance), unbiased=False)
        return phasors[spread].conj()

    def _pilot_products(self) -> Samples:
        return self.symbols[:, self._far_end.format.pilot_places] * self._pilots.conj()
