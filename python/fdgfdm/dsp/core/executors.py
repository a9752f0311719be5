"""Where each path of a receiver runs: in the caller's thread, or in one of its own."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ContextDecorator
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import ThreadpoolController

from ... import _kernels
from .arrays import touch_memory

Result = TypeVar("Result")

# Python's default lets a thread keep the GIL for 5 ms, each time that the radio path asks for it.
_SWITCH_INTERVAL_S = 0.0005
# The radio path comes first. Among the others, one that lost its core while it held the GIL would
# wait long for it behind a less nice one, and the radio path with it.
_NICENESS = 7


class _OneBlasThread(ContextDecorator):
    """Holds BLAS to one thread while any thread is inside. On our small systems, its own threads
    double the CPU time."""

    def __init__(self) -> None:
        self._lock, self._depth = threading.Lock(), 0

    @cached_property
    def _libraries(self) -> list[Any]:
        return ThreadpoolController().select(user_api="blas").lib_controllers

    def __enter__(self) -> None:
        with self._lock:
            if not self._depth:
                self._counts = [(each, each.get_num_threads()) for each in self._libraries]
                for library in self._libraries:
                    library.set_num_threads(1)
            self._depth += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._depth -= 1
            for library, count in self._counts if not self._depth else ():
                library.set_num_threads(count)


one_blas_thread = _OneBlasThread()


class _Inline(Executor):
    def submit(self, work: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        job: Future[Result] = Future()
        try:
            job.set_result(work(*args, **kwargs))
        except Exception as error:
            job.set_exception(error)
        return job


class Executors(NamedTuple):
    """One for each path. Each must run its jobs one at a time, in order."""

    receive: Executor
    """Cancels, finds frames, and makes the first pass."""
    retry: Executor
    """Makes later passes over the frames that failed."""
    learn: Executor
    """Searches for the delay, fits models, and looks for rare impairments."""

    @classmethod
    def threads(cls) -> "Executors":
        """A thread for each path, which ends when nothing refers to its executor."""
        sys.setswitchinterval(min(sys.getswitchinterval(), _SWITCH_INTERVAL_S))
        paths = cls(*(ThreadPoolExecutor(1, f"fdgfdm {path}") for path in cls._fields))
        for path in paths:
            path.submit(_prepare_thread).result()
        return paths


def _prepare_thread() -> None:
    """On Linux, niceness belongs to a thread."""
    touch_memory()
    os.nice(_NICENESS)
    _kernels.work_alone()


INLINE = Executors(*[_Inline()] * 3)
"""Each job is done when it is submitted, so results are deterministic."""
