"""Bytes to PDUs and back.

PMT's Python bindings copy a vector one element at a time, and take longer to build a small
dictionary than the receiver takes to demodulate a packet. Its serial form is copied whole.
"""

import struct
from functools import cache
from typing import Any

import pmt

from ..dsp import InputError

_NULL, _PAIR, _DICT = b"\x06", b"\x07", b"\x09"
# Each begins with its type's tag.
_SYMBOL_HEAD, _INTEGER, _DOUBLE = struct.Struct(">BH"), struct.Struct(">Bq"), struct.Struct(">Bd")
# Uniform vector, of unsigned bytes, its length, and one byte of padding.
_U8VECTOR_HEAD = struct.Struct(">BBIBx")


def to_pdu(payload: bytes, metadata: dict[str, float]) -> Any:
    parts = [_PAIR]
    for key, value in metadata.items():
        number = _INTEGER.pack(0x0D, value) if isinstance(value, int) else _DOUBLE.pack(0x04, value)
        parts += _entry_head(key), number
    parts += _NULL, _U8VECTOR_HEAD.pack(0x0A, 0, len(payload), 1), payload
    return pmt.deserialize_str(b"".join(parts))


def payload_of(pdu: Any) -> bytes:
    if not (pmt.is_pair(pdu) and pmt.is_u8vector(vector := pmt.cdr(pdu))):
        raise InputError("it is not a PDU of bytes: a pair of metadata and a u8vector")
    return pmt.serialize_str(vector)[_U8VECTOR_HEAD.size :]


@cache
def _entry_head(key: str) -> bytes:
    name = key.encode()
    return _DICT + _PAIR + _SYMBOL_HEAD.pack(0x02, len(name)) + name
