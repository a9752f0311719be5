"""Test traffic for a station."""

from typing import Any

import pmt
from gnuradio import gr

from ..dsp import InputError
from ..dsp.core import checks
from ..dsp.core.arrays import random_stream
from .base import Block, payload_of
from .station import station
from .ticker import Ticker

_MARK = b"fdgfdm test load, to be dropped."
_PACKET_BYTES, _POLL_S = 1500, 0.005


class load_generator(Block, gr.basic_block):
    """Keeps a station busy with test packets, and takes the far end's out of what arrives.

    Message in, pdus: from the station.
    Message out, pdus: the same, less those that begin with the 32 bytes of a test packet's mark.

    Args:
        link: The station. Its `queue_s` must exceed `backlog_s`, to leave room for other packets.
        backlog_s: It adds packets while less than so much sending time waits.
        enabled: Whether it sends.
    """

    def __init__(self, link: station, backlog_s: float = 0.02, enabled: bool = True) -> None:
        if not isinstance(link, station):
            raise InputError(f"link must be an fdgfdm.station, not {link!r}")
        self._link, self._backlog_s = link, checks.positive("backlog_s", backlog_s)
        self.set_enabled(enabled)
        super().__init__([], [])
        self._random = random_stream(0, "load")
        self.message_port_register_out(pmt.intern("pdus"))
        self._listen("pdus", self._on_pdu)

    def set_enabled(self, enabled: bool) -> None:
        """Packets that wait in the station are still sent."""
        self._is_enabled = checks.flag("enabled", enabled)

    def start(self) -> bool:
        self._filler = Ticker(_POLL_S, self._fill)
        return super().start()

    def stop(self) -> bool:
        self._filler.stop()
        return super().stop()

    def _fill(self, tick: int) -> None:
        link, has_room = self._link, self._is_enabled
        while has_room and link.queue_delay_s < self._backlog_s:
            has_room = link.send(_MARK + self._random.bytes(_PACKET_BYTES - len(_MARK)))

    def _on_pdu(self, pdu: Any) -> None:
        if not payload_of(pdu).startswith(_MARK):
            self.message_port_pub(pmt.intern("pdus"), pdu)
