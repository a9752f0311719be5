"""The block that sets a USRP up for full duplex, and keeps its transmitter on time."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..dsp import InputError
from ..dsp.core import checks
from .base import Block, Buffers
from .burst import Burst, State
from .internals import blocks_of, wake_promptly
from .paired import PairedWorker
from .radio_events import MOST_WAITING_FAULTS, fault_counters, message_time, time_tag
from .station import station
from .usrp_device import Gains, SourceWatch, configure, read_back, set_gains, tune

DEFAULT_START_MARGIN_S = 1.5
# A B2x0 catches up by itself within this time. Faults further apart than the second are unrelated.
_CATCH_UP_S, _EPISODE_S = 0.03, 0.1
# An X310 and GNU Radio hold this many samples, which the device drops no faster than it plays.
_IN_FLIGHT, _LEAST_PAUSE_S, _LONGEST_PAUSE_S = 1 << 18, 0.05, 2.0


class usrp_duplex(Block, gr.basic_block):
    """Sets up a USRP for full duplex. It has run only on the virtual USRP, and not on hardware.

    When made, it checks the channels and the rate, fixes a B2x0's master clock and filters, and
    stops the receiver's DC and IQ tracking. At each start or unlock of the flowgraph, it gives one
    start time to the source, the sink and every fdgfdm block that reads both streams. It starts a
    source again that has missed that time, or has stopped.

    In and out: the samples on their way to the sink, which must have no length tag. If they stay
    late, as on an X310 after one underflow, it leaves some out, and goes on with a burst in the
    future. So each sample that leaves does so at its own time, and the loop delay never changes.
    Message in, async_msgs: from the sink.

    Args:
        flowgraph: The top block.
        source, sink: UHD's blocks, of one device.
        streams: How many pass through it. 0 for a `station`, which times its own bursts.
        start_margin_s: How far ahead the start lies. UHD makes its streamers meanwhile.
        center_freq, tx_gain_db, rx_gain_db: If given, it sets them. It refuses a value beyond the
            device's range, which UHD's blocks would clip. A gain may be a list, one a channel.
        device_args: Those of the source and the sink. An N300 or N310 needs tracking_cals=OFF.

    Attributes:
        burst_restarts: How often it has left samples out.
    """

    _burst: Burst
    _resume_at: int

    def __init__(
        self,
        flowgraph: gr.top_block,
        source: Any,
        sink: Any,
        samp_rate: float,
        streams: int = 1,
        start_margin_s: float = DEFAULT_START_MARGIN_S,
        center_freq: float | None = None,
        tx_gain_db: Gains | None = None,
        rx_gain_db: Gains | None = None,
        device_args: str = "",
    ) -> None:
        if not isinstance(flowgraph, gr.top_block):
            raise InputError("usrp_duplex belongs in the top block, and not in a hierarchical one")
        if not (hasattr(source, "issue_stream_cmd") and hasattr(sink, "get_usrp_info")):
            raise InputError("source and sink must be a USRP Source and a USRP Sink, in that order")
        self._rate = checks.positive("samp_rate", samp_rate)
        self._margin_s = checks.number("start_margin_s", start_margin_s, 0.01, 60)
        ports = [np.complex64] * checks.integer("streams", streams, 0, 2)
        configure(source, sink, self._rate, device_args)
        if center_freq is not None:
            tune(source, sink, center_freq)
        if rx_gain_db is not None:
            set_gains(source, "rx_gain_db", rx_gain_db)
        if tx_gain_db is not None:
            set_gains(sink, "tx_gain_db", tx_gain_db)
        super().__init__(ports, ports)
        self._sink = sink
        wake_promptly(source)
        self._source, self._timed = source, (source, sink) if streams else (source,)
        self._watch: SourceWatch | None = None
        self.burst_restarts = 0
        self._begin(0.0)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._listen("async_msgs", self._on_tx_event, MOST_WAITING_FAULTS)
        # A block's own start() runs beside UHD's, which is too late to give them a time.
        for name in ("start", "unlock"):
            setattr(flowgraph, name, partial(self._on_time, flowgraph, getattr(flowgraph, name)))

    def set_center_freq(self, center_freq: float | None) -> None:
        """In Hz. One beyond the device's range is logged, and changes nothing."""
        self._try(partial(tune, self._source, self._sink), center_freq)

    def set_tx_gain_db(self, tx_gain_db: Gains | None) -> None:
        """One beyond the device's range is logged, and changes nothing."""
        self._try(partial(set_gains, self._sink, "tx_gain_db"), tx_gain_db)

    def set_rx_gain_db(self, rx_gain_db: Gains | None) -> None:
        """One beyond the device's range is logged, and changes nothing."""
        self._try(partial(set_gains, self._source, "rx_gain_db"), rx_gain_db)

    def status(self) -> dict[str, Any]:
        """The model, rate, clock, carriers, gains, filters and antennas, read from the device."""
        return read_back(self._source, self._sink)

    def stop(self) -> bool:
        self._end_watch()
        return super().stop()

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        position, waiting = self.nitems_read(0), min(map(len, input_items))
        if position < self._resume_at:
            self.consume_each(min(waiting, self._resume_at - position))
            return 0
        count, offset = min(waiting, len(output_items[0])), self.nitems_written(0)
        if self._burst.state is State.CLOSED:
            self.add_item_tag(0, offset, pmt.intern("tx_sob"), pmt.PMT_T)
            time = time_tag(self._start, position / self._rate)
            self.add_item_tag(0, offset, pmt.intern("tx_time"), time)
            self._burst.open(position)
            count = 1
        elif (late_at := self._burst.late_at) is not None:
            self.add_item_tag(0, offset, pmt.intern("tx_eob"), pmt.PMT_T)
            self._leave_out(max(position + 1, late_at))
            count = 1
        for samples, out in zip(input_items, output_items, strict=True):
            out[:count] = samples[:count]
        self.consume_each(count)
        return count

    def _try(self, setter: Callable[[Any], None], value: Any) -> None:
        """A slider calls the setters, and an exception would end its program."""
        try:
            if value is not None:
                setter(value)
        except InputError as error:
            self._log.error(f"refused: {error}")

    def _on_loss(self, error: InputError) -> None:
        self.failure = error
        if self.logs_failure:
            self._log.error(str(error))

    def _begin(self, start_time: float) -> None:
        """Positions count input samples from here. Each is due at start time + position / rate."""
        self._start, self._resume_at = (math.floor(start_time), start_time % 1), 0
        pauses = max(_IN_FLIGHT, _LEAST_PAUSE_S * self._rate), _LONGEST_PAUSE_S * self._rate
        episode = _EPISODE_S * self._rate
        self._burst = Burst(pauses, episode, _CATCH_UP_S * self._rate, episode)
        self._burst.open(0)

    def _on_time(self, flowgraph: gr.top_block, start: Callable[..., None], *args: Any) -> None:
        from gnuradio import uhd

        self._end_watch()
        # On a whole sample of a rate that divides the clock, so that both streams can keep it.
        now = self._source.get_time_now().get_real_secs()
        start_time = math.ceil((now + self._margin_s) * self._rate) / self._rate
        for end in self._timed:
            end.set_start_time(uhd.time_spec(start_time))
        for block in blocks_of(flowgraph):
            if isinstance(block, PairedWorker):
                block.radio.set_start_time(start_time)
            if isinstance(block, PairedWorker | station):
                block.radio.expect_samples_in(self._margin_s)
        with self._lock:
            self._begin(start_time)
        start(*args)
        self._watch = SourceWatch(self._source, start_time, self._log, self._on_loss)
        self._watch.start()

    def _end_watch(self) -> None:
        if watch := self._watch:
            watch.stopping.set()
            watch.join()

    def _on_tx_event(self, message: Any) -> None:
        if fault_counters(message) and (time_s := message_time(message, self._start)) is not None:
            self._burst.note_late(round(time_s * self._rate))

    def _leave_out(self, position: int) -> None:
        pause = self._burst.give_up(position)
        self._resume_at = position + pause
        self.burst_restarts += 1
        self._log.warn(f"TX stays late; leaving out {pause / self._rate:.2g} s to catch up")
