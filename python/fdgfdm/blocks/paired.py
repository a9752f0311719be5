"""The base of the blocks that read the received stream beside the own, transmitted one.

Such a block sometimes holds received samples until more own samples come, and must let them go if
none ever will. GNU Radio does not tell a Python block that an input has ended; it just stops it. So
the block is hierarchical, with a null sink on each input: when the sink is done, so is the input.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..dsp.core import checks
from ..dsp.core.arrays import NO_SAMPLES, Samples
from ..dsp.core.paired import PairedStream
from .base import WORK_DONE, Block, Buffers
from .internals import enlarge_input_buffers, manage_hierarchical
from .radio_events import LOGGED_STALL_S, MOST_WAITING_FAULTS, STALL_S, RadioEvents, stall_cause
from .tags import HeldTags, tags_on

RECEIVED, OWN, REFERENCE = 0, 1, 2

# Unless in real time, a stream that is this far ahead of the other is held up. In real time, the
# received one is, once half as many wait for a receiver that is too slow.
_MAX_LEAD = 1 << 22
# More than the buffers of a simulated channel hold: such streams come from separate sources.
_LEAD_OF_SEPARATE_SOURCES = 1 << 20
# While there are received samples to work on, the own ones are kept this near, and so in the cache.
_USUAL_LEAD = 1 << 18
_INPUT_SAMPLES, _OUTPUT_SAMPLES = 1 << 16, 1 << 18
_SHORTEST_WAIT_S, _LONGEST_WAIT_S = 1e-4, 1e-2


class PairedWorker(Block, gr.basic_block):
    """Feeds a `PairedStream`, and passes its events on as `status` messages.

    Attributes:
        expects_echo: If not, a missing lock is not logged.
    """

    expects_echo = True

    def __init__(
        self,
        name: str,
        stream: PairedStream,
        samp_rate: float | None = None,
        start_time: float | None = None,
        reference: bool = False,
    ) -> None:
        self._has_reference = checks.flag("reference", reference)
        inputs = 2 + self._has_reference
        super().__init__([np.complex64] * inputs, [np.complex64], name=name)
        self.end_watchers = [blocks.null_sink(gr.sizeof_gr_complex) for _ in range(inputs)]
        self.radio = RadioEvents(samp_rate, start_time)
        self._stream = stream
        # In real time, a backlog is worked off between the calls that empty the radio's buffer.
        self._enough = _INPUT_SAMPLES if stream.realtime else math.inf
        # Counted from the first start, as the stream's positions are.
        self._received_read = self._own_read = 0
        self._pending, self._output_to_skip = NO_SAMPLES, 0
        self._input_tags: deque[tuple[int, Any]] = deque()
        self._output_tags = HeldTags()
        self._has_separate_sources = self._is_finished = self._was_stopped = False
        self._rest = threading.Condition(self._lock)
        self._wait_s = _SHORTEST_WAIT_S
        self._idle_since: float | None = None
        self._stall: dict[str, Any] = {}
        self._last_event: dict[str, Any] = {}
        self.set_tag_propagation_policy(gr.TPP_DONT)
        enlarge_input_buffers(self, _INPUT_SAMPLES)
        self.set_min_output_buffer(0, _OUTPUT_SAMPLES)
        self.message_port_register_out(pmt.intern("status"))
        self._listen("async_msgs", self._on_tx_event, MOST_WAITING_FAULTS)

    def status(self) -> dict[str, Any]:
        stall = self._stall
        report = self._stalled_status() | stall if stall else self._stream_status()
        return report | self.radio.status(self._received_read)

    def start(self) -> bool:
        self.radio.start()
        self._idle_since = time.monotonic() - self._stall.get("stalled_s", 0)
        return super().start()

    def stop(self) -> bool:
        self._was_stopped = True
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Asks for nothing, as it must run on either input alone, and when neither comes."""
        return [0] * ninputs

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        if self._was_stopped:
            self._restart()
        received = input_items[RECEIVED][: self._room_for_received(len(input_items[OWN]) > 0)]
        reference = None
        if self._has_reference and not self._has_ended(REFERENCE):
            reference = input_items[REFERENCE][: len(received)]
            received = received[: len(reference)]
        own = input_items[OWN] if self._wants_own(busy=len(received) > 0) else NO_SAMPLES
        if len(received) or len(own):
            self._take(received, own, reference)
        elif not len(self._pending):  # another thread may have finished what it waited for
            self._queue(self._stream.drain(self._enough))
        if self._stream.waiting and self._has_ended(OWN):
            self._queue(self._stream.flush())
        elif self._stream.waiting and self._has_ended(RECEIVED):
            self._queue(self._stream.end_received())
        if not (len(self._pending) or self._stream.waiting) and self._has_ended(RECEIVED):
            if self._is_finished:
                return WORK_DONE
            if (tail := self._finish()) is not None:
                self._queue(tail)
                self._is_finished = True
        count = self._give(output_items[0])
        self._watch_for_stall(bool(count or len(received)), input_items)
        for event in self._stream.take_events():
            self._report(dict(event))
        self._pause(idle=not (count or len(received) or len(own)))
        return count

    def _stream_status(self) -> dict[str, Any]:
        return self._last_event

    def _stalled_status(self) -> dict[str, Any]:
        """What stays true while no samples come."""
        return {}

    def _finish(self) -> Samples | None:
        """The last output, once the received stream has ended; None to be asked again."""
        return NO_SAMPLES

    def _restart(self) -> None:
        """An unlock or a restart has dropped all that was in GNU Radio's buffers.

        A radio or a simulated channel goes on with the echo of the next own sample. Two files go on
        where each had got to, and so slip against each other by a buffer at most.
        """
        goes_on = self._has_separate_sources and not (self._is_finished or self.radio.keeps_time)
        self._is_finished = self._was_stopped = False
        self._queue(self._stream.restart(0 if goes_on else None))

    def _resume_output_at(self, position: int) -> None:
        """Drops the stream's output up to there, or puts zeros before what it has given beyond."""
        ahead = self._output_tags.written - self._output_to_skip - position
        held, self._pending = self._pending, np.zeros(max(ahead, 0), np.complex64)
        self._output_to_skip = max(-ahead, 0)
        self._queue(held)
        self._input_tags.clear()
        self._output_tags = HeldTags(position)

    def _take(self, received: Samples, own: Samples, reference: Samples | None) -> None:
        stream, tags = self._stream, tags_on(self, len(received))
        origin = self._received_read - self.nitems_read(RECEIVED)
        self._input_tags += [(origin + tag.offset, tag) for tag in tags]
        self._queue(self._process(received, own, reference, tags))
        self.consume(RECEIVED, len(received))
        self.consume(OWN, len(own))
        if reference is not None:
            self.consume(REFERENCE, len(reference))
        self._received_read += len(received)
        self._own_read += len(own)
        if not stream.realtime:
            lead = max(stream.own_lead, stream.waiting)
            self._has_separate_sources |= lead >= _LEAD_OF_SEPARATE_SOURCES

    def _process(
        self, received: Samples, own: Samples, reference: Samples | None, tags: Sequence[Any]
    ) -> Samples:
        """`tags` are those on `received`."""
        pieces, first, done = [], self.nitems_read(RECEIVED), 0

        def process(part: slice, own: Samples) -> Samples:
            beside = None if reference is None else reference[part]
            self._stream.store(received[part], own, beside)
            return self._stream.drain(self._enough)

        for position, missing in self.radio.gaps(tags, self._received_read - first):
            pieces.append(process(slice(done, position - first), NO_SAMPLES))
            self._stream.mark_gap(missing)
            done = position - first
        out = process(slice(done, None), own)
        return np.concatenate([*pieces, out]) if pieces else out

    def _on_tx_event(self, message: Any) -> None:
        if self.radio.count_message(message, self._received_read):
            self._stream.expect_slip()

    def _queue(self, samples: Samples) -> None:
        skipped = min(self._output_to_skip, len(samples))
        self._output_to_skip -= skipped
        if len(kept := samples[skipped:]):
            self._pending = np.concatenate([self._pending, kept]) if len(self._pending) else kept

    def _give(self, out: Samples) -> int:
        """Tags on the received stream move to the output with their samples."""
        while self._input_tags:
            if (position := self._stream.output_position(self._input_tags[0][0])) is None:
                break
            self._output_tags.hold(position, self._input_tags.popleft()[1])
        count = min(len(self._pending), len(out))
        out[:count], self._pending = self._pending[:count], self._pending[count:]
        self._output_tags.release(self, count)
        return count

    def _watch_for_stall(self, is_flowing: bool, input_items: Buffers) -> None:
        if is_flowing:
            self._idle_since = None
            if self._stall:
                self._stall = {}
                self._report(self._stream_status())
            return
        self._idle_since = self._idle_since or time.monotonic()
        stalled_s = self.radio.silence_s(self._idle_since)
        if stalled_s < self._stall.get("stalled_s", 0) + STALL_S:
            return
        if self._stream.waiting and self._stream.reads_ahead:
            # The own stream's source may be waiting for this block's output.
            self._stream.reads_ahead = False
            self._queue(self._stream.process(NO_SAMPLES, NO_SAMPLES))
            if len(self._pending):
                return
        has_received = len(input_items[RECEIVED]) > 0
        lacks_reference = self._has_reference and not len(input_items[REFERENCE])
        if has_received and lacks_reference and not self._has_ended(REFERENCE):
            cause = "no reference sample has come; check the reference input"
        elif has_received or self._has_ended(RECEIVED):
            cause = "no own sample has come; check the own input"
        else:
            cause = stall_cause(self._received_read > 0)
        self._stall = {"state": "no samples", "stalled_s": stalled_s, "cause": cause}
        if self._stream.realtime and stalled_s >= LOGGED_STALL_S:
            self._log_once("stall", cause)
        self._publish("status", self.status())

    def _report(self, event: dict[str, Any]) -> None:
        self._last_event = event
        report = event | self.radio.status(self._received_read)
        cause = report.get("cause") if self.expects_echo else None
        self._log_once("cause", f"not locked: {cause}" if cause else "")
        for key in ("warning", "radio_warning", "stall"):
            self._log_once(key, report.get(key, ""))
        self._publish("status", report)

    def _room_for_received(self, has_own: bool) -> int:
        stream = self._stream
        if len(self._pending) or stream.waiting >= _MAX_LEAD // (1 + stream.realtime):
            return 0
        if not (stream.realtime or self._has_separate_sources):
            # The own stream goes first, and at the start until it pauses, to show how far it can.
            is_starting = not self._received_read and self._wait_s < _LONGEST_WAIT_S
            return 0 if has_own or is_starting else _INPUT_SAMPLES
        # Smaller helpings let the own stream gain the lead that predicting ahead needs.
        is_behind = not stream.realtime and stream.own_lead < _USUAL_LEAD // 2
        return _INPUT_SAMPLES // 2 if is_behind else _INPUT_SAMPLES

    def _wants_own(self, busy: bool = False) -> bool:
        stream = self._stream
        keeps_near = self._has_separate_sources and busy and not stream.waiting
        return stream.realtime or stream.own_lead < (_USUAL_LEAD if keeps_near else _MAX_LEAD)

    def _has_ended(self, port: int) -> bool:
        watcher = self.end_watchers[port]
        return watcher.detail().done() and self.nitems_read(port) >= watcher.nitems_read(0)

    def _pause(self, idle: bool) -> None:
        """A block that asks for no input is called again at once, and would spin."""
        if idle:
            self._rest.wait(self._wait_s)  # unlike a sleep, it lets other threads have the lock
        self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S) if idle else _SHORTEST_WAIT_S


class PairedBlock(gr.hier_block2):
    """In: received, own, perhaps reference, and `async_msgs`. Out: a stream, and `status`."""

    def __init__(self, worker: PairedWorker, message_inputs: Sequence[str] = ()) -> None:
        size, count = gr.sizeof_gr_complex, len(worker.end_watchers)
        inputs, outputs = gr.io_signature(count, count, size), gr.io_signature(1, 1, size)
        super().__init__(worker.name(), inputs, outputs)
        manage_hierarchical(self)
        self._worker = worker
        for port, watcher in enumerate(worker.end_watchers):
            self.connect((self, port), (worker, port))
            self.connect((self, port), watcher)
        self.connect(worker, self)
        self.message_port_register_hier_out("status")
        self.msg_connect(worker, "status", self, "status")
        for name in ("async_msgs", *message_inputs):
            self.message_port_register_hier_in(name)
            self.msg_connect(self, name, worker, name)

    @property
    def failure(self) -> Exception | None:
        """What ended the block while it ran, or None."""
        return self._worker.failure

    def set_start_time(self, start_time: float | None) -> None:
        """The device time, in seconds, of the first own sample. Call it before each timed start."""
        self._worker.radio.set_start_time(start_time)
