"""The receiver's replaceable stages, and what they exchange. docs/stages.md has an example.

A stage is made by calling its class with the far end's `FrameFormat`. It works on a batch of F
frames with B blocks in all, may meet a frame more than once, and must not change its arguments.
A block has N = MK samples without its prefix, and its symbols are a grid of shape (M, K).
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ..core.arrays import Bytes, Floats, Indices, Real, Samples
from .header import Header


class Preambles(NamedTuple):
    """A row or an entry for each frame."""

    start: Indices
    """Of the frame, in the batch's samples."""
    frequency: Real
    """The carrier's offset, in radians a sample."""
    response: Samples
    """(F, period): the received spectrum over the known one, and 0 where that is 0."""
    noise: Floats
    """The power a sample by which the two periods differ."""

    def take(self, rows: list[int]) -> "Preambles":
        """Those of these frames alone."""
        return Preambles(
            self.start[rows], self.frequency[rows], self.response[rows], self.noise[rows]
        )


class ReceivedBlocks(NamedTuple):
    """spectra = responses * FFT(modulated grid) + white noise of power N * noise."""

    spectra: Samples
    """(B, N), with the timing, the carrier and its phase taken out as far as they are known."""
    responses: Samples
    """(B, N): the channel in each bin."""
    noise: Floats
    """(B,): at first the preamble's, then what makes the detector's variances fit its errors."""
    frame: Indices
    """(B,): ascending. A frame's blocks begin with its header's."""
    bits_per_symbol: Bytes
    """(B,): 2, 4 or 6."""


class SoftSymbols(NamedTuple):
    """The last pass's estimate of what was sent: pilots are exact, and unused cells are 0."""

    means: Samples
    """(B, M, K)."""
    variances: Floats
    """(B, 1, 1): the symbols' about their means."""
    spectra: Samples
    """(B, N): FFT(modulated means)."""


class Synchronizer(Protocol):
    def find(self, samples: Samples) -> tuple[Indices, Real]:
        """Each frame's start, such that all paths lie within the prefix, and its carrier's offset
        in radians a sample. The receiver mends an error of less than pi / period in that."""


class ChannelEstimator(Protocol):
    def estimate(self, preambles: Preambles) -> Samples:
        """The responses at each frame's start, (F, N)."""

    def refine(self, blocks: ReceivedBlocks, sent: SoftSymbols) -> Samples:
        """Better ones than `blocks.responses`, for each block, from the symbols' posterior."""


class Detector(Protocol):
    def detect(self, blocks: ReceivedBlocks, prior: SoftSymbols | None) -> tuple[Samples, Floats]:
        """Means (B, M, K) = symbols + errors, and those errors' variances, which must broadcast
        against them. A symbol's own prior must stay out of its mean. The prior is extrinsic: the
        last detection's errors are not in it. The first pass has none."""


class Decoder(Protocol):
    def decode(
        self, headers: Sequence[Header], llrs: Sequence[Floats]
    ) -> Sequence[tuple[Bytes, Floats | None]]:
        """For each frame, the bits of its payload and CRC, and None or the posterior LLRs of its
        coded bits. `llrs` are ln(P(1) / P(0)) of those, descrambled and in the encoder's order."""
