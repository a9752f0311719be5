"""The full-duplex receiver: two streams in, frames out. This file is its receive path."""

import math
from collections import deque
from concurrent.futures import Future
from functools import partial

import numpy as np

from ..core import checks
from ..core.arrays import NO_SAMPLES, Samples, reuse_freed_memory
from ..core.checks import InputError
from ..core.executors import INLINE, Executors, one_blas_thread
from ..core.history import History
from ..core.paired import PairedStream
from ..core.signals import Lookahead
from ..core.status import Status
from ..modem.waveform import Waveform
from ..si.batch import RUN, SiBatch, Stretch
from ..si.delay_search import DEFAULT_MAX_DELAY, MAX_DELAY_LIMIT
from ..si.estimate import SiEstimate
from ..si.learner import SEARCH_LEN, Learner
from ..si.model import SiModel
from ..si.nuisance import blanked
from ..si.reference import MEMORY, ReferenceStage
from ..si.reference_fit import REACH, Streams
from ..si.training import ModelChoice, checked_choice
from ..si.training_data import MARGIN, MAX_LEAD, MAX_TAIL
from .batching import FRAME_MARGIN, Batching
from .decoder import Decoding
from .far_end import DetectorChoice, FarEnd, StageClass
from .frame import Decoded, Frame
from .frame_format import FrameFormat, other_node
from .learn_path import LearnPath
from .learning import first_tracks
from .monitor import Monitor

DEFAULT_PASSES, MAX_PASSES = 8, 32
DEFAULT_SI_TAPS, MAX_SI_TAPS = 48, 512
# Just under 5 ms at 15.36 MS/s.
DEFAULT_LATENCY_SAMPLES, MAX_LATENCY_SAMPLES = 76_000, 1 << 22

_MIN_BATCH = 1024
# A receiver that may not skip waits once so many batches are being retried.
_MAX_RETRIES = 2


def latency_for(batch_len: int, max_delay: int, si_taps: int = DEFAULT_SI_TAPS) -> int:
    """The own stream may come no earlier than the received one, and is needed beyond a batch."""
    return batch_len + max_delay + si_taps + RUN + FRAME_MARGIN


class Receiver(PairedStream):
    """Decodes the other node's frames. The output is the received stream without the SI.

    It works on batches, so the output lags; `finish` ends the last one.

    Args:
        node: This station, "a" or "b".
        passes: How often, at most, the SI's phase is estimated and the symbols are decided. Those
            after the first, or after the third without LDPC, are made only while a CRC fails.
        max_delay: How far the first search for the loop delay goes, either way.
        si_taps: The SI channel's length, where that is more than the usual 128 samples.
        latency_samples: The most samples that pass between a frame's end and its delivery.
        synchronizer, channel_estimator, detector, decoder: Classes to use in place of the default
            stages. Each is called with the far end's `FrameFormat`; see docs/stages.md.
        model: The SI's, as for `Canceller`; or one to begin with, as from `fdgfdm.load_model`.
        executors: Where retries and learning run. Inline, the results are deterministic.
        max_lag_samples: Once so many wait, it skips them; from half as many, it makes no
            retries; and from a quarter, it puts learning off. By default it does neither.
        link_id: That of the far end's transmitter.

    Attributes:
        refines_symbols: Whether LDPC frames get one more pass after their CRC holds. Their symbols
            and SINR are then those of the turbo loop's end, whatever the mode.
    """

    refines_symbols = False

    def __init__(
        self,
        waveform: Waveform,
        node: str = "a",
        passes: int = DEFAULT_PASSES,
        max_delay: int = DEFAULT_MAX_DELAY,
        si_taps: int = DEFAULT_SI_TAPS,
        latency_samples: int = DEFAULT_LATENCY_SAMPLES,
        realtime: bool = False,
        synchronizer: StageClass = None,
        channel_estimator: StageClass = None,
        detector: DetectorChoice = None,
        decoder: StageClass = None,
        model: ModelChoice | SiModel = "auto",
        executors: Executors = INLINE,
        max_lag_samples: int | None = None,
        link_id: int = 0,
    ) -> None:
        self.format = FrameFormat(waveform, other_node(node), link_id)
        self._new_far_end = partial(
            FarEnd,
            self.format,
            synchronizer=synchronizer,
            channel_estimator=channel_estimator,
            detector=detector,
            decoder=decoder,
        )
        self._choice, self._given_model = checked_choice(model)
        self.set_passes(passes)
        self._max_delay = checks.integer("max_delay", max_delay, 0, MAX_DELAY_LIMIT)
        self._si_taps = checks.integer("si_taps", si_taps, 4, MAX_SI_TAPS)
        self.delay = checks.integer("latency_samples", latency_samples, 1, MAX_LATENCY_SAMPLES)
        lookahead = latency_for(0, self._max_delay, self._si_taps)
        self._batch_len = self.delay - lookahead
        if self._batch_len < _MIN_BATCH:
            raise InputError(
                f"latency_samples must be at least {lookahead + _MIN_BATCH} with a max_delay of "
                f"{max_delay}, not {latency_samples}; raise the one or lower the other"
            )
        self._executors, self._max_lag = executors, math.inf
        if max_lag_samples is not None:
            self._max_lag = checks.integer("max_lag_samples", max_lag_samples, self._batch_len)
        reuse_freed_memory()
        super().__init__(realtime)

    def reset(self) -> None:
        """Forgets both streams and all that it has learned. A model that it was given stays."""
        super().reset()
        estimate = SiEstimate.around(self._given_model) if self._given_model else SiEstimate()
        learner = Learner(self._choice, (MAX_LEAD, max(MAX_TAIL, self._si_taps)))
        self._learn_path = LearnPath(
            self._executors.learn,
            learner,
            estimate,
            self._max_delay,
            self._batch_len,
            self._max_lag,
        )
        self._supervisor = self._learn_path.supervisor
        self._far_end, self._tracks = self._new_far_end(), first_tracks(estimate, 0)
        self._batches, self._monitor = Batching(self.format, self._batch_len), Monitor()
        self._reference_stage, self._echoes = ReferenceStage(self._executors.learn), Lookahead()
        self._retries: deque[Future[Decoding]] = deque()
        # The latest batch, while the next one's start depends on what the learner makes of it.
        self._held: Decoding | None = None
        self._learns_from_held = False
        self._frames: list[Frame] = []
        self._output: list[Samples] = []
        self._reported, self._skip_until = self._conditions(), 0

    @property
    def model(self) -> SiModel | None:
        """The SI's model as it stands, or None without a lock."""
        estimate, is_locked = self._supervisor.model, self._supervisor.is_locked
        return estimate.whole_model(self._tracks.frequency) if is_locked else None

    @property
    def echo_delay(self) -> float | None:
        """The SI's, in samples, or None without a lock."""
        model = self._supervisor.model.model
        return model.delay if model and self._supervisor.is_locked else None

    @property
    def idle_until(self) -> int:
        """`drain` has nothing to do until so many received samples have been stored."""
        is_busy = self._retries or self._supervisor.is_busy or self._behind_gap
        return 0 if is_busy else self._batches.stop

    def set_passes(self, passes: int) -> None:
        """From the next batch on."""
        self._passes = checks.integer("passes", passes, 1, MAX_PASSES)

    def take_frames(self) -> list[Frame]:
        """Those since the last call, in order, whether or not their CRC holds."""
        frames, self._frames = self._frames, []
        return frames

    @property
    def has_enough_own(self) -> bool:
        """Whether more of the own stream could not change what `finish` gives."""
        return self._own_ended or self._own.stop >= self._received.stop + self._own_reach

    def finish(self) -> Samples:
        """Ends both streams, and decodes and gives out all that is held."""
        flushed = self.flush()
        # A part of a prepared echo rounds otherwise than that part alone.
        self._echoes.forget()
        self._begin_batch(is_final=True)
        output = np.concatenate([flushed, self.drain()])
        self._events.append(self.status())
        return output

    def output_position(self, position: int) -> int | None:
        return position if position < self._batches.given_out else None

    def expect_slip(self) -> None:
        self._supervisor.expect_slip()

    def status(self) -> Status:
        """Its state, its counts of packets, and the recent SINR and cancellation in dB."""
        supervisor, report = self._supervisor, self._monitor.status(self._batches.given_out)
        report["locks"] = supervisor.locks
        if supervisor.is_locked and (model := supervisor.model.model):
            si_cfo = self._tracks.frequency * self.format.waveform.subcarriers / (2 * math.pi)
            report.update(
                {"state": "locked", "model": str(model), "delay": model.delay, "si_cfo": si_cfo}
            )
        elif supervisor.cause:
            report["cause"] = supervisor.cause
        if self._may_skip:
            report.update(self._monitor.shortfall)
        return self._reference_stage.status() | report if self._has_reference else report

    @property
    def _own_reach(self) -> int:
        """How far beyond a batch it waits for the own stream. A lost echo may lie well ahead."""
        search = self._supervisor.search_at(self._batches.stop)
        search = search._replace(is_lost=search.is_lost and self.reads_ahead)
        return min(self._si_taps, MAX_LEAD) + RUN - min(search.delays.start, 0)

    @property
    def _may_skip(self) -> bool:
        return self._max_lag < math.inf

    def _advance(self) -> Samples | None:
        batches = self._batches
        if self._stored - batches.stop > self._max_lag:
            self._skip_until = self._stored - self._batch_len
            self._forget_before(min(self._skip_until, self._received.stop - 1))
        # Further batches would pile up, or fail for want of a model that is on its way.
        is_ahead = len(self._retries) >= _MAX_RETRIES or self._learn_path.is_mending
        if self._held or (is_ahead and not self._may_skip):
            return None
        if self._position < self._skip_until:
            return self._skip(min(self._skip_until, self._received.stop))
        if self._received.stop < batches.stop:
            self._position = self._received.stop
            self._prepare_echo()
            return NO_SAMPLES
        if not self._own_ended and self._own.stop < batches.stop + self._own_reach:
            return None
        is_cut = self._has_reference and self._received.stop < batches.stop + REACH
        if is_cut and self._expects_more:
            return None
        self._position = batches.stop
        self._begin_batch(is_final=False)
        return NO_SAMPLES

    def _skip(self, position: int) -> Samples:
        """The lock stands, and zeros stand in for the output."""
        skipped, self._position = position - self._batches.given_out, position
        self._batches.restart_at(position)
        self._tracks = self._tracks.after_skip(skipped)
        self._learn_path.note_skip(skipped)
        self._monitor.mark_gap(position)
        self._monitor.shortfall["skipped_samples"] += skipped
        self._forget_before(self._batches.start)
        return np.zeros(skipped, np.complex64)

    def _after_gap(self, missing: int) -> None:
        """What came before the gap is decoded by itself, against the own samples of its time."""
        self._gather(wait=self._held is not None)
        self._echoes.forget()
        self._own.shift(missing)
        self._begin_batch(is_final=True)
        self._own.shift(-missing)
        self._reference_stage.begin_at(self._position)
        self._monitor.mark_gap(self._position)
        self.expect_slip()

    def _prepare_echo(self) -> None:
        """The helper thread predicts the next batch's echo while its samples come in."""
        model, span = self._supervisor.model.model, (self._batches.start, self._batches.stop)
        if model and self._supervisor.is_locked and self._own.stop >= span[1] + self._own_reach:
            self._echoes.prepare(model.echo, self._own.read, *span)

    @one_blas_thread
    def _begin_batch(self, is_final: bool) -> None:
        """Makes the first pass, and hands the batch to the retry path."""
        supervisor, start, stop = self._supervisor, self._batches.start, self._position
        own = self._own.until(stop + self._own_reach if self.reads_ahead else self._own.stop)
        if not (is_final or supervisor.is_locked):
            stop = self._batches.before_late_onset(self._own.read, stop)
        if len(received := blanked(self._received.read(start, stop))) < 2 * RUN:
            self._output.append(received[self._batches.given_out - start :])
            self._batches.follow(Decoded(received), self._position, is_final)
            return
        # A batch of silence, or of one wild sample, divides by zero; its CRCs say so.
        with np.errstate(all="ignore"):
            stretch = Stretch(self._less_reference(received, own, start), own, start, received)
            si = SiBatch(stretch, supervisor.model, self._tracks, self._echoes)
            if self._learn_path.check_lock(si):
                self._monitor.forget_levels()
                self._report()
            settings = self._batches.earliest, is_final, self._passes, self.refines_symbols
            decoding = Decoding(self._far_end, si, *settings)
            if not is_final and self._monitor.compare(si, decoding.result):
                self._learn_path.note_change(stop)
        self._tracks = si.tracks
        if self._executors is INLINE or self._learn_path.is_awaited(si):
            self._held = decoding
        else:
            self._move_on(decoding)
        has_work = decoding.result.has_failures or self.refines_symbols
        self._retries.append(
            (self._executors if has_work else INLINE).retry.submit(self._retry, decoding)
        )

    def _retry(self, decoding: Decoding) -> Decoding:
        """On the retry path."""
        latest = decoding.si.stretch.stop + self._max_lag / 2
        with one_blas_thread, np.errstate(all="ignore"):
            return decoding.retry(lambda: self._stored <= latest)

    def _collect(self) -> list[Samples]:
        self._gather(wait=self._own_ended)
        output, self._output = self._output, []
        return output

    def _gather(self, wait: bool) -> None:
        """Takes what the other paths have finished. Frames are delivered in order."""
        self._take_lesson(wait)
        while self._retries and (wait or self._retries[0].done()):
            decoding = self._retries.popleft().result()
            is_held = decoding is self._held
            if has_begun := self._learn_path.offer(decoding, is_held, self._stored):
                self._learns_from_held = is_held
            if not (has_begun and is_held):
                self._deliver(decoding, is_held)
            self._take_lesson(wait)

    def _take_lesson(self, wait: bool) -> None:
        if (lesson := self._learn_path.take(wait)) is None:
            return
        si = lesson.decoding.si
        if lesson.is_acquired:
            self._tracks = first_tracks(lesson.estimate, 0)
        if lesson.levels:
            self._monitor.note(lesson.levels, si.stretch.stop, self._learn_path.levels_life)
        if self._learns_from_held:
            self._deliver(lesson.decoding, is_held=True)
        else:
            self._tracks = self._tracks.with_findings_of(si.tracks)
            self._report()

    def _deliver(self, decoding: Decoding, is_held: bool) -> None:
        result, tracks = decoding.result, decoding.si.tracks
        self._tracks = tracks if is_held else self._tracks.with_findings_of(tracks)
        if is_held:
            self._held = None
            self._move_on(decoding)
        self._frames += result.frames
        self._monitor.count(result, decoding.si.stretch.start, self._far_end.clock.known_offset)
        self._monitor.shortfall["dropped_retries"] += decoding.was_cut_short
        self._report()

    def _move_on(self, decoding: Decoding) -> None:
        """Gives out a batch's samples, and plans the next batch."""
        result, start = decoding.result, decoding.si.stretch.start
        self._output.append(result.cancelled[self._batches.given_out - start :])
        self._batches.follow(result, self._position, decoding.is_final)
        self._far_end.end_batch(decoding.is_final)
        self._forget_before(self._batches.start)
        self._prepare_echo()

    def _forget_before(self, batch_start: int) -> None:
        oldest = batch_start - (MEMORY + REACH) * self._has_reference
        self._received.forget_before(oldest)
        self._reference.forget_before(oldest)
        memory = self._supervisor.search_at(oldest).own_memory + SEARCH_LEN + MARGIN
        self._own.forget_before(oldest - memory)

    def _report(self) -> None:
        is_due = self._monitor.is_due(self._batches.given_out)
        if self._reported != (conditions := self._conditions()) or is_due:
            self._reported = conditions
            self._events.append(self.status())

    def _conditions(self) -> tuple[object, ...]:
        """A change in these is reported at once."""
        supervisor, reference = self._supervisor, self._reference_stage.status()["reference"]
        lock = supervisor.is_locked, supervisor.locks, supervisor.cause
        return lock, self._monitor.conditions(self._batches.given_out), reference

    def _less_reference(self, received: Samples, own: History, start: int) -> Samples:
        """The batch less what the reference says of it."""
        if not self._has_reference:
            return received
        stage, stop = self._reference_stage, start + len(received)
        streams = Streams(self._received, self._reference.until(stop + REACH), own)
        was_used = stage.is_used
        stage.update_model(streams, start, stop, self._supervisor.search_at(stop))
        if stage.is_used and not was_used:  # the model holds distortion that the reference takes
            self._learn_path.discard_model(stop)
        return blanked(stage.correct(streams, start, stop))
