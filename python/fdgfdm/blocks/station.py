"""The station's block."""

import gc
import threading
import time
from collections.abc import Hashable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _kernels
from ..dsp import InputError, Station, Waveform
from ..dsp.core import checks
from ..dsp.core.arrays import NO_SAMPLES, Samples, touch_memory
from ..dsp.core.executors import INLINE, Executors
from ..dsp.mac.station import DEFAULT_MAX_DELAY, DEFAULT_QUEUE_S, DEFAULT_SAMP_RATE
from ..dsp.phy.receiver import DEFAULT_PASSES
from ..dsp.phy.transmitter import DEFAULT_RMS
from ..dsp.si.training import ModelChoice
from ..files.access import PathLike
from ..files.model_file import resolve_model
from .base import Block, Buffers, payload_of
from .burst import State
from .internals import enlarge_input_buffers, samples_pdu, to_pdu
from .load_meter import LoadMeter, TimedExecutor
from .radio_events import LOGGED_STALL_S, MOST_WAITING_FAULTS, STALL_S, WAITING_RADIO, stall_cause
from .station_timing import StationTiming
from .tags import HeldTags, tags_on
from .ticker import Ticker

STATUS_S, _SNAPSHOTS_A_STATUS = 0.25, 3
_SPECTRA = {"received", "cancelled"}
_SNAPSHOT_LENS = dict.fromkeys(_SPECTRA, 512) | {"symbols": 1024}
_MIN_LEAD = 256
# The input buffer holds twice this many seconds, so that a short stall causes no overflow.
_INPUT_S, _INPUT_RANGE = 0.1, (1 << 16, 1 << 22)
# On a radio it works only so many times in a lead, as each call takes the GIL from the receiver.
_CALLS_A_LEAD, _LONGEST_REST_S = 5, 0.01
_ZERO = np.zeros(1, np.complex64)


class station(Block, gr.basic_block):
    """One end of a full-duplex link: `dsp.Station` between a radio's source and its sink.

    In: the received samples, which pace the output; with `reference`, also a reference receiver's.
    Message in, pdus: packets of at most 8192 bytes. One that is longer, or that finds the queue
    full, is refused. `status` counts those, and the log gives the cause of the first few.
    Message in, async_msgs: from the radio's sink. After a fault, a new burst begins in the future.
    Out: `lead_samples` zeros, and then a sample for each received one. If the input has `rx_time`
    tags, these are bursts with `tx_sob`, `tx_time` and `tx_eob`, less what would be late. In
    half duplex, each slot is a burst of its own.
    Message out, pdus: the far end's packets. While it is not connected, `take()` gives them.
    Message out, status: four times a second, what `status()` gives.
    Message out, received and cancelled: for a spectrum, PDUs of the latest 512 samples.
    Message out, symbols: for a constellation, PDUs of the far end's equalised symbols.

    The other arguments are those of `dsp.Station`. The lead is at least 256 samples; on a USRP,
    give it 20 ms. With `realtime`, the receiver runs on threads of its own: TX never waits for it,
    and it skips what it has no time for. Turn that off where the source waits for the block; the
    output is then deterministic. `model` may also be the path of a saved one. Turn `timed` off if
    the sink ignores `tx_time`, as gr-soapy's does; the `rx_time` tags are then ignored too.
    """

    def __init__(
        self,
        node: str = "a",
        samp_rate: float = DEFAULT_SAMP_RATE,
        waveform: Waveform | None = None,
        modulation: str | None = None,
        code_rate: str | None = None,
        retransmit: bool = True,
        lead_samples: int | None = None,
        queue_s: float = DEFAULT_QUEUE_S,
        rms: float = DEFAULT_RMS,
        passes: int = DEFAULT_PASSES,
        max_delay: int = DEFAULT_MAX_DELAY,
        reference: bool = False,
        realtime: bool = True,
        model: PathLike | ModelChoice = "auto",
        timed: bool = True,
        duplex: str = "auto",
        link_id: int = 0,
    ) -> None:
        self._realtime = checks.flag("realtime", realtime)
        self._is_timed = checks.flag("timed", timed)
        executors = Executors.threads() if realtime else INLINE
        self._receive_path = TimedExecutor(executors.receive)
        self._station = Station(
            node,
            samp_rate,
            waveform,
            modulation,
            code_rate,
            retransmit,
            lead_samples,
            queue_s,
            rms,
            passes,
            max_delay,
            resolve_model(model),
            executors._replace(receive=self._receive_path) if realtime else INLINE,
            duplex,
            link_id,
        )
        self.lead_samples = checks.integer("lead_samples", self._station.lead_samples, _MIN_LEAD)
        super().__init__([np.complex64] * (1 + checks.flag("reference", reference)), [np.complex64])
        self.radio = StationTiming(samp_rate, self.lead_samples)
        self._load, self._busy_s = LoadMeter(samp_rate), 0.0
        self._received = self._refused = 0
        self._radio_waits = False
        self._worked_at: float | None = None
        self._pending, self._tags = NO_SAMPLES, HeldTags()
        self._unlocked = threading.Condition(self._lock)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        enlarge_input_buffers(self, int(np.clip(_INPUT_S * samp_rate, *_INPUT_RANGE)))
        self.set_min_output_buffer(0, max(2 * self.lead_samples, self.min_output_buffer(0)))
        self._pdus = pmt.intern("pdus")
        self.message_port_register_out(self._pdus)
        for port in ("status", *_SNAPSHOT_LENS):
            self.message_port_register_out(pmt.intern(port))
        self._listen("pdus", self._on_pdu)
        self._listen("async_msgs", self._on_tx_event, MOST_WAITING_FAULTS)

    @property
    def queue_delay_s(self) -> float:
        """How long the packets that wait will take to send."""
        with self._lock:
            return self._station.queue_delay_s

    def send(self, payload: bytes) -> bool:
        """Queues a packet, from any thread. False if the queue is full, which is not counted."""
        with self._lock:
            return self._station.send(payload)

    def offer(self, payload: bytes, flow: Hashable = None) -> None:
        """Queues a datagram of this flow, from any thread. `status` counts it if it is dropped."""
        with self._lock:
            self._station.offer(payload, flow)

    def take(self) -> list[bytes]:
        """The packets that have arrived since the last call, unless `pdus` is connected."""
        with self._lock:
            return self._station.take()

    def set_duplex(self, duplex: str) -> None:
        """ "auto", "full" or "half", from the next frame on."""
        with self._lock:
            self._station.set_duplex(duplex)

    def status(self) -> dict[str, Any]:
        """`dsp.Station`'s, the radio's fault counts, the load, and a Unix `timestamp`."""
        with self._lock:
            report: dict[str, Any] = dict(self._station.status()) | self._load.status()
            stalled_s = self.radio.silence_s(self._worked_at) if self._worked_at else 0
            if stalled_s >= STALL_S:
                # Only the counts stay true.
                report = {key: value for key, value in report.items() if isinstance(value, int)}
                report |= {"state": "no samples", "far_end": "down", "stalled_s": stalled_s}
                report["cause"] = stall_cause(self._received > 0)
            report |= self.radio.status(self._received)
            report["packets_refused"] += self._refused
            return report | {"timestamp": time.time()}

    def start(self) -> bool:
        if self._realtime:
            _kernels.work_alone()
            touch_memory()
            # A full collection of all that has been imported would hold the GIL for over a lead.
            gc.freeze()
        self._gives_pdus = self._has_subscribers("pdus")
        self._is_shown = any(map(self._has_subscribers, _SNAPSHOT_LENS))
        with self._lock:
            if self._received:
                self._station.expect_slip()
            self.radio.start()
            self._may_rest = False
            self._pending, self._tags, self._worked_at = NO_SAMPLES, HeldTags(), time.monotonic()
            # Whether the radio keeps time is not known yet. If it does, these are a burst alone.
            self._queue(_ZERO, tx_sob=pmt.PMT_T)
            self._queue(np.zeros(self.lead_samples - 2, np.complex64), tx_sob=pmt.PMT_T)
            self._queue(_ZERO, tx_eob=pmt.PMT_T)
        # work() is not called while the radio is silent, which is when the status matters most.
        self._reporter = Ticker(STATUS_S / _SNAPSHOTS_A_STATUS, self._report)
        return super().start()

    def stop(self) -> bool:
        self._reporter.stop()
        self._worked_at = None
        if self._realtime:
            gc.unfreeze()
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._pending) or self.radio.has_failed or self._may_rest else 1] * ninputs

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        if not len(self._pending):
            if self._rest(min(map(len, input_items))):
                return 0
            began = time.monotonic()
            self._take(input_items)
            for payload in self._station.take() if self._gives_pdus else ():
                self.message_port_pub(self._pdus, to_pdu(payload, {}))
            self._worked_at = time.monotonic()
            self._measure_load(self._worked_at - began)
        out = output_items[0]
        count = min(len(self._pending), len(out))
        out[:count], self._pending = self._pending[:count], self._pending[count:]
        self._tags.release(self, count)
        return count

    def _rest(self, waiting: int) -> bool:
        """Sleeps while samples gather. The scheduler would ask `forecast` anew for each packet."""
        lacking = self.lead_samples // _CALLS_A_LEAD - waiting
        rests, self._may_rest = self._may_rest and lacking > 0, False
        if rests:
            self._unlocked.wait(min(lacking / self.radio.samp_rate, _LONGEST_REST_S))
        return rests

    def _take(self, inputs: Buffers) -> None:
        """Half a lead at most, so that its output leaves while the rest is worked on."""
        radio, offset, waiting = self.radio, self.nitems_read(0), min(map(len, inputs))
        count = min(waiting, self.lead_samples // 2)
        tags = tags_on(self, count) if self._is_timed else []
        count = min((tag.offset - offset for tag in tags if tag.offset > offset), default=count)
        due = [tag for tag in tags if tag.offset == offset]
        self._radio_waits |= any(pmt.eq(tag.srcid, WAITING_RADIO) for tag in due)
        for _, lost in radio.gaps(due, self._received - offset):
            self._station.mark_gap(max(lost, 0))
        if radio.keeps_time:
            self._restart_if_behind(offset, waiting)
        tx = self._station.process(*(samples[:count] for samples in inputs))
        if radio.keeps_time:
            tx = tx[max(radio.stop - radio.position(offset) - self.lead_samples, 0) :]
            # A radio that waits for samples would stand still in a silent slot without them.
            has_slots = self._station.is_half_duplex and not self._radio_waits
            for samples, marks in radio.cut(tx, has_slots):
                self._queue(samples, **marks)
        else:
            self._queue(tx)
        self.consume_each(count)
        self._received += count
        self._may_rest = self._realtime and radio.keeps_time

    def _measure_load(self, call_s: float) -> None:
        self._busy_s += call_s
        self._load.note_call(call_s)
        if self._load.is_due(self._received):
            busy_s = self._busy_s + self._receive_path.busy_s
            self._load.end_window(self._received, busy_s, self._station.status())

    def _restart_if_behind(self, offset: int, backlog: int) -> None:
        """A tag needs a sample, so a zero ends the old burst, and another opens the new one."""
        is_open = self.radio.burst.state is State.OPEN
        if (first := self.radio.next_burst(offset, backlog, self._received)) is not None:
            if is_open:
                self._queue(_ZERO, tx_eob=pmt.PMT_T)
            if left_out := first - self.radio.position(offset) - self.lead_samples:
                self._station.pause(left_out + 1)
            self._queue(_ZERO, tx_sob=pmt.PMT_T, tx_time=self.radio.tx_time(first))

    def _queue(self, samples: Samples, **tags: Any) -> None:
        for key, value in tags.items():
            tag = gr.python_to_tag({"offset": 0, "key": pmt.intern(key), "value": value})
            self._tags.hold(self._tags.written + len(self._pending), tag)
        self._pending = np.concatenate([self._pending, samples]) if len(self._pending) else samples

    def _on_pdu(self, pdu: Any) -> None:
        try:
            if not self._station.send(payload_of(pdu)):
                raise InputError("the queue is full: the link is down, or slower than the packets")
        except InputError:
            self._refused += 1
            raise

    def _on_tx_event(self, message: Any) -> None:
        if self.radio.count_message(message, self._received) and not self.radio.keeps_time:
            self._station.expect_slip()

    def _report(self, tick: int) -> None:
        """On a thread of its own, so that no display holds up the radio."""
        if self._is_shown:
            self._publish_snapshot()
        if tick % _SNAPSHOTS_A_STATUS == 0:
            self._publish_status()

    def _publish_snapshot(self) -> None:
        with self._lock:
            latest = self._station.snapshot()
        # The two spectra come together or not at all, so that one sink can take both.
        if any(len(latest.get(port, ())) < _SNAPSHOT_LENS[port] for port in _SPECTRA):
            latest = {port: latest[port] for port in latest.keys() - _SPECTRA}
        for port, samples in latest.items():
            self.message_port_pub(pmt.intern(port), samples_pdu(samples[: _SNAPSHOT_LENS[port]]))

    def _publish_status(self) -> None:
        report = self.status()
        is_brief_stall = report.get("stalled_s", LOGGED_STALL_S) < LOGGED_STALL_S
        self._log_once("cause", "" if is_brief_stall else report.get("cause", ""))
        for key in ("radio_warning", "load_warning"):
            self._log_once(key, report.get(key, ""))
        # With the beacons, a warning may come and go many times a second.
        if "warning" in report:
            self._log_once("warning", report["warning"])
        self._publish("status", report)
