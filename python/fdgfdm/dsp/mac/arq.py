"""Selective retransmission, as in QUIC: frames are acknowledged, and packets are put in order.

Frames never overtake each other, so one is lost as soon as a later one is reported without it, and
no timer is needed. Times are in samples.
"""

from collections import deque
from typing import NamedTuple

from ..phy.header import SEQUENCE_COUNT
from ..phy.packets import Packet, joined_len
from .control import ACKNOWLEDGED_FRAMES, SHORT_NUMBERS, Report

WINDOW_PACKETS = 4096
"""From the oldest packet that is not acknowledged to the newest that is sent."""

# With so many packets that nobody takes, no more are accepted, and the far end must wait.
_MAX_UNTAKEN = 1 << 14


class Sent(NamedTuple):
    frame: int
    time: int
    packets: list[Packet]


class Outbox:
    """Holds each packet from `add` until it is acknowledged.

    Attributes:
        waiting_bytes: Of the packets that are to be sent, for the first time or again.
    """

    def __init__(self, retransmits: bool) -> None:
        self._retransmits = retransmits
        self._new: deque[bytes] = deque()
        self._again: dict[int, bytes] = {}
        self._in_flight: deque[Sent] = deque()
        self._sequence = self.waiting_bytes = 0
        self.retransmissions = self.acknowledged = self.acknowledged_bytes = self.undelivered = 0

    @property
    def unfinished(self) -> int:
        """The packets that wait, or are on their way."""
        return len(self._new) + len(self._again) + sum(len(each[-1]) for each in self._in_flight)

    @property
    def awaits_report(self) -> bool:
        return any(each.packets for each in self._in_flight)

    def add(self, payload: bytes) -> None:
        self._new.append(payload)
        self.waiting_bytes += joined_len([len(payload)])

    def next_packets(self, room: int) -> list[Packet]:
        """Consecutive ones, the oldest first, that fill so many bytes; or one that is larger."""
        packets: list[Packet] = []
        sequence, limit = min(self._again, default=self._sequence), self._oldest + WINDOW_PACKETS
        while sequence in self._again or (self._new and sequence == self._sequence < limit):
            is_new = sequence == self._sequence
            payload = self._new[0] if is_new else self._again[sequence]
            if (size := joined_len([len(payload)])) > room and packets:
                break
            packets.append(
                Packet(sequence, self._new.popleft() if is_new else self._again.pop(sequence))
            )
            self._sequence += is_new
            self.retransmissions += not is_new
            self.waiting_bytes -= size
            room, sequence = room - size, sequence + 1
        return packets

    def note(self, sent: Sent) -> None:
        """Of every frame, with packets or not."""
        # Unanswered beacons would pile up, and only serve to time the round trip.
        frames = self._in_flight
        if len(frames) >= ACKNOWLEDGED_FRAMES and not frames[-ACKNOWLEDGED_FRAMES].packets:
            del frames[-ACKNOWLEDGED_FRAMES]
        self._in_flight.append(sent)
        if not self._retransmits and len(self._in_flight) > WINDOW_PACKETS:
            self.undelivered += len(self._in_flight.popleft().packets)

    def settle(self, report: Report, frames_sent: int) -> list[tuple[Sent, bool]]:
        """The frames whose fate this tells, and whether each was accepted."""
        latest = frames_sent - 1 - (frames_sent - 1 - report.latest) % SHORT_NUMBERS
        delivered = self._sequence - (self._sequence - report.delivered) % SHORT_NUMBERS
        fates = []
        while self._in_flight and self._in_flight[0].frame <= latest:
            sent = self._in_flight.popleft()
            is_accepted = bool(report.accepted >> latest - sent.frame & 1)
            # After reports were lost, the frame may be older than the last one reaches.
            if self._retransmits and sent.packets and sent.packets[-1].sequence < delivered:
                is_accepted = True
            fates.append((sent, is_accepted))
            if is_accepted:
                self.acknowledged += len(sent.packets)
                self.acknowledged_bytes += sum(len(payload) for _, payload in sent.packets)
            elif self._retransmits:
                self._again.update(sent.packets)
                self.waiting_bytes += joined_len([len(payload) for _, payload in sent.packets])
            else:
                self.undelivered += len(sent.packets)
        return fates

    def start_again(self) -> None:
        """For a new far end. The old one may have delivered any packet from the oldest that it did
        not acknowledge, or none of them. So they are counted, and not sent twice."""
        doubtful = self._sequence - self._oldest if self._retransmits else 0
        unanswered = self.unfinished - len(self._new)
        self.undelivered += max(doubtful, unanswered)
        self.acknowledged -= max(doubtful - unanswered, 0)
        self.waiting_bytes = joined_len([len(payload) for payload in self._new])
        self._again, self._in_flight, self._sequence = {}, deque(), 0

    @property
    def _oldest(self) -> int:
        firsts = (each.packets[0].sequence for each in self._in_flight if each.packets)
        held = [*self._again, *firsts] if self._retransmits else []
        return min(held, default=self._sequence)


class Inbox:
    """Gives each packet once and in order, and keeps the record of frames for the reports."""

    def __init__(self) -> None:
        self._ready: list[bytes] = []
        self._early: dict[int, bytes] = {}
        self._sequence = self._latest = self._accepted = self.delivered = self.delivered_bytes = 0

    def add(self, frame: int, packets: list[Packet] | None, in_order: bool) -> None:
        """`packets` is None for a frame that was lost but for its header."""
        is_accepted = packets is not None and len(self._ready) < _MAX_UNTAKEN
        for sequence, payload in packets if packets and is_accepted else ():
            ahead = (sequence - self._sequence) % SEQUENCE_COUNT
            if not in_order:
                self._deliver(payload)
            elif ahead < WINDOW_PACKETS:
                self._early[sequence] = payload
            elif ahead < SEQUENCE_COUNT - WINDOW_PACKETS:  # neither new nor a repetition
                is_accepted = False
        while self._sequence in self._early:
            self._deliver(self._early.pop(self._sequence))
            self._sequence = (self._sequence + 1) % SEQUENCE_COUNT
        shift = min((frame - self._latest) % SHORT_NUMBERS, ACKNOWLEDGED_FRAMES)
        self._accepted = (self._accepted << shift | is_accepted) % (1 << ACKNOWLEDGED_FRAMES)
        self._latest = frame

    def report(self, sinr_db: float) -> Report:
        return Report(self._latest, self._accepted, sinr_db, self._sequence % SHORT_NUMBERS)

    def take(self) -> list[bytes]:
        ready, self._ready = self._ready, []
        return ready

    def start_again(self) -> None:
        """For a new far end. What waited for the old one to fill a gap is given out as it is."""
        for sequence in sorted(self._early, key=lambda n: (n - self._sequence) % SEQUENCE_COUNT):
            self._deliver(self._early[sequence])
        self._early, self._sequence, self._accepted = {}, 0, 0

    def _deliver(self, payload: bytes) -> None:
        self._ready.append(payload)
        self.delivered += 1
        self.delivered_bytes += len(payload)
