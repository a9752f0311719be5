"""Packets to samples."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ... import _kernels
from ..core import checks
from ..core.arrays import NO_SAMPLES, Samples
from ..core.checks import InputError
from ..fec.ldpc import CODE_RATES
from ..modem.modulation import Modulator
from ..modem.symbols import BITS_PER_SYMBOL
from ..modem.waveform import Waveform
from .frame_format import FrameFormat
from .header import SEQUENCE_COUNT, Header
from .modes import DEFAULT_CODE_RATE, Mode
from .packets import MAX_PACKET_BYTES, MAX_PAYLOAD_BYTES, PacketCodec, joined, joined_len

# I and Q reach full scale at seven standard deviations.
DEFAULT_RMS = 0.2
# Packets are gathered into a frame up to this length, or this many times its preamble and header.
_FULL_FRAME_SAMPLES, _FULL_FRAME_OVERHEADS = 17_600, 13
_LONGEST_FRAME = 1 << 40


def checked_payload(payload: bytes) -> bytes:
    if len(payload) > MAX_PACKET_BYTES:
        raise InputError(
            f"a packet of {len(payload)} bytes is too long; split it into packets of at most "
            f"{MAX_PACKET_BYTES}"
        )
    return payload


class Transmitter:
    """Puts packets into frames, and numbers the packets from 0.

    Args:
        node: This station, "a" or "b".
        fec: Whether to use the convolutional code of rate 1/2, in place of LDPC.
        rms: The frames' level. I and Q are clipped at 1.
        code_rate: "1/2", "2/3", "3/4" or "5/6" for LDPC frames, which hold several packets each.
            With None, each packet has a frame of version 1.
        link_id: From 0 to 65535. A receiver finds only the frames of its own link.

    Attributes:
        packets: How many have been sent.
        overhead: The samples of an LDPC frame beside its payload.
        full_frame_len: The samples up to which packets are gathered into an LDPC frame.
        clipped: How many samples have been clipped.
    """

    delay = 0

    def __init__(
        self,
        waveform: Waveform,
        node: str = "a",
        modulation: str = "16qam",
        fec: bool = False,
        rms: float = DEFAULT_RMS,
        code_rate: str | None = DEFAULT_CODE_RATE,
        link_id: int = 0,
    ) -> None:
        self.format = FrameFormat(waveform, node, link_id)
        self._codec, self._fec = PacketCodec(self.format), checks.flag("fec", fec)
        self._modulator = Modulator(self.format.grid_waveform)
        self._preamble = self.format.preamble()
        self.overhead = self.format.frame_len(2, 0) + sum(self.format.margins)
        self.full_frame_len = max(_FULL_FRAME_SAMPLES, _FULL_FRAME_OVERHEADS * self.overhead)
        self._costs: dict[Mode, float] = {}
        self.reset()
        self.set_modulation(modulation)
        self.set_code_rate(Mode.of(modulation, code_rate, fec).code_rate)
        self.set_rms(rms)

    @property
    def mode(self) -> Mode:
        """That of the next frame."""
        return Mode(self._modulation, self._code_rate, self._fec)

    def set_modulation(self, modulation: str) -> None:
        """ "qpsk", "16qam" or "64qam", from the next frame on."""
        self._modulation = checks.choice("modulation", modulation, BITS_PER_SYMBOL)

    def set_code_rate(self, code_rate: str | None) -> None:
        """ "1/2", "2/3", "3/4" or "5/6", or None for version 1, from the next frame on."""
        if code_rate is not None and self._fec:
            raise InputError("fec and code_rate are two different codes; give only one")
        if code_rate is not None:
            checks.choice("code_rate", code_rate, CODE_RATES)
        self._code_rate = code_rate

    def set_rms(self, rms: float) -> None:
        """The frames' rms amplitude, where 1 is full scale, from the next frame on."""
        self._gain = checks.number("rms", rms, 0, 1) / math.sqrt(self.format.power)

    def reset(self) -> None:
        """Numbers packets from 0 again."""
        self.packets = self.clipped = 0

    def frame_len(self, packet_bytes: int, packets: int = 1) -> int:
        """The samples of a frame with so many packets of this size."""
        return self.length_of(self._header([packet_bytes] * packets))

    def packets_per_frame(self, packet_bytes: int) -> int:
        """How many of this size a full frame holds."""
        return 1 if self._code_rate is None else max(self._room // joined_len([packet_bytes]), 1)

    def stream_len(self, byte_count: int, packet_bytes: int) -> int:
        """The samples that so many bytes take, in packets of this size and one for the rest."""
        count = self.packets_per_frame(packet_bytes)
        full, rest = divmod(byte_count, count * packet_bytes)
        lengths = [min(packet_bytes, rest - start) for start in range(0, rest, packet_bytes)]
        tail = self.length_of(self._header(lengths)) if rest else 0
        return full * self.frame_len(packet_bytes, count) + tail

    def frames(self, payloads: Iterable[bytes]) -> Iterator[tuple[Header, bytes]]:
        """Numbers the packets and gathers them. A frame is full once it has no room for another
        as long as its last, so no packet is taken from `payloads` before it is needed."""
        held: list[bytes] = []
        room = left = 0 if self._code_rate is None else self._room
        for packet in map(checked_payload, payloads):
            size = joined_len([len(packet)])
            if held and size > left:
                yield self._frame(held)
                held, left = [], room
            held.append(packet)
            if (left := left - size) < size:
                yield self._frame(held)
                held, left = [], room
        if held:
            yield self._frame(held)

    def process(self, payloads: Iterable[bytes], last: bool = False) -> Samples:
        """The frames' samples, flat. With `last`, the final frame says that it ends a file."""
        frames = list(self.frames([checked_payload(payload) for payload in payloads]))
        if frames:
            frames[-1] = frames[-1][0]._replace(last=last), frames[-1][1]
        return self.modulate(frames)

    def modulate(self, frames: list[tuple[Header, bytes]]) -> Samples:
        """The samples of what `frames` gave, back to back, as flat complex64."""
        if not frames:
            return NO_SAMPLES
        if any(self.format.margins) and len(frames) > 1:
            return np.concatenate([self.modulate([frame]) for frame in frames])
        grids, rows = self._codec.grids(frames)
        samples, (before, after) = self._modulator.process(grids), self.format.margins
        if before or after:  # a block of zeros has only the last one's fade
            fade = self._modulator.process(0 * grids[:1])[:after]
            samples = np.concatenate([np.zeros(before, np.complex64), samples, fade])
        for row in rows:
            start = row * self.format.waveform.samples_per_block
            samples[start : start + len(self._preamble)] += self._preamble
        self.clipped += _kernels.scale_and_clip(samples, self._gain)
        return samples

    def length_of(self, header: Header) -> int:
        """The samples of its frame, with the fades."""
        return self._codec.frame_len(header) + sum(self.format.margins)

    def room(self, mode: Mode, samples: float | None = None) -> int:
        """The bytes of payload in a frame of at most so many samples; by default, a full one."""
        samples = self.full_frame_len if samples is None else min(samples, _LONGEST_FRAME)
        blocks = int(samples - self.overhead) // self.format.waveform.samples_per_block
        header = Header(0, 0, mode.modulation, code_rate=mode.code_rate)
        return min(self._codec.payload_room(header, blocks), MAX_PAYLOAD_BYTES)

    def samples_a_byte(self, mode: Mode) -> float:
        """In full frames."""
        if mode not in self._costs:
            self._costs[mode] = self.payload_len(mode, self.room(mode)) / self.room(mode)
        return self._costs[mode]

    def payload_len(self, mode: Mode, byte_count: int) -> int:
        """The samples of an LDPC frame with such a payload."""
        return self.length_of(Header(byte_count, 0, mode.modulation, code_rate=mode.code_rate))

    @property
    def _room(self) -> int:
        return self.room(self.mode)

    def _header(self, lengths: list[int]) -> Header:
        length = lengths[0] if self._code_rate is None else joined_len(lengths)
        mode = self._modulation, self._fec, False, self._code_rate
        return Header(length, self.packets % SEQUENCE_COUNT, *mode, len(lengths))

    def _frame(self, packets: list[bytes]) -> tuple[Header, bytes]:
        header = self._header([len(packet) for packet in packets])
        self.packets += len(packets)
        return header, packets[0] if self._code_rate is None else joined(packets)
