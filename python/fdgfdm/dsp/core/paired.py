"""The base of the algorithms that read the received stream beside the own, transmitted one."""

import math
from abc import ABC, abstractmethod
from collections import deque

from numpy.typing import ArrayLike

from . import checks
from .arrays import NO_SAMPLES, Samples, joined_samples
from .executors import one_blas_thread
from .history import History
from .status import Status

# 128 MiB, and over a second at 15.36 MS/s: how far TX may run ahead of RX in real time.
MAX_OWN_HISTORY = 1 << 24
# In real time, received samples go on without the own ones once this many are held.
_MAX_WAITING = 1 << 20


def checked_reference(reference: ArrayLike, received: Samples) -> Samples:
    beside = checks.samples("reference", reference)
    if len(beside) != len(received):
        raise checks.InputError(
            f"received has {len(received)} samples and reference {len(beside)}; they must match, "
            "as the two channels of one radio do"
        )
    return beside


class PairedStream(ABC):
    """Takes two streams in pieces of any lengths, and gives out what it can finish.

    Received samples are held only while the own samples that they need are missing. So the result
    does not depend on how either stream was cut, or on which of them ran ahead. With `realtime`,
    neither stream waits for the other without bound, and memory is bounded too.

    Both streams are numbered so that received[n] and own[n] belong to the same instant. A
    reference receiver's samples, if there are any, come with the received ones, one for one.

    Attributes:
        reads_ahead: Whether a search for a lost echo waits for the own samples of far later
            instants, where the echo lies if received samples have vanished. If not, it makes do.
    """

    def __init__(self, realtime: bool = False) -> None:
        self.realtime = checks.flag("realtime", realtime)
        with one_blas_thread:  # its first use starts a process, which a running stream must not
            self.reset()

    def reset(self) -> None:
        self._received, self._own, self._reference = History(), History(), History()
        self._position, self.reads_ahead = 0, not self.realtime
        self._own_ended = self._received_ended = False
        self._events: list[Status] = []
        self._behind_gap: deque[tuple[int, list[Samples]]] = deque()  # gaps, and what follows each
        self._stored = 0

    @property
    def position(self) -> int:
        """How many received samples have been dealt with."""
        return self._position

    @property
    def waiting(self) -> int:
        """The received samples that are held for want of own samples, or of time."""
        return self._stored - self._position

    @property
    def own_lead(self) -> int:
        """How far the own stream has run ahead of the received one."""
        return self._own.stop - self._position

    def process(
        self, received: ArrayLike, own: ArrayLike, reference: ArrayLike | None = None
    ) -> Samples:
        """Takes the next samples of each stream, and gives the output that is ready.

        All are flat complex64. `own` may have any length, and `reference`, a second receive
        channel, has that of `received`.
        """
        self.store(received, own, reference)
        return self.drain()

    def store(
        self, received: ArrayLike, own: ArrayLike, reference: ArrayLike | None = None
    ) -> None:
        """The first half of `process`, which only copies."""
        samples = checks.samples("received", received)
        if reference is not None:
            beside = checked_reference(reference, samples)
            self._reference.skip_to(self._stored)
            self._reference.append(beside)
        if not self._behind_gap:
            self._received.append(samples)
        elif len(samples):
            self._behind_gap[-1][1].append(samples.copy())
        self._stored += len(samples)
        self._own.append(checks.samples("own", own))
        if self.realtime:
            self._own.forget_before(self._own.stop - MAX_OWN_HISTORY)

    def drain(self, enough: float = math.inf) -> Samples:
        """The second half. It leaves the rest for the next call once it has `enough` output."""
        pieces = self._drain(enough)
        if self.realtime and self.waiting > _MAX_WAITING and self._lacks_own:
            was_ended, self._own_ended = self._own_ended, True
            pieces = self._drain(math.inf)
            self._own_ended = was_ended
        return joined_samples(pieces)

    def flush(self) -> Samples:
        """Ends the own stream, which is silence from here on, and gives out all that is held."""
        self._own_ended = True
        return self.process(NO_SAMPLES, NO_SAMPLES)

    def restart(self, missing: int | None = None) -> Samples:
        """Gives out what waits. The streams' next samples are of one instant, or `missing` off."""
        held, self._own_ended, self._received_ended = self.flush(), False, False
        self.mark_gap(self._own.stop - self._received.stop if missing is None else missing)
        self.expect_slip()
        return held

    def end_received(self) -> Samples:
        """Says that no more received samples will come, and gives out what waited only for them."""
        self._received_ended = True
        return self.process(NO_SAMPLES, NO_SAMPLES)

    def mark_gap(self, missing: int) -> None:
        """This many received samples were lost before the next one. It may be negative."""
        self._behind_gap.append((int(missing), []))

    def expect_slip(self) -> None:  # noqa: B027 (a hint, which an algorithm need not take)
        """Says that the transmitter has stumbled, so that the loop delay may have changed."""

    def output_position(self, position: int) -> int | None:
        """Where a recent received sample stands in the output, or None while it waits."""
        return position if position < self._position else None

    def take_events(self) -> list[Status]:
        """The status reports since the last call."""
        events, self._events = self._events, []
        return events

    @property
    def _has_reference(self) -> bool:
        return self._reference.stop > 0

    @property
    def _expects_more(self) -> bool:
        """Whether received samples may come that go on from the last one."""
        return not (self._received_ended or self._own_ended or self._behind_gap)

    @property
    def _lacks_own(self) -> bool:
        return self._own.stop < self._received.stop

    def _drain(self, enough: float) -> list[Samples]:
        pieces: list[Samples] = []
        count = 0
        while True:
            for piece in self._collect():
                pieces.append(piece)
                count += len(piece)
            if count >= enough:
                return pieces
            if self._position < self._received.stop:
                if (output := self._advance()) is None:
                    return pieces
                if len(output):
                    pieces.append(output)
                    count += len(output)
            elif self._behind_gap:
                self._cross_gap()
            else:
                return pieces

    def _cross_gap(self) -> None:
        missing, following = self._behind_gap.popleft()
        self._own.shift(-missing)
        self._after_gap(missing)
        for samples in following:
            self._received.append(samples)

    @abstractmethod
    def _advance(self) -> Samples | None:
        """Deals with some waiting samples and returns their output, or None if it cannot yet."""

    def _collect(self) -> list[Samples]:
        """Takes in what other paths have finished, and returns any output that waited for that."""
        return []

    def _after_gap(self, missing: int) -> None:  # noqa: B027 (only for those with a memory)
        """The own stream was renumbered, and no longer lines up with earlier received samples."""
