"""A payload to the symbols of its frame and back: CRC, error correction, scrambling and mapping."""

import zlib
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Bytes, Floats, Indices, Samples
from ..fec import convolutional
from ..fec.interleaver import golden_order
from ..fec.ldpc import CODE_RATES, Ldpc
from ..modem.symbols import BITS_PER_SYMBOL
from .frame_format import FrameFormat
from .header import HEADER_CHIPS, SEQUENCE_COUNT, Header, decode_headers, encode_header

MAX_PACKET_BYTES = 8192
MAX_PAYLOAD_BYTES = (1 << 16) - 1
HEADER_SYMBOL_BITS = BITS_PER_SYMBOL["qpsk"]

_CRC_BYTES, _LENGTH_BYTES = 4, 2
_SCRAMBLER_SHIFTS = 4099
_SCRAMBLER_STEP = 1237
# More than the bytes of the longest coded payload with the rest of its last block.
_SCRAMBLER_BYTES = 3 << 16
_SURE_LLR = np.float32(200)
_RATES = {rate: Fraction(rate or 1) for rate in (None, *CODE_RATES)}
_LDPC = {rate: Ldpc(rate) for rate in CODE_RATES}


class Packet(NamedTuple):
    sequence: int
    payload: bytes


def joined(packets: Iterable[bytes]) -> bytes:
    """The payload of a frame of version 2: each packet after its length."""
    return b"".join(len(packet).to_bytes(_LENGTH_BYTES, "big") + packet for packet in packets)


def joined_len(lengths: Sequence[int]) -> int:
    return sum(lengths) + _LENGTH_BYTES * len(lengths)


def packets_in(header: Header, payload: bytes) -> list[Packet] | None:
    """None if the lengths do not add up to what the header says."""
    if header.code_rate is None:
        return [Packet(header.sequence, payload)]
    packets, stop = [], 0
    for number in range(header.sequence, header.sequence + header.packets):
        start = stop + _LENGTH_BYTES
        length = int.from_bytes(payload[stop:start], "big")
        if (stop := start + length) > len(payload) or length > MAX_PACKET_BYTES:
            return None
        packets.append(Packet(number % SEQUENCE_COUNT, payload[start:stop]))
    return packets if stop == len(payload) else None


class CodeDecoder:
    """The default decoder. LDPC gives posterior LLRs, and Viterbi's algorithm does not."""

    def __init__(self, frame_format: FrameFormat) -> None:
        """The codes are the same for every format."""

    def decode(
        self, headers: Sequence[Header], llrs: Sequence[Floats]
    ) -> list[tuple[Bytes, Floats | None]]:
        """Only frames with a code: the receiver slices the others, which needs no LLRs."""
        frames = list(zip(headers, llrs, strict=True))
        likeliest = iter(convolutional.decode([each for header, each in frames if header.fec]))
        return [
            _LDPC[header.code_rate].decode(each, payload_bits(header.length))
            if header.code_rate
            else (next(likeliest), None)
            for header, each in frames
        ]


class Stretch(NamedTuple):
    """Consecutive blocks of one modulation, for the kernels."""

    row: int
    """Of the first block's grid."""
    blocks: int
    place: int
    """Of the first block in its frame, counted from the header's first."""
    bits: int
    key_start: int


class PacketCodec:
    """For the frames of one node. Grids have a row a block, of all its M x K cells."""

    def __init__(self, frame_format: FrameFormat) -> None:
        self._format = frame_format
        self._payload_keys_at = frame_format.qam.byte_count(
            HEADER_SYMBOL_BITS, max(frame_format.header_blocks.values())
        )
        self._keys = np.concatenate(
            [
                frame_format.keystream("header", self._payload_keys_at),
                frame_format.keystream("payload", _SCRAMBLER_BYTES + _SCRAMBLER_SHIFTS),
            ]
        )

    @cached_property
    def _key_signs(self) -> NDArray[np.int8]:
        return 1 - 2 * np.unpackbits(self._keys).view(np.int8)

    def payload_blocks(self, header: Header) -> int:
        return self._format.blocks_for(_coded_bits(header), BITS_PER_SYMBOL[header.modulation])

    def frame_len(self, header: Header) -> int:
        return self._format.frame_len(header.version, self.payload_blocks(header))

    def payload_room(self, header: Header, blocks: int) -> int:
        """About how many bytes so many blocks carry with this header's modulation and LDPC code."""
        bits = blocks * len(self._format.data_cells) * BITS_PER_SYMBOL[header.modulation]
        rate = _RATES[header.code_rate]
        return bits * rate.numerator // rate.denominator // 8 - _CRC_BYTES

    def grids(self, frames: Iterable[tuple[Header, bytes]]) -> tuple[Samples, list[int]]:
        """Frames with empty blocks for their preambles, and the row at which each begins."""
        frame_format, stretches, data, starts, row = self._format, [], [], [], 0
        for header, payload in frames:
            starts.append(row)
            row += frame_format.preamble_blocks
            body = self._payload_stretch(header, row)
            stretches += [Stretch(row, body.place, 0, HEADER_SYMBOL_BITS, 0), body]
            data += [encode_header(header), _coded(header, payload)]
            row = body.row + body.blocks
        return frame_format.qam.map(stretches, data, self._keys, row), starts

    def payload_symbols(self, header: Header, payload: bytes) -> Samples:
        """Shape (blocks, symbols in use), with the pilots."""
        grids, _ = self.grids([(header, payload)])
        return grids[-self.payload_blocks(header) :, self._format.waveform.symbol_indices]

    def read_headers(self, grids: Samples, version: int) -> list[Header | None]:
        """`grids` has the shape (frames, header blocks, cells), and is weighted by reliability."""
        data = grids.take(self._format.data_cells, axis=-1).reshape(len(grids), -1)
        count, longest = HEADER_CHIPS[version], (MAX_PACKET_BYTES, MAX_PAYLOAD_BYTES)[version - 1]
        headers = decode_headers(data.view(np.float32)[:, :count] * self._signs(0, count), version)
        return [one if one and one.length <= longest else None for one in headers]

    def sliced(self, headers: Sequence[Header], rows: Sequence[int], grids: Samples) -> list[bytes]:
        """The bytes of the nearest points, for the frames whose headers begin at `rows`."""
        stretches = list(map(self._payload_stretch, headers, rows))
        return self._format.qam.demap(grids, stretches, self._keys)

    def llrs(self, header: Header, means: Samples, variances: Floats) -> Floats:
        """Of the coded bits in the encoder's order, from the grids of one frame's payload."""
        signs, bits = (
            self._key_signs[8 * self._key_start(header) :],
            BITS_PER_SYMBOL[header.modulation],
        )
        llrs = self._format.qam.llrs(means, variances, bits, signs)[: _coded_bits(header)]
        if header.fec:
            llrs[_order(header)] = llrs.copy()
        return llrs

    def priors(self, header: Header, llrs: Floats) -> Floats:
        """The way back, for all of a frame's blocks: its header and its filling are known."""
        body, width = self._payload_stretch(header, 0), len(self._format.data_cells)
        head_len, body_len = (
            body.place * width * HEADER_SYMBOL_BITS,
            body.blocks * width * body.bits,
        )
        priors = np.full(head_len + body_len, -_SURE_LLR)
        chips = np.unpackbits(np.frombuffer(encode_header(header), np.uint8))[:head_len]
        priors[: len(chips)] += 2 * _SURE_LLR * chips
        priors[head_len : head_len + len(llrs)] = llrs[_order(header)]
        priors[:head_len] *= self._signs(0, head_len)
        priors[head_len:] *= self._signs(body.key_start, body_len)
        return priors

    def _signs(self, key_start: int, count: int) -> NDArray[np.int8]:
        return self._key_signs[8 * key_start :][:count]

    def _key_start(self, header: Header) -> int:
        """The key moves with the sequence number, so that equal payloads make unrelated signals."""
        return self._payload_keys_at + header.sequence * _SCRAMBLER_STEP % _SCRAMBLER_SHIFTS

    def _payload_stretch(self, header: Header, header_row: int) -> Stretch:
        first, bits = self._format.header_blocks[header.version], BITS_PER_SYMBOL[header.modulation]
        return Stretch(
            header_row + first, self.payload_blocks(header), first, bits, self._key_start(header)
        )


def _coded(header: Header, payload: bytes) -> bytes:
    checked = payload + _crc(payload)
    if not (header.fec or header.code_rate):
        return checked
    encode = _LDPC[header.code_rate].encode if header.code_rate else convolutional.encode
    coded = encode(np.unpackbits(np.frombuffer(checked, np.uint8)))
    return np.packbits(coded[_order(header)]).tobytes()


def payload_bits(length: int) -> int:
    """With the CRC's."""
    return 8 * (length + _CRC_BYTES)


def check_crc(header: Header, data: bytes) -> tuple[bytes, bool]:
    payload = data[: header.length]
    return payload, data.startswith(_crc(payload), header.length)


def _crc(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(_CRC_BYTES, "little")


def _coded_bits(header: Header) -> int:
    return _coded_len(payload_bits(header.length), header.code_rate, header.fec)


@lru_cache(256)
def _coded_len(bits: int, code_rate: str | None, fec: bool) -> int:
    if code_rate:
        return _LDPC[code_rate].coded_len(bits)
    return convolutional.coded_len(bits) if fec else bits


def _order(header: Header) -> Indices | slice:
    """The LDPC code has an interleaver of its own."""
    return golden_order(_coded_bits(header)) if header.fec else slice(None)
