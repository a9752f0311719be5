"""All that leans on the internals of GNU Radio, PMT or CPython, each with what it buys.

With FDGFDM_PLAIN_BLOCKS=1 in the environment, the short cuts give way to documented calls, which
give the same results more slowly.

The figures are the CPU time of a case of `fdgfdm bench` with one short cut undone, under GNU Radio
3.10.5 on two cores (medians of interleaved runs).
"""

import ctypes
import inspect
import os
import struct
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

is_plain = os.environ.get("FDGFDM_PLAIN_BLOCKS") == "1"

# Lifetimes. GNU Radio holds only the C++ half of a Python block, and the process dies of a
# segmentation fault if the other half is collected. So each parent holds its children.

_CHILDREN = "_fdgfdm_children"
# Hierarchical blocks that were not yet seen to be connected, and so may be in any flowgraph.
_without_parent: set[gr.hier_block2] = set()


def tie_to_parent(block: object) -> None:
    """Keeps a block that is being connected alive as long as what it is connected in."""
    parent = _connecting_parent()
    if parent is None or parent is block:
        return
    if _CHILDREN not in vars(parent) and not isinstance(parent, gr.top_block):
        manage_hierarchical(parent)
        _without_parent.add(parent)
    vars(parent).setdefault(_CHILDREN, set()).add(block)
    _without_parent.discard(block)


def manage_hierarchical(block: gr.hier_block2) -> None:
    """Makes a hierarchical block live as long as its parent, and no longer."""
    reference, to_basic_block = weakref.ref(block), block.to_basic_block
    msg_connect, msg_disconnect = block.primitive_msg_connect, block.primitive_msg_disconnect
    disconnect_all, own_id = block.disconnect_all, block.unique_id()
    own_port_edges = []

    def tie_and_convert() -> Any:
        tie_to_parent(reference())
        return to_basic_block()

    def connect_and_note(*edge: Any) -> None:
        msg_connect(*edge)
        if own_id in (end.unique_id() for end in edge[::2]):
            own_port_edges.append(edge)

    def take_apart() -> None:
        # With a message connection to its own port, the C++ half owns itself, and so its buffers:
        # shared-memory segments, of which the system has 4,096. disconnect_all leaves those edges.
        for edge in own_port_edges:
            with suppress(ValueError, RuntimeError):  # gone already, or it had no subscription
                msg_disconnect(*edge)
        disconnect_all()

    hooks = {"to_basic_block": tie_and_convert, "primitive_msg_connect": connect_and_note}
    vars(block).update({_CHILDREN: set(), **hooks})
    weakref.finalize(block, take_apart).atexit = False


def blocks_of(parent: gr.hier_block2) -> Iterator[Any]:
    """The fdgfdm blocks that were connected in a flowgraph, at any depth."""
    for child in tuple(vars(parent).get(_CHILDREN, ())):
        yield from blocks_of(child) if isinstance(child, gr.hier_block2) else [child]


def _connecting_parent() -> gr.hier_block2 | None:
    """GNU Radio does not tell a block where it is being connected, but the call stack does."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        in_gnuradio = frame.f_globals.get("__name__") == gr.hier_block2.__module__
        if in_gnuradio and isinstance(caller := frame.f_locals.get("self"), gr.hier_block2):
            return caller
    return None


# The scheduler's call into Python.


def _python_api(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


_address = _python_api("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
_memory = _python_api(
    "PyMemoryView_FromMemory", ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int
)
_ensure_state = _python_api("PyGILState_Ensure", ctypes.c_int)
_release_state = _python_api("PyGILState_Release", None, ctypes.c_int)
_WRITABLE = 0x200  # PyBUF_WRITE
_thread_states: dict[int, int] = {}


def _as_array(pointer: Any, item: np.dtype[Any], count: int) -> NDArray[Any]:
    return np.frombuffer(_memory(_address(pointer, None), count * item.itemsize, _WRITABLE), item)


class ShortCalls(gr.gateway.gateway_block):
    """GNU Radio's gateway to `work`, with less to do in each call."""

    def start(self) -> bool:
        """Holds the thread's Python state, or each call makes one. Impairments: 1.9 times."""
        if not is_plain:
            _thread_states[threading.get_ident()] = _ensure_state()
        return True

    def stop(self) -> bool:
        if (state := _thread_states.pop(threading.get_ident(), None)) is not None:
            _release_state(state)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """The least that will do. Asked for more, the scheduler halves its way down, in Python.

        Impairments: 2.2 times.
        """
        if is_plain:
            return super().forecast(noutput_items, ninputs)
        return [self._decim] * ninputs

    def handle_general_work(
        self, room: int, available: Sequence[int], inputs: Any, outputs: Any
    ) -> int:
        """The gateway's own defines a class for each port in each call. Impairments: 2.2 times."""
        if is_plain:
            return super().handle_general_work(room, available, inputs, outputs)
        is_general = isinstance(self, gr.basic_block)
        if available and not is_general:
            steps = min(room // self._interp, min(available) // self._decim)
            room, available = steps * self._interp, [steps * self._decim] * len(available)
        arrays = (
            list(map(_as_array, inputs, self.in_sig().port_types(len(inputs)), available)),
            list(map(_as_array, outputs, self.out_sig().port_types(len(outputs)), repeat(room))),
        )
        count = self.general_work(*arrays) if is_general else self.work(*arrays)
        self.consume_items(count)
        return count


def enlarge_input_buffers(block: gr.basic_block, samples: int) -> None:
    """Declares a false rate, as the scheduler sizes the upstream buffers by a block's decimation.

    Large buffers make calls large, and let a radio run on during a long call. It is only for a
    block that moves its tags itself. The canceller: 3.8 times; a node: 1.4 times.
    """
    if not is_plain:
        block.set_relative_rate(1, samples)


# PDUs. PMT's bindings copy a vector an element at a time, and its serial form is copied whole.
# For 1,500 bytes, which last 290 us at 15.36 MS/s: 6 us in place of 48 to build a PDU, and 1.5 us
# in place of 15 to read one.

_NULL, _PAIR, _DICT = b"\x06", b"\x07", b"\x09"
# Each begins with its type's tag.
_SYMBOL_HEAD, _INTEGER, _DOUBLE = struct.Struct(">BH"), struct.Struct(">Bq"), struct.Struct(">Bd")
# Uniform vector, of unsigned bytes, its length, and one byte of padding.
_U8VECTOR_HEAD = struct.Struct(">BBIBx")


def to_pdu(payload: bytes, metadata: dict[str, float]) -> Any:
    if is_plain:
        return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(payload), list(payload)))
    parts = [_PAIR]
    for key, value in metadata.items():
        number = _INTEGER.pack(0x0D, value) if isinstance(value, int) else _DOUBLE.pack(0x04, value)
        parts += _entry_head(key), number
    parts += _NULL, _U8VECTOR_HEAD.pack(0x0A, 0, len(payload), 1), payload
    return pmt.deserialize_str(b"".join(parts))


def wake_promptly(source: Any) -> None:
    """GNU Radio rests a source that has given nothing for 250 ms, which is many TX leads."""
    if hasattr(source, "set_blkd_input_timer_value"):
        source.set_blkd_input_timer_value(1)


def samples_pdu(samples: NDArray[np.complex64]) -> Any:
    return pmt.cons(pmt.make_dict(), pmt.init_c32vector(len(samples), samples.tolist()))


def bytes_of(u8vector: Any) -> bytes:
    if is_plain:
        return bytes(pmt.u8vector_elements(u8vector))
    return pmt.serialize_str(u8vector)[_U8VECTOR_HEAD.size :]


@cache
def _entry_head(key: str) -> bytes:
    name = key.encode()
    return _DICT + _PAIR + _SYMBOL_HEAD.pack(0x02, len(name)) + name
