"""The simulated channel as a server, which stations join and leave."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dsp import LinkChannel, Scenario, Waveform
from ..dsp.core import checks
from ..dsp.core.arrays import Samples
from ..dsp.mac.station import MAX_LEAD_SAMPLES
from ..dsp.phy.frame_format import NODES
from . import wire

PATIENCE_S = 10.0
"""A station that is connected, but answers nothing for so long, is taken off the air."""

_MIN_LEAD = 256
_PROBE_MS = 50
# After a stall the air hurries, to make up at most so much.
_CATCH_UP_S = 0.25
_SPEED_WINDOW_S, _SLOW, _KEEPING_UP = 3.0, 0.9, 0.98


@dataclass
class _Seat:
    peer: bytes
    lead_samples: int
    has_reference: bool
    playing: Samples


class Air:
    """Steps as far as every station has given it samples, and no faster than the clock.

    Args:
        socket: From `wire.opened`.
        say, warn: Are told of stations that come and go, and of the speed.
    """

    def __init__(
        self,
        socket: Any,
        waveform: Waveform,
        scenario: Scenario,
        seed: int,
        say: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        self._socket, self._rate, self._say, self._warn = socket, scenario.samp_rate, say, warn
        first_seed = 2 * checks.integer("seed", seed)
        self._channels = {
            node: LinkChannel(waveform, scenario, seed=first_seed + index, node=node)
            for index, node in enumerate(NODES)
        }
        self._seats: dict[str, _Seat] = {}
        self.time_s, self._is_slow = 0.0, False
        self._due = time.monotonic()
        self._window = self._due, self.time_s

    def step(self) -> None:
        self._gather()
        count = min([wire.BLOCK_LEN, *(len(seat.playing) for seat in self._seats.values())])
        sent = dict.fromkeys(NODES, np.zeros(count, np.complex64))
        for node, seat in self._seats.items():
            sent[node], seat.playing = seat.playing[:count], seat.playing[count:]
        received = {
            node: self._receive(node, sent[node], sent[far])
            for node, far in zip(NODES, reversed(NODES), strict=True)
            if node in self._seats
        }
        self._pace(count / self._rate)
        for node, samples in received.items():
            self._tell(node, samples.astype("<c8").tobytes())

    def _receive(self, node: str, own: Samples, far: Samples) -> Samples:
        if self._seats[node].has_reference:
            return np.concatenate(self._channels[node].process_with_reference(own, far))
        return self._channels[node].process(own, far)

    def _gather(self) -> None:
        """Until every station has something to play, or has gone."""
        give_up = time.monotonic() + PATIENCE_S
        while True:
            awaited = [node for node, seat in self._seats.items() if not len(seat.playing)]
            if self._socket.poll(_PROBE_MS if awaited else 0):
                peer, message, *_ = self._socket.recv_multipart()
                self._hear(peer, message[:1], message[1:])
            elif not awaited:
                return
            elif time.monotonic() < give_up:
                for node in awaited:
                    self._tell(node, b"")
            else:
                for node in awaited:
                    self._unseat(node, f"has not answered for {PATIENCE_S:g} s")

    def _hear(self, peer: bytes, kind: bytes, body: bytes) -> None:
        seat = next((seat for seat in self._seats.values() if seat.peer == peer), None)
        if kind == wire.ASK:
            wire.post(self._socket, peer, wire.RATE + wire.RATE_BODY.pack(self._rate))
        elif kind == wire.JOIN and not seat and len(body) == wire.JOIN_BODY.size:
            name, *settings = wire.JOIN_BODY.unpack(body)
            if refusal := self._seat(peer, name.decode("latin_1"), *settings):
                wire.post(self._socket, peer, wire.REFUSAL + refusal.encode())
        elif kind == wire.SAMPLES and seat:
            parts = np.frombuffer(body, "<f4", len(body) // 8 * 2)
            samples = np.nan_to_num(parts).clip(-1, 1).view("<c8")
            seat.playing = np.concatenate([seat.playing, samples])[: seat.lead_samples]

    def _seat(
        self, peer: bytes, node: str, lead_samples: int, rate: float, reference: bool
    ) -> str | None:
        """Why not, if not."""
        if node not in NODES:
            return f"it has nodes {' and '.join(NODES)} only"
        if rate != self._rate:
            return f"it runs at {self._rate:g} samples a second, and this station at {rate:g}"
        if not _MIN_LEAD <= lead_samples <= MAX_LEAD_SAMPLES:
            return f"it needs a lead of {_MIN_LEAD} to {MAX_LEAD_SAMPLES} samples"
        if node in self._seats and self._tell(node, b""):
            return f"another station is node {node} already: make one of them the other"
        self._seats[node] = _Seat(
            peer, lead_samples, reference, np.zeros(lead_samples, np.complex64)
        )
        self._say(f"Node {node} has joined")
        return None

    def _tell(self, node: str, samples: bytes) -> bool:
        """Even no samples show whether the station is still connected."""
        if not (
            is_there := wire.post(self._socket, self._seats[node].peer, wire.SAMPLES + samples)
        ):
            self._unseat(node, "has left")
        return is_there

    def _unseat(self, node: str, why: str) -> None:
        del self._seats[node]
        self._say(f"Node {node} {why}")

    def _pace(self, step_s: float) -> None:
        now = time.monotonic()
        self.time_s += step_s
        self._due = max(self._due + step_s, now - _CATCH_UP_S)
        time.sleep(max(self._due - now, 0))
        since, time_then_s = self._window
        if now - since < _SPEED_WINDOW_S:
            return
        speed, self._window = (self.time_s - time_then_s) / (now - since), (now, self.time_s)
        if speed < _SLOW and not self._is_slow:
            self._is_slow = True
            self._warn(
                f"the air runs at {speed:.2g} of real time, and the stations with it; nothing is "
                "lost, but a lower --samp-rate would keep up"
            )
        elif speed > _KEEPING_UP and self._is_slow:
            self._is_slow = False
            self._warn("the air keeps up with real time again")
