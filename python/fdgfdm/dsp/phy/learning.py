"""The jobs of the receiver's learn path: a search for the echo, and an update of its model."""

from typing import NamedTuple

import numpy as np

from ..core.executors import one_blas_thread
from ..si.delay_search import DelaySearch, NoLock
from ..si.estimate import SiEstimate, SiTracks
from ..si.learner import Learner
from .decoder import Decoding
from .diagnosis import diagnose
from .frame import Decoded
from .monitor import Levels
from .residual import residual_of

# One job decodes its batch at most so often, and fits a model at most once for each.
_MAX_ROUNDS = 5
# A routine update looks this often for impairments that the passes are not following.
_IMPAIRMENT_SEARCH_SPACING = 1 << 21
# A change of the clock's estimate that moves a frame's end this far is worth decoding again for.
_CLOCK_CHANGE_SAMPLES = 0.01
# So is an update that explains this share of the residual, 0.2 dB; and less if a frame has failed.
_WORTH_DECODING, _WORTH_MEASURING = 0.05, 0.5


class Lesson(NamedTuple):
    """What a job has learnt.

    Attributes:
        decoding: The job's batch, as it was decoded last.
        share: Of the residual, that the last update explained.
        is_acquired, cause: Whether a search found the echo; or why it did not.
    """

    decoding: Decoding
    estimate: SiEstimate
    levels: Levels | None = None
    share: float = 0.0
    is_acquired: bool = False
    cause: str | None = None


class Learning:
    """The jobs of the learn path, which run one at a time."""

    def __init__(self, learner: Learner) -> None:
        self._learner, self._impairment_search_at = learner, 0

    @one_blas_thread
    def search(self, decoding: Decoding, search: DelaySearch, decodes_again: bool) -> Lesson:
        """Tries beneath the far end's frames first, which finds much weaker SI."""
        si, cause = decoding.si, ""
        with np.errstate(all="ignore"):
            for samples in (decoding.without_far_end(), si.corrected * (si.stretch.received != 0)):
                try:
                    estimate = samples is not None and self._learner.acquire(si, samples, search)
                except NoLock as error:
                    estimate, cause = None, str(error)
                if estimate and decodes_again:
                    again = decoding.anew(estimate, first_tracks(estimate, si.stretch.stop), True)
                    # This batch holds the change, and so would spoil a model that still fits.
                    if search.is_lost and _is_resumed(estimate, si.estimate):
                        return Lesson(again, estimate, is_acquired=True)
                    return self.update(again, True, True)._replace(is_acquired=True)
                if estimate:
                    return Lesson(decoding, estimate, is_acquired=True)
        # Packets arrive with no SI to lock to, and that is no fault.
        cause = "" if decoding.result.good else cause
        return self.update(decoding, False, decodes_again)._replace(cause=cause)

    @one_blas_thread
    def update(self, decoding: Decoding, is_training: bool, decodes_again: bool) -> Lesson:
        """If it `decodes_again`, it does so while each update explains enough of the residual."""
        # A batch of silence, or of one wild sample, divides by zero; its CRCs say so.
        with np.errstate(all="ignore"):
            for number in range(_MAX_ROUNDS):
                lesson, result = self._update(decoding, is_training or number > 0), decoding.result
                # Once all has arrived, only a large change is worth measuring again.
                is_done = decoding.is_done and (number > 0 or not is_training)
                is_done &= lesson.share < _WORTH_MEASURING
                has_learnt = lesson.share > _WORTH_DECODING * result.all_good
                si = decoding.si
                is_worth_it = (has_learnt or clock_has_moved(result)) and not is_done
                if not (decodes_again and is_worth_it) or number == _MAX_ROUNDS - 1:
                    break
                tracks, moves = si.tracks, si.moving and si.moving.moves
                if is_training and lesson.estimate.model is not si.estimate.model and not moves:
                    tracks = tracks._replace(echoes_until=0)  # they were the old model's errors
                decoding = decoding.anew(lesson.estimate, tracks, si.model is not None)
        return lesson

    def _update(self, decoding: Decoding, is_thorough: bool) -> Lesson:
        si, result, followed = decoding.si, decoding.result, _impairments(decoding)
        span = self._learner.span(si, result.extents, is_thorough)
        if (
            seeks_impairments := is_thorough
            or not result.all_good
            or si.stretch.stop >= self._impairment_search_at
        ):
            self._impairment_search_at = si.stretch.stop + _IMPAIRMENT_SEARCH_SPACING
        residual, less_far = residual_of(decoding, span, seeks_impairments)
        levels = Levels.of(si, result, residual)
        if not result.frames and (warning := diagnose(decoding.far_end, result)):
            levels = levels._replace(far_end_warning=warning, cancellation_db=None)
        estimate, share = self._learner.update(
            si, residual, less_far, is_thorough, seeks_impairments
        )
        has_found = any(np.greater(_impairments(decoding), followed))
        return Lesson(decoding, estimate, levels, max(share, 2 * _WORTH_DECODING * has_found))


def first_tracks(estimate: SiEstimate, stop: int) -> SiTracks:
    """Up to `stop`, a new model's errors are followed as if they were echoes that move."""
    return SiTracks(estimate.model.frequency if estimate.model else 0.0, echoes_until=stop)


def clock_has_moved(result: Decoded) -> bool:
    return result.clock_change > _CLOCK_CHANGE_SAMPLES and not (result.is_whole and result.is_ldpc)


def _is_resumed(found: SiEstimate, earlier: SiEstimate) -> bool:
    """A search gives a linear model, unless the earlier one has fitted as well."""
    return bool(
        found.model and earlier.model and found.model.name == earlier.model.name != "linear"
    )


def _impairments(decoding: Decoding) -> list[bool]:
    """Which of the rare ones the passes follow."""
    far_end, start, tracks = decoding.far_end, decoding.si.stretch.start, decoding.si.tracks
    has_phase_noise = far_end.phase_spectrum is not None and decoding.result.has_failures
    drifts = start < tracks.echoes_until, start < tracks.tones_until
    return [far_end.image.matters, has_phase_noise, *drifts]
