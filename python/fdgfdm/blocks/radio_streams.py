"""The sink and the source of the virtual radio, with the tags and messages of gr-uhd's."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..dsp import InputError
from ..dsp.core import checks
from .base import Block, Buffers
from .internals import wake_promptly
from .radio_events import WAITING_RADIO, time_of
from .virtual_radio import VirtualRadio

_EVENT_CODES = {"underflow": "underflow", "late_packet": "time_error"}
# What `gain_control` may use; `set_gain` takes more.
_TX_RANGE_DB, _RX_RANGE_DB = (-60.0, 10.0), (-20.0, 30.0)


class _RadioBlock(Block, gr.sync_block):
    def __init__(
        self, radio: VirtualRadio, node: str, start_time: float | None, outputs: int
    ) -> None:
        if not isinstance(radio, VirtualRadio):
            raise InputError(f"radio must be an fdgfdm.VirtualRadio, not {radio!r}")
        self._radio, is_sink = radio, not outputs
        self.set_start_time(start_time)
        radio._attach(node, is_sink)
        super().__init__([np.complex64] * is_sink, [np.complex64] * outputs)
        self._node, self._is_sink = node, is_sink
        self._device = radio.nodes[node]
        self.message_port_register_out(pmt.intern("async_msgs"))

    def set_start_time(self, start_time: float | None) -> None:
        """The device time of the first sample, in seconds. As in UHD, each start clears it."""
        if start_time is not None and not self._radio.keeps_time:
            raise InputError("this radio has an untimed_offset, and so takes no start time")
        self._start_time = (
            None if start_time is None else checks.number("start_time", start_time, 0, 1e10)
        )

    def get_time_now(self) -> float:
        """The device time, in seconds."""
        return self._radio.get_time_now()

    def get_gain(self, channel: int = 0) -> float:
        """In dB."""
        gains = [self._device.tx_gain] if self._is_sink else self._device.rx_gains
        return round(
            20 * math.log10(gains[checks.integer("channel", channel, 0, len(gains) - 1)]), 9
        )

    def get_gain_range(self, channel: int = 0) -> Any:
        """With a `start()` and a `stop()`, as UHD's."""
        lowest, highest = _TX_RANGE_DB if self._is_sink else _RX_RANGE_DB
        return SimpleNamespace(start=lambda: lowest, stop=lambda: highest)

    def get_samp_rate(self) -> float:
        """The rate in force, which may not be the one that was asked for."""
        return self._radio.samp_rate

    def start(self) -> bool:
        self._radio._begin(self._node, self._is_sink, self._start_time)
        self._start_time = None
        return super().start()

    def stop(self) -> bool:
        self._radio._detach(self._node, self._is_sink)
        return super().stop()

    def _split_time(self, position: int) -> tuple[int, float]:
        seconds = math.floor(position / self._radio.samp_rate)
        return seconds, (position - seconds * self._radio.samp_rate) / self._radio.samp_rate

    def _post(self, entries: dict[str, Any]) -> None:
        if not self._radio.keeps_time:
            return
        report = pmt.make_dict()
        for key, value in entries.items():
            report = pmt.dict_add(report, pmt.intern(key), value)
        self.message_port_pub(
            pmt.intern("async_msgs"), pmt.cons(pmt.intern("uhd_async_msg"), report)
        )


def _amplitude(gain_db: float) -> float:
    return 10 ** (checks.number("gain_db", gain_db, -100, 100) / 20)


class radio_sink(_RadioBlock):
    """Sends on a node of a VirtualRadio, in place of a USRP sink.

    In: samples, whose I and Q clip at 1.0. A `tx_time` tag holds its sample until that time.
    The sources wait for these samples; after a `tx_sob` tag, not for those of a time that RX lost.
    Message out, async_msgs: underflows and late packets, in UHD's format.

    Args:
        gain_db: Above 0 it drives the amplifier harder.
        start_time: The device time of the first sample; None for at once.
    """

    def __init__(
        self,
        radio: VirtualRadio,
        node: str = "a",
        gain_db: float = 0.0,
        start_time: float | None = None,
    ) -> None:
        amplitude = _amplitude(gain_db)
        super().__init__(radio, node, start_time, outputs=0)
        self._device.tx_gain = amplitude

    def set_gain(self, gain_db: float) -> None:
        """The TX gain in dB. The scenario's levels hold at 0."""
        self._device.tx_gain = _amplitude(gain_db)

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        samples, first, at = input_items[0], self.nitems_read(0), None
        for tag in self.get_tags_in_window(0, 0, len(samples), pmt.intern("tx_time")):
            if tag.offset > first:
                samples = samples[: tag.offset - first]
            elif self._radio.keeps_time and (time := time_of(tag.value)) is not None:
                at = round(sum(time) * self._radio.samp_rate)
        if self.get_tags_in_window(0, 0, 1, pmt.intern("tx_sob")):
            self._device.sends_bursts = True
        count, faults = self._radio._send(self._node, samples, at)
        for fault in faults:
            seconds, fraction = self._split_time(self._device.radiated.stop)
            self._post(
                {
                    "event_code": pmt.list1(pmt.intern(_EVENT_CODES[fault.name])),
                    "time_spec": pmt.cons(pmt.from_long(seconds), pmt.from_double(fraction)),
                    "channel": pmt.from_uint64(0),
                }
            )
        return count


class radio_source(_RadioBlock):
    """Receives on a node of a VirtualRadio, in place of a USRP source.

    Message in, fault: a fault's name, or a pair that ends in one; see VirtualRadio.inject.
    Out: samples, with `rx_time`, `rx_rate` and `rx_freq` tags at each start and after an overflow.
    With `reference`, also those of a second channel, which a coupler on TX feeds at the SI's level.
    Message out, async_msgs: overflows, in UHD's format.

    Args:
        gain_db: Ahead of the ADC, which clips at 1.0. A change leaves no tag, as in UHD.
        center_freq: In Hz; it only goes into the tag.
        start_time: The device time of the first sample; None for some unknown time.
    """

    def __init__(
        self,
        radio: VirtualRadio,
        node: str = "a",
        gain_db: float = 0.0,
        center_freq: float = 2.45e9,
        start_time: float | None = None,
        reference: bool = False,
    ) -> None:
        amplitude = _amplitude(gain_db)
        self._center_freq = checks.number("center_freq", center_freq, 0)
        super().__init__(radio, node, start_time, 1 + checks.flag("reference", reference))
        self._device.rx_gains = [amplitude, 1.0][: 1 + reference]
        self._tagged_position: int | None = None  # where the last tag says that the next sample is
        self._listen("fault", self._on_fault)
        wake_promptly(self)

    def start(self) -> bool:
        self._tagged_position = None
        return super().start()

    def set_gain(self, gain_db: float, channel: int = 0) -> None:
        """The RX gain in dB. The scenario's levels hold at 0, where the reference's starts."""
        gains = self._device.rx_gains
        gains[checks.integer("channel", channel, 0, len(gains) - 1)] = _amplitude(gain_db)

    def set_center_freq(self, center_freq: float) -> None:
        """Turns the phase, and tags the next sample."""
        with self._lock:
            self._center_freq = checks.number("center_freq", center_freq, 0)
            self._device.retune()
            self._tagged_position = None

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        samples, position, faults = self._radio._receive(self._node, len(output_items[0]))
        if overflows := sum(fault.name == "overflow" for fault in faults):
            self._post({"overflows": pmt.from_long(overflows)})
        if samples is None:
            return 0
        if position != self._tagged_position and self._radio.keeps_time:
            self._tag(position)
        count = len(samples[0])
        self._tagged_position = position + count
        for out, channel in zip(output_items, samples, strict=True):
            out[:count] = channel
        return count

    def _tag(self, position: int) -> None:
        seconds, fraction = self._split_time(position)
        for key, value in (
            ("rx_time", pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))),
            ("rx_rate", pmt.from_double(self._radio.samp_rate)),
            ("rx_freq", pmt.from_double(self._center_freq)),
        ):
            for port in range(len(self._device.rx_gains)):
                offset = self.nitems_written(0)
                self.add_item_tag(port, offset, pmt.intern(key), value, WAITING_RADIO)

    def _on_fault(self, message: Any) -> None:
        self._radio.inject(str(pmt.cdr(message) if pmt.is_pair(message) else message), self._node)
