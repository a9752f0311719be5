"""A frame's header, its check, and the code that protects it: one of each for each version."""

import functools
import struct
import zlib
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bytes, Floats
from ..fec import convolutional
from ..fec.interleaver import golden_order
from ..fec.ldpc import CODE_RATES
from ..modem.symbols import BITS_PER_SYMBOL

SEQUENCE_COUNT = 1 << 32
CONTROL_BYTES = 16

_MODULATIONS = tuple(BITS_PER_SYMBOL)
_FIELD_BYTES, _CHECK_BITS = 7, 19
_WORDS, _WORD_BITS, _WORD_CHIPS = 15, 5, 16
# Version 2: flags, code rate, length, sequence, packets, control; and then their CRC.
_FIELDS = struct.Struct(f">BBHIH{CONTROL_BYTES}s")
_CODED_CHIPS, _COPIES = convolutional.coded_len(8 * (_FIELDS.size + 4)), 3
HEADER_CHIPS = {1: _WORDS * _WORD_CHIPS, 2: _COPIES * _CODED_CHIPS}

_WORD_SHIFTS = range((_WORDS - 1) * _WORD_BITS, -1, -_WORD_BITS)
# Word w is row w of the Walsh-Hadamard matrix, and word 16 + w its complement.
_CODEWORDS = np.array(
    [[((word & chip).bit_count() + word // 16) % 2 for chip in range(16)] for word in range(32)],
    np.uint8,
)
_CODEWORD_SIGNS = 2 * _CODEWORDS.astype(np.float32) - 1
# As numbers, with room between a word's chips for those of the other words.
_SPREAD_CODEWORDS = [int(("0" * (_WORDS - 1)).join(map(str, chips)), 2) for chips in _CODEWORDS]


class Header(NamedTuple):
    length: int
    """Of the payload, in bytes."""
    sequence: int
    """Of the first packet."""
    modulation: str
    fec: bool = False
    """Whether the payload has the convolutional code."""
    last: bool = False
    """Whether the last packet ends a file."""
    code_rate: str | None = None
    """The LDPC code's. With one, the frame is of version 2, which alone has the fields below."""
    packets: int = 1
    control: bytes = bytes(CONTROL_BYTES)
    """For a protocol above the link, as for its acknowledgements and reports."""

    @property
    def version(self) -> int:
        return 1 if self.code_rate is None else 2


def encode_header(header: Header) -> bytes:
    """Its version's `HEADER_CHIPS` bits, in the order in which they are sent."""
    modulation = _MODULATIONS.index(header.modulation)
    flags = header.version << 4 | modulation << 2 | header.fec << 1 | header.last
    if header.code_rate is None:
        return _biorthogonal(flags << 48 | header.length << 32 | header.sequence)
    rate = CODE_RATES.index(header.code_rate)
    fields = _FIELDS.pack(
        flags, rate, header.length, header.sequence, header.packets, header.control
    )
    checked, chips = fields + zlib.crc32(fields).to_bytes(4, "big"), 0
    for byte, table in zip(checked, _generator(), strict=True):
        chips ^= table[byte]
    return chips.to_bytes(-(-HEADER_CHIPS[2] // 8), "big")


@functools.cache
def _generator() -> list[list[int]]:
    """The code is linear: for each byte and value, the packed chips that it alone would give."""
    units = np.eye(8 * (_FIELDS.size + 4), dtype=np.uint8)
    chips = np.tile([convolutional.encode(unit) for unit in units], _COPIES)
    tables = [[0] for _ in range(len(units) // 8)]
    for bit, row in reversed(list(enumerate(chips[:, golden_order(HEADER_CHIPS[2])]))):
        packed = int.from_bytes(np.packbits(row).tobytes(), "big")
        tables[bit // 8] += [each ^ packed for each in tables[bit // 8]]
    return tables


def _biorthogonal(fields: int) -> bytes:
    """Neighbours belong to different words."""
    value = fields << _CHECK_BITS | _check(fields)
    chips = 0
    for shift in _WORD_SHIFTS:
        chips = chips << 1 | _SPREAD_CODEWORDS[value >> shift & 31]
    return chips.to_bytes(HEADER_CHIPS[1] // 8, "big")


def decode_headers(soft_chips: Floats, version: int) -> list[Header | None]:
    """A row of chips a header, positive for 1. None stands for one that fails its check."""
    if version == 2:
        in_order = np.empty_like(soft_chips)
        in_order[:, golden_order(HEADER_CHIPS[2])] = soft_chips
        llrs = in_order.reshape(-1, _COPIES, _CODED_CHIPS).sum(axis=1)
        return [_unpacked(bits) for bits in convolutional.decode(list(llrs))]
    by_word = soft_chips.reshape(-1, _WORD_CHIPS, _WORDS)
    likeliest = (_CODEWORD_SIGNS @ by_word).argmax(axis=1)
    return [_parsed(words) for words in likeliest.tolist()]


def _parsed(words: list[int]) -> Header | None:
    value = 0
    for word in words:
        value = value << _WORD_BITS | word
    fields, check = divmod(value, 1 << _CHECK_BITS)
    flags = fields >> 48
    modulation = flags >> 2 & 3
    if check != _check(fields) or flags >> 4 != 1 or modulation >= len(_MODULATIONS):
        return None
    length, sequence = fields >> 32 & 0xFFFF, fields % SEQUENCE_COUNT
    return Header(length, sequence, _MODULATIONS[modulation], bool(flags & 2), bool(flags & 1))


def _unpacked(bits: Bytes) -> Header | None:
    data = np.packbits(bits).tobytes()
    flags, rate, length, sequence, packets, control = _FIELDS.unpack_from(data)
    modulation = flags >> 2 & 3
    is_known = flags & 0xF2 == 0x20 and modulation < len(_MODULATIONS) and rate < len(CODE_RATES)
    if not is_known or zlib.crc32(data[:-4]).to_bytes(4, "big") != data[-4:]:
        return None
    mode = _MODULATIONS[modulation], False, bool(flags & 1), CODE_RATES[rate]
    return Header(length, sequence, *mode, packets, control)


def _check(fields: int) -> int:
    return zlib.crc32(fields.to_bytes(_FIELD_BYTES, "big")) % (1 << _CHECK_BITS)
