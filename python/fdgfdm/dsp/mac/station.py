"""A station: the transmitter and its MAC, paced by the received samples."""

import math
import zlib
from collections.abc import Hashable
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
from ..phy.frame_format import other_node
from ..phy.header import Header
from ..phy.modes import LADDER, Mode
from ..phy.receiver import DEFAULT_PASSES, Receiver, latency_for
from ..phy.transmitter import DEFAULT_RMS, Transmitter, checked_payload
from ..si.model import SiModel
from ..si.training import ModelChoice
from .control import DUPLEXES, RUNS
from .duplicate_node import DuplicateNodeWatch
from .health import Health
from .protocol import Mac, Settings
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
        duplex: "full"; "half", for time division; or "auto", for whichever carries more.
        link_id: From 0 to 65535, the same at both ends. Other links' frames are only noise.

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
        duplex: str = "auto",
        link_id: int = 0,
    ) -> None:
        rate = checks.number("samp_rate", samp_rate, 1e3, 1e9)
        waveform = Waveform() if waveform is None else waveform
        if (modulation is None) != (code_rate is None):
            raise InputError("give both modulation and code_rate for a fixed mode, or neither")
        self._transmitter = Transmitter(
            waveform,
            node,
            "qpsk" if modulation is None else modulation,
            rms=rms,
            code_rate=code_rate,
            link_id=link_id,
        )
        self._far = Transmitter(waveform, other_node(node))
        usual_lead = max(round(_LEAD_S * rate), _MIN_LEAD)
        self.lead_samples = checks.integer(
            "lead_samples",
            usual_lead if lead_samples is None else lead_samples,
            0,
            MAX_LEAD_SAMPLES,
        )
        batch_len = int(np.clip(np.clip(self.lead_samples / rate, *_BATCH_S) * rate, *_BATCH_RANGE))
        self._settings = Settings(
            rate,
            None if modulation is None else Mode(modulation, code_rate),
            checks.flag("retransmit", retransmit),
            checks.choice("duplex", duplex, DUPLEXES),
            checks.number("queue_s", queue_s, 0, 10),
            self.lead_samples,
            batch_len,
        )
        self._step = batch_len // _STEPS_A_BATCH
        latency = latency_for(batch_len, checks.integer("max_delay", max_delay))
        max_lag = max(round(_MAX_LAG_S * rate), _MAX_LAG_BATCHES * batch_len)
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
            link_id=link_id,
        )
        self._executors, self._passes = executors, passes
        self._max_delay, self._backoff_db = max_delay, 0.0
        if executors is not INLINE:
            self._warm_up(Receiver(waveform, other_node(node), link_id=link_id))
        self.reset()

    def reset(self) -> None:
        """Starts again as after construction. Packets that wait are dropped."""
        self._transmitter.reset()
        self._receiver = self._new_receiver(passes=self._passes)
        self._duplicate = DuplicateNodeWatch(self._transmitter.format, self._max_delay)
        self._receive_path = ReceivePath(self._receiver, self._duplicate, self._executors.receive)
        self._receive_path.store(NO_SAMPLES, np.zeros(self.lead_samples, np.complex64))
        self._mac = Mac(self._transmitter, self._far, self._settings)
        self._mac.backoff_db, self._health = self._backoff_db, Health(self._mac, self._settings)
        self._time = self._silent_until = self._deaf_until = 0
        self._was_locked, self._level = False, 0.0
        self._received: list[tuple[Samples, Samples]] = []
        self._unsent = self._tx = self._own = NO_SAMPLES
        self._latest: dict[str, Samples] = {}

    @property
    def is_half_duplex(self) -> bool:
        """Whether it is now. Its silences are then long, and a radio may end its burst in each."""
        return self._mac.schedule.is_half

    @property
    def queue_delay_s(self) -> float:
        """How long the packets that wait will take to send."""
        return self._mac.queue_delay / self._settings.samp_rate

    def send(self, payload: bytes) -> bool:
        """Queues a packet of up to 8192 bytes, or returns False if the queue is full."""
        packet, outbox = _checked(payload), self._mac.outbox
        if outbox.waiting_bytes and self.queue_delay_s >= self._settings.queue_s:
            return False
        outbox.add(packet)
        return True

    def offer(self, payload: bytes, flow: Hashable = None) -> None:
        """Queues a datagram, which may be dropped. Flows with different keys share the link fairly,
        and one whose packets keep waiting for longer than `queue_s` loses some, as in FQ-CoDel."""
        self._mac.offer(_checked(payload), flow, self._time)

    def take(self) -> list[bytes]:
        """The packets that have arrived since the last call."""
        return self._mac.inbox.take()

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
        self._deaf_until = self._mac.sent_until + self._echo_span

    def expect_slip(self) -> None:
        """Says that the radio has stumbled, so that the loop delay may have changed."""
        self._receive_path.expect_slip()

    def set_budget(self, passes: int, backoff_db: float = 0.0) -> None:
        """Saves time: it makes at most so many passes, and reports an SINR that is so much lower,
        for which the far end picks an easier mode."""
        self._receiver.set_passes(passes)
        self._passes = passes
        self._mac.backoff_db = self._backoff_db = checks.number("backoff_db", backoff_db, 0, 40)

    def set_duplex(self, duplex: str) -> None:
        """ "auto", "full" or "half". The change costs no packet."""
        self._settings.duplex = checks.choice("duplex", duplex, DUPLEXES)

    def status(self) -> Status:
        """docs/station.md has the keys."""
        report = self._health.status(self._receiver.status(), self._time)
        report["level_dbfs"] = float(to_db(self._level + TINY))
        if self._duplicate.is_sure:
            node = self._transmitter.format.node
            report["warning"] = f"another station is node {node} too: make one of them the other"
        return report

    def snapshot(self) -> dict[str, Samples]:
        """For a display: the latest samples as "received" and "cancelled", and the far end's
        equalised "symbols". What is not new since the last call is left out."""
        latest, self._latest = self._latest, {}
        if "symbols" in latest:
            latest["symbols"] = latest["symbols"][:, self._far.format.data_places].ravel()
        return latest

    @property
    def _echo_span(self) -> int:
        """How long after a sample was given its echo has surely come."""
        return self.lead_samples + self._max_delay

    def _warm_up(self, receiver: Receiver) -> None:
        """The first frame builds tables and FFT plans, for which a radio would not wait."""
        frames = [(Header(0, 0, mode.modulation, code_rate=mode.code_rate), b"") for mode in LADDER]
        samples = self._transmitter.modulate(frames)
        receiver.process(samples, np.zeros_like(samples))
        receiver.finish()

    def _end_step(self) -> None:
        """It may end early, and then what was not given is not sent."""
        self._own, self._tx = self._own[: len(self._own) - len(self._tx)], NO_SAMPLES
        if self._received:
            self._receive(*map(joined_samples, zip(*self._received, strict=True)))
            self._received.clear()

    def _break_off(self) -> None:
        self._end_step()
        self._unsent, self._mac.sent_until = NO_SAMPLES, min(self._mac.sent_until, self._time)

    def _transmit(self) -> Samples:
        """The next step, which depends only on what was received before it."""
        if self._time < self._silent_until:
            return np.zeros(min(self._silent_until - self._time, self._step), np.complex64)
        now, until = self._time, self._time + self._step
        while now and (frame := self._mac.next_frame(now, now + len(self._unsent), until)):
            start, header, payload = frame
            self._duplicate.note(start + self.lead_samples)
            self._mac.stir(self._level)
            gap = np.zeros(start - now - len(self._unsent), np.complex64)
            samples = self._transmitter.modulate([(header, payload)])
            self._unsent = np.concatenate([self._unsent, gap, samples])
        tx, self._unsent = self._unsent[: self._step], self._unsent[self._step :]
        if missing := self._step - len(tx):
            return np.concatenate([tx, np.zeros(missing, np.complex64)])
        return tx

    def _receive(self, samples: Samples, reference: Samples) -> None:
        if not self._time:  # the noise tells one run from another, and keeps the output repeatable
            self._mac.connection.run = zlib.crc32(samples.tobytes()) % RUNS
        if (unheard := min(self._deaf_until - self._time, len(samples))) > 0:
            self._receive_path.mark_gap(unheard)
        self._time, self._latest["received"] = self._time + len(samples), samples
        level = energy(samples) / len(samples)
        self._level = level if math.isfinite(level) else 0.0
        heard = slice(max(unheard, 0), None)
        beside = reference[heard] if len(reference) == len(samples) else None
        self._receive_path.store(samples[heard], self._own, beside)
        for progress in self._receive_path.poll():
            self._take_in(progress)

    def _take_in(self, decoded: Progress) -> None:
        mac, now, is_locked = self._mac, self._time, decoded.echo_delay is not None
        to_own_time = decoded.lost - self.lead_samples - round(decoded.echo_delay or 0)
        for frame in decoded.frames:
            mac.hear(frame, now, frame.position + to_own_time)
        mac.note_batch(now, len(decoded.cancelled), self._was_locked > is_locked)
        self._was_locked, self._receive_path.hears_far_end = is_locked, mac.connection.hears(now)
        self._health.note_batch(now, len(decoded.cancelled))
        if len(decoded.cancelled):
            self._latest["cancelled"] = decoded.cancelled
        if decoded.frames:
            self._latest["symbols"] = decoded.frames[-1].symbols


def _checked(payload: bytes) -> bytes:
    if not isinstance(payload, bytes | bytearray | memoryview):
        raise InputError(f"a payload must be bytes, not {type(payload).__name__}")
    return checked_payload(bytes(payload))
