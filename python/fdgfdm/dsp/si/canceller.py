"""The streaming canceller: it locks, trains, tracks, and trains again when it must."""

from functools import partial

import numpy as np

from ..core import checks
from ..core.arrays import Samples, ratio_db
from ..core.executors import INLINE, Executors
from ..core.history import History
from ..core.paired import MAX_OWN_HISTORY, PairedStream
from ..core.signals import Reader, usable
from ..core.status import Status
from .acquisition import Acquisition
from .clipping import clipping_of
from .clock_drift import clock_warning
from .delay_search import DEFAULT_MAX_DELAY, MAX_DELAY_LIMIT, DelaySearch, Echo, NoLock
from .model import SiModel
from .nuisance import is_looped, peak_density
from .reference import MEMORY, ReferenceStage
from .reference_fit import Streams
from .supervisor import Fit, Lock, Supervisor
from .tracking import MIN_LOOKAHEAD, SMOOTHER_MEMORY, STEP, Smoother, Totals, Tracker
from .training import ModelChoice, checked_choice, pick, train
from .training_data import MARGIN, MIN_TRAINING_SAMPLES
from .training_trigger import TrainingTrigger

DEFAULT_TRAINING_SAMPLES = 16_384
MAX_TRAINING_SAMPLES = 1 << 20
MAX_LOOKAHEAD = 1 << 16

_STATUS_SAMPLES = 1 << 17
_MIN_ACTIVE_SAMPLES = 512
_TAP_SAMPLES = 4096
# A move of the taps that explains this share of the residual, or this change of gain, is a step.
_TAP_STEP_SHARE, _GAIN_STEP_DB = 0.25, 3.0
# A model that has lost this much of its depth, or nearly all, is broken if its gain has faded.
_BROKEN_DB, _LEAST_DB, _FADED_GAIN = 10.0, 1.0, 0.5
_BYPASS_WARNING = "the model would make the signal stronger, so samples pass as they are"


class Canceller(PairedStream):
    """Subtracts the self-interference: out[n] belongs to received[n].

    It works in epochs of `training_samples`. The first passes as it is, and is trained on; the end
    of each later one is when the taps move and training is considered. While a reference is
    in use, the output comes in runs of 4096 samples.

    Args:
        model: "auto", "linear", "widely-linear", "cascade", "polynomial", or a user's class.
        max_delay: How far the first search for the loop delay goes, either way.
        track: Whether to adapt once there is a model.
        realtime: Whether to train on another thread. If not, the output is deterministic.
        lookahead_samples: 0 to follow the SI's phase from past samples alone. From 64 on, it is
            smoothed with up to so many later ones, for which the output waits.
    """

    delay = 0

    def __init__(
        self,
        model: ModelChoice | SiModel = "auto",
        training_samples: int = DEFAULT_TRAINING_SAMPLES,
        max_delay: int = DEFAULT_MAX_DELAY,
        track: bool = True,
        realtime: bool = False,
        lookahead_samples: int = 0,
    ) -> None:
        self.choice, self._initial = checked_choice(model)
        length = checks.integer(
            "training_samples", training_samples, MIN_TRAINING_SAMPLES, MAX_TRAINING_SAMPLES
        )
        self._epoch_len = length - length % STEP
        self._max_delay = checks.integer("max_delay", max_delay, 0, MAX_DELAY_LIMIT)
        self._track = checks.flag("track", track)
        self._lookahead = lookahead_samples and checks.integer(
            "lookahead_samples, unless it is 0,", lookahead_samples, MIN_LOOKAHEAD, MAX_LOOKAHEAD
        )
        self._learn = (Executors.threads() if checks.flag("realtime", realtime) else INLINE).learn
        super().__init__(realtime)

    def reset(self) -> None:
        """Forgets both streams and all that it has learned. A model that it was given stays."""
        super().reset()
        self._residual = History()
        self._epoch_stop = self._epoch_len
        self._aligned_from = self._reported_at = self._measured_at = 0
        self._cancellation_db = self._trained_db = self._clipping = self._level = 0.0
        self.tracking = self._track
        self.forget()
        if self._initial is not None:
            self._use(self._new_tracker(self._initial, 0), self._initial)
            self._trigger.train_soon()

    def forget(self) -> None:
        """Drops the model and the delay, and starts again from the next epoch."""
        self._reference_stage = ReferenceStage(self._learn)
        self._reference_stage.begin_at(max(self._aligned_from, self._epoch_stop - self._epoch_len))
        self._tracker: Tracker | None = None
        self._supervisor = Supervisor[SiModel | None](
            self._learn, DelaySearch(self._max_delay), None
        )
        self._trigger, self._settled_gain = TrainingTrigger(), 1.0
        self._warning: str | None = None
        self._retrain_asked = self._is_quick = self._has_bypassed = self._has_slipped = False

    def retrain(self) -> None:
        """Trains on the epoch under way, even if frozen, and uses the result whatever it is."""
        self._retrain_asked = True
        self._supervisor.drop_job()

    def expect_slip(self) -> None:
        self._supervisor.expect_slip()
        self._trigger.alarm()

    @property
    def model(self) -> SiModel | None:
        """The model as it stands, tracking included, or None without a lock."""
        return self._tracker.model if self._tracker else None

    def status(self) -> Status:
        """Its state, its model, the delay in samples, and the recent cancellation in dB."""
        is_recent = self._tracker and self._position - self._measured_at <= _STATUS_SAMPLES
        depth_db = max(self._cancellation_db, 0.0) if is_recent else 0.0
        report = Status(
            state="training",
            cancellation_db=depth_db,
            rx_reduction_db=depth_db,
            clipping=self._clipping,
        )
        if cause := self._supervisor.cause:
            report.update({"state": "not locked", "cause": cause})
        elif trained := self._supervisor.model:
            report["state"] = "tracking" if self.tracking else "frozen"
            report["model"], report["delay"] = str(trained), trained.delay
            if warning := self._warning or (None if self._has_slipped else trained.warning):
                report["warning"] = warning
        return self._reference_stage.status() | report if self._has_reference else report

    def _advance(self) -> Samples | None:
        if self.own_lead < -self._epoch_len:  # catching up after a long gap
            self._forget_own(self._position - self._epoch_len)
        if self._position == self._epoch_stop:
            if self._own.stop < self._training_own_stop(self.reads_ahead) and not self._own_ended:
                return None
            self._end_epoch()
        start, stop = self._position, min(self._received.stop, self._epoch_stop)
        if (tracker := self._tracker) is None:
            out = usable(self._received.read(start, stop), 1e18)
        else:
            predictable = np.inf if self._own_ended else self._own.stop + tracker.lags.start
            if self._has_reference:
                coming = self._received.stop if self._expects_more else np.inf
                own_stop = np.inf if self._own_ended else self._own.stop
                predictable = min(predictable, self._reference_stage.readable(coming, own_stop))
            if tracker.lookahead:
                stop = min(start + tracker.hop - start % tracker.hop, self._epoch_stop)
                needed = start + tracker.lookahead
                if needed > predictable or (needed > self._received.stop and self._expects_more):
                    return None
            if (stop := int(min(stop, predictable, self._received.stop))) <= start:
                return None
            if (next_stop := self._epoch_stop + self._epoch_len) <= predictable < np.inf:
                tracker.prepare(self._own.read, self._epoch_stop, next_stop)
            out = tracker.cancel(self._input(self._own), self._own.read, stop, self.tracking)
        self._residual.append(out)
        self._position = stop
        return out

    def _input(self, own: History, stop: int | None = None) -> Reader:
        """The received stream up to `stop`, less what the reference says of it."""
        if not self._reference_stage.is_used:
            return (self._received if stop is None else self._received.until(stop)).read
        streams = self._streams(own, self._received.stop if stop is None else stop)
        read = self._reference_stage.read if stop is None else self._reference_stage.correct
        return partial(read, streams)

    def _streams(self, own: History, stop: int) -> Streams:
        return Streams(self._received.until(stop), self._reference.until(stop), own)

    def _after_gap(self, missing: int) -> None:
        self._aligned_from = self._position
        self._reference_stage.begin_at(self._position)
        if self._tracker:
            self._tracker.echoes.forget()

    def _end_epoch(self) -> None:
        start, before = self._position - self._epoch_len, self._conditions()
        had_tracker = self._tracker is not None
        if start >= self._aligned_from:
            self._supervise()
        is_due = self._position - self._reported_at >= _STATUS_SAMPLES
        if is_due or before != self._conditions() or (self._has_bypassed and not self._warning):
            epoch = [each.read(start, self._position) for each in (self._received, self._residual)]
            self._clipping, warning = clipping_of(*epoch)
            warning = warning or clock_warning(*epoch)
            self._warning = (
                _BYPASS_WARNING if self._has_bypassed else warning if had_tracker else None
            )
            self._reported_at = self._position
            self._events.append(self.status())

        self._epoch_stop += self._epoch_len
        for stream in self._received, self._reference:
            stream.forget_before(self._position - self._memory)
        if self._has_reference:
            self._reference_stage.forget_before(self._position - SMOOTHER_MEMORY)
        self._residual.forget_before(self._position)
        self._forget_own(self._position)

    def _conditions(self) -> tuple[object, ...]:
        """A change in this is reported at once."""
        supervisor = self._supervisor
        return supervisor.model, supervisor.cause, self._reference_stage.status()["reference"]

    @property
    def _memory(self) -> int:
        return SMOOTHER_MEMORY + MEMORY * self._has_reference

    def _supervise(self) -> None:
        supervisor, own_stop = self._supervisor, self._training_own_stop(wide=True)
        wanted = self._tracker is None or self._review(self._tracker) or self._retrain_asked
        adapts = self._tracker is None or self.tracking or self._retrain_asked
        if self._has_reference and self._reference_stage.update_model(
            self._streams(self._own.until(own_stop), self._position),
            self._position - self._epoch_len,
            self._position,
            supervisor.search_at(self._position)._replace(is_lost=False),
            adapts,
        ):
            self._reference_stage.read_from(self._position - SMOOTHER_MEMORY)
            self._trigger.alarm()
            wanted = True
            supervisor.drop_job()
        if not adapts:
            return  # frozen: a result that comes meanwhile waits
        if wanted and not supervisor.is_busy:
            self._trigger.training_begins(self._level)
            self._start_training(own_stop)
        if job := supervisor.finished_job():
            if isinstance(found := job.result(), str):
                self._fail(found)
            else:
                self._consider(found, own_stop)

    def _review(self, tracker: Tracker) -> bool:
        """Measures the epoch, moves the taps, and says whether to train."""
        totals = tracker.take_totals()
        self._has_bypassed = totals.bypassed_steps * STEP > self._epoch_len / 4
        if totals.active_steps * STEP < _MIN_ACTIVE_SAMPLES:
            return False
        self._measure(totals, has_faded=abs(tracker.gain) < _FADED_GAIN or not self.tracking)
        if not self.tracking:
            return False
        # A far end that loops with the own signal could not be told from a change of the channel.
        own = self._own.read(self._position - 2 * self._epoch_len, self._position)
        if self._supervisor.state is Lock.TRACKING and self._is_deep and is_looped(own):
            tracker.follow_carrier(totals.jumps > 0)
            return False
        last = self._position - min(self._epoch_len, _TAP_SAMPLES), self._position
        moved = (
            0.0
            if totals.bypassed_steps
            else tracker.follow_taps(self._residual.read(*last), self._own.read)
        )
        tracker.follow_carrier(totals.jumps > 0)
        gain_change_db = ratio_db(abs(tracker.gain) ** 2, self._settled_gain**2)
        if totals.jumps or moved > _TAP_STEP_SHARE or abs(gain_change_db) > _GAIN_STEP_DB:
            self._settled_gain = abs(tracker.gain)
            self._trigger.alarm()
        self._trigger.calm()
        return self._trigger.wants_training(self._level)

    def _measure(self, totals: Totals, has_faded: bool = False) -> None:
        self._level = totals.residual_energy / max(totals.active_steps, 1)
        self._cancellation_db = ratio_db(totals.received_energy, totals.residual_energy)
        self._measured_at = self._position
        # A far end lowers the cancellation too, but leaves the echo's gain as it was.
        if self._is_deep or has_faded:
            self._supervisor.observe(Fit.GOOD if self._is_deep else Fit.BAD, self._position)

    @property
    def _is_deep(self) -> bool:
        least_db = min(_BROKEN_DB, max(self._trained_db - _BROKEN_DB, _LEAST_DB))
        return self._cancellation_db >= min(least_db, self._trained_db / 2)

    def _training_own_stop(self, wide: bool) -> int:
        """How far the own stream counts for a training now. A lost echo may lie well ahead."""
        search = self._supervisor.search_at(self._position)
        if wide and search.is_lost and self.tracking:
            return self._position - min(search.delays.start, 0)
        return self._position - min(round(search.last.delay) if search.last else 0, 0)

    def _start_training(self, own_stop: int) -> None:
        supervisor, own = self._supervisor, self._own.until(own_stop)
        start = self._position - self._epoch_len
        # On a radio, a linear model or the one from before a slip comes first: that is quick.
        self._is_quick = (
            self.realtime and self._track and not (supervisor.is_locked or self._retrain_asked)
        )
        received = self._input(own, self._position)(start, self._position)
        search = supervisor.begin_search(self._position)
        choice = None if self._is_quick else self.choice
        supervisor.start(partial(_train, received, own, start, search, choice, supervisor.model))

    def _consider(self, candidate: SiModel, own_stop: int) -> None:
        """Tries a new model on the last epoch, and takes it if it does better there."""
        start, own = self._position - self._epoch_len, self._own.until(own_stop)
        streams = self._input(own, self._position), own.read
        tracker = self._new_tracker(candidate, start)
        # Both begin an epoch ago, so the first part, in which the new tracker settles, is left out.
        settled = start + self._epoch_len // 4 // STEP * STEP
        # Own samples from beyond the epoch may not have come yet, and so must not count.
        stop = max(
            min(self._position, own_stop + candidate.lags.start) // STEP * STEP, settled + STEP
        )
        tracker.cancel(*streams, settled, True)
        tracker.take_totals()
        new, old = tracker.cancel(*streams, stop, True), self._residual.read(settled, stop)
        # It was fitted to these samples, so it has taken some of their noise. DC is no gain.
        overfit = 2 * candidate.weight_count * peak_density(new) / self._epoch_len
        better = _variance(new) + overfit < 0.98 * _variance(old)
        improved = bool(better or self._tracker is None or self._retrain_asked)
        if improved:
            totals = tracker.take_totals()
            tracker = tracker if self.tracking else self._new_tracker(candidate, stop)
            tracker.skip_to(self._position)
            self._trained_db = ratio_db(totals.received_energy, totals.residual_energy)
            self._use(tracker, candidate)
            self._measure(totals)
        self._trigger.trained(self._level, improved)
        if improved and self._is_quick:
            self._trigger.train_soon()
        else:
            self._supervisor.trained()
        self._retrain_asked = False

    def _new_tracker(self, model: SiModel, start: int) -> Tracker:
        return Smoother(model, start, self._lookahead) if self._lookahead else Tracker(model, start)

    def _use(self, tracker: Tracker, model: SiModel) -> None:
        supervisor = self._supervisor
        self._has_slipped |= bool(supervisor.model and not supervisor.model.warning)
        supervisor.publish(model, Echo(model.delay, model.frequency))
        if not supervisor.is_locked:
            supervisor.acquired()
        self._tracker, self._settled_gain, self._has_bypassed = tracker, abs(tracker.gain), False

    def _fail(self, cause: str) -> None:
        if self.own_lead >= MAX_OWN_HISTORY:
            cause = f"TX is over {MAX_OWN_HISTORY} samples ahead of RX: give both one start time"
        self._supervisor.missed(cause)
        if self._supervisor.is_locked:
            self._trigger.trained(self._level, improved=False)
        else:
            self._tracker = None

    def _forget_own(self, position: int) -> None:
        memory = self._supervisor.search_at(position).own_memory + MARGIN
        memory += max(self._epoch_len, self._memory)
        self._own.forget_before(position - memory)


def _variance(samples: Samples) -> float:
    return float(samples.astype(complex).var())


def _train(
    received: Samples,
    own: History,
    start: int,
    search: DelaySearch,
    choice: ModelChoice | None,
    earlier: SiModel | None,
) -> SiModel | str:
    """A model, or why there is none. An exception in a future would keep `own` in a cycle."""
    try:
        acquisition = Acquisition(received, own, start, search)
    except NoLock as cause:
        return str(cause)
    if choice is not None:
        return pick(train(acquisition, choice), choice).model
    if earlier:
        acquisition.resume(earlier)
    return acquisition.data.base
