"""Puts a far end's numbered packets together, when a recording may hold them more than once."""

import io
import itertools
from collections import Counter
from dataclasses import dataclass, field
from typing import BinaryIO

from ..dsp.core.arrays import ratio_db
from ..dsp.core.checks import InputError
from ..dsp.phy import Frame
from ..dsp.phy.modes import Mode
from ..dsp.phy.packets import joined_len


@dataclass
class Transmission:
    """What arrived of one file.

    Attributes:
        places: The offset and the length of each good packet in the spool, by its number.
        sizes: The length of each packet but the file's last, by how many headers told it.
        last_frame: The first packet and the bytes of the frame that ends the file, if it was seen.
        extent: One more than the highest number in a header that was read.
        is_ended: Whether that header says that it ends the file.
        plays: How many times the packets were sent.
    """

    places: dict[int, tuple[int, int]] = field(default_factory=dict)
    sizes: Counter[int] = field(default_factory=Counter)
    last_frame: tuple[int, int] | None = None
    extent: int = 0
    is_ended: bool = False
    plays: int = 0

    @property
    def packets_ok(self) -> int:
        return len(self.places)

    @property
    def byte_count(self) -> int:
        return sum(length for _, length in self.places.values())

    @property
    def lost(self) -> list[range]:
        neighbours = itertools.pairwise([-1, *sorted(self.places), self.extent])
        return [range(before + 1, after) for before, after in neighbours if before + 1 < after]

    @property
    def packet_bytes(self) -> int:
        """The length that a lost packet is taken to have had."""
        if self.sizes:
            return self.sizes.most_common(1)[0][0]
        if not self.last_frame:
            return 0
        first, byte_count = self.last_frame
        return (
            self.places[first][1]
            if first in self.places
            else -(-byte_count // (self.extent - first))
        )

    def lost_bytes(self, lost: range) -> int:
        if self.last_frame and lost.stop == self.extent and lost.start <= self.last_frame[0]:
            first, byte_count = self.last_frame
            return (first - lost.start) * self.packet_bytes + byte_count
        return len(lost) * self.packet_bytes

    @property
    def complete(self) -> bool:
        return self.is_ended and self.packets_ok == self.extent

    def absorb(self, other: "Transmission") -> None:
        self.places |= other.places
        self.sizes += other.sizes
        self.last_frame = self.last_frame or other.last_frame
        self.extent = max(self.extent, other.extent)
        self.is_ended |= other.is_ended
        self.plays += other.plays


class Tally:
    """Sorts frames into transmissions. Their payloads wait in `spool`, an empty file.

    A play lasts while the numbers rise. A header does not name its file, so two plays are taken
    for one file only if they share a good packet, and agree in all that they share.

    Attributes:
        modes: How many headers named each.
    """

    def __init__(self, spool: BinaryIO) -> None:
        self.transmissions: list[Transmission] = []
        self.modes: Counter[Mode] = Counter()
        self._spool, self._play = spool, Transmission()
        # Of the bad frames, and of the good ones.
        self._frames, self._error_sums = [0, 0], [0.0, 0.0]

    def add(self, frame: Frame) -> None:
        header = frame.header
        if self._play.is_ended or header.sequence < self._play.extent:
            self._end_play()
        play = self._play
        play.extent, play.is_ended, play.plays = header.sequence + header.packets, header.last, 1
        byte_count = header.length - (joined_len([0] * header.packets) if header.code_rate else 0)
        if header.last:
            play.last_frame = header.sequence, byte_count
        elif header.packets:
            play.sizes[byte_count // header.packets] += 1
        for sequence, payload in frame.packets:
            play.places[sequence] = self._spool.seek(0, io.SEEK_END), len(payload)
            self._spool.write(payload)
        self.modes[Mode(header.modulation, header.code_rate, header.fec)] += 1
        self._frames[frame.crc_ok] += 1
        self._error_sums[frame.crc_ok] += 10 ** (-frame.sinr_db / 10)

    def finish(self, number: int = 1) -> Transmission:
        """A transmission, counted from 1. If no packet was good, what the headers told."""
        last = self._play
        self._end_play()
        if not self.transmissions:
            return last
        if number > len(self.transmissions):
            raise InputError(
                f"there is no transmission {number}: the recording holds {len(self.transmissions)}"
            )
        return self.transmissions[number - 1]

    def write(self, transmission: Transmission, output: BinaryIO) -> list[tuple[int, int]]:
        """Writes zeros for lost packets, and gives their bytes, from the first to past the last."""
        missing, lost = [], {each.start: each for each in transmission.lost}
        for number in sorted([*transmission.places, *lost]):
            if number in lost:  # a hole takes no disk, however late in a stream the recording began
                start = output.tell()
                missing.append((start, output.seek(start + transmission.lost_bytes(lost[number]))))
            else:
                output.write(self._read(*transmission.places[number]))
        output.truncate()
        return missing

    @property
    def sinr_db(self) -> float | None:
        """Over the good frames, or over the bad ones if there are no others."""
        kind = bool(self._frames[True])
        return ratio_db(self._frames[kind], self._error_sums[kind]) if self._frames[kind] else None

    def _end_play(self) -> None:
        play, self._play = self._play, Transmission()
        if not play.places:
            return
        same = [each for each in self.transmissions if self._agree(each, play)]
        if not same:
            self.transmissions.append(play)
            return
        same[0].absorb(play)
        for other in same[1:]:  # the play may link fragments that shared no packet
            if self._agree(same[0], other):
                same[0].absorb(other)
                self.transmissions.remove(other)

    def _agree(self, one: Transmission, other: Transmission) -> bool:
        shorter, longer = sorted((one, other), key=lambda each: each.extent)
        shared = one.places.keys() & other.places.keys()
        if not shared or (shorter.is_ended and shorter.extent < longer.extent):
            return False
        return all(self._read(*one.places[n]) == self._read(*other.places[n]) for n in shared)

    def _read(self, offset: int, length: int) -> bytes:
        self._spool.seek(offset)
        return self._spool.read(length)
