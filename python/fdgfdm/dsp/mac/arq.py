"""Selective retransmission, as in QUIC: frames are acknowledged, and packets are put in order.

Frames never overtake each other, so one is lost as soon as a later one is reported without it, and
no timer is needed. Times are in samples.
"""

from collections import deque
from typing import NamedTuple

from ..phy.header import SEQUENCE_COUNT
from ..phy.packets import Packet, joined_len
from .control import ACKNOWLEDGED_FRAMES, FRAME_NUMBERS, SEQUENCE_NUMBERS, Receipt
from .fair_queue import FairQueue

WINDOW_PACKETS = 4096
"""From the oldest packet that is not acknowledged to the newest that is sent."""

# With so many packets that nobody takes, no more are accepted, and the far end must wait.
_MAX_UNTAKEN = 1 << 14
_MOST_WAITED_FRAMES = 5
# A sparse flow's packet of less than this, such as a ping, ends its frame before bulk traffic.
_URGENT_BYTES = 256


class Sent(NamedTuple):
    frame: int
    time: int
    packets: list[Packet]


class Outbox:
    """Holds each packet from `add` until it is acknowledged.

    Args:
        datagrams: It takes these when it has nothing else to send.
    """

    def __init__(self, retransmits: bool, datagrams: FairQueue) -> None:
        self._retransmits, self._datagrams = retransmits, datagrams
        self._new: deque[bytes] = deque()
        self._again: dict[int, bytes] = {}
        self._in_flight: deque[Sent] = deque()
        self._sequence = self._held_bytes = self._ever_sent = 0
        # The packet that the far end waits for, and how often it has been lost.
        self._awaited = self._losses = 0
        self.retransmissions = self.acknowledged = self.acknowledged_bytes = self.undelivered = 0

    @property
    def waiting_bytes(self) -> int:
        """Of the packets that are to be sent, for the first time or again."""
        return self._held_bytes + self._datagrams.waiting_bytes

    @property
    def unfinished(self) -> int:
        """The packets that wait, or are on their way."""
        return len(self._new) + len(self._datagrams) + self._unanswered

    @property
    def awaits_report(self) -> bool:
        return any(each.packets for each in self._in_flight)

    @property
    def has_losses(self) -> bool:
        """Whether the next packet is one to be sent again."""
        return bool(self._again)

    def add(self, payload: bytes) -> None:
        self._new.append(payload)
        self._held_bytes += joined_len([len(payload)])

    def peek(self, now: int) -> bytes | None:
        """The packet that is next."""
        head = self._next(min(self._again, default=self._sequence), now)
        return head[0] if head else None

    def next_packets(self, now: int, room: int, most: int) -> list[Packet]:
        """Consecutive ones, the oldest first, that fill `room` bytes; or one of up to `most`."""
        packets: list[Packet] = []
        first, was_urgent = min(self._again, default=self._sequence), False
        for sequence in range(first, self._oldest + WINDOW_PACKETS):
            if (head := self._next(sequence, now)) is None:
                break
            size, is_urgent = joined_len([len(head[0])]), head[1]
            if size > (room if packets else most) or was_urgent > is_urgent:
                break
            packets.append(Packet(sequence, self._take(sequence)))
            room, was_urgent = room - size, is_urgent and size < _URGENT_BYTES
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

    def settle(self, report: Receipt, frames_sent: int) -> list[tuple[Sent, bool]]:
        """The frames whose fate this tells, and whether each was accepted."""
        latest = frames_sent - 1 - (frames_sent - 1 - report.latest) % FRAME_NUMBERS
        delivered = self._sequence - (self._sequence - report.delivered) % SEQUENCE_NUMBERS
        fates = []
        while self._in_flight and self._in_flight[0].frame <= latest:
            sent = self._in_flight[0]
            is_accepted = bool(report.accepted >> latest - sent.frame & 1)
            # After reports were lost, the frame may be older than the last one reaches.
            if self._retransmits and sent.packets and sent.packets[-1].sequence < delivered:
                is_accepted = True
            if not is_accepted and self._must_wait(sent, latest):
                break
            fates.append((self._in_flight.popleft(), is_accepted))
            if is_accepted:
                self.acknowledged += len(sent.packets)
                self.acknowledged_bytes += sum(len(payload) for _, payload in sent.packets)
            elif self._retransmits:
                self._again.update(sent.packets)
                self._count_loss(sent, delivered)
                self._held_bytes += joined_len([len(payload) for _, payload in sent.packets])
            else:
                self.undelivered += len(sent.packets)
        return fates

    def start_again(self) -> None:
        """For a new far end. The old one may have delivered any packet from the oldest that it did
        not acknowledge, or none of them. So they are counted, and not sent twice."""
        doubtful = self._sequence - self._oldest if self._retransmits else 0
        unanswered = self._unanswered
        self.undelivered += max(doubtful, unanswered)
        self.acknowledged -= max(doubtful - unanswered, 0)
        self._held_bytes = joined_len([len(payload) for payload in self._new])
        self._again, self._in_flight, self._sequence = {}, deque(), 0
        self._losses = 0

    def _count_loss(self, sent: Sent, awaited: int) -> None:
        if sent.packets and sent.packets[0].sequence == awaited:
            self._losses = 1 + self._losses * (awaited == self._awaited)
            self._awaited = awaited

    def _must_wait(self, sent: Sent, latest: int) -> bool:
        """Periodic interference, as from an oven, may be in step with the round trip. So a packet
        that keeps getting lost is sent again a varying number of frames later."""
        is_stuck = bool(sent.packets) and sent.packets[0].sequence == self._awaited
        return is_stuck and latest - sent.frame < max(self._losses - 1, 0) % _MOST_WAITED_FRAMES

    def _next(self, sequence: int, now: int) -> tuple[bytes, bool] | None:
        """The packet that gets this number, and whether it should not wait for a long frame."""
        if sequence != self._sequence:
            return (self._again[sequence], False) if sequence in self._again else None
        return (self._new[0], False) if self._new else self._datagrams.peek(now)

    def _take(self, sequence: int) -> bytes:
        is_new = sequence == self._sequence
        self._sequence += is_new
        self._ever_sent += is_new
        self.retransmissions += not is_new
        if is_new and not self._new:
            return self._datagrams.pop()
        payload = self._new.popleft() if is_new else self._again.pop(sequence)
        self._held_bytes -= joined_len([len(payload)])
        return payload

    @property
    def _unanswered(self) -> int:
        return self._ever_sent - self.acknowledged - self.undelivered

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

    def add(self, frame: int, packets: list[Packet] | None, in_order: bool) -> int:
        """`packets` is None for a frame that was lost but for its header.

        Returns how many frames were missed just before it, as far as a report reaches.
        """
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
        shift = min((frame - self._latest) % FRAME_NUMBERS, ACKNOWLEDGED_FRAMES)
        self._accepted = (self._accepted << shift | is_accepted) % (1 << ACKNOWLEDGED_FRAMES)
        self._latest = frame
        return max(shift - 1, 0)

    @property
    def receipt(self) -> Receipt:
        return Receipt(self._latest, self._accepted, self._sequence % SEQUENCE_NUMBERS)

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
