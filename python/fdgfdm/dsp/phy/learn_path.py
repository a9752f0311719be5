"""Which batches the receiver hands to its learn path, and what becomes of the results."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

from ..core.backoff import Backoff
from ..si.batch import SiBatch
from ..si.delay_search import DelaySearch
from ..si.estimate import SiEstimate
from ..si.learner import Learner
from ..si.supervisor import LONGEST_SEARCH_SPACING, Fit, Lock, Supervisor
from .decoder import Decoding
from .frame import Decoded
from .learning import Learning, Lesson, clock_has_moved

# While every packet arrives, updates back off from this spacing to once in so many batches.
_ROUTINE_SPACING, _MOST_BATCHES = 1 << 18, 16
# While frames fail, or none comes, they back off between these.
_URGENT_SPACINGS = 1 << 15, 1 << 17
_FAILING_BATCHES = 3
# An update that explains this share of the residual has helped.
_WORTH_UPDATING = 0.02
# While packets arrive without a lock, searches back off this far.
_RELAXED_SEARCH_SPACING = 1 << 21
# On a radio a lost lock is mostly an underflow, which gr-uhd may take 0.1 s to report. So the
# search waits for this share of the longest lag.
_PATIENCE_LAGS = 0.75


class LearnPath:
    """Its methods are for the receive path. Positions are the batches' ends.

    Model updates back off while they stop helping.

    Args:
        max_lag: How far the receiver may fall behind before it skips; infinite if it never does.
    """

    def __init__(
        self,
        executor: Executor,
        learner: Learner,
        estimate: SiEstimate,
        max_delay: int,
        batch_len: int,
        max_lag: float,
    ) -> None:
        self.supervisor = Supervisor(executor, DelaySearch(max_delay, estimate.echo), estimate)
        self._learning, self._batch_len, self._max_lag = Learning(learner), batch_len, max_lag
        self._routine, self._urgent, self._failed_batches = Backoff(), Backoff(), 0
        # A batch that holds a change misleads the learner, so the one after it is learnt from too.
        self._changed_at = self._relocked_at = math.inf

    @property
    def levels_life(self) -> int:
        """For how long a measurement holds: until the next one is overdue."""
        return max(self._routine.spacing, _ROUTINE_SPACING) + max(self._batch_len, 1 << 17)

    @property
    def is_mending(self) -> bool:
        """Whether batches fail for want of a model that is on its way."""
        supervisor = self.supervisor
        if supervisor.state is Lock.LOST:
            return supervisor.is_busy and supervisor.failed_searches < 2
        return supervisor.is_busy and self._failed_batches > 0 and not self._urgent.spacing

    def is_awaited(self, si: SiBatch) -> bool:
        """Whether this batch and the next would be lost without the learner."""
        supervisor = self.supervisor
        is_hopeful = supervisor.wants_search(si.stretch.stop) and not supervisor.failed_searches
        is_hopeful &= supervisor.state is Lock.SEARCHING or self._max_lag == math.inf
        is_needed = is_hopeful or supervisor.state is Lock.TRAINING
        return is_needed and si.is_active and not supervisor.is_busy

    def check_lock(self, si: SiBatch) -> bool:
        """Returns whether this batch has lost it. Without one, the batch drops its model."""
        supervisor, was_locked, stop = self.supervisor, self.supervisor.is_locked, si.stretch.stop
        if si.fit:
            supervisor.observe(si.fit, stop)
        if si.model and not supervisor.is_locked:
            si.drop_model()
        if is_lost := was_locked and not supervisor.is_locked:
            supervisor.cause = "the self-interference changed; locking again"
            if self._max_lag < math.inf:
                supervisor.search_from(stop + round(_PATIENCE_LAGS * self._max_lag))
        return is_lost

    def discard_model(self, position: int) -> None:
        """The echo is sought again at once, and a new model is trained."""
        if (supervisor := self.supervisor).is_locked:
            supervisor.drop_job()  # it would publish the old model again
            supervisor.observe(Fit.BAD, position)
            supervisor.publish(replace(supervisor.model, model=None))
            supervisor.expect_slip()

    def note_skip(self, samples: int) -> None:
        """Routine updates must not take a larger share of a receiver that is short of time."""
        self._routine.due_at += samples

    def note_change(self, position: int) -> None:
        """The levels have changed in the batch that ends here."""
        self._changed_at = min(self._changed_at, position)

    def offer(self, decoding: Decoding, decodes_again: bool, stored: int) -> bool:
        """Returns whether a job has begun on this batch. If the `stored` samples reach far beyond
        it, an update waits until batch after batch fails."""
        supervisor, si, result = self.supervisor, decoding.si, decoding.result
        position, has_failed = si.stretch.stop, bool(result.frames) and not result.good
        self._failed_batches = has_failed * (self._failed_batches + 1)
        is_behind = stored - position > self._max_lag / 4
        may_wait = is_behind and self._failed_batches < _FAILING_BATCHES
        is_current = si.estimate is supervisor.model or supervisor.model.mixer is None
        is_cut = bool(result.unfinished) and not (result.frames or result.header_errors)
        is_new = supervisor.state is Lock.TRAINING or (position > self._relocked_at and not is_cut)
        is_training = is_new and si.is_active
        if supervisor.is_busy or not is_current:
            return False
        if supervisor.wants_search(position) and si.is_active:
            longest = _RELAXED_SEARCH_SPACING if result.all_good else LONGEST_SEARCH_SPACING
            search = supervisor.begin_search(position, self._batch_len, longest)
            supervisor.start(partial(self._learning.search, decoding, search, decodes_again))
        elif is_training or (self._is_due(result, position) and not (is_cut or may_wait)):
            supervisor.start(partial(self._learning.update, decoding, is_training, decodes_again))
        return supervisor.is_busy

    def take(self, wait: bool) -> Lesson | None:
        """That of a job that has ended. Its model has then been published."""
        supervisor = self.supervisor
        if (job := supervisor.finished_job(wait)) is None:
            return None
        lesson: Lesson = job.result()
        if lesson.is_acquired and supervisor.is_locked:
            return None  # the old model has fitted again meanwhile
        if lesson.levels:
            self._back_off(lesson)
        si = lesson.decoding.si
        if lesson.is_acquired:
            self._relocked_at = si.stretch.stop if supervisor.locks else math.inf
            supervisor.acquired()
        elif lesson.cause is not None:
            supervisor.missed(lesson.cause)
        supervisor.publish(lesson.estimate, lesson.estimate.echo)
        if lesson.levels and si.model and si.is_active:
            supervisor.trained()
        return lesson

    def _is_due(self, result: Decoded, position: int) -> bool:
        schedule = self._routine if result.is_whole else self._urgent
        return position >= schedule.due_at or position > self._changed_at or clock_has_moved(result)

    def _back_off(self, lesson: Lesson) -> None:
        position = lesson.decoding.si.stretch.stop
        if position > self._relocked_at:
            self._relocked_at = math.inf
        if position > self._changed_at:
            self._changed_at = math.inf
        if has_helped := lesson.is_acquired or lesson.share >= _WORTH_UPDATING:
            self._routine.reset()
            self._urgent.reset()
        if lesson.decoding.result.is_whole:
            longest = max(_ROUTINE_SPACING, _MOST_BATCHES * self._batch_len)
            self._routine.defer(position, _ROUTINE_SPACING, longest)
        elif not has_helped:
            self._urgent.defer(position, *_URGENT_SPACINGS)
