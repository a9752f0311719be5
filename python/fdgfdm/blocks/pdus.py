"""Bytes to PDUs and back.

PMT's Python bindings copy a vector one element at a time, which costs as much as modulating it.
Its serial form is copied whole.
"""

import struct
from typing import Any

import pmt

from ..dsp import InputError

# Uniform vector, of unsigned bytes, its length, and one byte of padding.
_U8VECTOR_HEAD = struct.Struct(">BBIBx")


def to_pdu(payload: bytes, metadata: dict[str, Any]) -> Any:
    vector = pmt.deserialize_str(_U8VECTOR_HEAD.pack(0x0A, 0, len(payload), 1) + payload)
    return pmt.cons(pmt.to_pmt(metadata), vector)


def payload_of(pdu: Any) -> bytes:
    if not (pmt.is_pair(pdu) and pmt.is_u8vector(vector := pmt.cdr(pdu))):
        raise InputError("it is not a PDU of bytes: a pair of metadata and a u8vector")
    return pmt.serialize_str(vector)[_U8VECTOR_HEAD.size :]
