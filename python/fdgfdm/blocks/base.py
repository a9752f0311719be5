"""What every block shares: the guards against the traps of GNU Radio's Python blocks."""

import math
import mmap
import re
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ..dsp.core.arrays import reuse_freed_memory
from ..dsp.core.checks import InputError
from ..dsp.sim.impairments import Stage
from .internals import ShortCalls, bytes_of, tie_to_parent

Buffers = Sequence[NDArray[Any]]

WORK_DONE = -1  # gr.WORK_DONE is an enum, which a Python block cannot return

# A call into Python costs as much as thousands of samples, so calls should be large.
_BUFFER_SAMPLES = 1 << 16
_MAX_BUFFER_BYTES = 1 << 24

_LOG_LINES_A_PERIOD, _LOG_PERIOD_S = 5, 10.0


def vectors(length: int) -> np.dtype[Any]:
    """The port type of `length` complex values an item."""
    return np.dtype((np.complex64, (length,)))


def payload_of(pdu: Any) -> bytes:
    if not (pmt.is_pair(pdu) and pmt.is_u8vector(vector := pmt.cdr(pdu))):
        raise InputError("it is not a PDU of bytes: a pair of metadata and a u8vector")
    return bytes_of(vector)


class _BoundedLog:
    """Logs the first few errors of each period, and then only how many more there were."""

    def __init__(self, log: gr.logger) -> None:
        self._log = log
        self._period_end = -math.inf
        self._count = 0

    def error(self, line: str) -> None:
        if time.monotonic() >= self._period_end:
            self.end_period()
            self._period_end = time.monotonic() + _LOG_PERIOD_S
        self._count += 1
        if self._count <= _LOG_LINES_A_PERIOD:
            self._log.error(line)

    def end_period(self) -> None:
        if (left_out := self._count - _LOG_LINES_A_PERIOD) > 0:
            self._log.error(f"ignored {left_out} more messages, which were not logged one by one")
        self._count = 0


class Block(ShortCalls):
    """Comes first among a block's bases, before GNU Radio's sync, interp, decim or basic block.

    Attributes:
        failure: What ended the block while it ran, or None.
        logs_failure: False where the flowgraph's owner reports that itself.
        longest_call_s: Of the scheduler's calls so far. Set it to 0 to measure anew.
    """

    def __init__(
        self,
        inputs: Any,
        outputs: Any,
        samples_per_item: int = 1,
        name: str | None = None,
        **rate: int,
    ) -> None:
        """`samples_per_item` is how many samples of signal one output item stands for."""
        name = name or type(self).__name__
        super().__init__(name, inputs, outputs, **rate)
        reuse_freed_memory()
        self.failure: Exception | None = None
        self.logs_failure, self.longest_call_s = True, 0.0
        self._log = gr.logger(f"fdgfdm.{name}")
        self._message_log = _BoundedLog(self._log)
        self._logged: dict[str, str] = {}
        # Setters are called from other threads than work().
        self._lock = threading.RLock()
        for port, item in enumerate(self.out_sig()):
            items = min(_BUFFER_SAMPLES // samples_per_item, _MAX_BUFFER_BYTES // item.itemsize)
            whole_pages = mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, item.itemsize)
            self.set_min_output_buffer(port, (items // whole_pages + 1) * whole_pages)

    def to_basic_block(self) -> Any:
        tie_to_parent(self)
        return super().to_basic_block()

    def stop(self) -> bool:
        self._message_log.end_period()
        # GNU Radio notes a buffer's size as its maximum, and so ignores the minimum at a restart.
        for port in range(self.detail().noutputs()):
            if self.max_output_buffer(port) >= self.min_output_buffer(port):
                self.set_max_output_buffer(port, -1)
        return super().stop()

    def handle_general_work(self, *call: Any) -> int:
        # An exception would kill this block's thread and leave the flowgraph hanging.
        try:
            with self._lock:
                began = time.perf_counter()
                count = super().handle_general_work(*call)
                self.longest_call_s = max(self.longest_call_s, time.perf_counter() - began)
                return count
        except Exception as error:
            self.failure = error
            if self.logs_failure:
                self._log.error(f"stopped by {type(error).__name__}: {error}")
            return WORK_DONE

    def _listen(
        self, port: str, method: Callable[[Any], None], most_waiting: int | None = None
    ) -> None:
        """Opens a message input. A message that the method cannot use is logged and dropped.

        GNU Radio handles all messages before it calls `work`. So of a flood, all but the latest
        `most_waiting` are dropped unread.
        """
        # A block that refers to itself would keep its buffers until the garbage collector runs.
        weak_method: Any = weakref.WeakMethod(method)
        lock, log, key = self._lock, self._message_log, pmt.intern(port)

        def guarded(message: Any) -> None:
            try:
                with lock:
                    (handler := weak_method())(message)
                if most_waiting and (block := handler.__self__).nmsgs(key) > 2 * most_waiting:
                    take = block.delete_head_nowait
                    for _ in range(block.nmsgs(key) - most_waiting):
                        take(key)
            except Exception as error:
                cause = error if isinstance(error, InputError) else repr(error)
                log.error(f"ignored a message on '{port}': {cause}")

        # GNU Radio looks a handler up on the block, by name.
        guarded.__name__ = f"_on_{port}_message"
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(key)
        self.set_msg_handler(key, guarded)

    def _log_once(self, key: str, complaint: str) -> None:
        """A complaint is logged when it begins, and not again as its figures change."""
        wording = re.sub(r"[\d.]+", "", complaint)
        if wording and wording != self._logged.get(key):
            self._log.warn(complaint)
        self._logged[key] = wording

    def _has_subscribers(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(pmt.intern(port)))

    def _publish(self, port: str, report: dict[str, Any]) -> None:
        self.message_port_pub(pmt.intern(port), pmt.to_pmt(report))


class StageBlock(Block, gr.sync_block):
    """A stream of samples through `dsp` stages, one after another."""

    def __init__(self, *stages: Stage) -> None:
        super().__init__([np.complex64], [np.complex64])
        self._stages = stages

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        samples = input_items[0]
        for stage in self._stages:
            samples = stage.process(samples)
        output_items[0][:] = samples
        return len(output_items[0])
