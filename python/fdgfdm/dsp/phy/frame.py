"""What the receiver has decoded: one frame, and all that a batch of samples held."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ..core.arrays import NO_SAMPLES, Indices, Samples, ratio_db
from .header import Header
from .packets import Packet, packets_in


class Prospects(NamedTuple):
    """The SINRs by which to choose a mode: the first pass's, plus what later passes should gain.

    Each is that of a steady channel with the same capacity, or NaN.

    Attributes:
        with_si_db, without_si_db: Of the blocks that came while this node sent, and of the others.
        header_db: Of the header's blocks, beside which a burst of interference shows.
    """

    db: float = math.nan
    with_si_db: float = math.nan
    without_si_db: float = math.nan
    header_db: float = math.nan


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame whose header was read.

    Attributes:
        payload: The likeliest bytes, which are right only if `crc_ok`. See `packets`.
        sinr_db: Of `symbols`, from their posterior; too high if most of them are wrong.
        cfo: The far end's carrier offset, in subcarrier spacings.
        position: Of the frame's first sample in the received stream.
        length: In samples.
        latency: From its first sample to the end of the batch in which it was decoded.
        r_db: The SI as it was last heard over this frame, or NaN without a lock.
        prospects: Of an LDPC frame.
    """

    header: Header
    payload: bytes
    crc_ok: bool
    sinr_db: float
    cfo: float
    position: int
    _grids: Samples = field(repr=False)
    _cells_in_use: Indices = field(repr=False)
    length: int = 0
    latency: int = 0
    r_db: float = math.nan
    prospects: Prospects = Prospects()  # noqa: RUF009 (a tuple)

    @cached_property
    def packets(self) -> list[Packet]:
        """Each with its sequence number and its bytes; none unless the CRC holds."""
        return packets_in(self.header, self.payload) or [] if self.crc_ok else []

    @property
    def symbols(self) -> Samples:
        """Equalised: a row for each block of the payload, with its pilots."""
        return self._grids.reshape(len(self._grids), -1).take(self._cells_in_use, axis=-1)


@dataclass
class Decoded:
    """Positions count from the batch's first sample.

    Attributes:
        cancelled: After the first pass, which leans on no decision.
        extents: Where each of `frames` starts and stops.
        unfinished: The same for the first frame that goes on beyond the batch.
        header_errors: The preambles whose header failed its check.
        clock_change: How far the clock's update moved the end of a frame, in samples.
        far_powers: In the preamble of each of `frames`.
    """

    cancelled: Samples = field(default_factory=lambda: NO_SAMPLES)
    frames: list[Frame] = field(default_factory=list)
    extents: list[tuple[int, int]] = field(default_factory=list)
    unfinished: tuple[int, int] | None = None
    header_errors: int = 0
    clock_change: float = 0.0
    far_powers: list[float] = field(default_factory=list)

    @property
    def good(self) -> int:
        return sum(frame.crc_ok for frame in self.frames)

    @property
    def all_good(self) -> bool:
        return self.good == len(self.frames) > 0

    @property
    def has_failures(self) -> bool:
        return self.good < len(self.frames)

    @property
    def is_whole(self) -> bool:
        return self.all_good and not self.header_errors

    @property
    def sinr_db(self) -> float:
        """Of the good frames if there are any, since one that was cut off would swamp the rest."""
        frames = [frame for frame in self.frames if frame.crc_ok] or self.frames
        return ratio_db(len(frames), sum(10 ** (-frame.sinr_db / 10) for frame in frames))

    @property
    def is_ldpc(self) -> bool:
        return all(frame.header.code_rate for frame in self.frames)


def keep_good(earlier: list[Frame], later: list[Frame]) -> list[Frame]:
    """The later try's frames, and from the earlier try those that only it got right."""
    if not earlier:
        return later
    mended = {frame.header for frame in later if frame.crc_ok}
    kept = {frame.header: frame for frame in earlier if frame.crc_ok and frame.header not in mended}
    frames = [*kept.values(), *(frame for frame in later if frame.header not in kept)]
    return sorted(frames, key=lambda frame: frame.position)
