"""Joins a station's radio path to its receiver, which may run on another thread."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from functools import partial
from typing import NamedTuple

from ..core.arrays import NO_SAMPLES, Samples
from ..phy import Frame, Receiver
from .duplicate_node import DuplicateNodeWatch

# A job decodes at most one batch. With a second one queued, the receive path is never idle.
_MAX_JOBS = 2


class Progress(NamedTuple):
    """What one job has done."""

    frames: list[Frame]
    cancelled: Samples
    """The samples that it decoded, less the SI; not those that it skipped."""
    echo_delay: float | None
    """None without a lock."""
    lost: int
    """The samples of all gaps so far, which the frames' positions leave out."""


class ReceivePath:
    """Its methods are for the radio path. They only queue work, and never wait for it.

    Attributes:
        hears_far_end: If not, it looks for another station of this one's name.
    """

    def __init__(self, receiver: Receiver, watch: DuplicateNodeWatch, executor: Executor) -> None:
        self._receiver, self._watch, self._executor = receiver, watch, executor
        self._inputs: deque[Callable[[], None]] = deque()
        self._jobs: deque[Future[Progress | None]] = deque()
        self.hears_far_end = False
        self._stored = self._idle_until = 0
        # The receive path's own counts: of samples given out, and lost before the last gap.
        self._given_out = self._lost = self._gap_at = 0

    def store(self, received: Samples, own: Samples, reference: Samples | None = None) -> None:
        """The arrays must not change afterwards."""
        self._stored += len(received)
        self._inputs.append(partial(self._receiver.store, received, own, reference))

    def mark_gap(self, missing: int) -> None:
        self._inputs.append(partial(self._mark_gap, missing, self._stored))
        self._idle_until = 0

    def expect_slip(self) -> None:
        self._inputs.append(self._receiver.expect_slip)

    def poll(self) -> Iterator[Progress]:
        """Sets the receiver to work, and gives what it has finished."""
        if self._stored >= self._idle_until and len(self._jobs) < _MAX_JOBS:
            self._jobs.append(self._executor.submit(self._work))
        while self._jobs and self._jobs[0].done():
            if progress := self._jobs.popleft().result():
                yield progress

    def _mark_gap(self, missing: int, position: int) -> None:
        self._lost, self._gap_at = self._lost + missing, position
        self._receiver.mark_gap(missing)

    def _work(self) -> Progress | None:
        receiver = self._receiver
        while self._inputs:
            self._inputs.popleft()()
        cancelled, frames = receiver.drain(enough=1), receiver.take_frames()
        self._idle_until = receiver.idle_until
        if not (len(cancelled) or frames):
            return None
        receiver.take_events()
        start, self._given_out = self._given_out, self._given_out + len(cancelled)
        is_decoded = bool(len(cancelled) and cancelled[-1])  # zeros stand for skipped samples
        if self.hears_far_end or frames:
            self._watch.forget()
        elif is_decoded and start > self._gap_at:
            self._watch.search(cancelled, start + self._lost, receiver.echo_delay)
        decoded = cancelled if is_decoded else NO_SAMPLES
        return Progress(frames, decoded, receiver.echo_delay, self._lost)
