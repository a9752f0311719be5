"""Takes a radio's loop delay out of the received stream."""

import numpy as np

from . import checks
from .arrays import Samples
from .delay_search import DEFAULT_MAX_DELAY, MAX_DELAY_LIMIT, NoLock, find_echo
from .paired import PairedStream
from .waveform import Waveform, checked_waveform

_MIN_WINDOW = 8192
_WINDOWS_BETWEEN_CHECKS = 16


class Aligner(PairedStream):
    """out[n] = received[n + delay], so that the SI's blocks start where the own blocks do.

    Without a given `delay`, the stream passes as it is until the first window (8,192 samples, or
    twice `max_delay`) has been searched; then samples are dropped, or zeros put in, once. The
    search is repeated now and then, and acts only if the strongest path has left the prefix.
    """

    def __init__(
        self,
        waveform: Waveform,
        delay: int | None = None,
        max_delay: int = DEFAULT_MAX_DELAY,
        realtime: bool = False,
    ) -> None:
        self._spread = checked_waveform(waveform).max_delay
        self._max_delay = checks.integer("max_delay", max_delay, 0, MAX_DELAY_LIMIT)
        self._window = max(_MIN_WINDOW, 2 * self._max_delay)
        self._given_delay = (
            None
            if delay is None
            else checks.integer("delay", delay, -MAX_DELAY_LIMIT, MAX_DELAY_LIMIT)
        )
        super().__init__(realtime)

    def reset(self) -> None:
        super().reset()
        self.delay = self._given_delay
        self._next_search = self._window if self._given_delay is None else np.inf
        self._last_cause = ""
        self._dropped = self._lost = 0
        self._moved_at, self._dropped_before_move = 0, 0

    def output_position(self, position: int) -> int | None:
        if position >= self._position:
            return None
        if position < self._moved_at:
            return position - self._dropped_before_move
        return position - self._dropped

    def _advance(self) -> Samples | None:
        if self._position == self._next_search:
            if self.own_lead < 0 and not self._own_ended:
                return None
            self._search()

        start, stop = self._position, int(min(self._received.stop, self._next_search))
        shift = min((self.delay or 0) - self._lost - self._dropped, stop - start)
        kept = self._received.read(start + max(shift, 0), stop)
        self._dropped += shift
        self._position = stop
        self._received.forget_before(stop - self._window)
        self._own.forget_before(stop - self._window - self._max_delay - max(self.delay or 0, 0))
        return np.pad(kept, (-shift, 0)) if shift < 0 else kept

    def expect_slip(self) -> None:
        self._search_again()

    def _after_gap(self, missing: int) -> None:
        """Zeros stand in for what was lost, so that the blocks stay in step with the own ones."""
        self._lost += missing
        self._moved_at, self._dropped_before_move = self._position, self._dropped
        self._search_again()

    def _search_again(self) -> None:
        if self._given_delay is None:
            self._next_search = self._position + self._window

    def _search(self) -> None:
        start, stop = self._position - self._window, self._position
        # Around the last delay, since one slip after another can carry it out of the first range.
        centre = self.delay or 0
        lead = max(centre, 0) + self._max_delay
        try:
            echo = find_echo(
                self._received.read(start, stop),
                self._own.read(start - lead, stop),
                self._max_delay,
                own_lead=lead - centre,
                search_frequency=True,
                spread=self._spread,
            )
        except NoLock as cause:
            self._next_search += self._window
            if str(cause) != self._last_cause:
                self._last_cause = str(cause)
                self._events.append({"state": "not locked", "cause": self._last_cause})
            return

        self._next_search += _WINDOWS_BETWEEN_CHECKS * self._window
        # Half a sample of slack, as a fractional delay rounds either way.
        if self.delay is None or not -0.6 <= echo.delay <= self._spread + 0.6:
            self.delay = centre + echo.first_delay
            self._moved_at, self._dropped_before_move = self._position, self._dropped
        elif not self._last_cause:
            return
        self._last_cause = ""
        self._events.append({"state": "locked", "delay": self.delay})
