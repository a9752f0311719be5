"""Half duplex by time division (TDD), and the choice between that and full duplex.

Node a keeps the schedule. Its frames grant node b a slot each, well ahead, and node b sends in
nothing else. So a grant that is lost costs a slot, and never a collision. Times are in samples of
the station's own TX stream.
"""

import bisect
import math
from collections import deque
from typing import NamedTuple

from .control import MAX_GRANT_START, MAX_NOTICE, Grant, Quality, Request
from .rate import Modes

# By their codes, in units. The longest holds any frame.
_SLOTS = (0, 2, 4, 8, 16, 24, 32, 64)
_UNIT_S, _UNIT_OVERHEADS = 0.001, 1.5
_NOTICE_UNITS, _STARTS_A_UNIT = 4, 4
# For the rounding of a grant's start, and the paths' delays there and back.
_GUARD_UNITS = 0.5
# Beside an idle station a slot is long enough for a first packet.
_IDLE_SLOT = 2
# A busy station's slot lasts about this long, and no more frames than a report covers.
_BUSY_S, _LEAST_BUSY_SLOT, _MOST_BUSY_FRAMES = 0.032, 4, 20

# What guards and unfilled slots leave of half duplex.
_TDD_EFFICIENCY = 0.9
_HYSTERESIS_BITS = 0.15
# The two rates are compared over so long; but no slower than in so many full frames.
_AVERAGING_S, _MIN_AVERAGING_FRAMES = 0.15, 8
# The duplex that is not in use gets the benefit of the doubt: so many dB for each doubling of the
# time since it was, in units of so many averaging times. That makes trials ever rarer.
_OPTIMISM_DB, _OPTIMISM_TIMES = 3.0, 40


class Slot(NamedTuple):
    start: int
    stop: int


class Schedule:
    """Node b's slots, as either station knows them.

    Args:
        overhead, full_len: The samples of a frame's preamble and header, and of a full frame.

    Attributes:
        is_half: Whether they are in force.
    """

    def __init__(self, samp_rate: float, overhead: int, full_len: int) -> None:
        self._unit = round(max(_UNIT_S * samp_rate, _UNIT_OVERHEADS * overhead))
        self._guard, self._full_len = round(_GUARD_UNITS * self._unit), full_len
        busy_units = min(_BUSY_S * samp_rate, _MOST_BUSY_FRAMES * full_len) / self._unit
        self._busy_slot = max(bisect.bisect(_SLOTS, round(busy_units)) - 1, _LEAST_BUSY_SLOT)
        self._slots: deque[Slot] = deque()
        self.is_half = False

    @property
    def longest_slot(self) -> int:
        return _SLOTS[-1] * self._unit

    @property
    def busy_slot(self) -> int:
        return _SLOTS[self._busy_slot] * self._unit

    def slot_for(self, traffic: float, frame_len: int) -> int:
        """The code of a slot for so many samples of traffic, whose next frame is that long."""
        wanted, least = (
            bisect.bisect_left(_SLOTS, (each + self._guard) / self._unit)
            for each in (traffic, frame_len)
        )
        return min(max(min(wanted, self._busy_slot), least), len(_SLOTS) - 1) if traffic else 0

    def is_busy(self, slot: int) -> bool:
        return slot >= self._busy_slot

    def notice_for(self, samples: float) -> int:
        return min(math.ceil(samples / (_NOTICE_UNITS * self._unit)), MAX_NOTICE)

    def use(self, is_half: bool) -> None:
        self.is_half = is_half
        if not is_half:
            self._slots.clear()

    def opening(self, now: int, is_master: bool) -> tuple[float, float]:
        """When this station may next send, and until when."""
        slots = self._slots
        while len(slots) > 1 and slots[0].stop <= now:  # the next is planned from the last
            slots.popleft()
        if not self.is_half:
            return now, math.inf
        if not is_master:
            usable = (each for each in slots if each.stop - self._guard > now)
            start, stop = next(usable, (math.inf, math.inf))
            return max(start, now), stop - self._guard
        for start, stop in slots:
            if now < start:
                return now, start
            now = max(now, stop)
        return now, math.inf

    def is_due(self, now: int, own: int, far: Request) -> bool:
        """Whether a frame that starts now must bring a new grant, as the next might be too late.

        `own` is the code of the slot that node a needs.
        """
        coming = next((each for each in self._slots if each.start > now), None)
        if coming is None:
            return True
        own_len = self._slot_len(own, far.slot)
        start, notice = self._slots[-1].stop + own_len, self._notice(far)
        is_in_reach = self._steps(start - now) <= MAX_GRANT_START
        return is_in_reach and start < coming.stop + min(own_len, self._full_len) + notice

    def grant(self, now: int, stop: int, own: int, far: Request) -> Grant:
        """For node a's frame from `now` to `stop`: a new slot if one is due, or else the last."""
        if self.is_due(now, own, far):
            after = self._slots[-1].stop + self._slot_len(own, far.slot) if self._slots else 0
            start = max(after, stop + self._notice(far))
            self._slots.append(Slot(start, start + self._slot_len(far.slot, own)))
        start, end = self._slots[-1]
        steps = min(self._steps(start - now), MAX_GRANT_START)
        return Grant(_SLOTS.index((end - start) // self._unit), steps)

    def accept(self, grant: Grant, frame_start: int) -> None:
        """For node b. Starts are rounded up, so of a slot's repetitions the earliest is best."""
        start = frame_start + grant.start * self._unit // _STARTS_A_UNIT
        if self._slots and start < self._slots[-1].stop:
            start = min(start, self._slots.pop().start)
        self._slots.append(Slot(start, start + _SLOTS[grant.slot] * self._unit))

    def _steps(self, samples: int) -> int:
        return -(-samples * _STARTS_A_UNIT // self._unit)

    def _notice(self, far: Request) -> int:
        return far.notice * _NOTICE_UNITS * self._unit

    def _slot_len(self, wanted: int, others: int) -> int:
        return _SLOTS[max(wanted, 1 if others > _IDLE_SLOT else _IDLE_SLOT)] * self._unit


class DuplexChoice:
    """Node a's: whichever carries more of the traffic that there is."""

    def __init__(self, modes: Modes, samp_rate: float, full_len: int) -> None:
        self._modes = modes
        self._memory = max(_AVERAGING_S * samp_rate, _MIN_AVERAGING_FRAMES * full_len)
        self.reset()

    def reset(self) -> None:
        self._is_half, self._changed_at, self._gain_bits = False, 0, 0.0
        self._time: int | None = None

    def prefers_half(self, now: int, ways: list[Quality], arriving: float) -> bool:
        """`ways` are the directions to provide for. In full duplex, a station's reports may spoil
        frames of a one-way flow, of which the share `arriving` gets through."""
        if self._time is None:
            self._time = self._changed_at = now
        age = (now - self._changed_at) / (_OPTIMISM_TIMES * self._memory)
        doubt_db = _OPTIMISM_DB * math.log2(1 + age)
        bits, is_half = self._modes.bits, self._is_half
        full = sum(bits(each.full_db - each.margin_db + doubt_db * is_half) for each in ways)
        half = sum(bits(each.half_db - each.margin_db + doubt_db * (not is_half)) for each in ways)
        full *= arriving if len(ways) == 1 and not is_half else 1
        gain_bits = (_TDD_EFFICIENCY * half / len(ways) - full) / len(ways)
        # Where full duplex carries nothing, no further report may get through to wait for.
        kept, self._time = math.exp((self._time - now) / self._memory) * (full > 0), now
        self._gain_bits = gain_bits + kept * (self._gain_bits - gain_bits)
        if (-self._gain_bits if is_half else self._gain_bits) > _HYSTERESIS_BITS:
            self._is_half, self._changed_at = not is_half, now
        return self._is_half
