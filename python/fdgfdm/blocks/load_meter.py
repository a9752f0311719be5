"""Measures how much of its host's time a station needs, and says what it has had to leave out."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

_WINDOW_S, _WINDOWS = 0.1, 30
# A training or a stall makes it fall behind once or twice, and an overload all the time.
_SHORT_WINDOWS = 3


class TimedExecutor(Executor):
    """Adds up how long another executor's jobs take."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self.busy_s = executor, 0.0

    def submit(self, work: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        def timed() -> Any:
            began = time.perf_counter()
            try:
                return work(*args, **kwargs)
            finally:
                self.busy_s += time.perf_counter() - began

        return self._executor.submit(timed)


class _Totals(NamedTuple):
    samples: int = 0
    busy_s: float = 0.0
    skipped_samples: int = 0
    dropped_retries: int = 0


class LoadMeter:
    """Keeps running totals at the ends of the last few windows of signal time."""

    def __init__(self, samp_rate: float) -> None:
        self._rate = samp_rate
        self._totals = deque([_Totals()], maxlen=_WINDOWS + 1)
        self._longest_s = deque([0.0], maxlen=2)

    def note_call(self, call_s: float) -> None:
        self._longest_s[-1] = max(self._longest_s[-1], call_s)

    def is_due(self, samples: int) -> bool:
        return samples - self._totals[-1].samples >= _WINDOW_S * self._rate

    def end_window(self, samples: int, busy_s: float, status: Mapping[str, Any]) -> None:
        """All are totals since the start."""
        counts = (status.get(key, 0) for key in _Totals._fields[2:])
        self._totals.append(_Totals(samples, busy_s, *counts))
        self._longest_s.append(0.0)

    def status(self) -> dict[str, Any]:
        totals, report = list(self._totals), {"longest_call_ms": 1e3 * max(self._longest_s)}
        before, last = totals[max(len(totals) - 2, 0)], totals[-1]
        load = (last.busy_s - before.busy_s) * self._rate / max(last.samples - before.samples, 1)
        return (
            report | {"load": load} | ({"load_warning": why} if (why := _shortage(totals)) else {})
        )


def _shortage(totals: list[_Totals]) -> str:
    first, last = totals[0], totals[-1]
    if len({each[2:] for each in totals}) <= _SHORT_WINDOWS:
        return ""
    if skipped := last.skipped_samples - first.skipped_samples:
        share = skipped / (last.samples - first.samples)
        return (
            f"short of time: the receiver has lately skipped {min(share, 1):.0%} of the samples; "
            "lower the sample rate"
        )
    return "short of time: frames that fail get fewer passes; lower the sample rate or the mode"
