"""Notices another station with this one's node name, whose frames the receiver cannot see."""

from collections import deque

import numpy as np

from ..core.arrays import Samples
from ..phy.frame_format import FrameFormat
from ..phy.synchronizer import SchmidlCox

_SIGHTINGS = 3
_REMEMBERED_FRAMES = 1024


class DuplicateNodeWatch:
    """Looks for the own preamble where no echo of an own frame can be."""

    def __init__(self, own_format: FrameFormat, max_delay: int) -> None:
        self._synchronizer, self._slack = SchmidlCox(own_format), own_format.preamble_len
        self._max_delay, self._sightings = max_delay, 0
        self._starts: deque[int] = deque(maxlen=_REMEMBERED_FRAMES)

    @property
    def is_sure(self) -> bool:
        return self._sightings >= _SIGHTINGS

    def note(self, start: int) -> None:
        """Of each own frame."""
        self._starts.append(start)

    def search(self, samples: Samples, position: int, delay: float | None) -> None:
        """`delay` is the echo's, if that is known."""
        with np.errstate(all="ignore"):
            found = self._synchronizer.find(samples)[0] + position
        centre, reach = (0, self._max_delay) if delay is None else (delay, 0)
        # Copied first, as the radio path goes on noting frames.
        distances = np.abs(np.subtract.outer(found - centre, np.array(self._starts.copy())))
        self._sightings += np.count_nonzero((distances > reach + self._slack).all(axis=1))

    def forget(self) -> None:
        self._sightings = 0
