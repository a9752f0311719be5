"""The block that sets a radio's gains."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..dsp import InputError
from ..dsp.core import checks
from ..dsp.core.arrays import Samples
from ..dsp.phy.levels import Gain, Levels
from .base import Block, Buffers

# A reading spans a station's beacons. Before it, the radio's buffers must give up older samples.
_READING_S, _MIN_READING = 0.05, 1 << 15
_SETTLING_S, _MIN_SETTLING = 0.1, 80_000
_MOST_READ = 1 << 13


class gain_control(Block, gr.sync_block):
    """Finds a radio's gains at bring-up, and keeps the RX gain in range.

    In: the samples of the source's `channel`.
    Message out, status: `state`, `rx_gain_db` and `peak_dbfs`; after a search also `tx_gain_db`
    and `si_over_floor_db`; and any `warning`. The gains that a search finds are also printed.

    Args:
        source, sink: UHD's blocks, or the virtual radio's. Only a search needs the sink.
        max_tx_gain_db: The ceiling that your power budget allows, within the radio's range. With
            one, the TX gain rises from its lowest until the SI is well measured. The flowgraph
            must be sending meanwhile.
        track: Whether to keep the received peaks between -24 and -5 dBFS from then on.
        channel: The source's. A search sets the sink's channel 0.
    """

    def __init__(
        self,
        source: Any,
        sink: Any = None,
        max_tx_gain_db: float | None = None,
        track: bool = True,
        channel: int = 0,
    ) -> None:
        tx, self._channel = None, channel
        if max_tx_gain_db is not None:
            if sink is None:
                raise InputError("max_tx_gain_db needs the radio's sink")
            tx = _gain_of(sink, 0)
            tx.highest = checks.number("max_tx_gain_db", max_tx_gain_db, tx.lowest, tx.highest)
        self._levels = Levels(_gain_of(source, channel), tx, checks.flag("track", track))
        super().__init__([np.complex64], [])
        self._source, self._sink, rate = source, sink, source.get_samp_rate()
        self._reading_len = max(round(_READING_S * rate), _MIN_READING)
        self._settling_len = max(round(_SETTLING_S * rate), _MIN_SETTLING)
        self._set_gains()
        # A call for each of the radio's packets would take the GIL from the receiver.
        self.set_output_multiple(max(_MIN_READING // 2, self._reading_len // 4))
        self.message_port_register_out(pmt.intern("status"))

    def status(self) -> dict[str, Any]:
        """What the latest status message held."""
        with self._lock:
            return self._levels.status()

    def start(self) -> bool:
        self._pieces: list[Samples] = []
        self._reading_from = self._settling_len
        return super().start()

    def work(self, input_items: Buffers, output_items: Buffers) -> int:
        samples, offset = input_items[0], self.nitems_read(0)
        if offset < self._reading_from:
            return min(len(samples), self._reading_from - offset)
        samples = samples[: self._reading_from + self._reading_len - offset]
        self._pieces.append(samples[:: self._reading_len // _MOST_READ + 1].copy())
        if (stop := offset + len(samples)) == self._reading_from + self._reading_len:
            self._reading_from = stop
            self._read(np.concatenate(self._pieces))
            self._pieces.clear()
        return len(samples)

    def _read(self, samples: Samples) -> None:
        levels, was_searching = self._levels, self._levels.is_searching
        levels.rx.now = self._source.get_gain(self._channel)  # a slider may have moved it
        if levels.read(samples):
            self._set_gains(with_tx=was_searching)
            self._reading_from = self._source.nitems_written(0) + self._settling_len
        report = levels.status()
        self._log_once("warning", report.get("warning", ""))
        if was_searching and not levels.is_searching:
            self._log.info(
                "carry forward a TX gain of {tx_gain_db:g} and an RX gain of {rx_gain_db:g} dB: "
                "the peaks are at {peak_dbfs:.0f} dBFS, and the SI at least "
                "{si_over_floor_db:.0f} dB above the noise".format(**report)
            )
        self._publish("status", report)

    def _set_gains(self, with_tx: bool = True) -> None:
        self._source.set_gain(self._levels.rx.now, self._channel)
        if with_tx and self._levels.tx:
            self._sink.set_gain(self._levels.tx.now)


def _gain_of(end: Any, channel: int) -> Gain:
    if not hasattr(end, "get_gain_range"):
        raise InputError(f"gain_control needs UHD's blocks or the virtual radio's, not {end!r}")
    ports = max(end.input_signature().max_streams(), end.output_signature().max_streams())
    span = end.get_gain_range(checks.integer("channel", channel, 0, ports - 1))
    return Gain(end.get_gain(channel), span.start(), span.stop())
