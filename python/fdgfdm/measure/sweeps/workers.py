"""Where a sweep's points run: in processes on this machine, or on a Dask cluster.

The standard library's pools will not do: one hangs when a worker dies, the other loses every
running point with it, and the workers of both outlive a parent that is killed.
"""

import os
import queue
import subprocess
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

from ... import _kernels
from ...dsp import InputError
from ...dsp.core import checks
from ...files.journal import Result
from .grid import Point, Workers, describe, measure

MAX_WORKERS = 1024
_ATTEMPTS = 3
_CONNECT_TIMEOUT_S, _POLL_S = 5, 0.2
_RESUME = "the finished points are kept, and the same command resumes"
# Each worker has one core, which these libraries' own threads would only fight over.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# glibc would keep freed memory for each of a flowgraph's threads, some 400 MB in all.
_ONE_ARENA = {"MALLOC_ARENA_MAX": "1"}
_START = "import sys; sys.path[:] = {!r}; from {} import serve; serve({})"

Finished = Generator[tuple[Point, Result], None, None]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers_for(count: int | None, scheduler: str | None, warn: Callable[[str], None]) -> Workers:
    """The cluster at `scheduler`, or else `count` processes, by default one a core."""
    if scheduler is None:
        count = checks.integer(
            "workers", usable_cores() if count is None else count, 1, MAX_WORKERS
        )
        return partial(on_this_machine, count=count, warn=warn)
    if not scheduler.strip():  # Dask would look for one in its own settings
        raise InputError("--scheduler is empty; give an address like tcp://HOST:8786")
    return partial(on_cluster, address=scheduler, warn=warn)


def in_this_process(points: Sequence[Point]) -> Finished:
    return ((point, measure(point)) for point in points)


def _measure_on_one_core(point: Point) -> Result:
    _kernels.use_helper_thread(False)
    return measure(point)


class _Process:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        start = _START.format(list(map(str, sys.path)), __name__, theirs.fileno())
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-c", start],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=os.environ | _ONE_THREAD | _ONE_ARENA,
                start_new_session=True,  # Ctrl-C is for the parent
            )

    def end(self) -> None:
        self._process.kill()
        self._process.communicate()
        self.connection.close()


def serve(descriptor: int) -> None:
    """The life of a worker process, which ends as soon as its parent's does."""

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    connection = Connection(descriptor)
    with suppress(EOFError, ConnectionError):
        while True:
            point = connection.recv()
            try:
                connection.send(_measure_on_one_core(point))
            except (InputError, MemoryError, ImportError) as error:
                connection.send(error)


def on_this_machine(points: Sequence[Point], count: int, warn: Callable[[str], None]) -> Finished:
    """A worker that dies is replaced, and its point is run again."""
    waiting, deaths = deque(points), Counter[str]()
    busy: dict[Any, tuple[_Process, Point]] = {}
    idle: list[_Process] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                process, point = idle.pop() if idle else _Process(), waiting.popleft()
                busy[process.connection] = process, point
                with suppress(ConnectionError):  # its death shows below
                    process.connection.send(point)
            for connection in wait(busy):
                process, point = busy.pop(connection)
                try:
                    outcome = process.connection.recv()
                except (EOFError, OSError):
                    process.end()
                    deaths[point.key] += 1
                    if deaths[point.key] == _ATTEMPTS:
                        raise _deadly(point) from None
                    warn(f"a worker died at {describe(point.varied)}; running that point again")
                    waiting.appendleft(point)
                    continue
                idle.append(process)
                if isinstance(outcome, Exception):
                    raise outcome
                yield point, outcome
    finally:
        for process in [*idle, *(process for process, _ in busy.values())]:
            process.end()


def on_cluster(points: Sequence[Point], address: str, warn: Callable[[str], None]) -> Finished:
    """The scheduler gives a lost worker's points to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask's distributed (python3-distributed)") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            warn(f"the cluster at {address} has no workers yet; waiting for one")
        futures = dict(
            zip(client.map(_measure_on_one_core, points, pure=False), points, strict=True)
        )
        # Dask's as_completed waits for ever if the scheduler goes away.
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        lost = InputError(f"lost the scheduler at {address}; {_RESUME}")
        while futures:
            if client.status != "running":
                raise lost
            try:
                future = ended.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            point = futures.pop(future)
            try:
                result = future.result()
            except distributed.KilledWorker:
                raise _deadly(point) from None
            except ImportError as error:
                raise InputError(f"a worker lacks fdgfdm or what it needs: {error}") from None
            except (CancelledError, OSError):
                raise lost from None
            yield point, result


def _deadly(point: Point) -> InputError:
    return InputError(
        f"every worker that ran the point {describe(point.varied)} died, perhaps for lack of "
        f"memory; {_RESUME}"
    )
