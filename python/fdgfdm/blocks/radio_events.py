"""What a UHD source and sink tell of their streams: time tags, and messages about faults."""

from collections import deque
from collections.abc import Sequence
from time import monotonic
from typing import Any, NamedTuple

import pmt

from ..dsp import InputError
from ..dsp.core import checks
from ..dsp.core.paired import MAX_OWN_HISTORY

WAITING_RADIO = pmt.intern("fdgfdm.radio_source")
"""The source id in the tags of a radio whose clock waits for TX samples."""
# UHD's event codes, and the counter for each. "burst_ack" is no fault.
_TX_COUNTERS = {
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "time_error": "late_packets",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
}
_RATE_TOLERANCE = 1e-6
# A sound host has a stray fault in minutes, and one that is too slow has them all the time.
_FAULTS_OF_A_SLOW_HOST, WINDOW_S = 3, 5.0
_RATE_IF_UNKNOWN = 1e6
# Late packets that follow a fault within this time belong to it: one stall can make hundreds.
_LATE_RUN_S = 0.5
_MAX_RECENT_FAULTS = 4096
# A stall is reported within a second, and again at this pace.
STALL_S = 0.75
# A timed start is a second or so ahead, and deserves no line in the log.
LOGGED_STALL_S = 2.0
# An X310 reports each late packet up to 200 times, and the latest report says all that is needed.
MOST_WAITING_FAULTS = 64

# Whole seconds and a fraction, as UHD has it: one double cannot count samples since 1970.
Time = tuple[int, float]


class _Fault(NamedTuple):
    position: int
    """How many samples had been received, from the first start."""
    lost_samples: int


class RadioEvents:
    """Counts the radio's faults, and turns its time tags into numbers of missing samples.

    Args:
        samp_rate: The rate that the flowgraph assumes; None to take the radio's `rx_rate`.
        start_time: The device time of the first own sample; None if RX started with it.
    """

    def __init__(self, samp_rate: float | None = None, start_time: float | None = None) -> None:
        self._asked_rate = None if samp_rate is None else checks.positive("samp_rate", samp_rate)
        self.samp_rate = self._asked_rate
        self.set_start_time(start_time)
        self.keeps_time = False  # whether it has given an rx_time
        self._start: Time | None = None
        self._missing: int | None = None  # own position less received position
        # After an overflow a USRP goes on at a tick of its master clock, between two samples.
        self._off_grid_s = 0.0
        self._rate_problem = self._time_problem = ""
        self._late_run_until = self._samples_due_at = 0.0
        self._recent_faults: deque[_Fault] = deque(maxlen=_MAX_RECENT_FAULTS)
        self.counts = dict.fromkeys(("gaps", "lost_samples", *_TX_COUNTERS.values()), 0)

    def set_start_time(self, start_time: float | None) -> None:
        """As in UHD, it holds for the next start only."""
        self._next_start: Time | None = None
        if start_time is not None:
            seconds, fraction = divmod(checks.number("start_time", start_time, 0), 1)
            self._next_start = int(seconds), fraction

    def expect_samples_in(self, seconds: float) -> None:
        """Until then, silence is no stall."""
        self._samples_due_at = monotonic() + seconds

    def silence_s(self, since: float) -> float:
        """For how long samples have been overdue, if none has come since that `monotonic` time."""
        return monotonic() - max(since, self._samples_due_at)

    def start(self) -> None:
        """Both streams begin, and the tags' offsets with them. A pause before that is no gap."""
        self._start, self._next_start = self._next_start, None
        self._missing, self._time_problem = None, ""

    def gaps(self, tags: Sequence[Any], origin: int) -> list[tuple[int, int]]:
        """(offset, samples lost before it) for each `rx_time` that disagrees with the count.

        `origin` is how many samples were received before the latest start.
        """
        found = []
        # A sample's rate is needed to read its time.
        for tag in sorted(tags, key=lambda tag: (tag.offset, str(tag.key) != "rx_rate")):
            if str(tag.key) == "rx_rate" and pmt.is_number(tag.value):
                self._note_rate(pmt.to_double(tag.value))
            elif str(tag.key) == "rx_time" and (missing := self._newly_missing(tag, origin)):
                found.append((tag.offset, missing))
        return found

    def count_message(self, message: Any, position: int | None) -> bool:
        """Counts what a sink's `async_msgs` reports, and says whether TX may have slipped.

        With no `position`, the fault is not taken for a sign of a slow host.
        """
        counters = fault_counters(message)
        for counter in counters:
            self.counts[counter] += 1
            if counter == "sequence_errors" or position is None:
                continue
            if counter == "underflows" or position >= self._late_run_until:
                self._recent_faults.append(_Fault(position, 0))
            self._late_run_until = position + _LATE_RUN_S * (self.samp_rate or _RATE_IF_UNKNOWN)
        return bool(counters)

    def status(self, samples: int) -> dict[str, Any]:
        """The counts, and what they suggest is wrong after this many received samples."""
        problem = self._rate_problem or self._time_problem or self._slow_host(samples)
        return self.counts | ({"radio_warning": problem} if problem else {})

    def _slow_host(self, samples: int) -> str:
        window = min(samples, WINDOW_S * (self.samp_rate or _RATE_IF_UNKNOWN))
        # Copied first, as another thread may be asking.
        faults = [each for each in self._recent_faults.copy() if each.position >= samples - window]
        if len(faults) < _FAULTS_OF_A_SLOW_HOST:
            return ""
        problem = (
            f"the host is too slow for the radio ({len(faults)} gaps, underflows and late packets "
            f"within {WINDOW_S:g} s)"
        )
        if self.samp_rate and (lost := sum(each.lost_samples for each in faults)) > window / 100:
            kept_msps = self.samp_rate * window / (window + lost) / 1e6
            problem += f": it keeps up with about {kept_msps:.3g} MS/s"
        return problem + '; lower the rate ("fdgfdm bench" gives the highest that it sustains)'

    def _note_rate(self, rate: float) -> None:
        if not 0 < rate < 1e12:
            return
        self.samp_rate, self._rate_problem = rate, ""
        if self._asked_rate and abs(rate / self._asked_rate - 1) > _RATE_TOLERANCE:
            self._rate_problem = (
                f"wrong rate: the radio runs at {rate / 1e6:.6g} MS/s, "
                f"not {self._asked_rate / 1e6:.6g}; use a master clock that is a multiple of that"
            )

    def _newly_missing(self, tag: Any, origin: int) -> int:
        time = time_of(tag.value)
        if time is None or self.samp_rate is None:
            return 0
        if self._start is None:
            self._start = time[0], time[1] - tag.offset / self.samp_rate
        elapsed = (time[0] - self._start[0]) + (time[1] - self._start[1])
        missing = round(elapsed * self.samp_rate) - tag.offset
        is_first, new = self._missing is None, missing - (self._missing or 0)
        self._missing, self.keeps_time = missing, True
        self._off_grid_s = elapsed - round(elapsed * self.samp_rate) / self.samp_rate
        if abs(new) > 64 * MAX_OWN_HISTORY:
            self._time_problem = (
                f"rx_time is {new / self.samp_rate:.3g} s off the start time, and is ignored"
            )
            return 0
        if new and not is_first:
            self.counts["gaps"] += 1
            self.counts["lost_samples"] += max(new, 0)
            self._recent_faults.append(_Fault(origin + tag.offset, max(new, 0)))
        return new


def fault_counters(message: Any) -> set[str]:
    """The counters of the faults that a sink's async message reports."""
    report = pmt.cdr(message) if pmt.is_pair(message) else pmt.PMT_NIL
    codes = (
        pmt.dict_ref(report, pmt.intern("event_code"), pmt.PMT_NIL)
        if pmt.is_dict(report)
        else pmt.PMT_NIL
    )
    if not pmt.is_pair(codes):
        raise InputError("it is not a USRP sink's async message")
    names = (str(pmt.nth(index, codes)) for index in range(pmt.length(codes)))
    return {_TX_COUNTERS[name] for name in names if name in _TX_COUNTERS}


def message_time(message: Any, start: Time) -> float | None:
    """In seconds from `start`, if the sink's message tells."""
    time = pmt.dict_ref(pmt.cdr(message), pmt.intern("time_spec"), pmt.PMT_NIL)
    if not pmt.is_pair(time):
        return None
    seconds, fraction = pmt.to_python(time)
    return seconds - start[0] + fraction - start[1]


def time_tag(start: Time, later_s: float) -> Any:
    """The value of an `rx_time` or a `tx_time`."""
    whole, fraction = divmod(start[1] + later_s, 1)
    return pmt.make_tuple(pmt.from_uint64(start[0] + int(whole)), pmt.from_double(fraction))


def stall_cause(has_received: bool) -> str:
    if has_received:
        return "the received samples have stopped; check the radio, or whatever feeds it"
    return "no sample has come from the radio; check its connection and its start time"


def time_of(value: Any) -> Time | None:
    if not (pmt.is_tuple(value) and pmt.length(value) == 2):
        return None
    seconds, fraction = pmt.to_python(value)
    usable = isinstance(seconds, int) and isinstance(fraction, float) and abs(fraction) < 1e9
    return (seconds, fraction) if usable else None
