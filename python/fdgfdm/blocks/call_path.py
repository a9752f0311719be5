"""Two short cuts through GNU Radio's call into Python, which make it several times cheaper.

This is the one place that leans on the gateway's internals. Where they differ, the plain path runs.
"""

import ctypes
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_WRITABLE = 0x200  # PyBUF_WRITE


def _python_api(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


_address = _python_api("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
_memory = _python_api(
    "PyMemoryView_FromMemory", ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int
)
_ensure_state = _python_api("PyGILState_Ensure", ctypes.c_int)
_release_state = _python_api("PyGILState_Release", None, ctypes.c_int)


def are_pointers(buffers: Sequence[Any]) -> bool:
    return all(type(buffer).__name__ == "PyCapsule" for buffer in buffers)


def as_array(pointer: Any, item: np.dtype[Any], count: int) -> NDArray[Any]:
    """The gateway's own way defines a new class for every port in every call."""
    return np.frombuffer(_memory(_address(pointer, None), count * item.itemsize, _WRITABLE), item)


class ThreadState:
    """Holds on to Python's state for a block's thread, which is otherwise made for every call."""

    def __init__(self) -> None:
        self._held: dict[int, int] = {}

    def hold(self) -> None:
        self._held[threading.get_ident()] = _ensure_state()

    def release(self) -> None:
        if (state := self._held.pop(threading.get_ident(), None)) is not None:
            _release_state(state)
