"""Decides when a reference receiver is used, and when its correction is fitted again."""

from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Samples, ratio_db
from ..core.executors import INLINE
from ..core.history import History
from ..core.status import ReferenceState, Status
from .clipping import clipped
from .delay_search import DelaySearch
from .nuisance import blanked
from .reference_fit import REACH, Correction, Streams, Unusable, fit_correction

MEMORY = 1 << 16
"""The most samples that a fit reads: a far end spoils it by about 20 parts in so many."""

_HOP = 4096
_MIN_FIT_LEN, _CHECK_LEN = 2048, 4096
# Fits are costly, so they are spaced out, from the first to the second, while nothing changes.
_FIRST_SPACING, _LAST_SPACING = 1 << 14, 1 << 24
_MAX_CLIPPED_SHARE = 1e-3
# A correction whose gain is this far off is dropped at once; or fitted again, at most this often.
_MAX_GAIN_ERROR, _STALE_GAIN_ERROR, _STALE_SPACING = 0.1, 0.02, 1 << 17
# Against the received stream: so large a change is a cable that has been plugged in.
_LEVEL_CHANGE_DB = 6.0


class ReferenceStage:
    """Takes what the own samples cannot predict out of the received stream."""

    def __init__(self, learn: Executor = INLINE.learn) -> None:
        self._learn = learn
        self._state: ReferenceState = "training"
        self._cause, self._level_db = "", 0.0
        self._correction: Correction | None = None
        self._corrected = History()
        self.begin_at(0)

    def begin_at(self, position: int) -> None:
        """Earlier samples are out of date, or do not line up with the own stream."""
        self._job: Future[Correction | tuple[Any, ...]] | None = None
        self._valid_from = self._fit_at = self._fitted_at = position
        self._spacing, self._is_stale = _FIRST_SPACING, False

    @property
    def is_used(self) -> bool:
        return self._correction is not None

    def status(self) -> Status:
        report = Status(reference=self._state)
        if self._cause:
            report["warning"] = f"going on without the reference ({self._state}): {self._cause}"
        return report

    def update_model(
        self, streams: Streams, start: int, stop: int, search: DelaySearch, adapt: bool = True
    ) -> bool:
        """Checks these samples, and fits if that is due. Returns whether the correction changed."""
        before, start = self._correction, max(start, self._valid_from)
        try:
            if stop - start >= _MIN_FIT_LEN // 4:
                self._check(streams, start, stop)
            if adapt and self._job is None and stop >= self._fit_at:
                self._start_fit(streams, stop, search)
            if adapt and self._job is not None and self._job.done():
                found, self._job = self._job.result(), None
                if not isinstance(found, Correction):
                    raise Unusable(*found)
                self._correction, self._state, self._cause = found, "in use", ""
        except Unusable as fault:
            self.give_up(*fault.args)
            self._valid_from = stop
        return (before and before.taps) is not (self._correction and self._correction.taps)

    def give_up(self, state: ReferenceState, cause: str) -> None:
        self._correction, self._job, self._state, self._cause = None, None, state, cause

    def correct(self, streams: Streams, start: int, stop: int) -> Samples:
        if self._correction is None:
            return streams.received.read(start, stop)
        return self._correction.apply(streams, start, stop)

    def share_at_fault(self, streams: Streams, start: int, stop: int) -> float:
        """Of these samples, those that a correction in use lets pass as they are."""
        return self._correction.misfit(streams, start, stop)[0] if self._correction else 0.0

    def read(self, streams: Streams, start: int, stop: int) -> Samples:
        """As `correct`, on a fixed grid: the result does not depend on how the reads are cut."""
        if self._correction is None:
            return streams.received.read(start, stop)
        done = self._corrected
        while done.stop < min(stop, streams.received.stop):
            end = min(_next_hop(done.stop + 1), streams.received.stop)
            done.append(self._correction.apply(streams, done.stop, end))
        return done.read(start, stop)

    def readable(self, received_stop: float, own_stop: float) -> float:
        """How far `read` can go when the streams have come so far."""
        if self._correction is None:
            return np.inf
        model = self._correction.model
        own_lead = min(model.full.lags.start, model.linear.lags.start, 0)
        stop = min(received_stop, own_stop + own_lead) - REACH
        return stop // _HOP * _HOP if stop < np.inf else stop

    def read_from(self, position: int) -> None:
        """Has `read` begin anew there."""
        self._corrected = History(position)

    def forget_before(self, position: int) -> None:
        self._corrected.skip_to(position)
        self._corrected.forget_before(position)

    def _check(self, streams: Streams, start: int, stop: int) -> None:
        reference = streams.reference.read(start, stop)
        if (share := clipped(reference).mean()) > _MAX_CLIPPED_SHARE:
            self.begin_at(stop)
            raise Unusable("clipped", f"{share:.1%} of its samples sit on a rail; lower its gain")
        start = max(start, stop - _CHECK_LEN)
        if (correction := self._correction) is None:
            heard = (blanked(each.read(start, stop)).astype(complex).var() for each in streams[:2])
            level_db = ratio_db(*heard)
            if abs(level_db - self._level_db) > _LEVEL_CHANGE_DB and self._job is None:
                self._level_db, self._fit_at = level_db, min(self._fit_at, stop + _FIRST_SPACING)
            return
        self._correction = replace(correction, model=correction.model.with_rail_of(reference))
        at_fault, gain_error = correction.misfit(streams, start, stop - REACH)
        if at_fault > 0.5 or gain_error > _MAX_GAIN_ERROR:
            self.begin_at(stop)
            raise Unusable("training", "")
        if gain_error > _STALE_GAIN_ERROR and not self._is_stale:
            self._is_stale, self._fit_at = (
                True,
                max(stop + MEMORY, self._fitted_at + _STALE_SPACING),
            )

    def _start_fit(self, streams: Streams, stop: int, search: DelaySearch) -> None:
        start, stop = max(self._valid_from, stop - MEMORY), stop - 2 * REACH
        lag = round(search.last.delay) if search.last else 0
        if stop - start < _MIN_FIT_LEN:
            return
        if np.count_nonzero(streams.own.read(start - lag, stop - lag)) < _MIN_FIT_LEN:
            return
        earlier, is_full = self._correction, stop - start > MEMORY - 4 * REACH
        self._spacing = min(self._spacing * (8 if earlier and is_full else 2), _LAST_SPACING)
        self._fitted_at, self._fit_at, self._is_stale = stop, stop + self._spacing, False
        held = Streams(*(each.until(each.stop) for each in streams))
        self._job = self._learn.submit(_fit, held, start, stop, search, earlier)


def _fit(*arguments: Any) -> Correction | tuple[Any, ...]:
    """Or why there is none. An exception in a future would keep the streams in a cycle."""
    try:
        return fit_correction(*arguments)
    except Unusable as fault:
        return fault.args


def _next_hop(position: int) -> int:
    return -(-position // _HOP) * _HOP
