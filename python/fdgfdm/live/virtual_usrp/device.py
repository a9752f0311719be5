"""A B210 or an X310 on the air: its host's requests, its time, and its faults."""

import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...dsp import InputError
from ...dsp.core import checks
from ...dsp.core.arrays import Samples, random_stream
from .. import wire
from ..radio import Emission
from .models import MODELS
from .receiver import FULL_SCALE, Chain, Receiver
from .settings import BOARD, SIDES, Settings, Special
from .transmitter import Event, Transmitter

FAULTS = {
    "underflow": "the host stalls until TX has been dry for so long",
    "overflow": "received samples are lost on their way",
    "off_grid_overflow": "the same, and RX resumes between two samples of its old grid",
    "stall": "the host neither sends nor receives",
}

_UPTIME_S = 3.0  # at which the device's time stands when it has been opened
_CREDIT_SAMPLES = 8000
_MAX_FAULT_SAMPLES = 1 << 24
# With a clock that waits: how far RX may run ahead of its reader; how much time passes for a host
# that reads the time while RX is at rest; and the pace between bursts, when a host such as a
# station sends nothing until it has received something.
_MOST_UNREAD, _GLANCE_S, _CREEP_SAMPLES, _CREEP_S = 1 << 15, 0.1, 64, 0.02
_FEW_BURSTS, _SLOT_CREEP_SAMPLES = 2, 1024


def parsed_arguments(text: str) -> dict[str, str]:
    return dict(pair.partition("=")[::2] for pair in text.split(","))


class VirtualUsrp:
    """A `Radio`. Times are the device's own, in samples.

    Args:
        peer: What the identities of its host's sockets begin with.
        post: Sends a message to an identity.
        arguments: UHD's device arguments.
        hold_rate: Asks the air for a sample rate, and raises if it cannot have it.
    """

    def __init__(
        self,
        peer: bytes,
        post: Callable[..., bool],
        arguments: dict[str, str],
        samp_rate: float,
        hold_rate: Callable[[float], None],
        is_waited_for: bool,
    ) -> None:
        self.peer, self._post, self.is_waited_for = peer, post, is_waited_for
        self.model = model = MODELS[checks.choice("model", arguments.get("model", "b210"), MODELS)]
        self._startup_s = _number(arguments, "startup_s", 0, 60) or 0
        self._late_reports = round(_number(arguments, "late_reports", 1, 1024) or 1)
        clock_hz = _number(arguments, "master_clock_rate", 1, 1e9)
        serial = f"FDGFDM{arguments.get('node', 'a').upper()}"
        self._settings = Settings(model, serial, clock_hz, samp_rate, hold_rate, self._rescale_time)
        seed = zlib.crc32(serial.encode())
        self._chains = [Chain(model, self._settings, row, seed + row) for row in range(2)]
        self._random = random_stream(seed, "faults")
        self._tx = Transmitter(model, self._report)
        self._rx = Receiver(model, lambda message: self._tell(wire.RX_SOCKET, message))
        self._now = self._last_pps = round(_UPTIME_S * samp_rate)
        self._time_at_next_pps: int | None = None
        self._streamers, self._events = Counter[str](), Counter[Event]()
        self._credited = self._stall_len = self._free_len = 0
        self._glance_len: int | None = None
        self._from_host: list[bytes] = []
        self._to_host: list[tuple[bytes, bytes]] = []
        self._is_neglected = self._sends_twice = False
        self._highest_tx_gain_db = 0.0
        self._answer()

    @property
    def rx_carrier_hz(self) -> float:
        return self._settings.carrier_hz("rx")

    def reach(self, wanted: int, waited_s: float) -> int:
        if self._free_len:
            return min(wanted, self._free_len) if self.is_waited_for else wanted
        queued, sends = self._tx.reach(self._now, wanted), "tx" in self._settings.channels
        self._give_credit()
        if not self.is_waited_for:
            return queued if sends else wanted
        if self._is_neglected:
            return wanted
        rx_start = self._rx.start
        is_starting = rx_start is None or ("tx" in self._settings.rates_set and not sends)
        if is_starting and self._glance_len is not None:
            return min(wanted, self._glance_len)
        if rx_start is not None and self._rx.unread > _MOST_UNREAD:
            return 0
        if queued or not sends:
            return queued or wanted
        if (due := self._tx.announced_time) is not None:
            return min(wanted, max(due - self._now, 0))
        if rx_start is not None and rx_start > self._now:
            return min(wanted, rx_start - self._now)
        if self._tx.in_burst:
            return 0
        # Between bursts nothing says how far the host is. In half duplex that is half the time.
        creep = _SLOT_CREEP_SAMPLES if self._tx.bursts > _FEW_BURSTS else _CREEP_SAMPLES
        return wanted if rx_start is None else creep * (waited_s >= _CREEP_S)

    def rx_channels(self, count: int) -> int:
        is_receiving = self._rx.start is not None and self._rx.start < self._now + count
        return len(self._settings.channels.get("rx", [0])) * is_receiving

    def play(self, count: int) -> Sequence[Emission]:
        settings, usual_db = self._settings, self.model.usual_gains_db[0]
        rows = self._tx.play(self._now, count, len(settings.channels.get("tx", [0])))
        self._sends_twice = len(rows) > 1 and (self._sends_twice or bool(rows[1].any()))
        self._give_credit()
        return [
            Emission(
                rows[row],
                10 ** ((settings.gain_db("tx", row) - usual_db) / 20),
                settings.carrier_hz("tx", row),
            )
            for row in range(1 + self._sends_twice)
        ]

    def hear(self, count: int, channels: Sequence[Samples]) -> None:
        if channels:
            chains = zip(self._chains, channels, strict=False)
            self._rx.capture(self._now, [chain.process(samples) for chain, samples in chains])
        self._pass_time(count)
        self._free_len = max(self._free_len - count, 0)
        self._glance_len = self._glance_len and max(self._glance_len - count, 0)
        if self._stall_len:
            self._stall_len = max(self._stall_len - count, 0)
            if not self._stall_len:
                self._end_stall()

    def take(self, message: bytes) -> None:
        if message[:1] == wire.REQUEST:
            try:
                self._obey(*message[1:].decode().split("\t"))
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                raise InputError(str(error)) from None
            self._answer()
        elif self._stall_len:
            self._from_host.append(message)
        else:
            self._take_stream(*wire.unpacked(message))

    def inject(self, fault: str, samples: int) -> None:
        checks.choice("the fault", fault, FAULTS)
        length = checks.integer("samples", samples, 1, _MAX_FAULT_SAMPLES)
        if fault == "underflow":
            length += self._tx.reach(self._now, _MAX_FAULT_SAMPLES)
        if fault in ("underflow", "stall"):
            self._stall_len = self._free_len = length
            return
        # The host learns of the loss only from a sample after it.
        self._rx.lose(length)
        self._free_len = length + _CREEP_SAMPLES
        if fault == "off_grid_overflow":  # on the master clock's grid (rx_vita_core_3000.cpp)
            ticks = max(round(self._settings.clock_hz / self._settings.samp_rate), 2)
            self._rx.leave_grid(int(self._random.integers(1, ticks)) / ticks)

    def give_up(self) -> bool:
        self._is_neglected, self._glance_len = True, None
        return True

    def is_connected(self) -> bool:
        return self._post(self.peer + wire.EVENT_SOCKET, wire.Header(wire.EVENT).packed())

    def status(self) -> dict[str, Any]:
        settings = self._settings
        status = {
            "radio": self.model.name,
            "time_samples": self._now,
            "samp_rate": settings.samp_rate,
            "master_clock_hz": settings.clock_hz,
            "auto_clock": settings.has_auto_clock,
            "rx_start_samples": self._rx.start,
            "rx_tracking": [each.tracking for each in self._chains][: self.rx_channels(1 << 62)],
            "highest_tx_gain_db": self._highest_tx_gain_db,
            "tx_samples": self._tx.spent,
            "tx_bursts": self._tx.bursts,
            "underflows": self._events[Event.UNDERFLOW],
            "late_packets": self._events[Event.TIME_ERROR],
            "overflows": self._rx.overflows,
            "missed_starts": self._rx.missed_starts,
        }
        for side in SIDES:
            status[f"{side}_gains_db"] = [settings.gain_db(side, row) for row in range(2)]
            status[f"{side}_carrier_hz"] = settings.carrier_hz(side)
            status[f"{side}_bandwidth_hz"] = settings.front_end(side, "bandwidth/value")
        return status

    def _obey(self, verb: str, *words: str) -> None:
        if verb == "stream":
            mode, count, at = words
            self._rx.command(mode, int(count), self._now if at == "now" else int(at), self._now)
        elif verb == "streamer":
            self._change_streamer(words[0], [int(word) for word in words[1].split()])
        elif words[0].startswith(f"{BOARD}/time/"):
            self._access_time(*words)
        else:
            self._settings.set(*words)
            gains_db = (self._settings.gain_db("tx", row) for row in range(2))
            self._highest_tx_gain_db = max(self._highest_tx_gain_db, *gains_db)

    def _change_streamer(self, side: str, channels: list[int]) -> None:
        """With no channels, one is closed."""
        if channels:
            self._settings.open_streamer(checks.choice("side", side, SIDES), channels)
            self._pass_time(round(self._startup_s * self._settings.samp_rate))
            self._startup_s = 0
        self._streamers[side] += 1 if channels else -1
        if not self._streamers[side]:
            self._settings.close_streamer(side)

    def _access_time(self, path: str, new: str | None = None) -> None:
        """A command's time is kept, and commands take effect at once."""
        name = path.rpartition("/")[2]
        if name == "now" and new is None:
            self._glance_len = round(_GLANCE_S * self._settings.samp_rate)
        elif name == "now":
            self._set_time(int(new or 0))
        elif name == "pps" and new is not None:
            self._time_at_next_pps = int(new)
        elif name == "pps":
            self._glance_len = None  # or a clock that waits would never bring the next pulse
        value = {"now": self._now, "pps": self._last_pps}.get(name, new)
        if value is not None:
            self._settings.tree[path] = Special("time", str(value))

    def _pass_time(self, count: int) -> None:
        self._now += count
        while self._now - self._last_pps >= (second := round(self._settings.samp_rate) or 1):
            self._last_pps += second
            if self._time_at_next_pps is not None:
                self._set_time(self._time_at_next_pps + self._now - self._last_pps)
                self._time_at_next_pps = None

    def _set_time(self, now: int) -> None:
        """A stream that has begun goes on."""
        if self._rx.start is not None and self._rx.start <= self._now:
            self._rx.start = now
        self._last_pps, self._now = self._last_pps + now - self._now, now

    def _rescale_time(self, factor: float) -> None:
        if factor != 1:
            self._set_time(round(self._now * factor))

    def _take_stream(self, header: wire.Header, body: memoryview) -> None:
        if header.kind == wire.CREDIT:
            self._rx.unread = max(self._rx.unread - header.number, 0)
            self._is_neglected &= "tx" in self._settings.channels
        elif header.kind == wire.TX and header.channels and not len(body) % (4 * header.channels):
            parts = np.frombuffer(body, np.int16) * np.float32(1 / FULL_SCALE)
            shape = header.channels, len(parts) // 2 // header.channels
            self._tx.accept(header, parts.view(np.complex64).reshape(shape))
            self._is_neglected = False

    def _end_stall(self) -> None:
        from_host, to_host, self._from_host, self._to_host = self._from_host, self._to_host, [], []
        for socket, message in to_host:
            self._tell(socket, message)
        for message in from_host:
            self.take(message)

    def _give_credit(self) -> None:
        if (count := self._tx.spent - self._credited) >= _CREDIT_SAMPLES:
            self._credited += count
            self._tell(wire.TX_SOCKET, wire.Header(wire.CREDIT, number=count).packed())

    def _report(self, event: Event, at: int) -> None:
        self._events[event] += 1
        repetitions = self._late_reports if event is Event.TIME_ERROR else 1
        self._tell(wire.EVENT_SOCKET, wire.Header(wire.EVENT, event, 0, repetitions, at).packed())

    def _answer(self) -> None:
        answer = wire.ANSWER + self._settings.changes().encode()
        self._post(self.peer + wire.CONTROL_SOCKET, answer)

    def _tell(self, socket: bytes, message: bytes) -> None:
        if self._stall_len:
            self._to_host.append((socket, message))
        else:
            self._post(self.peer + socket, message)


def _number(arguments: dict[str, str], key: str, low: float, high: float) -> float | None:
    if key not in arguments:
        return None
    try:
        value = float(arguments[key])
    except ValueError:
        raise InputError(f"{key} must be a number, not {arguments[key]!r}") from None
    return checks.number(key, value, low, high)
