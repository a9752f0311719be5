"""gr-fec's convolutional code, called on one packet at a time."""

import ctypes
from typing import Any

import numpy as np
from gnuradio import fec
from numpy.typing import NDArray

from ..dsp.link.frame_format import Bytes
from ..dsp.link.packets import MAX_PACKET_BYTES

_CONSTRAINT_LEN, _BITS_OUT, _POLYNOMIALS = 7, 2, [109, 79]
_MAX_BITS = 8 * (MAX_PACKET_BYTES + 4)
# The decoder takes bytes, in which 128 is an erasure. This many more or fewer are a sure bit.
_SOFT_SCALE = 48

_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)


class ConvolutionalCode:
    """Rate 1/2, constraint length 7, terminated; decoded from soft bits by Viterbi's algorithm."""

    def __init__(self) -> None:
        code = (_MAX_BITS, _CONSTRAINT_LEN, _BITS_OUT, _POLYNOMIALS)
        self._encoder = fec.cc_encoder_make(*code, mode=fec.CC_TERMINATED)
        self._decoder = fec.cc_decoder_make(*code, mode=fec.CC_TERMINATED)

    def encode(self, bits: Bytes) -> Bytes:
        return _run(self._encoder, len(bits), bits)

    def decode(self, soft: NDArray[np.float32]) -> Bytes:
        levels = np.clip(np.nan_to_num(soft) * _SOFT_SCALE + 128, 0, 255).astype(np.uint8)
        return _run(self._decoder, len(soft) // _BITS_OUT - (_CONSTRAINT_LEN - 1), levels)


def _run(coder: Any, frame_bits: int, values: Bytes) -> Bytes:
    """gr-fec takes bare pointers, so the sizes are checked here."""
    source = np.ascontiguousarray(values, np.uint8)
    if not (coder.set_frame_size(frame_bits) and len(source) == coder.get_input_size()):
        raise ValueError(f"{len(source)} values are not one frame of the code")
    out = np.zeros(coder.get_output_size(), np.uint8)
    coder.generic_work(*(_new_capsule(array.ctypes.data, None, None) for array in (source, out)))
    return out
