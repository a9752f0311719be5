"""A station's MAC: which frame to send next, and what to make of the far end's."""

import math
import zlib
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..phy.frame import Frame
from ..phy.header import SEQUENCE_COUNT, Header
from ..phy.modes import LADDER, Mode
from ..phy.packets import MAX_PACKET_BYTES, Packet, joined, joined_len
from ..phy.transmitter import Transmitter
from .arq import Inbox, Outbox, Sent
from .connection import Connection, Sender
from .control import Control, Grant, Quality, Receipt, Request, Session
from .duplex import DuplexChoice, Schedule
from .fair_queue import FairQueue
from .rate import Modes, QualityMeter, length_share

# An idle station sends a beacon after at most so many batches. It is taken for gone after so many
# beacons' time, and for restarted after fewer.
_BEACON_BATCHES, _MISSED_BEACONS, _RESTART_BEACONS = 2.5, 10, 2.5
_BEACON_BYTES = 24
# A start, or a lost lock, brings full beacons for so long, for the SI's model to be trained on.
_TRAINING_SAMPLES = 1 << 17
# Later packets wait for one that was lost, so it is sent again with a wider margin.
_RETRY_MARGIN_DB = 3.0
# A frame this far below the far end's is not from it.
_FAINT_DB = 10.0
# The weight of a frame in the share that arrives; and of a grant in the notice that one needs.
_ARRIVAL_WEIGHT, _NOTICE_DECAY = 0.05, 0.98


@dataclass
class Settings:
    """A station's, checked. Lengths are in samples."""

    samp_rate: float
    fixed_mode: Mode | None
    retransmits: bool
    duplex: str
    queue_s: float
    lead: int
    batch_len: int


class Mac:
    """Times are in samples. A frame is built one lead before it leaves.

    Args:
        far: Like the far end's transmitter.

    Attributes:
        backoff_db: By how much its reports understate the SINR.
        far_quality: What the far end last reported of this station's frames, or None.
        round_trip: From a frame's start to its acknowledgement, or None.
    """

    def __init__(self, transmitter: Transmitter, far: Transmitter, settings: Settings) -> None:
        self._transmitter, self._settings = transmitter, settings
        self._is_master, rate = transmitter.format.node == "a", settings.samp_rate
        # Each node may have its own subcarriers, and both must reckon alike.
        slower = max(transmitter, far, key=lambda each: each.overhead)
        overhead, full_len = slower.overhead, slower.full_frame_len
        self._beacon_len = transmitter.payload_len(LADDER[0], _BEACON_BYTES)
        self._beacon_gap = _BEACON_BATCHES * settings.batch_len
        # A long frame must not be taken for a far end that has gone.
        longest = MAX_PACKET_BYTES * slower.samples_a_byte(LADDER[0])
        self._patience = max(_MISSED_BEACONS * self._beacon_gap, 2 * longest) + 2 * settings.lead
        self._grace = _RESTART_BEACONS * self._beacon_gap
        self.connection = Connection(self._patience, self._grace)
        self.datagrams = FairQueue(rate, settings.queue_s)
        self.outbox, self.inbox = Outbox(settings.retransmits, self.datagrams), Inbox()
        self.meter = QualityMeter(overhead / (full_len - overhead), self._patience / 2)
        self.schedule = Schedule(rate, overhead, full_len)
        self._modes = Modes(settings.fixed_mode)
        self._choice = DuplexChoice(self._modes, rate, full_len)
        self.far_request, self.backoff_db = Request(), 0.0
        self.far_quality: Quality | None = None
        self.round_trip: int | None = None
        self.sent_until = self._frames_sent = self._chance = self._asked_slot = 0
        self._training_left, self._owes_report = _TRAINING_SAMPLES, False
        self._notice = float(settings.lead + 2 * settings.batch_len)
        self._traffic, self._traffic_at = 0.0, 0
        # The shares of the frames with packets that arrive: there, and here.
        self._arriving = [1.0, 1.0]

    @property
    def mode(self) -> Mode:
        return self._modes.best(self._usable_db)

    @property
    def far_sinr_db(self) -> float:
        quality = self.far_quality or Quality()
        return quality.half_db if self.schedule.is_half else quality.full_db

    @property
    def queue_delay(self) -> float:
        return self.outbox.waiting_bytes * self._transmitter.samples_a_byte(self.mode)

    def offer(self, payload: bytes, flow: Hashable, now: int) -> None:
        self.datagrams.add(payload, flow, now, self._transmitter.samples_a_byte(self.mode))

    def stir(self, level: float) -> None:
        """The noise that it hears is its source of chance, which keeps the output repeatable."""
        self._chance = zlib.crc32(level.hex().encode(), self._chance)

    def note_batch(self, now: int, samples: int, has_lost_lock: bool) -> None:
        """After the frames of one that has been decoded."""
        self._training_left = _TRAINING_SAMPLES if has_lost_lock else self._training_left - samples
        if not self.connection.hears(now):
            self.far_quality = None
            self.meter.forget()
            self._choice.reset()
            self._use_half(False)

    def next_frame(self, now: int, at: int, until: int) -> tuple[int, Header, bytes] | None:
        """One that starts from `at` and before `until`, after its start; or None."""
        while True:
            start, stop = self.schedule.opening(at, self._is_master)
            if start >= until:
                return None
            if frame := self._frame(now, int(start), stop - start):
                return int(start), *frame
            if stop >= until:
                return None
            at = int(stop)

    def hear(self, frame: Frame, now: int, start: int) -> None:
        """`start` is when a frame would have been built whose echo came with this one."""
        if not (control := Control.unpacked(frame.header.control)):
            return
        connection, restarts = self.connection, self.connection.restarts
        sender = connection.hear(control, now, frame.prospects.db < self.meter.sinr_db - _FAINT_DB)
        if sender is Sender.NEIGHBOUR:
            return
        if connection.restarts != restarts:
            self.outbox.start_again()
            self.inbox.start_again()
            self._use_half(False)
        self.meter.add(frame, now, self.schedule.is_half)
        if sender is Sender.FAR_END or not control.retransmits:
            self._take_packets(frame, control)
        if sender is Sender.FAR_END:
            if control.report and connection.session is Session.OPEN:
                receipt, self.far_quality = control.report
                self._settle(receipt, now)
            self._follow_schedule(control.schedule, now, start, frame.length)

    @property
    def _usable_db(self) -> float:
        return self.far_sinr_db - self.far_quality.margin_db if self.far_quality else -math.inf

    @property
    def _next_mode(self) -> Mode:
        """Half duplex has a margin for fades already, and against bursts a margin is no use."""
        has_bursts = self.far_quality and self.far_quality.shortening > 1
        is_retry = self.outbox.has_losses and not (self.schedule.is_half or has_bursts)
        return self._modes.best(self._usable_db - _RETRY_MARGIN_DB * is_retry)

    def _frame(self, now: int, at: int, room: float) -> tuple[Header, bytes] | None:
        """`room` is how many samples it may last."""
        if room < self._beacon_len:
            return None
        if self.outbox.waiting_bytes and self._may_send_packets(now):
            mode, framer, adapts = self._next_mode, self._transmitter, not self._settings.fixed_mode
            share = length_share(self.far_quality.shortening if adapts and self.far_quality else 0)
            usual = framer.room(
                mode, framer.overhead + share * (framer.full_frame_len - framer.overhead)
            )
            most = framer.room(mode, min(room, self.schedule.longest_slot))
            # Packets that trickle in are gathered for a step, and not sent with a header each.
            if at == self.sent_until > now and self.outbox.waiting_bytes < min(usual, most):
                return None
            if packets := self.outbox.next_packets(now, min(usual, most), most):
                return self._framed(now, at, mode, packets, joined(p for _, p in packets))
        if self._training_left > 0:
            # Short, so that the handshake goes on; of any length, so that they do not recur.
            most = self._transmitter.room(LADDER[0]) // 4
            length = most - self._chance % (most // 4 + 1)
            return self._beacon(now, at, min(length, self._transmitter.room(LADDER[0], room)))
        return self._beacon(now, at, _BEACON_BYTES) if self._is_beacon_due(now, at) else None

    def _may_send_packets(self, now: int) -> bool:
        if not self._settings.retransmits:
            return True
        duplexes = self._settings.duplex, self.far_request.duplex
        awaits_grant = duplexes == ("half", "auto") and not self.schedule.is_half
        return self.connection.is_up(now) and not (self.connection.is_in_doubt or awaits_grant)

    def _is_beacon_due(self, now: int, at: int) -> bool:
        """The gaps are uneven, so that two stations' beacons do not stay in step."""
        schedule, needed = self.schedule, self._needed_slot(now)
        if schedule.is_half and self._is_master:
            if schedule.is_due(at, needed, self.far_request):
                return True
        elif schedule.is_half and needed > self._asked_slot:
            return True
        gap, chance = self._beacon_gap, self._chance % 256 / 256
        if self._owes_report:
            gap = self._beacon_len
        elif self.connection.is_greeting(now):
            gap = self._beacon_len * (1 + 3 * chance)
        elif self.outbox.awaits_report:
            gap = self._settings.batch_len
        return at - self.sent_until >= gap * (0.6 + 0.4 * chance)

    def _beacon(self, now: int, at: int, length: int) -> tuple[Header, bytes]:
        """Random, or the far end's beacon would pass for its echo while TX is interrupted."""
        return self._framed(
            now, at, LADDER[0], [], np.random.default_rng(self._chance).bytes(length)
        )

    def _framed(
        self, now: int, at: int, mode: Mode, packets: list[Packet], payload: bytes
    ) -> tuple[Header, bytes]:
        connection, schedule, number = self.connection, self.schedule, self._frames_sent
        self.sent_until = at + self._transmitter.payload_len(mode, len(payload))
        self.outbox.note(Sent(number, at, packets))
        self._frames_sent, self._owes_report = number + 1, False
        self._traffic = self._recent_traffic(now) + bool(packets) * (self.sent_until - at)
        self._traffic_at, self._asked_slot = now, self._needed_slot(now)
        plan: Request | Grant
        if schedule.is_half and self._is_master:
            plan = schedule.grant(at, self.sent_until, self._asked_slot, self.far_request)
        else:
            plan = Request(
                self._settings.duplex, self._asked_slot, schedule.notice_for(self._notice)
            )
        report = (self.inbox.receipt, self._quality(now)) if connection.hears(now) else None
        runs = connection.run, connection.far_run or 0
        control = Control(
            connection.session, self._settings.retransmits, number, *runs, report, plan
        )
        sequence = (packets[0].sequence if packets else number) % SEQUENCE_COUNT
        header = Header(len(payload), sequence, mode.modulation, code_rate=mode.code_rate)
        return header._replace(packets=len(packets), control=control.packed()), payload

    def _quality(self, now: int) -> Quality:
        return self.meter.quality(now, self.schedule.is_half, self.backoff_db)

    def _recent_traffic(self, now: int) -> float:
        """The samples of frames with packets, in about one cycle of two busy slots."""
        return self._traffic * math.exp((self._traffic_at - now) / (2 * self.schedule.busy_slot))

    def _needed_slot(self, now: int) -> int:
        traffic, head = self._recent_traffic(now), self.outbox.peek(now)
        if head is None:
            return self.schedule.slot_for(traffic * (traffic > self._beacon_len), 0)
        frame_len = self._transmitter.payload_len(self._next_mode, joined_len([len(head)]))
        return self.schedule.slot_for(traffic + self.queue_delay, frame_len)

    def _take_packets(self, frame: Frame, control: Control) -> None:
        is_open = control.session is Session.OPEN or not control.retransmits
        is_whole = is_open and len(frame.packets) == frame.header.packets
        missed = self.inbox.add(
            control.frame, frame.packets if is_whole else None, control.retransmits
        )
        if frame.header.packets:
            self._owes_report = True
            self._note_arrivals(1, [False] * missed + [is_whole])

    def _settle(self, receipt: Receipt, now: int) -> None:
        self.connection.note_report(receipt.latest, now)
        fates = self.outbox.settle(receipt, self._frames_sent)
        self._note_arrivals(0, [is_accepted for sent, is_accepted in fates if sent.packets])
        if fates and fates[-1][1]:
            self.round_trip = now - fates[-1][0].time

    def _note_arrivals(self, way: int, arrivals: list[bool]) -> None:
        for has_arrived in arrivals:
            self._arriving[way] += _ARRIVAL_WEIGHT * (has_arrived - self._arriving[way])

    def _follow_schedule(self, plan: Request | Grant, now: int, start: int, length: int) -> None:
        if isinstance(plan, Request):
            self.far_request = plan
            self._use_half(self._is_master and self._wants_half(now))
        elif not self._is_master:
            self._use_half(True)
            self.schedule.accept(plan, start)
        if not self._is_master:
            late = now - start - length + self._settings.batch_len / 2
            self._notice = max(late, _NOTICE_DECAY * self._notice)

    def _wants_half(self, now: int) -> bool:
        """A fixed choice of node a's comes first, and then one of node b's."""
        if self.far_quality is None:
            return False
        for duplex in (self._settings.duplex, self.far_request.duplex):
            if duplex != "auto":
                return duplex == "half"
        qualities = self.far_quality, self._quality(now)
        slots = self._needed_slot(now), self.far_request.slot
        # Unless one way alone is busy, traffic may come both ways.
        busy = [way for way in range(2) if self.schedule.is_busy(slots[way])] or [0, 1]
        ways = [qualities[way] for way in busy]
        return self._choice.prefers_half(now, ways, self._arriving[busy[0]])

    def _use_half(self, is_half: bool) -> None:
        if is_half != self.schedule.is_half:
            self.schedule.use(is_half)
            self._arriving, schedule = [1.0, 1.0], self.schedule
            self.connection.patience = self._patience + is_half * schedule.longest_slot
            self.connection.grace = self._grace + is_half * schedule.busy_slot
