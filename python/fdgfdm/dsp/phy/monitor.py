"""The receiver's counts and figures. None of the figures outlives what it measured."""

from typing import Literal, NamedTuple

from ..core.arrays import Samples, power, ratio_db
from ..core.status import Status
from ..si.clipping import clipping_of
from ..si.learner import Residual
from .frame import Decoded
from .header import SEQUENCE_COUNT

COUNTS = ("packets_ok", "packets_lost", "crc_errors", "header_errors", "locks")

_STATUS_SPACING = 1 << 18
# Longer than the longest frame.
_FAR_END_LIFE = 1 << 17
# A larger jump in the sequence is a far end that has started again.
_MAX_COUNTED_LOSS = 1 << 24


class Levels(NamedTuple):
    """What a span of a batch shows. The ratios are None if it lacks a signal that they need."""

    status: Status
    r_db: float | None
    cancellation_db: float | None

    @classmethod
    def of(
        cls, received: Samples, out: Samples, residual: Residual, echo_power: float | None
    ) -> "Levels":
        """`residual` is `out` less the far end's signal."""
        _, left, far = residual
        is_known, r_db, depth_db = left != 0, None, None
        clipping, warning = clipping_of(received[is_known], left[is_known])
        reduction_db = ratio_db(float(received.var()), power(out).mean())
        status = Status(clipping=clipping, rx_reduction_db=reduction_db)
        status.update({"warning": warning} if warning else {})
        if echo_power and far.any():
            r_db = ratio_db(echo_power, power(far[far != 0]).mean())
        if echo_power and is_known.any():
            depth_db = ratio_db(echo_power, power(left[is_known]).mean())
        return cls(status, r_db, depth_db)


class Monitor:
    """Times are positions in the received stream.

    Attributes:
        levels_life: For how long a measurement holds: until the next one is overdue.
        shortfall: What was left undone for want of time.
    """

    def __init__(self) -> None:
        self._counts = Status(packets_ok=0, packets_lost=0, crc_errors=0, header_errors=0)
        self._far_end, self._levels = Status(), Status()
        self._heard_at = self._measured_at = self._report_at = self.levels_life = 0
        self._ratios: dict[Literal["r_db", "cancellation_db"], tuple[int, float]] = {}
        self.shortfall = Status(skipped_samples=0, dropped_retries=0)
        self._next_sequence: int | None = None
        self._cut_frame_until = 0

    def status(self, now: int) -> Status:
        report, silence = Status(state="searching"), max(now - self._heard_at, 0)
        report.update(self._counts)
        report.update(self._levels if now - self._measured_at <= self.levels_life else {})
        if self._hears_far_end(now):
            report.update(self._far_end)
        else:
            report["far_end"] = f"no far end heard for {silence:,} samples"
        report["far_end_silent_samples"] = silence
        return report

    def conditions(self, now: int) -> tuple[bool, bool]:
        """A change in these is reported at once."""
        return "warning" in self._levels, now - self._heard_at > _FAR_END_LIFE

    def is_due(self, now: int) -> bool:
        if is_due := now >= self._report_at:
            self._report_at = now + _STATUS_SPACING
        return is_due

    def forget_levels(self) -> None:
        self._levels, self._ratios = Status(), {}

    def mark_gap(self, now: int) -> None:
        """It may have taken the start of a far end's frame, whose rest would pass for SI."""
        if self._hears_far_end(now):
            self._cut_frame_until = now + _FAR_END_LIFE

    def note(self, measured: Levels, now: int) -> None:
        levels = measured.status.copy()
        # These need both ends' signals, and so last from one burst to the next.
        if measured.r_db is not None:
            self._ratios["r_db"] = now, measured.r_db
        is_clean = measured.r_db is not None or now >= self._cut_frame_until
        if measured.cancellation_db is not None and is_clean:
            self._ratios["cancellation_db"] = now, measured.cancellation_db
        for key, (then, value) in self._ratios.items():
            if now - then <= self.levels_life:
                levels[key] = value
        self._levels, self._measured_at = levels, now

    def count(self, result: Decoded, origin: int, clock_offset: float) -> None:
        counts, good = self._counts, [frame for frame in result.frames if frame.crc_ok]
        counts["header_errors"] += result.header_errors
        counts["crc_errors"] += len(result.frames) - len(good)
        counts["packets_ok"] += sum(len(frame.packets) for frame in good)
        for frame in good:
            if self._next_sequence is not None:
                skipped = (frame.header.sequence - self._next_sequence) % SEQUENCE_COUNT
                counts["packets_lost"] += skipped if skipped < _MAX_COUNTED_LOSS else 0
            self._next_sequence = frame.header.sequence + frame.header.packets
        # The good frames if there are any, since one that was cut off would swamp the rest.
        if frames := good or result.frames:
            sinr_db = ratio_db(len(frames), sum(10 ** (-frame.sinr_db / 10) for frame in frames))
            self._far_end = Status(
                far_end="heard", sinr_db=sinr_db, cfo=frames[-1].cfo, clock_ppm=1e6 * clock_offset
            )
            self._heard_at = origin + max(stop for _, stop in result.extents or [(0, 0)])

    def _hears_far_end(self, now: int) -> bool:
        return bool(self._far_end) and now - self._heard_at <= _FAR_END_LIFE
