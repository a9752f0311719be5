"""The device's TX queue: timed packets and bursts, and what becomes of those that are late."""

from collections import deque
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...dsp.core.arrays import Samples
from ..wire import Header
from .models import PACKET_LEN, Model

_HAS_TIME, _STARTS_BURST, _ENDS_BURST, _STARTS_SEND = 1, 2, 4, 8


class Event(IntEnum):
    """UHD's codes."""

    BURST_ACK, UNDERFLOW, TIME_ERROR = 1, 2, 8


class _Packet(NamedTuple):
    samples: Samples
    """A row a channel."""
    due: int | None
    ends_burst: bool

    @property
    def length(self) -> int:
        return self.samples.shape[1]


class Transmitter:
    """Times are the device's, in samples.

    Attributes:
        spent: How many samples have left the queue, played or dropped.
        bursts: How many have ended.
        in_burst: Whether running dry now would be an underflow.
    """

    def __init__(self, model: Model, report: Callable[[Event, int], None]) -> None:
        self._is_rfnoc, self._report = model.is_rfnoc, report
        self._packets: deque[_Packet] = deque()
        self.spent = self.bursts = self._to_drop = 0
        self.in_burst = False
        self._announcement: _Packet | None = None
        self._loses_end = self._host_is_in_burst = False
        self._next_due: int | None = None

    @property
    def announced_time(self) -> int | None:
        """Of a burst that the host has begun, and has sent no sample of."""
        return self._announcement.due if self._announcement else None

    def accept(self, header: Header, samples: Samples) -> None:
        """All or a part of what the host sends in one call."""
        due = header.position if header.flags & _HAS_TIME else None
        ends_burst, length = bool(header.flags & _ENDS_BURST), samples.shape[1]
        if header.flags & _STARTS_BURST and not length:
            self._announcement = _Packet(samples, due, ends_burst)
            return
        if header.flags & _STARTS_SEND:
            # UHD keeps an empty start of burst, and on RFNoC lets it overwrite the next call's end
            # of burst (tx_streamer_impl.hpp).
            self._loses_end = self._is_rfnoc and self._announcement is not None
            due, self._announcement = self.announced_time if due is None else due, None
        ends_burst &= not self._loses_end
        if self._is_rfnoc and self._host_is_in_burst:
            due = self._next_due  # the upconverter reads only a burst's first time
        self._host_is_in_burst = not ends_burst
        self._next_due = None if due is None else due + length
        for first in range(0, length or 1, PACKET_LEN):
            stop, at = first + PACKET_LEN, None if due is None or not length else due + first
            self._packets.append(_Packet(samples[:, first:stop], at, ends_burst and stop >= length))

    def reach(self, now: int, wanted: int) -> int:
        """For how many of the wanted samples the queue lasts."""
        self._drop_late(now)
        stop = now + self._to_drop
        for packet in self._packets:
            due = stop if packet.due is None else packet.due
            if stop >= now + wanted or (due < stop and not self._is_rfnoc):
                break
            stop = max(stop, due) + packet.length
        return min(stop - now, wanted)

    def play(self, now: int, count: int, channels: int) -> Samples:
        out, done = np.zeros((channels, count), np.complex64), 0
        while left := count - done:
            self._drop_late(at := now + done)
            if self._to_drop:
                step = min(self._to_drop, left)
                self._to_drop -= step
            elif not self._packets:
                if self.in_burst:
                    self._report(Event.UNDERFLOW, at)
                self.in_burst, step = False, left
            elif (due := self._packets[0].due) is not None and due > at:
                step = min(due - at, left)
            else:
                samples = self._pop(at, left)[:channels]
                step = samples.shape[1]
                out[: len(samples), done : done + step] = samples
            done += step
        return out

    def _pop(self, now: int, most: int) -> Samples:
        packet = self._packets.popleft()
        if packet.length > most:
            self._packets.appendleft(_Packet(packet.samples[:, most:], None, packet.ends_burst))
        self.in_burst = packet.length > most or not packet.ends_burst
        if not self.in_burst:
            self.bursts += 1
            self._report(Event.BURST_ACK, now + packet.length)
        self.spent += min(packet.length, most)
        return packet.samples[:, :most]

    def _drop_late(self, now: int) -> None:
        """A B210 does so at once, and so catches up (new_tx_control.v).

        An X310 takes as long as to play them. That is inferred: radio_tx_core.v drops a sample a
        clock, and its upconverter makes as many as it would have played.
        """
        while self._packets and not self._to_drop:
            packet = self._packets[0]
            if not packet.length:
                self._pop(now, 0)
            elif packet.due is not None and packet.due < now:
                self._packets.popleft()
                self.spent += packet.length
                self._to_drop, self.in_burst = packet.length * self._is_rfnoc, False
                self._report(Event.TIME_ERROR, now)
            else:
                return
