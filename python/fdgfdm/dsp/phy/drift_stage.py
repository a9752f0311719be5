"""Decides in which batches moving echoes and tones are worth their time, and follows them there."""

from collections.abc import Callable
from enum import IntEnum

from ..core.arrays import Samples
from ..si.drift import MovingEchoes, Tones

# Each is followed for so long after it last explained this share of the residual.
_DRIFT_SHARE, _DRIFT_MEMORY = 0.01, 1 << 20


class Effort(IntEnum):
    """What a pass follows: what it has had to lately; moving echoes too; or every kind of fault."""

    QUICK, THOROUGH, SURVEY = range(3)


class DriftStage:
    """`moving` is None until a pass over this batch has looked for such echoes."""

    def __init__(self) -> None:
        self._follow_until = {MovingEchoes: 0, Tones: 0}
        self.begin_batch(0)

    def begin_batch(self, start: int) -> None:
        self._start, self.tones = start, Tones()
        self.moving: MovingEchoes | None = None

    @property
    def is_needed(self) -> bool:
        return self._start < max(self._follow_until.values())

    def doubt_echoes(self) -> None:
        """For a new model: the last one's errors may have passed for echoes that move."""
        self._follow_until[MovingEchoes] = self._start + 1

    def follow(
        self, residual: Samples, effort: Effort, new_echoes: Callable[[], MovingEchoes | None]
    ) -> bool:
        """Returns whether there is any drift. `new_echoes` gives None if none could be seen."""
        trackers: list[MovingEchoes | Tones] = []
        if effort is Effort.SURVEY or self._start < self._follow_until[Tones]:
            trackers.append(self.tones)
        if effort or self._start < self._follow_until[MovingEchoes]:
            self.moving = self.moving or new_echoes()
            trackers += [self.moving] if self.moving else []
        for tracker in trackers:
            if tracker.follow(residual) > _DRIFT_SHARE:
                self._follow_until[type(tracker)] = self._start + _DRIFT_MEMORY
        return any(tracker.signal is not None for tracker in trackers)
