"""A station: the transmitter, paced by the receiver, with retransmission and a rate of its own."""

import math
import zlib
from collections import deque
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import NO_SAMPLES, TINY, Samples, energy, joined_samples, to_db
from ..core.checks import InputError
from ..core.executors import INLINE, Executors
from ..core.paired import checked_reference
from ..core.status import Status
from ..modem.waveform import Waveform
from ..phy.frame import Frame
from ..phy.frame_format import other_node
from ..phy.header import SEQUENCE_COUNT, Header
from ..phy.modes import LADDER, Mode, capacity_snr_db
from ..phy.packets import MAX_PACKET_BYTES, Packet, joined
from ..phy.receiver import DEFAULT_PASSES, Receiver, latency_for
from ..phy.transmitter import DEFAULT_RMS, Transmitter, checked_payload
from ..si.model import SiModel
from ..si.training import ModelChoice
from .arq import Inbox, Outbox, Sent
from .control import SHORT_NUMBERS, Control, Session
from .duplicate_node import DuplicateNodeWatch
from .rate_control import RateControl, SinrAverage
from .receive_path import Progress, ReceivePath

DEFAULT_SAMP_RATE = 2e6
DEFAULT_MAX_DELAY = 2048
DEFAULT_QUEUE_S = 0.03
MAX_LEAD_SAMPLES = 1 << 22

_LEAD_S, _MIN_LEAD = 0.004, 4096
# Longer batches cost less, and beside a long lead their delay matters little.
_BATCH_S, _BATCH_RANGE = (0.008, 0.016), (4096, 131_072)
# The transmitter decides so many times in a batch what to send.
_STEPS_A_BATCH = 8
# An idle station sends a beacon after about so many batches, and is taken for gone after so many
# beacons' time.
_BEACON_BATCHES, _MISSED_BEACONS = 2.5, 10
_BEACON_BYTES = 24
# A start, or a lost lock, brings full beacons for so long, for the SI's model to be trained on.
_TRAINING_SAMPLES = 1 << 17
_HEALTH_S = 0.25
# A receiver on a thread skips samples rather than fall further behind, in seconds and in batches.
_MAX_LAG_S, _MAX_LAG_BATCHES = 0.2, 16


class Station:
    """One end of a full-duplex link. It needs no clock: the received samples are its time.

    Args:
        node: This station, "a" or "b".
        samp_rate: Samples a second. Batches, beacons and the lead follow it.
        waveform: Both stations'. By default that of `Waveform()`.
        modulation, code_rate: Both, for a fixed mode. By default it follows the far end's reports.
        retransmit: Whether lost packets are sent again. If not, they are only counted.
        lead_samples: How far TX runs ahead of RX: by default 4 ms, and at least 4096 samples.
        queue_s: `send` refuses a packet once so much sending time waits.
        rms: The frames' level. I and Q are clipped at 1.
        passes: The most that the receiver makes over a frame.
        max_delay: How far the first search for the loop delay goes, either way.
        model: The SI's, as for `Receiver`; or one to begin with, as from `fdgfdm.load_model`.
        executors: Where the receiver's paths run. Inline, the output is deterministic. On threads,
            `process` never waits for them, and a receiver that falls behind skips samples.

    Attributes:
        lead_samples: tx[i] must leave the antenna this many samples after rx[i] was taken.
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
        model: ModelChoice | SiModel = "auto",
        executors: Executors = INLINE,
    ) -> None:
        self._rate = checks.number("samp_rate", samp_rate, 1e3, 1e9)
        waveform = Waveform() if waveform is None else waveform
        if (modulation is None) != (code_rate is None):
            raise InputError("give both modulation and code_rate for a fixed mode, or neither")
        self._fixed = None if modulation is None else Mode(modulation, code_rate)
        self._transmitter = Transmitter(
            waveform,
            node,
            "qpsk" if modulation is None else modulation,
            rms=rms,
            code_rate=code_rate,
        )
        self._retransmits = checks.flag("retransmit", retransmit)
        usual_lead = max(round(_LEAD_S * self._rate), _MIN_LEAD)
        self.lead_samples = checks.integer(
            "lead_samples",
            usual_lead if lead_samples is None else lead_samples,
            0,
            MAX_LEAD_SAMPLES,
        )
        self._queue_len = checks.number("queue_s", queue_s, 0, 10) * self._rate
        batch_s = np.clip(self.lead_samples / self._rate, *_BATCH_S)
        self._batch_len = int(np.clip(batch_s * self._rate, *_BATCH_RANGE))
        self._step = self._batch_len // _STEPS_A_BATCH
        # A long frame must not be taken for a far end that has gone.
        longest = MAX_PACKET_BYTES * self._transmitter.samples_a_byte(LADDER[0])
        silence = max(_MISSED_BEACONS * _BEACON_BATCHES * self._batch_len, 2 * longest)
        self._patience = silence + 2 * self.lead_samples
        latency = latency_for(self._batch_len, checks.integer("max_delay", max_delay))
        max_lag = max(round(_MAX_LAG_S * self._rate), _MAX_LAG_BATCHES * self._batch_len)
        self._new_receiver = partial(
            Receiver,
            waveform,
            node,
            max_delay=max_delay,
            latency_samples=latency,
            realtime=True,
            model=model,
            executors=executors,
            max_lag_samples=None if executors is INLINE else max_lag,
        )
        self._executors, self._passes = executors, passes
        self._max_delay, self._backoff_db = max_delay, 0.0
        if executors is not INLINE:
            self._warm_up(waveform, other_node(node))
        self.reset()

    def reset(self) -> None:
        """Starts again as after construction. Packets that wait are dropped."""
        self._transmitter.reset()
        self._receiver = self._new_receiver(passes=self._passes)
        self._duplicate = DuplicateNodeWatch(self._transmitter.format, self._max_delay)
        self._receive_path = ReceivePath(self._receiver, self._duplicate, self._executors.receive)
        self._receive_path.store(NO_SAMPLES, np.zeros(self.lead_samples, np.complex64))
        self._outbox, self._inbox = Outbox(self._retransmits), Inbox()
        self._rates = RateControl(self._fixed)
        self._session = self._far_session = Session.NEW
        self._run = 0
        self._far_run: int | None = None
        self._time = self._stuck_samples = self._frames_sent = self._restarts = self._chance = 0
        self._heard_at = self._answered_at = -math.inf
        self._sent_until, self._training_left = 0, _TRAINING_SAMPLES
        self._silent_until = self._deaf_until = 0
        self._owes_report = self._was_locked = False
        self._sinr, self._level = SinrAverage(), 0.0
        self._round_trip: int | None = None
        self._received: list[tuple[Samples, Samples]] = []
        self._unsent = self._tx = self._own = NO_SAMPLES
        self._progress: deque[tuple[int, int, int]] = deque([(0, 0, 0)])

    def send(self, payload: bytes) -> bool:
        """Queues a packet of up to 8192 bytes, or returns False if the queue is full."""
        if not isinstance(payload, bytes | bytearray | memoryview):
            raise InputError(f"a payload must be bytes, not {type(payload).__name__}")
        packet = checked_payload(bytes(payload))
        if self._outbox.waiting_bytes and self._queue_delay >= self._queue_len:
            return False
        self._outbox.add(packet)
        return True

    def take(self) -> list[bytes]:
        """The packets that have arrived since the last call."""
        return self._inbox.take()

    def process(self, rx: ArrayLike, reference: ArrayLike | None = None) -> Samples:
        """As many samples to send as were received. `reference` is a reference receiver's."""
        samples = checks.samples("rx", rx)
        beside = NO_SAMPLES if reference is None else checked_reference(reference, samples)
        tx, done = np.empty_like(samples), 0
        while done < len(samples):
            if not len(self._tx):
                self._tx = self._own = self._transmit()
            count = min(len(self._tx), len(samples) - done)
            tx[done : done + count], self._tx = self._tx[:count], self._tx[count:]
            piece = slice(done, done + count)
            # The caller may reuse its arrays before the receiver has read them.
            self._received.append((samples[piece].copy(), beside[piece].copy()))
            if not len(self._tx):
                self._end_step()
            done += count
        return tx

    def mark_gap(self, missing: int) -> None:
        """The radio lost this many samples before the next, and sends silence for their output."""
        # Of a longer gap, the rest is silence both ways. The timers stand still for it.
        count = min(checks.integer("missing", missing), self._echo_span)
        self._break_off()
        self._receive_path.mark_gap(count)
        self._receive_path.store(NO_SAMPLES, np.zeros(count, np.complex64))
        self._time += count

    def pause(self, samples: int) -> None:
        """Gives zeros for so many samples, after a fault of the radio's transmitter.

        What it gave before may not leave, so it does not listen while the echo of that is due.
        """
        count = checks.integer("samples", samples)
        self._break_off()
        self._silent_until = self._time + count
        self._deaf_until = self._sent_until + self._echo_span

    def expect_slip(self) -> None:
        """Says that the radio has stumbled, so that the loop delay may have changed."""
        self._receive_path.expect_slip()

    def set_budget(self, passes: int, backoff_db: float = 0.0) -> None:
        """Saves time: it makes at most so many passes, and reports an SINR that is so much lower,
        for which the far end picks an easier mode."""
        self._receiver.set_passes(passes)
        self._passes = passes
        self._backoff_db = checks.number("backoff_db", backoff_db, 0, 40)

    def status(self) -> Status:
        """docs/station.md has the keys."""
        report, outbox, to_ms = self._receiver.status(), self._outbox, 1e3 / self._rate
        for key in ("packets_ok", "packets_lost", "sinr_db"):
            report.pop(key, None)  # type: ignore[misc]
        (then, delivered, acknowledged), is_up = self._progress[0], self._is_up
        per_byte = 8 * self._rate / max(self._time - then, 1)
        report.update(
            {
                "far_end": "up" if is_up else "heard" if self._hears else "down",
                "far_end_restarts": self._restarts,
                "mode": str(self._rates.mode),
                "rx_goodput_bps": (self._inbox.delivered_bytes - delivered) * per_byte,
                "tx_goodput_bps": (outbox.acknowledged_bytes - acknowledged) * per_byte,
                "packets_ok": self._inbox.delivered,
                "packets_acknowledged": outbox.acknowledged,
                "packets_unfinished": outbox.unfinished,
                "packets_undelivered": outbox.undelivered,
                "retransmissions": outbox.retransmissions,
                "queue_delay_ms": self._queue_delay * to_ms,
                "level_dbfs": float(to_db(self._level + TINY)),
            }
        )
        if self._hears:
            report["sinr_db"] = self._sinr.db
        if is_up and self._rates.sinr_db is not None:
            report["far_sinr_db"] = self._rates.sinr_db
        if is_up and self._round_trip is not None:
            report["round_trip_ms"] = self._round_trip * to_ms
        if self._duplicate.is_sure:
            node = self._transmitter.format.node
            report["warning"] = f"another station is node {node} too: make one of them the other"
        elif self._hears and self._stuck_samples > self._patience / 2:
            report.setdefault("warning", self._why_nothing_arrives(report))
        return report

    @property
    def _hears(self) -> bool:
        return self._time - self._heard_at < self._patience

    @property
    def _is_up(self) -> bool:
        return self._session is Session.OPEN and self._time - self._answered_at < self._patience

    @property
    def _queue_delay(self) -> float:
        return self._outbox.waiting_bytes * self._transmitter.samples_a_byte(self._rates.mode)

    @property
    def _echo_span(self) -> int:
        """How long after a sample was given its echo has surely come."""
        return self.lead_samples + self._max_delay

    def _warm_up(self, waveform: Waveform, other: str) -> None:
        """The first frame builds tables and FFT plans, for which a radio would not wait."""
        frames = [(Header(0, 0, mode.modulation, code_rate=mode.code_rate), b"") for mode in LADDER]
        receiver, samples = Receiver(waveform, other), self._transmitter.modulate(frames)
        receiver.process(samples, np.zeros_like(samples))
        receiver.finish()

    def _why_nothing_arrives(self, report: Status) -> str:
        warning, mode = "the far end is heard, but no packet gets through", self._rates.mode
        sinr_db = min(report.get("sinr_db", math.inf), report.get("far_sinr_db", math.inf))
        if sinr_db < capacity_snr_db(mode):
            warning += f": the SINR is {sinr_db:.0f} dB, too low for {mode}"
        r_db = report.get("r_db")
        return warning + ("" if r_db is None else f"; the SI is {r_db:.0f} dB above the far end")

    def _end_step(self) -> None:
        """It may end early, and then what was not given is not sent."""
        self._own, self._tx = self._own[: len(self._own) - len(self._tx)], NO_SAMPLES
        if self._received:
            self._receive(*map(joined_samples, zip(*self._received, strict=True)))
            self._received.clear()

    def _break_off(self) -> None:
        self._end_step()
        self._unsent, self._sent_until = NO_SAMPLES, min(self._sent_until, self._time)

    def _transmit(self) -> Samples:
        """The next step, which depends only on what was received before it."""
        if self._time < self._silent_until:
            return np.zeros(min(self._silent_until - self._time, self._step), np.complex64)
        while self._time and len(self._unsent) < self._step and (frame := self._next_frame()):
            self._duplicate.note(self._time + len(self._unsent) + self.lead_samples)
            self._unsent = np.concatenate([self._unsent, self._transmitter.modulate([frame])])
            self._sent_until = self._time + len(self._unsent)
        tx, self._unsent = self._unsent[: self._step], self._unsent[self._step :]
        return np.pad(tx, (0, self._step - len(tx))) if len(tx) < self._step else tx

    def _next_frame(self) -> tuple[Header, bytes] | None:
        mode, packets = self._rates.mode, []
        room = self._transmitter.room(mode)
        if self._outbox.waiting_bytes and (self._is_up or not self._retransmits):
            # Packets that trickle in are gathered for a step, and not sent with a header each.
            if len(self._unsent) and self._outbox.waiting_bytes < room:
                return None
            packets = self._outbox.next_packets(room)
        if packets:
            return self._framed(mode, packets[0].sequence, packets, joined(p for _, p in packets))
        if self._training_left > 0:
            return self._beacon(self._filler_bytes)
        if self._time - self._sent_until >= self._beacon_gap:
            return self._beacon(_BEACON_BYTES)
        return None

    def _beacon(self, length: int) -> tuple[Header, bytes]:
        """Random, or the far end's beacon would pass for its echo while TX is interrupted."""
        filler = np.random.default_rng(self._chance).bytes(length)
        return self._framed(LADDER[0], self._frames_sent, [], filler)

    @property
    def _filler_bytes(self) -> int:
        """Short frames, so that the handshake goes on; of any length, so that they do not recur."""
        most = self._transmitter.room(LADDER[0]) // 4
        return most - self._chance % (most // 4 + 1)

    @property
    def _beacon_gap(self) -> float:
        """Uneven, so that two stations' preambles do not stay in step."""
        if self._owes_report or (self._hears and not self._is_up):
            return self._step
        batches = 1 if self._outbox.awaits_report else _BEACON_BATCHES
        return batches * self._batch_len * (0.6 + 0.4 * (self._chance % 256) / 256)

    def _framed(
        self, mode: Mode, sequence: int, packets: list[Packet], payload: bytes
    ) -> tuple[Header, bytes]:
        number = self._frames_sent
        report = self._inbox.report(self._sinr.db - self._backoff_db) if self._hears else None
        runs = self._run, self._far_run or 0
        control = Control(self._session, self._retransmits, number, report, *runs).packed()
        self._outbox.note(Sent(number, self._time + len(self._unsent), packets))
        self._frames_sent, self._owes_report = number + 1, False
        self._chance = zlib.crc32(self._level.hex().encode(), self._chance)
        header = Header(len(payload), sequence % SEQUENCE_COUNT, mode.modulation)
        return header._replace(
            code_rate=mode.code_rate, packets=len(packets), control=control
        ), payload

    def _receive(self, samples: Samples, reference: Samples) -> None:
        if not self._time:  # the noise tells one run from another, and keeps the output repeatable
            self._run = zlib.crc32(samples.tobytes()) % SHORT_NUMBERS
        if (unheard := min(self._deaf_until - self._time, len(samples))) > 0:
            self._receive_path.mark_gap(unheard)
        self._time += len(samples)
        level = energy(samples) / len(samples)
        self._level = level if math.isfinite(level) else 0.0
        heard = slice(max(unheard, 0), None)
        beside = reference[heard] if len(reference) == len(samples) else None
        self._receive_path.store(samples[heard], self._own, beside)
        for progress in self._receive_path.poll():
            self._take_in(progress)

    def _take_in(self, decoded: Progress) -> None:
        for frame in decoded.frames:
            if control := Control.unpacked(frame.header.control):
                self._hear(frame, control)
        has_lost_lock, self._was_locked = self._was_locked > decoded.is_locked, decoded.is_locked
        left = self._training_left - decoded.samples
        self._training_left = _TRAINING_SAMPLES if has_lost_lock else left
        self._receive_path.hears_far_end = self._hears
        if not self._hears:
            self._rates.sinr_db = None
        progress, outbox = self._progress, self._outbox
        is_stuck = outbox.acknowledged_bytes == progress[-1][2] and outbox.unfinished > 0
        self._stuck_samples = is_stuck * (self._stuck_samples + self._hears * decoded.samples)
        progress.append((self._time, self._inbox.delivered_bytes, self._outbox.acknowledged_bytes))
        while len(progress) > 2 and self._time - progress[1][0] >= _HEALTH_S * self._rate:
            progress.popleft()

    def _shake_hands(self, control: Control) -> bool:
        """Returns whether the frame is meant for this run of the station."""
        is_new = control.session is Session.NEW
        # A noiseless simulation draws the same run again.
        if self._far_run not in (None, control.run) or (is_new and self._far_session):
            self._session = self._far_session = Session.NEW
            self._restarts += 1
            self._outbox.start_again()
            self._inbox.start_again()
        self._far_run = control.run
        if not is_new and control.far_run != self._run:
            return False
        self._session = self._session.after_hearing(control.session)
        if self._session is not Session.NEW:
            self._far_session = control.session
        return self._session is not Session.NEW

    def _hear(self, frame: Frame, control: Control) -> None:
        is_for_me = self._shake_hands(control)
        if math.isfinite(frame.prospect_db):
            self._sinr.add(frame.prospect_db, is_first=not self._hears)
        self._heard_at = self._time
        packets = frame.packets
        is_open = control.session is Session.OPEN or not control.retransmits
        if is_for_me or not control.retransmits:
            is_whole = is_open and len(packets) == frame.header.packets
            self._inbox.add(control.frame, packets if is_whole else None, control.retransmits)
            self._owes_report |= frame.header.packets > 0
        if control.report and is_for_me and self._session is Session.OPEN:
            self._answered_at, self._rates.sinr_db = self._time, control.report.sinr_db
            fates = self._outbox.settle(control.report, self._frames_sent)
            verdicts = [is_accepted for sent, is_accepted in fates if sent.packets]
            self._rates.count(sum(verdicts), len(verdicts) - sum(verdicts))
            if fates and fates[-1][1]:
                self._round_trip = self._time - fates[-1][0].time
