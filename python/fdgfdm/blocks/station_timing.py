"""When a station's samples are due at a radio that keeps time.

Positions here are device times, in samples from the first received one.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt

from ..dsp.core.arrays import Samples
from .burst import Burst, State
from .radio_events import WINDOW_S, RadioEvents, message_time, time_tag

_LONGEST_PAUSE_S = 0.5
_BRIEF_BURST_LEADS = 16
# One stall of the host can cost three bursts, as it learns only from each how late it is.
_FAILURES_OF_A_SHORT_LEAD = 5
# A silence of so many samples ends a burst. Zeros flush the filters first, and the next burst's
# give the amplifier time to settle.
_MIN_SILENCE, _PADDING = 512, np.zeros(128, np.complex64)

Tagged = tuple[Samples, dict[str, Any]]
"""Samples for the sink, and the tags of the first."""


class StationTiming(RadioEvents):
    """The radio's events, and the burst that follows from them.

    Attributes:
        stop: The position after the last sample that was given to the sink.
    """

    samp_rate: float

    def __init__(self, samp_rate: float, lead_samples: int) -> None:
        super().__init__(samp_rate)
        self._lead = lead_samples
        self._failures: deque[int] = deque(maxlen=_FAILURES_OF_A_SHORT_LEAD)
        self.counts["burst_restarts"] = 0
        self.start()

    def start(self) -> None:
        super().start()
        pauses = self._lead // 4, _LONGEST_PAUSE_S * self.samp_rate
        self.burst = Burst(pauses, _BRIEF_BURST_LEADS * self._lead)
        self.keeps_time, self.stop = False, 0
        self._first_missing = 0

    def position(self, offset: int) -> int:
        """Of the received sample with this offset, which is not before the latest tag."""
        return offset + (self._missing or 0)

    def tx_time(self, position: int) -> Any:
        return time_tag(self._start or (0, 0.0), position / self.samp_rate + self._off_grid_s)

    @property
    def has_failed(self) -> bool:
        return self.burst.late_at is not None

    def count_message(self, message: Any, position: int | None) -> bool:
        is_fault = super().count_message(message, None if self.keeps_time else position)
        if is_fault and self._start is not None:
            time_s = message_time(message, self._start)
            self.burst.note_late(
                self.burst.first if time_s is None else round(time_s * self.samp_rate)
            )
        return is_fault

    def next_burst(self, offset: int, backlog: int, received: int) -> int | None:
        """Where a new burst must begin, or None if the open one can go on.

        Args:
            offset: Of the next received sample to be processed.
            backlog: How many wait, from that one on.
            received: How many were processed, from the first start.
        """
        position, lead = self.position(offset), self._lead
        now = max(position + backlog, self.burst.late_at or position)
        has_jumped = self.position(0) != self._first_missing
        if self.burst.state is State.CLOSED:
            first = position + lead if backlog <= lead else now + lead
        elif has_jumped or self.has_failed or max(position + lead, self.stop) < now:
            is_set_back = self.position(0) < self._first_missing
            first = max(now + lead, now if is_set_back else self.stop + 1) + self.burst.give_up(now)
            self.counts["burst_restarts"] += 1
            if not has_jumped:
                self._failures.append(received)
        else:
            return None
        self.burst.open(first)
        self.stop, self._first_missing = first + 1, self.position(0)
        return first

    def cut(self, tx: Samples, has_slots: bool) -> Iterator[Tagged]:
        """The next samples of the burst. If it `has_slots`, the transmitter is off between them."""
        origin, done = self.stop, 0
        self.stop += len(tx)
        edges = np.flatnonzero(np.diff(tx != 0, prepend=True, append=True) if has_slots else ())
        for start, stop in edges.reshape(-1, 2).tolist():
            if stop - start >= _MIN_SILENCE or (self.burst.state is State.MUTED and not start):
                yield from self._resumed(origin + done, tx[done:start])
                if self.burst.state is State.OPEN:
                    yield from ((_PADDING[1:], {}), (_PADDING[:1], {"tx_eob": pmt.PMT_T}))
                self.burst.state, done = State.MUTED, stop
        yield from self._resumed(origin + done, tx[done:])

    def _resumed(self, position: int, samples: Samples) -> Iterator[Tagged]:
        if len(samples) and self.burst.state is State.MUTED:
            self.burst.state = State.OPEN
            yield _PADDING, {"tx_sob": pmt.PMT_T, "tx_time": self.tx_time(position - len(_PADDING))}
        yield samples, {}

    def _slow_host(self, samples: int) -> str:
        failures = self._failures
        if len(failures) == failures.maxlen and samples - failures[0] < WINDOW_S * self.samp_rate:
            return (
                f"the lead of {1e3 * self._lead / self.samp_rate:.3g} ms is too short for this "
                f"host ({len(failures)} bursts fell behind within {WINDOW_S:g} s); raise "
                "lead_samples, or lower the rate"
            )
        return super()._slow_host(samples)
