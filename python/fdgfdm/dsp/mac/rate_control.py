"""Chooses the mode from the far end's SINR, with a margin that losses adjust: an outer loop."""

from ..phy.modes import LADDER, Mode, capacity_snr_db

# Over the SINR at which a mode's capacity equals its rate.
_MIN_MARGIN_DB, _MAX_MARGIN_DB = 0.8, 5.0
# The margin settles where this share of the frames is lost.
_TARGET_LOSS, _LOSS_STEP_DB = 0.08, 0.5
# The weight of a frame's SINR in the average, if it is higher and if it is lower.
_RISING, _FALLING = 0.3, 0.6
# A fall this deep counts only if the next frame bears it out: a radio's fault cuts one frame short.
_OUTLIER_DB = 4.0


class SinrAverage:
    """Of the frames that a station receives, for its reports."""

    def __init__(self) -> None:
        self.db, self._was_low = 0.0, False

    def add(self, sinr_db: float, is_first: bool) -> None:
        is_low = sinr_db < self.db - _OUTLIER_DB
        if is_first:
            self.db = sinr_db
        elif self._was_low or not is_low:
            self.db += (sinr_db - self.db) * (_RISING if sinr_db > self.db else _FALLING)
        self._was_low = is_low and not is_first


class RateControl:
    """`sinr_db` is what the far end last reported, or None."""

    def __init__(self, fixed: Mode | None) -> None:
        self._fixed, self._margin_db = fixed, _MIN_MARGIN_DB
        self._thresholds_db = {mode: capacity_snr_db(mode) for mode in LADDER}
        self.sinr_db: float | None = None

    @property
    def mode(self) -> Mode:
        if self._fixed or self.sinr_db is None:
            return self._fixed or LADDER[0]
        usable_db = self.sinr_db - self._margin_db
        usable = (mode for mode in reversed(LADDER) if self._thresholds_db[mode] <= usable_db)
        return next(usable, LADDER[0])

    def count(self, accepted: int, lost: int) -> None:
        """The frames with packets that one report settles. A run of losses counts as one."""
        step_db = _LOSS_STEP_DB * (bool(lost) - accepted * _TARGET_LOSS / (1 - _TARGET_LOSS))
        self._margin_db = min(max(self._margin_db + step_db, _MIN_MARGIN_DB), _MAX_MARGIN_DB)
