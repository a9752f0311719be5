"""The base of the algorithms that read the received stream beside the own, transmitted one."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import NO_SAMPLES, Samples
from .history import History


class PairedStream(ABC):
    """Takes two streams in pieces of any lengths, and gives out what it can finish.

    Received samples are held only while the own samples that they need are missing. So the result
    does not depend on how either stream was cut, or on which of them ran ahead.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._received, self._own = History(), History()
        self._position = 0  # the received samples dealt with
        self._own_ended = False
        self._events: list[dict[str, Any]] = []

    @property
    def waiting(self) -> int:
        """The received samples that are held for want of own samples."""
        return self._received.stop - self._position

    @property
    def own_lead(self) -> int:
        """How far the own stream has run ahead of the received one."""
        return self._own.stop - self._position

    def process(self, received: ArrayLike, own: ArrayLike) -> Samples:
        self._received.append(checks.samples("received", received))
        self._own.append(checks.samples("own", own))
        pieces = []
        while self.waiting and (piece := self._advance()) is not None:
            pieces.append(piece)
        return np.concatenate([NO_SAMPLES, *pieces])

    def flush(self) -> Samples:
        """Ends the own stream, which is silence from here on, and gives out all that is held."""
        self._own_ended = True
        return self.process(NO_SAMPLES, NO_SAMPLES)

    def output_position(self, position: int) -> int | None:
        """Where a recent received sample stands in the output, or None while it waits."""
        return position if position < self._position else None

    def take_events(self) -> list[dict[str, Any]]:
        """The status reports since the last call."""
        events, self._events = self._events, []
        return events

    @abstractmethod
    def _advance(self) -> Samples | None:
        """Deals with some waiting samples and returns their output, or None if it cannot yet."""
