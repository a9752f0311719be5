"""Rate adaptation: a receiver reports the link's quality, and the far end picks a mode by it."""

import bisect
import math
from fractions import Fraction

import numpy as np

from ..modem.symbols import BITS_PER_SYMBOL
from ..phy.frame import Frame
from ..phy.modes import LADDER, Mode, capacity_snr_db
from .control import MAX_MARGIN_DB, MAX_SHORTENING, MIN_MARGIN_DB, Quality

# The weight of a frame's SINR in an average, if it is higher and if it is lower.
_RISING, _FALLING = 0.3, 0.6
# A fall this deep counts only if the next frame bears it out: a burst may hit one frame alone.
_OUTLIER_DB = 4.0
# The margin settles where this share of the frames is lost.
_TARGET_LOSS, _LOSS_STEP_DB = 0.08, 0.5
# A burst of interference has hit a frame whose SINR is this far below its header's.
_BURST_DB = 2.0
# For each frame that a burst spoils, in the units of `Quality.shortening`.
_SHORTENING_STEP = 0.7
# If more frames than this are spoilt in a row, their SINR counts all the same.
_BURST_LOSSES = 3
# R is averaged over so many samples, and a mean SINR over so many frames; unless either jumps by
# more than a fade would move it.
_R_MEMORY, _MEAN_FRAMES, _JUMP_DB = 100_000, 12, 6.0
# Until the far end has been heard with the SI, and without it, these stand in.
_USUAL_CANCELLATION_DB, _USUAL_SNR_DB = 45.0, 18.0
# A mode's rate falls to nothing over so many decibels below its threshold.
_CLIFF_DB = 2.0
# What the steps between the modes, and the frames that are lost, cost.
_SHORTFALL_DB = 2.5


class Modes:
    """Those that a station may send with: the whole ladder, or one."""

    def __init__(self, fixed: Mode | None) -> None:
        self._modes, self._shortfall_db = ((fixed,), 0.0) if fixed else (LADDER, _SHORTFALL_DB)
        self._thresholds_db = [capacity_snr_db(mode) for mode in self._modes]
        self._bits = [
            BITS_PER_SYMBOL[mode.modulation] * float(Fraction(mode.code_rate or 1))
            for mode in self._modes
        ]

    def best(self, usable_db: float) -> Mode:
        """The fastest whose capacity threshold is met, or the slowest."""
        return self._modes[max(bisect.bisect(self._thresholds_db, usable_db) - 1, 0)]

    def bits(self, usable_db: float) -> float:
        """A symbol's, smoothed over the steps of the ladder."""
        thresholds_db = [self._thresholds_db[0] - _CLIFF_DB, *self._thresholds_db]
        return float(np.interp(usable_db - self._shortfall_db, thresholds_db, [0, *self._bits]))


def length_share(shortening: float) -> float:
    """Of a full frame's payload."""
    return 2 ** (-shortening / 2)


class _SinrAverage:
    def __init__(self) -> None:
        self.db, self._was_low = math.nan, False

    def add(self, sinr_db: float) -> None:
        if not math.isfinite(sinr_db):
            return
        is_low = sinr_db < self.db - _OUTLIER_DB
        if math.isnan(self.db):
            self.db = sinr_db
        elif self._was_low or not is_low:
            self.db += (sinr_db - self.db) * (_RISING if sinr_db > self.db else _FALLING)
        self._was_low = is_low


class _SinrMean:
    """For half duplex, whose reports are a cycle old: there a fade is averaged, not followed."""

    def __init__(self) -> None:
        self.db, self._count, self._was_far = math.nan, 0, False

    def add(self, sinr_db: float) -> None:
        if not math.isfinite(sinr_db):
            return
        is_far = abs(sinr_db - self.db) > _JUMP_DB
        if not self._count or (is_far and self._was_far):
            self.db, self._count = sinr_db, 1
        elif not is_far:
            self._count = min(self._count + 1, _MEAN_FRAMES)
            self.db += (sinr_db - self.db) / self._count
        self._was_far = is_far and self.db != sinr_db


class QualityMeter:
    """Measures the far end's frames. Times are in samples.

    Args:
        overhead: A frame's preamble and header, over a full frame's payload.
        memory: For how long a frame with packets stands for those that will follow it.

    Attributes:
        r_db: R, or NaN while there is no lock to the SI.
    """

    def __init__(self, overhead: float, memory: float) -> None:
        self._overhead, self._memory = overhead, memory
        self._margin_db, self._shortening, self._losses = MIN_MARGIN_DB, 0.0, 0
        # Of the blocks that met the SI, which stands for full duplex while the link idles.
        self._with_si, self._r_then_db = _SinrAverage(), math.nan
        self._traffic, self._traffic_at = _SinrAverage(), -math.inf
        self.forget()

    def forget(self) -> None:
        """The far end has not been heard for long."""
        self._all, self._without_si = _SinrAverage(), _SinrMean()
        self.r_db, self._heard_at = math.nan, 0

    @property
    def sinr_db(self) -> float:
        return self._all.db

    def add(self, frame: Frame, now: int, is_half: bool) -> None:
        sinrs = frame.prospects
        kept = math.exp((self._heard_at - now) / _R_MEMORY)
        is_steady = abs(frame.r_db - self.r_db) < _JUMP_DB
        self.r_db = frame.r_db + kept * (self.r_db - frame.r_db) if is_steady else frame.r_db
        self._heard_at = now
        if frame.header.packets:
            self._adapt(frame, self._sinrs_db(now, is_half)[is_half])
        if 0 < self._losses <= _BURST_LOSSES and sinrs.db < sinrs.header_db - _BURST_DB:
            return  # shorter frames are the remedy, and not a slower mode
        self._all.add(sinrs.db)
        self._without_si.add(sinrs.without_si_db)
        if math.isfinite(sinrs.with_si_db) and math.isfinite(self.r_db):
            self._with_si.db = self._expected_with_si_db() if self._has_met_si else math.nan
            self._with_si.add(sinrs.with_si_db)
            self._r_then_db = self.r_db
        if frame.header.packets and math.isfinite(sinrs.db) and not is_half:
            if now - self._traffic_at > self._memory:
                self._traffic = _SinrAverage()
            self._traffic.add(sinrs.db)
            self._traffic_at = now

    def quality(self, now: int, is_half: bool, backoff_db: float) -> Quality:
        full_db, half_db = (each - backoff_db for each in self._sinrs_db(now, is_half))
        return Quality(full_db, half_db, self._margin_db, round(self._shortening))

    @property
    def _has_met_si(self) -> bool:
        return math.isfinite(self._with_si.db)

    def _sinrs_db(self, now: int, is_half: bool) -> tuple[float, float]:
        """In full and in half duplex. One that cannot be measured now is predicted."""
        heard_db = self._all.db if math.isfinite(self._all.db) else -math.inf
        if math.isnan(self.r_db):
            return heard_db, heard_db
        if math.isnan(half_db := self._without_si.db):
            is_si_the_limit = heard_db > _USUAL_CANCELLATION_DB - self.r_db - 2 * _JUMP_DB
            half_db = _USUAL_SNR_DB if is_si_the_limit else heard_db
        half_db = half_db if is_half else max(half_db, heard_db)
        if not is_half and now - self._traffic_at <= self._memory:
            return self._traffic.db, half_db
        return min(self._expected_with_si_db(), half_db), half_db

    def _expected_with_si_db(self) -> float:
        if not self._has_met_si:
            return _USUAL_CANCELLATION_DB - self.r_db
        return self._with_si.db - (self.r_db - self._r_then_db)

    def _adapt(self, frame: Frame, reported_db: float) -> None:
        """Two outer loops: bursts shorten the frames, and other losses raise the margin."""
        header, sinrs, is_lost = frame.header, frame.prospects, not frame.crc_ok
        needed_db = capacity_snr_db(Mode(header.modulation, header.code_rate))
        is_hit = sinrs.db < max(reported_db - _OUTLIER_DB, sinrs.header_db - _BURST_DB)
        # Goodput peaks where the share of frames that is lost equals the overhead's.
        best_loss = self._overhead / (self._overhead + length_share(self._shortening))
        step = _SHORTENING_STEP * (1 - best_loss) ** 2
        shortening = self._shortening + step * ((is_lost and is_hit) - best_loss)
        self._shortening = min(max(shortening, -0.5), MAX_SHORTENING)
        # It says nothing of the margin if its mode came from an older report, or a burst sank it.
        is_due = needed_db + self._margin_db <= reported_db + _LOSS_STEP_DB
        self._losses = is_lost * (self._losses + 1)  # a run of them is mostly one fade
        is_due &= not is_hit or self._losses > _BURST_LOSSES
        steps = is_due / self._losses if is_lost else -_TARGET_LOSS / (1 - _TARGET_LOSS)
        margin_db = self._margin_db + _LOSS_STEP_DB * steps
        self._margin_db = min(max(margin_db, MIN_MARGIN_DB), MAX_MARGIN_DB)
