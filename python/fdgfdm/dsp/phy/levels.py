"""Chooses a radio's gains from the received level: a search at bring-up, and a slow AGC."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import TINY, Samples, to_db

# The peak is what I or Q exceeds once in a thousand: 7.5 dB over the rms of a Gaussian signal.
_PEAK_QUANTILE = 0.999
TARGET_DBFS, _TOLERANCE_DB = -12.0, 2.0
# A change of gain costs the lock for a moment, so a link's level may wander this far.
_RANGE_DBFS = (-24.0, -5.0)
_STEP_DB = 10.0
# A canceller that follows the phase reaches about this depth, and below the second it shows little.
_WELL_MEASURED_DB, _POORLY_MEASURED_DB = 50.0, 30.0
_HEARD_DB = 3.0
# The RX gain rises only after so many quiet readings, as a transmitter may pause.
_QUIET_READINGS = 20
_MAX_SEARCH_READINGS = 40


@dataclass
class Gain:
    """In dB, as the radio counts them."""

    now: float
    lowest: float
    highest: float

    def move(self, step_db: float) -> bool:
        """By whole decibels, within the range. Returns whether it changed."""
        was, self.now = self.now, min(max(self.now + round(step_db), self.lowest), self.highest)
        return self.now != was


class Levels:
    """Is shown the samples that each pair of gains gives, and moves them.

    The search takes the power at the lowest TX gain for the floor. It raises TX until the SI is
    50 dB above that, the peaks are at -12 dBFS or TX is at its highest, and then puts the peaks
    there with RX. The floor holds some SI, so the SI is further above the noise than it says.

    Args:
        tx: To search, from its lowest; or None to leave TX alone.
        track: Whether to keep the RX gain in range from then on.
    """

    def __init__(self, rx: Gain, tx: Gain | None, track: bool) -> None:
        self.rx, self.tx, self._tracks = rx, tx, track
        self.is_searching = self._raises_tx = tx is not None
        self._floor_db: float | None = None
        self._rise_db = self._peak_dbfs = 0.0
        self._readings = 0
        self._quiet_peaks: list[float] = []
        if tx:
            tx.now = tx.lowest

    def read(self, samples: Samples) -> bool:
        """Returns whether a gain has changed."""
        finite = np.nan_to_num(samples, posinf=1, neginf=-1)
        peak = float(np.quantile(np.abs(finite.view(np.float32)), _PEAK_QUANTILE))
        self._peak_dbfs, self._readings = float(to_db(peak**2 + TINY)), self._readings + 1
        if self.is_searching:
            has_moved = self._search(float(to_db(finite.astype(complex).var() + TINY)))
            self.is_searching = has_moved and self._readings < _MAX_SEARCH_READINGS
            return has_moved
        return self._tracks and self._keep_in_range()

    def status(self) -> dict[str, Any]:
        report: dict[str, Any] = {"state": "searching" if self.is_searching else "set"}
        report |= {"rx_gain_db": self.rx.now} | ({"tx_gain_db": self.tx.now} if self.tx else {})
        report |= {"peak_dbfs": self._peak_dbfs} if self._readings else {}
        report |= {"si_over_floor_db": self._rise_db} if self.tx else {}
        return report | ({"warning": warning} if (warning := self._warning()) else {})

    @property
    def _was_raised(self) -> bool:
        return bool(self.tx and self.tx.now >= self.tx.lowest + _STEP_DB)

    def _search(self, power_db: float) -> bool:
        assert self.tx
        wanted_db = TARGET_DBFS - self._peak_dbfs
        if self._raises_tx:
            if self._floor_db is None:
                if wanted_db < -_TOLERANCE_DB and self.rx.move(wanted_db):
                    return True
                self._floor_db = power_db
            self._rise_db = power_db - self._floor_db
            step_db = min(wanted_db, _WELL_MEASURED_DB - self._rise_db, _STEP_DB)
            if step_db > _TOLERANCE_DB and self.tx.move(step_db):
                return True
            self._raises_tx = False
        if self._was_raised and self._rise_db < _HEARD_DB:
            return False  # more RX gain would only lie in wait for the cable to be mended
        return abs(wanted_db) > _TOLERANCE_DB and self.rx.move(min(wanted_db, _STEP_DB))

    def _keep_in_range(self) -> bool:
        low, high = _RANGE_DBFS
        quiet = [*self._quiet_peaks, self._peak_dbfs] if self._peak_dbfs < low else []
        self._quiet_peaks = quiet if len(quiet) < _QUIET_READINGS else []
        if self._peak_dbfs > high:
            return self.rx.move(TARGET_DBFS - self._peak_dbfs)
        is_due = len(quiet) >= _QUIET_READINGS
        return is_due and self.rx.move(min(TARGET_DBFS - max(quiet), 2 * _STEP_DB))

    def _warning(self) -> str:
        if self.is_searching or not self._readings:
            return ""
        if self._peak_dbfs > _RANGE_DBFS[1] and self.rx.now <= self.rx.lowest:
            return "the receiver is near full scale at its lowest gain; add attenuation"
        if not (self.tx and self._was_raised):
            return ""
        if self._rise_db < _HEARD_DB:
            return "the level did not follow the TX gain; check the cable to RX2, and that TX sends"
        # Had the floor been SI, the level would have followed the gain all the way.
        has_followed = self._rise_db > self.tx.now - self.tx.lowest - _HEARD_DB
        if self._rise_db < _POORLY_MEASURED_DB and not has_followed:
            return (
                f"the SI is only {self._rise_db:.0f} dB above the noise; start from more RX gain, "
                "or raise the ceiling if the power budget allows"
            )
        return ""
