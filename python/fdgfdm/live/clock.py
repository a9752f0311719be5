"""The air's schedule: when each step is due, and how late the air is by its own fault."""

import time
from collections.abc import Callable

from ..dsp.core import checks

# After a stall the air hurries, to make up at most so much.
_CATCH_UP_S = 0.25
# A host is granted the air's lateness, and then less by this share of the time that passes.
_GRACE_DECAY = 0.1
_REPORT_S, _SLOW, _KEEPING_UP = 3.0, 0.9, 0.98
_LATE_S, _ON_TIME_S = 0.05, 0.02


class Clock:
    """Signal time, paced by the wall clock.

    The air's own lateness is that of an air which never waits for a host: each step adds the time
    that it took, and each step's length pays some off. So a late host cannot extend its own
    deadline, and a host that got its samples late from the air is not blamed.

    Args:
        speed: Seconds of signal in a second.
        warn: Is told when the air falls behind, and when it has recovered.
        now: The wall clock.
    """

    def __init__(
        self, speed: float, warn: Callable[[str], None], now: Callable[[], float] = time.monotonic
    ) -> None:
        self.speed = checks.number("speed", speed, 0.001, 1000)
        self._warn, self._now = warn, now
        self.time_s = self.greatest_lateness_s = self._lateness_s = self._idle_s = 0.0
        self._began = self._due = self._stepped_at = now()
        self._grace_s = 0.0
        self._report_began, self._report_peak_s = (self._began, 0.0), 0.0
        self._is_slow = self._is_late = False

    @property
    def mean_speed(self) -> float:
        return self.time_s / max(self._now() - self._began, 1e-9)

    def until_due(self, step_s: float) -> float:
        """In wall-clock seconds, until the end of a step of so much signal."""
        return self._due + step_s / self.speed - self._now()

    def until_deadline(self, step_s: float) -> float:
        """The same for the TX samples of a host that is not waited for."""
        return self.until_due(step_s) + self._grace_s

    def idle(self, wait: Callable[[float], object], seconds: float) -> None:
        """Waits through no fault of its own. What it oversleeps is its own lateness."""
        began = self._now()
        wait(seconds)
        self._idle_s += min(self._now() - began, seconds)

    def advance(self, step_s: float) -> None:
        """After a step's samples have been delivered."""
        now, length_s = self._now(), step_s / self.speed
        busy_s = now - self._stepped_at - self._idle_s
        self._lateness_s = min(max(self._lateness_s - length_s, 0) + busy_s, _CATCH_UP_S)
        self._stepped_at, self._idle_s = now, 0.0
        self.time_s += step_s
        self._due = max(self._due + length_s, now - _CATCH_UP_S)
        self._grace_s = max(self._grace_s - _GRACE_DECAY * length_s, self._lateness_s)
        self._report_peak_s = max(self._report_peak_s, self._lateness_s)
        self.greatest_lateness_s = max(self.greatest_lateness_s, self._lateness_s)
        if now - self._report_began[0] >= _REPORT_S:
            self._report(now)

    def _report(self, now: float) -> None:
        (since, time_then_s), peak_s = self._report_began, self._report_peak_s
        self._report_began, self._report_peak_s = (now, self.time_s), 0.0
        speed = (self.time_s - time_then_s) / (now - since)
        if speed < _SLOW * self.speed and not self._is_slow:
            self._is_slow = True
            self._warn(
                f"the air runs at {speed:.2g} of real time, and the stations with it; nothing is "
                "lost, but a lower --samp-rate would keep up"
            )
        elif speed > _KEEPING_UP * self.speed and self._is_slow:
            self._is_slow = False
            self._warn("the air keeps up with its clock again")
        elif peak_s > _LATE_S and not (self._is_slow or self._is_late):
            self._is_late = True
            self._warn(
                f"the air itself was up to {1e3 * peak_s:.0f} ms late, as its host is busy; "
                "the nodes' deadlines moved by as much"
            )
        self._is_late &= peak_s > _ON_TIME_S
