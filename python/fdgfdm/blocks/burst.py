"""The state of a timed burst at a USRP sink.

The sink stamps all of a burst from its `tx_time`, so after one underflow the rest is late. A B2x0
catches up by itself, and an X310 never does. Positions are device times, in samples.
"""

import math
from enum import Enum, auto


class State(Enum):
    """CLOSED -> OPEN <-> MUTED, and back to CLOSED when it is given up."""

    CLOSED = auto()
    OPEN = auto()
    MUTED = auto()
    """Interrupted for a silent slot of half duplex."""


class Burst:
    """When to give a burst up, and how long to pause before the next.

    Args:
        pauses: The shortest and the longest. A pause lets the device drain.
        brief: A burst that fails within so many samples doubles the pause.
        catch_up: For how long it may stay late.
        episode: Reports that are further apart than this are unrelated.

    Attributes:
        first: The position of its first sample.
        late_at: The latest position that is known to be late, once it must be given up.
    """

    def __init__(
        self, pauses: tuple[float, float], brief: float, catch_up: float = 0, episode: float = 0
    ) -> None:
        self._pauses, self._brief, self._catch_up, self._episode = pauses, brief, catch_up, episode
        self.state, self.first, self._pause = State.CLOSED, 0, 0
        self.late_at: int | None = None
        self._late_from = self._late_until = -math.inf

    def open(self, first: int) -> None:
        self.state, self.first = State.OPEN, first

    def note_late(self, at: int) -> None:
        """Every late packet has a report, and those of an earlier burst change nothing."""
        if self.state is State.CLOSED or at < self.first:
            return
        if at > self._late_until + self._episode:
            self._late_from = at
        self._late_until = max(at, self._late_until)
        if at >= self._late_from + self._catch_up:
            self.late_at = int(self._late_until)

    def give_up(self, now: int) -> int:
        """Closes it, and returns the pause."""
        is_brief = 0 <= now - self._catch_up - self.first < self._brief + self._pause
        least, longest = self._pauses
        self._pause = round(max(min(2 * self._pause * is_brief, longest), least))
        self.state, self.late_at, self._late_until = State.CLOSED, None, -math.inf
        return self._pause
