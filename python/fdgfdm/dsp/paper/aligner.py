"""Takes a radio's loop delay out of the received stream."""

import math
from concurrent.futures import Future
from functools import partial

import numpy as np

from ..core import checks
from ..core.arrays import Samples
from ..core.executors import INLINE, Executors
from ..core.interpolation import HALF_WIDTH, fractional_delay_taps
from ..core.paired import PairedStream
from ..core.signals import fir
from ..modem.waveform import Waveform, checked_waveform
from ..si.delay_search import DEFAULT_MAX_DELAY, MAX_DELAY_LIMIT, DelaySearch, Echo, NoLock
from ..si.supervisor import Fit, Supervisor

_MIN_WINDOW = 8192
_WINDOWS_BETWEEN_CHECKS = 16
# Multipath moves the measured peak this much, so a smaller fraction is not worth a filter.
_MIN_FRACTION = 0.15


class Aligner(PairedStream):
    """out[n] = received(n + delay), so that the SI's blocks start where the own blocks do.

    A fraction of a sample is taken out too, as GFDM's subsymbols leak into each other with it; the
    last 16 samples of a finite stream then stay in the interpolator.

    Without a given `delay`, the stream passes as it is until the first window (8,192 samples, or
    twice `max_delay`) has been searched; then samples are dropped, or zeros put in, once. The
    search is repeated now and then, and acts only if the strongest path has moved.

    Args:
        executors: Where it searches. On a thread, the stream goes on meanwhile.
    """

    def __init__(
        self,
        waveform: Waveform,
        delay: float | None = None,
        max_delay: int = DEFAULT_MAX_DELAY,
        realtime: bool = False,
        executors: Executors = INLINE,
    ) -> None:
        self._learn = executors.learn
        self._spread = checked_waveform(waveform).max_delay
        self._max_delay = checks.integer("max_delay", max_delay, 0, MAX_DELAY_LIMIT)
        self._window = max(_MIN_WINDOW, 2 * self._max_delay)
        self._is_given = delay is not None
        self._given_delay = (
            None
            if delay is None
            else checks.number("delay", delay, -MAX_DELAY_LIMIT, MAX_DELAY_LIMIT)
        )
        super().__init__(realtime)

    def reset(self) -> None:
        """Forgets both streams, and any delay that it has found."""
        super().reset()
        self._next_search = math.inf if self._is_given else self._window
        search = DelaySearch(self._max_delay, spread=self._spread)
        self._supervisor = Supervisor[Echo | None](self._learn, search, None)
        self._dropped = self._lost = 0
        self._move_to(self._given_delay)

    def output_position(self, position: int) -> int | None:
        if position >= self._position:
            return None
        dropped = self._dropped_before_move if position < self._moved_at else self._dropped
        return position - dropped + int(np.argmax(abs(self._taps)))

    def expect_slip(self) -> None:
        if not self._is_given:
            self._next_search = self._position + self._window
            self._supervisor.expect_slip()
            self._supervisor.drop_job()

    def _after_gap(self, missing: int) -> None:
        """Zeros stand in for what was lost, so that the blocks stay in step with the own ones."""
        self._lost += missing
        self._move_to(self.delay)
        self.expect_slip()

    def _move_to(self, delay: float | None) -> None:
        self.delay = delay
        self._moved_at, self._dropped_before_move = self._position, self._dropped
        self._to_drop, self._taps = math.ceil(delay or 0), np.ones(1, np.complex64)
        if fraction := self._to_drop - (delay or 0):
            # The filter delays the stream up to a whole number, and by its own half length.
            self._taps = fractional_delay_taps(fraction)
            self._to_drop += HALF_WIDTH - 1

    def _advance(self) -> Samples | None:
        if self._position == self._next_search:
            if self._own.stop < self._own_stop(self.reads_ahead) and not self._own_ended:
                return None
            self._start_search()
        if job := self._supervisor.finished_job():
            self._take_result(job)

        start, stop = self._position, int(min(self._received.stop, self._next_search))
        shift = min(self._to_drop - self._lost - self._dropped, stop - start)
        kept = self._received.read(start + max(shift, 0) - len(self._taps) + 1, stop)
        if len(self._taps) > 1:
            kept = fir(kept, self._taps)
        self._dropped += shift
        self._position = stop
        self._received.forget_before(stop - self._window)
        self._own.forget_before(stop - self._window - self._supervisor.search_at(stop).own_memory)
        return np.pad(kept, (-shift, 0)) if shift < 0 else kept

    def _own_stop(self, wide: bool) -> int:
        """How far the own stream counts for a search now. A lost echo may lie well ahead."""
        search = self._supervisor.search_at(self._position)
        earliest = search.delays.start if wide and search.is_lost else self.delay or 0
        return self._position - min(math.floor(earliest), 0)

    def _start_search(self) -> None:
        start, own = self._position - self._window, self._own.until(self._own_stop(wide=True))
        search = self._supervisor.begin_search(self._position)
        received = self._received.read(start, self._position)
        self._supervisor.start(partial(search.find, received, own, start))
        self._next_search = math.inf

    def _take_result(self, job: Future[Echo]) -> None:
        supervisor, last_cause = self._supervisor, self._supervisor.cause
        try:
            echo = job.result()
        except NoLock as cause:
            self._next_search = self._position + self._window
            supervisor.observe(Fit.BAD, self._position)
            supervisor.missed(str(cause))
            if supervisor.cause != last_cause:
                self._events.append({"state": "not locked", "cause": supervisor.cause})
            return
        self._next_search = self._position + _WINDOWS_BETWEEN_CHECKS * self._window
        if not supervisor.is_locked:
            supervisor.acquired()
            supervisor.trained()
        if not supervisor.model or abs(echo.delay - supervisor.model.delay) > 2 * _MIN_FRACTION:
            supervisor.publish(echo, echo)
            first = echo.first_delay
            self._move_to(round(first) if abs(first - round(first)) <= _MIN_FRACTION else first)
        self._events.append({"state": "locked", "delay": self.delay or 0})
