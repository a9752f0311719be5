"""A payload to the symbols of its frame and back: CRC, error correction, scrambling and mapping."""

import math
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..arrays import Samples
from ..symbols import BITS_PER_SYMBOL, soft_bits
from .frame_format import Bytes, FrameFormat, keystream
from .header import HEADER_CHIPS, Header, decode_headers, encode_header

MAX_PACKET_BYTES = 8192

_CRC_BYTES = 4
_TAIL_BITS = 6
_QPSK_BITS = BITS_PER_SYMBOL["qpsk"]
_SCRAMBLER_SHIFTS = 4099
_SCRAMBLER_STEP = 1237
# More than the bytes of the longest coded payload with the rest of its last block.
_SCRAMBLER_BYTES = 1 << 15


class Code(Protocol):
    """The convolutional code of rate 1/2 and constraint length 7, ended by six zeros."""

    def encode(self, bits: Bytes) -> Bytes: ...

    def decode(self, soft: NDArray[np.float32]) -> Bytes:
        """`soft` is positive for 1, and about 1 in size where a bit is sure."""


class PacketCodec:
    """For the frames of one node. Without a `code`, those with FEC cannot be made or read."""

    def __init__(self, frame_format: FrameFormat, code: Code | None = None) -> None:
        self._format, self._code = frame_format, code
        node, qam = frame_format.node, frame_format.qam
        self._scrambler = keystream(f"{node} payload", _SCRAMBLER_BYTES + _SCRAMBLER_SHIFTS)
        header_bytes = qam.byte_count(_QPSK_BITS, frame_format.header_blocks)
        self._header_scrambler = keystream(f"{node} header", header_bytes)
        self._header_signs = _signs(self._header_scrambler, HEADER_CHIPS)
        self._header_pilots = frame_format.pilots(np.arange(frame_format.header_blocks))

    def payload_blocks(self, header: Header) -> int:
        return self._format.blocks_for(_coded_bits(header), BITS_PER_SYMBOL[header.modulation])

    def header_symbols(self, header: Header) -> Samples:
        filled = _scrambled(np.packbits(encode_header(header)), self._header_scrambler)
        return self._format.qam.map(filled, _QPSK_BITS, self._header_pilots)

    def payload_symbols(self, header: Header, payload: bytes) -> Samples:
        """Shape (blocks, symbols), with the pilots."""
        frame_format, bits = self._format, BITS_PER_SYMBOL[header.modulation]
        checked = payload + zlib.crc32(payload).to_bytes(_CRC_BYTES, "little")
        data = np.frombuffer(checked, np.uint8)
        if header.fec:
            assert self._code is not None
            coded = self._code.encode(np.unpackbits(data))
            data = np.packbits(coded[_interleaver(len(coded))])
        blocks, first = self.payload_blocks(header), frame_format.header_blocks
        key = self._key(header, frame_format.qam.byte_count(bits, blocks))
        pilots = frame_format.pilots(np.arange(first, first + blocks))
        return frame_format.qam.map(_scrambled(data, key), bits, pilots)

    def read_headers(
        self, symbols: Samples, reliability: NDArray[np.float32]
    ) -> list[Header | None]:
        """Both arrays have the shape (frames, header blocks, symbols), or broadcast to it."""
        weighted = (symbols * reliability).take(self._format.data_places, axis=-1)
        chips = weighted.reshape(len(symbols), -1).view(np.float32)[:, :HEADER_CHIPS]
        headers: Sequence[Header | None] = decode_headers(chips * self._header_signs)
        return [one if one and one.length <= MAX_PACKET_BYTES else None for one in headers]

    def read_payload(
        self, header: Header, symbols: Samples, reliability: NDArray[np.float32]
    ) -> tuple[bytes, bool]:
        """The likeliest payload, and whether its CRC holds.

        `reliability` is the inverse of the noise power at each of a block's symbols, on any scale.
        """
        size = header.length + _CRC_BYTES
        if not header.fec:
            data = self._format.qam.demap(symbols, BITS_PER_SYMBOL[header.modulation])
            checked = (data[:size] ^ self._key(header, size)).tobytes()
        elif self._code is None:
            return bytes(header.length), False
        else:
            checked = np.packbits(
                self._code.decode(self._soft(header, symbols, reliability))
            ).tobytes()
        payload = checked[: header.length]
        return payload, zlib.crc32(payload) == int.from_bytes(checked[header.length :], "little")

    def _soft(
        self, header: Header, symbols: Samples, reliability: NDArray[np.float32]
    ) -> NDArray[np.float32]:
        places, count = self._format.data_places, _coded_bits(header)
        weights = reliability[places, None] / reliability.mean()
        sent = (soft_bits(symbols[:, places], header.modulation) * weights).ravel()[:count]
        coded = np.empty(count, np.float32)
        coded[_interleaver(count)] = sent * _signs(self._key(header, -(-count // 8)), count)
        return coded

    def _key(self, header: Header, count: int) -> Bytes:
        """It moves with the sequence number, so that equal payloads make unrelated signals."""
        shift = header.sequence * _SCRAMBLER_STEP % _SCRAMBLER_SHIFTS
        return self._scrambler[shift : shift + count]


def _coded_bits(header: Header) -> int:
    bits = 8 * (header.length + _CRC_BYTES)
    return 2 * (bits + _TAIL_BITS) if header.fec else bits


def _scrambled(data: Bytes, key: Bytes) -> Bytes:
    """As long as the key: zeros follow the data."""
    filled = key.copy()
    filled[: len(data)] ^= data
    return filled


def _signs(key: Bytes, count: int) -> NDArray[np.float32]:
    return 1 - 2 * np.unpackbits(key, count=count).astype(np.float32)


@lru_cache(maxsize=8)
def _interleaver(count: int) -> NDArray[np.intp]:
    """The coded bit that is sent at each place. A golden stride spreads a faded subcarrier."""
    stride = count * 618 // 1000
    while math.gcd(stride, count) != 1:
        stride += 1
    return np.arange(count) * stride % count
