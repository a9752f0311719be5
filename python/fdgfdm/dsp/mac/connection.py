"""Who the far end is: the handshake, its restarts, and neighbours that use its name."""

import math
from enum import Enum, auto

from .control import Control, Session

# A neighbour takes the far end's place only after so many times the patience.
_LOYALTY = 10
_REMEMBERED_RUNS = 16


class Sender(Enum):
    NEIGHBOUR = auto()
    ENGAGED = auto()
    """The far end, in a frame for another station or for an earlier run of this one."""
    FAR_END = auto()


class Connection:
    """Times are in samples.

    Attributes:
        patience: After so long a silence the far end is down.
        grace: After so long a silence, a new run is taken for the far end's restart.
        is_in_doubt: Whether a new run has been heard since the far end was.
    """

    def __init__(self, patience: float, grace: float) -> None:
        self.patience, self.grace = patience, grace
        self.session = self._far_session = Session.NEW
        self.run = self.restarts = 0
        self.far_run: int | None = None
        self._heard_at = self._addressed_at = self._answered_at = -math.inf
        self.is_in_doubt = False
        # When each other run was first and last heard.
        self._others: dict[int, tuple[float, float]] = {}
        self._latest: int | None = None

    def hears(self, now: int) -> bool:
        return now - self._heard_at < self.patience

    def is_up(self, now: int) -> bool:
        return self.session is Session.OPEN and now - self._answered_at < self.patience

    def is_greeting(self, now: int) -> bool:
        """Whether the far end is trying to reach this station."""
        return now - self._addressed_at < self.patience and not self.is_up(now)

    def neighbours(self, now: int) -> int:
        """Those that have lately been heard beside the far end."""
        recent = _LOYALTY * self.patience
        return sum(
            first < self._heard_at and now - last < recent for first, last in self._others.values()
        )

    def hear(self, control: Control, now: int, is_faint: bool) -> Sender:
        """A frame `is_faint` if it is far weaker than the far end's."""
        is_new = control.session is Session.NEW
        if self.far_run not in (None, control.run):
            if not self._replaces_far_end(control.run, now, is_faint):
                return Sender.NEIGHBOUR
            self._start_again(now)
        elif is_new and self._far_session:  # a noiseless simulation draws the same run again
            self._start_again(now)
        self.far_run, self._heard_at, self.is_in_doubt = control.run, now, False
        if not is_new and control.far_run != self.run:
            return Sender.ENGAGED
        self._addressed_at, self.session = now, self.session.after_hearing(control.session)
        if self.session is Session.NEW:
            return Sender.ENGAGED
        self._far_session = control.session
        return Sender.FAR_END

    def note_report(self, latest: int, now: int) -> None:
        """One that tells of no further frame is no answer."""
        if latest != self._latest:
            self._latest, self._answered_at = latest, now

    def _replaces_far_end(self, run: int, now: int, is_faint: bool) -> bool:
        if run not in self._others and not is_faint:
            self.is_in_doubt = True
        first, _ = self._others.pop(run, (-math.inf if is_faint else now, now))
        is_neighbour = first < self._heard_at and self.session is Session.OPEN
        if now - self._addressed_at > (_LOYALTY * self.patience if is_neighbour else self.grace):
            return True
        self._others = dict([*self._others.items(), (run, (first, now))][-_REMEMBERED_RUNS:])
        return False

    def _start_again(self, now: int) -> None:
        self.session = self._far_session = Session.NEW
        self.restarts, self._latest, self._addressed_at = self.restarts + 1, None, now
