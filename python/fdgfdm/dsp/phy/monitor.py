"""The receiver's counts and figures. None of the figures outlives what it measured."""

import math
from statistics import fmean
from typing import NamedTuple, TypeVar

from ..core.arrays import power, ratio_db
from ..core.status import Status
from ..si.batch import SiBatch
from ..si.clipping import clipping_of
from ..si.learner import Residual
from ..si.nuisance import gain_steps
from .frame import Decoded
from .header import SEQUENCE_COUNT

COUNTS = ("packets_ok", "packets_lost", "crc_errors", "header_errors", "locks")

_STATUS_SPACING = 1 << 18
# Longer than the longest frame.
_FAR_END_LIFE = 1 << 17
# A larger jump in the sequence is a far end that has started again.
_MAX_COUNTED_LOSS = 1 << 24
# More than a fade or the scatter of one preamble usually moves a level.
_CHANGE_DB = 5.0
# On a steadier channel a change is so many standard deviations, taken over so many batches.
_CHANGE_SIGMAS, _SCATTER_BATCHES = 3.0, 16
_LEAST_DEPTH_CHANGE_DB = 1.0
# Smaller changes of R are averaged over so many samples.
_R_MEMORY = 100_000
# In one batch. A slider or a slow AGC makes one.
_MANY_GAIN_STEPS = 3

Value = TypeVar("Value")


class Levels(NamedTuple):
    """What the learn path has measured in a batch."""

    status: Status
    cancellation_db: float | None
    """None without the own signal, or beside a far end that could not be taken out."""
    has_far_end: bool
    far_end_warning: str | None = None

    @classmethod
    def of(cls, si: SiBatch, result: Decoded, residual: Residual) -> "Levels":
        (span, left, far), depth_db = residual, None
        received, is_known = si.stretch.raw[span], left != 0
        clipping, warning = clipping_of(received[is_known], left[is_known])
        reduction_db = ratio_db(float(received.var()), power(result.cancelled[span]).mean())
        status = Status(clipping=clipping, rx_reduction_db=reduction_db)
        if si.estimate.model and gain_steps(si.corrected, si.steady) >= _MANY_GAIN_STEPS:
            warning = "the received gain keeps changing: turn the radio's AGC off"
        status.update({"warning": warning} if warning else {})
        if si.model and si.is_active and is_known.any() and (far.any() or not result.frames):
            depth_db = ratio_db(si.phase_noise.power, residual.level(si.active))
        return cls(status, depth_db, bool(far.any()))


class ChangeTest:
    """Whether a level has moved since it last changed, by `least_db` and beyond its scatter."""

    def __init__(self, least_db: float) -> None:
        self._least_db, self._variance = least_db, 0.0
        self._settled_db = self._last_db = 0.0

    def change_db(self, level_db: float) -> float:
        """Its size, or 0."""
        limit_db = min(max(_CHANGE_SIGMAS * math.sqrt(self._variance), self._least_db), _CHANGE_DB)
        # From one level to the next, or a slow change would pass for scatter.
        step_db, self._last_db = min(limit_db, abs(level_db - self._last_db)), level_db
        self._variance += (step_db**2 - self._variance) / _SCATTER_BATCHES
        if not (change_db := abs(level_db - self._settled_db)) > limit_db:
            return 0.0
        self._settled_db = level_db
        return change_db


class Monitor:
    """Times are positions in the received stream.

    Attributes:
        shortfall: What was left undone for want of time.
    """

    def __init__(self) -> None:
        self._counts = Status(packets_ok=0, packets_lost=0, crc_errors=0, header_errors=0)
        self._far_end, self._levels = Status(), Status()
        self._heard_at = self._measured_at = self._report_at = self._levels_life = 0
        # Each with the position of its measurement.
        self._r_db: tuple[int, float] | None = None
        self._cancellation_db: tuple[int, float] | None = None
        self._far_end_warning: tuple[int, str] | None = None
        self._r_test, self._depth_test = ChangeTest(_CHANGE_DB), ChangeTest(_LEAST_DEPTH_CHANGE_DB)
        self.shortfall = Status(skipped_samples=0, dropped_retries=0)
        self._next_sequence: int | None = None
        self._cut_frame_until = 0

    def status(self, now: int) -> Status:
        report, silence = Status(state="searching"), max(now - self._heard_at, 0)
        report.update(self._counts)
        report.update(self._levels if now - self._measured_at <= self._levels_life else {})
        if (depth_db := _recent(self._cancellation_db, now, self._levels_life)) is not None:
            report["cancellation_db"] = depth_db
        if self._hears_far_end(now):
            report.update(self._far_end)
            if (r_db := _recent(self._r_db, now, 2 * _FAR_END_LIFE)) is not None:
                report["r_db"] = r_db
        else:
            report["far_end"] = f"no far end heard for {silence:,} samples"
            if warning := _recent(self._far_end_warning, now, self._levels_life):
                report["warning"] = warning
        report["far_end_silent_samples"] = silence
        return report

    def conditions(self, now: int) -> tuple[bool, bool]:
        """A change in these is reported at once."""
        return "warning" in self._levels or bool(
            self._far_end_warning
        ), now - self._heard_at > _FAR_END_LIFE

    def is_due(self, now: int) -> bool:
        if is_due := now >= self._report_at:
            self._report_at = now + _STATUS_SPACING
        return is_due

    def forget_levels(self) -> None:
        self._levels, self._r_db, self._cancellation_db = Status(), None, None

    def mark_gap(self, now: int) -> None:
        """It may have taken the start of a far end's frame, whose rest would pass for SI."""
        if self._hears_far_end(now):
            self._cut_frame_until = now + _FAR_END_LIFE

    def note(self, measured: Levels, now: int, life: int) -> None:
        """They hold for `life` samples."""
        self._levels, self._measured_at, self._levels_life = measured.status, now, life
        is_clean = measured.has_far_end or now >= self._cut_frame_until
        if measured.cancellation_db is not None and is_clean:
            self._cancellation_db = now, measured.cancellation_db
        if measured.far_end_warning:
            self._far_end_warning = now, measured.far_end_warning

    def compare(self, si: SiBatch, result: Decoded) -> bool:
        """Measures R in every batch. Returns whether the cancellation must be measured anew."""
        if not (si.model and si.is_active and result.far_powers):
            return False
        now, r_db = si.stretch.stop, ratio_db(si.phase_noise.power, fmean(result.far_powers))
        then, mean_db = self._r_db or (now, math.inf)
        kept = math.exp((then - now) / _R_MEMORY) if abs(r_db - mean_db) < _CHANGE_DB else 0
        self._r_db = now, r_db + kept * (mean_db - r_db) if kept else r_db
        change_db = self._r_test.change_db(r_db)
        # The SINR holds the SI's residual only while the own signal is on.
        if si.active.all() and result.good:
            change_db = max(change_db, self._depth_test.change_db(r_db + result.sinr_db))
        if change_db > _CHANGE_DB:
            self._cancellation_db = None
        return change_db > 0

    def count(self, result: Decoded, origin: int, clock_offset: float | None) -> None:
        counts, good = self._counts, [frame for frame in result.frames if frame.crc_ok]
        counts["header_errors"] += result.header_errors
        counts["crc_errors"] += len(result.frames) - len(good)
        counts["packets_ok"] += sum(len(frame.packets) for frame in good)
        for frame in good:
            if self._next_sequence is not None:
                skipped = (frame.header.sequence - self._next_sequence) % SEQUENCE_COUNT
                counts["packets_lost"] += skipped if skipped < _MAX_COUNTED_LOSS else 0
            self._next_sequence = frame.header.sequence + frame.header.packets
        if frames := good or result.frames:
            self._far_end = Status(far_end="heard", sinr_db=result.sinr_db, cfo=frames[-1].cfo)
            if clock_offset is not None:
                self._far_end["clock_ppm"] = 1e6 * clock_offset
            self._far_end_warning = None
            self._heard_at = origin + max(stop for _, stop in result.extents or [(0, 0)])

    def _hears_far_end(self, now: int) -> bool:
        return bool(self._far_end) and now - self._heard_at <= _FAR_END_LIFE


def _recent(measured: tuple[int, Value] | None, now: int, life: int) -> Value | None:
    return measured[1] if measured and now - measured[0] <= life else None
