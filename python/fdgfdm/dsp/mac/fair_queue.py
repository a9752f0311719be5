"""FQ-CoDel (RFC 8290) for datagrams: flows take turns, and each one's delay is held down."""

import math
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field

from ..phy.packets import MAX_PACKET_BYTES, joined_len

_QUANTUM_BYTES, _FLOWS = 1514, 1024
# Six times RFC 8289's. The round trip is long, and a video's key frame takes as long to drain.
# On a slow link, it is that of some round trips of full frames.
_INTERVAL_S, _MIN_INTERVAL = 0.6, 300_000
# A flow that is dropped from for a whole interval does not slow down. It may then wait this many
# times the target.
_UNRESPONSIVE_TARGETS = 3
# The queue holds so much sending time beyond the target, and at least the largest IP datagram.
_LIMIT_S, _MIN_LIMIT_BYTES = 0.5, 70_000


@dataclass(eq=False)
class _Flow:
    packets: deque[tuple[int, bytes]] = field(default_factory=deque)
    """Each after its time of arrival."""
    byte_count: int = 0
    deficit: int = 0
    drops: int = 0
    late_since: float = math.inf
    drop_at: float = math.inf


class FairQueue:
    """Times are in samples.

    Attributes:
        waiting_bytes: As they would lie in a frame.
        dropped: How many packets have been.
    """

    def __init__(self, samp_rate: float, target_s: float) -> None:
        self._interval = max(_INTERVAL_S * samp_rate, _MIN_INTERVAL)
        self._target = target_s * samp_rate
        self._limit = self._target + _LIMIT_S * samp_rate
        self._flows: dict[int, _Flow] = {}
        self._new: deque[int] = deque()
        self._old: deque[int] = deque()
        self._count = self.waiting_bytes = self.dropped = 0

    def __len__(self) -> int:
        return self._count

    def add(self, payload: bytes, flow: Hashable, now: int, samples_a_byte: float) -> None:
        """If the queue is then too long, the longest flow loses its oldest packets."""
        if (key := hash(flow) % _FLOWS) not in self._flows:
            self._flows[key] = _Flow(deficit=_QUANTUM_BYTES)
            self._new.append(key)
        self._flows[key].packets.append((now, payload))
        self._resize(self._flows[key], payload, 1)
        while self.waiting_bytes > max(self._limit / samples_a_byte, _MIN_LIMIT_BYTES):
            self._drop(max(self._flows.values(), key=lambda each: each.byte_count))

    def peek(self, now: int) -> tuple[bytes, bool] | None:
        """The packet whose turn it is, and whether its flow is a sparse one."""
        while turns := self._new or self._old:
            flow = self._flows[turns[0]]
            self._control_delay(flow, now)
            if flow.packets and flow.deficit > 0:
                return flow.packets[0][1], turns is self._new
            key = turns.popleft()
            if flow.packets or turns is self._new:  # or a flow could stay new, and starve the rest
                flow.deficit += _QUANTUM_BYTES * (flow.deficit <= 0)
                self._old.append(key)
            else:
                del self._flows[key]
        return None

    def pop(self) -> bytes:
        """What `peek` gave."""
        flow = self._flows[(self._new or self._old)[0]]
        flow.deficit -= len(payload := self._take(flow)) + 1
        return payload

    def _control_delay(self, flow: _Flow, now: int) -> None:
        while flow.byte_count > MAX_PACKET_BYTES:
            if (age := now - flow.packets[0][0]) <= self._target:
                break
            if flow.late_since > now:
                flow.late_since, flow.drop_at, flow.drops = now, now + self._interval, 0
            if now >= flow.drop_at:
                flow.drops += 1
                flow.drop_at = now + self._interval / math.sqrt(flow.drops + 1)
            elif (
                now < flow.late_since + 2 * self._interval
                or age <= _UNRESPONSIVE_TARGETS * self._target
            ):
                return
            self._drop(flow)
        flow.late_since = math.inf

    def _drop(self, flow: _Flow) -> None:
        self._take(flow)
        self.dropped += 1

    def _take(self, flow: _Flow) -> bytes:
        _, payload = flow.packets.popleft()
        self._resize(flow, payload, -1)
        return payload

    def _resize(self, flow: _Flow, payload: bytes, sign: int) -> None:
        change = sign * joined_len([len(payload)])
        flow.byte_count += change
        self.waiting_bytes += change
        self._count += sign
