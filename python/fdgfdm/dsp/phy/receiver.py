"""The full-duplex receiver: two streams in, frames out."""

import math

import numpy as np

from ..core import checks
from ..core.arrays import NO_SAMPLES, Samples, reuse_freed_memory
from ..core.checks import InputError
from ..core.history import History
from ..core.paired import PairedStream
from ..core.status import Status
from ..modem.waveform import Waveform
from ..si.delay_search import DEFAULT_MAX_DELAY, MAX_DELAY_LIMIT, NoLock
from ..si.learner import Learner
from ..si.model import SiModel
from ..si.nuisance import blanked
from ..si.reference import MEMORY, ReferenceStage
from ..si.reference_fit import REACH, Streams
from ..si.training import ModelChoice, checked_choice
from ..si.training_data import MARGIN, MAX_LEAD, MAX_TAIL
from .decoder import BatchDecoder, Decoded, Frame, keep_good
from .far_end import DetectorChoice, FarEnd, StageClass
from .frame_format import FrameFormat, other_node
from .monitor import Monitor
from .si_stage import RUN, SEARCH_LEN, SiStage, active_runs

DEFAULT_PASSES, MAX_PASSES = 8, 32
DEFAULT_SI_TAPS, MAX_SI_TAPS = 48, 512
# Just under 5 ms at 15.36 MS/s.
DEFAULT_LATENCY_SAMPLES, MAX_LATENCY_SAMPLES = 76_000, 1 << 22

_MIN_BATCH = 1024
# Beyond the delays that it searches, a search reads this much of the own stream.
_OWN_SLACK = SEARCH_LEN + MARGIN
_MAX_ROUNDS = 6
# Samples around a frame that are decoded with it, for the trackers to settle.
_MARGIN = 128
# The own signal must have lasted this long before it is searched for.
_MIN_SEARCH_LEN = 4096
# Searches are costly, so they are spaced out while they fail: more so if packets arrive anyway.
_SEARCH_SPACING, _RELAXED_SEARCH_SPACING = 1 << 17, 1 << 21
# While every packet arrives, it learns and reports only this often; and while that teaches
# nothing, ever more seldom, down to once in so many batches.
_REVIEW_SPACING, _MOST_BATCHES_A_REVIEW = 1 << 18, 16
# A review makes a pass over its whole batch, which is therefore kept this short.
_REVIEWED_LEN = 40_000
# While none comes, this often.
_QUIET_SPACING = 1 << 15
# And only this often does it look for faults that it has not had to follow.
_SURVEY_SPACING = 1 << 21
# A change of the clock's estimate that moves a frame's end this far is worth decoding again for.
_CLOCK_CHANGE_SAMPLES = 0.01
# And, if every packet has arrived, a change of the model that explains this share: 0.2 dB.
_WORTH_DECODING = 0.05
_WORTH_REVIEWING = 0.02


def latency_for(batch_len: int, max_delay: int, si_taps: int = DEFAULT_SI_TAPS) -> int:
    """The own stream may come no earlier than the received one, and is needed beyond a batch."""
    return batch_len + max_delay + si_taps + RUN + _MARGIN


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
    """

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
    ) -> None:
        self._stages = {
            "synchronizer": synchronizer,
            "channel_estimator": channel_estimator,
            "detector": detector,
            "decoder": decoder,
        }
        self._choice, self._trained = checked_choice(model)
        self.format = FrameFormat(waveform, other_node(node))
        self._passes = checks.integer("passes", passes, 1, MAX_PASSES)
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
        reuse_freed_memory()
        super().__init__(realtime)

    def reset(self) -> None:
        """Forgets both streams and all that it has learned. A model that it was given stays."""
        super().reset()
        reach = MAX_LEAD, max(MAX_TAIL, self._si_taps)
        self._si = SiStage(Learner(self._choice, reach, self._trained), self._max_delay)
        self._decoder = BatchDecoder(FarEnd(self.format, **self._stages), self._si, self._passes)
        self._frames: list[Frame] = []
        self._before_gap: list[Samples] = []  # output that the next piece of it must follow
        self._batch_start = self._given_out = 0
        # A stream may begin within a frame's first prefix.
        self._earliest_frame = -self.format.preamble_len
        self._batch_stop = self._batch_len
        self._search_at = self._search_spacing = self._review_at = self._survey_at = 0
        self._reviewed_at, self._review_spacing = -_QUIET_SPACING, _REVIEW_SPACING
        self._monitor, self._reference_stage = Monitor(), ReferenceStage()

    @property
    def model(self) -> SiModel | None:
        """The SI's model as it stands, or None without a lock."""
        return self._si.model if self._si.is_locked else None

    def set_passes(self, passes: int) -> None:
        """From the next batch on."""
        self._passes = self._decoder.passes = checks.integer("passes", passes, 1, MAX_PASSES)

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
        self._si.echoes.forget()
        output = np.concatenate([flushed, *self._before_gap, self._run_batch(final=True)])
        self._before_gap.clear()
        self._events.append(self.status())
        return output

    def output_position(self, position: int) -> int | None:
        return position if position < self._given_out else None

    def expect_slip(self) -> None:
        self._search_at = self._search_spacing = 0

    def status(self) -> Status:
        """Its state, its counts of packets, and the recent SINR and cancellation in dB."""
        report = self._monitor.status(self._given_out)
        if self._si.is_locked and (model := self._si.model):
            si_cfo = model.frequency * self.format.waveform.subcarriers / (2 * math.pi)
            report.update(
                {"state": "locked", "model": str(model), "delay": model.delay, "si_cfo": si_cfo}
            )
        return self._reference_stage.status() | report if self._has_reference else report

    @property
    def _own_reach(self) -> int:
        """How far beyond a batch it waits for the own stream. A lost echo may lie well ahead."""
        search = self._si.delay_search
        search = search._replace(is_lost=search.is_lost and self.reads_ahead)
        return min(self._si_taps, MAX_LEAD) + RUN - min(search.delays.start, 0)

    def _advance(self) -> Samples | None:
        stop = min(self._received.stop, self._batch_stop)
        if self._before_gap:
            return self._before_gap.pop(0)
        if stop < self._batch_stop:
            self._position = stop
            self._prepare()
            return NO_SAMPLES
        if not self._own_ended and self._own.stop < stop + self._own_reach:
            return None
        if self._has_reference and self._expects_more and self._received.stop < stop + REACH:
            return None
        self._position = stop
        output = self._run_batch(final=False)
        self._prepare()
        return output

    def _prepare(self) -> None:
        """The helper thread predicts the next batch's echo while its samples come in."""
        if self._own.stop >= self._batch_stop + self._own_reach:
            self._si.prepare(self._own, self._batch_start, self._batch_stop)

    def _after_gap(self, missing: int) -> None:
        """What came before the gap is decoded by itself, against the own samples of its time."""
        self._si.echoes.forget()
        self._own.shift(missing)
        self._before_gap.append(self._run_batch(final=True))
        self._own.shift(-missing)
        self._reference_stage.begin_at(self._position)
        self._monitor.mark_gap(self._position)
        self.expect_slip()

    def _run_batch(self, final: bool) -> Samples:
        start, stop, was = self._batch_start, self._position, self._gist()
        own = self._own.until(stop + self._own_reach) if self.reads_ahead else self._own
        if not final and not self._si.has_model:
            stop = self._before_late_onset(stop)
        received = blanked(self._received.read(start, stop))
        if len(received) < 2 * RUN:
            result = Decoded(received)
        else:
            # A batch of silence, or of one wild sample, divides by zero; its CRCs say so.
            with np.errstate(all="ignore"):
                self._si.load(self._corrected(received, own, start), own, start)
                result = self._decode(received, start, stop, final)
        output, self._given_out = result.cancelled[self._given_out - start :], stop
        self._plan_next_batch(result, stop, final)
        self._frames += result.frames
        unreadable = sum(start + at < self._batch_start for at in result.unreadable)
        self._monitor.count(result, unreadable, start, self._decoder.far_end.clock.offset)
        if self._gist() != was or self._monitor.is_due(stop):
            self._events.append(self.status())
        return output

    def _corrected(self, received: Samples, own: History, start: int) -> Samples:
        """The batch less what the reference says of it."""
        if not self._has_reference:
            return received
        stage, stop = self._reference_stage, start + len(received)
        reference = self._reference.until(min(stop + REACH, self._received.stop))
        streams = Streams(self._received, reference, own)
        was_used = stage.is_used
        stage.review(streams, start, stop, self._si.delay_search)
        # The first fit is waited for, so that the first batch's packets are not lost.
        stage.on_thread = self.realtime and stage.status()["reference"] != "training"
        if stage.is_used and not was_used and self._si.has_model:  # it holds the distortion
            self._si.delay_search = self._si.delay_search._replace(is_lost=True)
            self._si.is_locked = False
            self.expect_slip()
        return blanked(stage.correct(streams, start, stop))

    def _gist(self) -> tuple[object, ...]:
        """A change in this is reported at once."""
        reference = self._reference_stage.status()["reference"]
        return self._si.is_locked, self._monitor.gist(self._given_out), reference

    def _before_late_onset(self, stop: int) -> int:
        """Where to end a batch so as to leave out a start of the own signal too late to lock to."""
        first = max(stop - 2 * _MIN_SEARCH_LEN, self._given_out)
        active = active_runs(self._own.read(first, stop))
        onset = first + RUN * int(active.argmax()) if len(active) else first
        return onset if onset > max(first, stop - _MIN_SEARCH_LEN) else stop

    def _decode(self, received: Samples, start: int, stop: int, final: bool) -> Decoded:
        """Decodes again for as long as that teaches something, which is seldom once locked."""
        si, result, is_new = self._si, Decoded(), False
        self._predict_and_check_lock(stop)
        for round_number in range(_MAX_ROUNDS):
            if round_number:
                si.predict()
            earlier, result = result, self._decoder.decode(start, self._earliest_frame, final)
            result.frames = keep_good(earlier.frames, result.frames)
            may_search = not (round_number or si.has_model) and si.is_active
            if may_search and stop >= self._search_at and (is_new := self._search(result, stop)):
                continue
            # Decoding again would only tidy the symbols, which are a result only without LDPC.
            is_done = result.is_whole and result.is_ldpc and not is_new
            clock_moved = result.clock_change > _CLOCK_CHANGE_SAMPLES and not is_done
            if not (is_new or clock_moved or self._wants_review(result, stop)):
                break
            has_learnt = self._review(received, result, stop, thorough=round_number > 0)
            self._review_at = stop + self._review_spacing * (is_done or not has_learnt)
            if is_done or not (clock_moved or has_learnt):
                break
        self._decoder.far_end.clock.end_batch()
        return result

    def _predict_and_check_lock(self, stop: int) -> None:
        was_locked = self._si.is_locked
        self._si.predict()
        if was_locked and not self._si.is_locked:
            self._monitor.lose_lock("the self-interference changed; locking again")
            self._events.append(self.status())
            # A lock that did not last must not start a search in every batch.
            if stop >= self._search_at + _SEARCH_SPACING:
                self.expect_slip()
        elif self._si.is_locked and not was_locked:
            self._monitor.lock()

    def _wants_review(self, result: Decoded, stop: int) -> bool:
        if result.frames:
            return not result.all_good or stop >= self._review_at
        is_due = stop >= min(self._review_at, self._reviewed_at + _QUIET_SPACING)
        return bool(result.unreadable) or (is_due and not result.unfinished)

    def _review(self, received: Samples, result: Decoded, stop: int, thorough: bool) -> bool:
        """Measures the batch and learns from it. Returns whether that is worth decoding again."""
        si = self._si
        span = si.training_span(result.extents, thorough)
        if surveys := thorough or not result.all_good or stop >= self._survey_at:
            self._survey_at = stop + _SURVEY_SPACING
        far, residual = self._decoder.split(result, span, surveys)
        # A far end that could not be taken out would count as SI.
        shows_si = si.is_locked and si.is_active and (far.any() or not result.frames)
        echo_power = si.echo_power if shows_si else None
        out = result.cancelled[span]
        longest = max(_REVIEW_SPACING, _MOST_BATCHES_A_REVIEW * self._batch_len)
        self._monitor.measure(received[span], out, far, residual, echo_power, stop)
        share = si.learn(span, far, residual, thorough)
        is_calm = result.is_whole and not thorough and share < _WORTH_REVIEWING
        spacing = min(2 * self._review_spacing, longest) if is_calm else _REVIEW_SPACING
        self._reviewed_at, self._review_spacing = stop, spacing
        self._monitor.levels_life = spacing + max(self._batch_len, _REVIEW_SPACING // 2)
        return share > _WORTH_DECODING * result.all_good

    def _search(self, result: Decoded, stop: int) -> bool:
        """Tries beneath the far end's frames first, which finds much weaker SI."""
        longest = _RELAXED_SEARCH_SPACING if result.all_good else _SEARCH_SPACING
        self._search_at = stop + min(self._search_spacing, longest)
        self._search_spacing = min(2 * self._search_spacing + self._batch_len, longest)
        for samples in (self._decoder.without_far_end(), self._si.corrected):
            try:
                if samples is not None:
                    self._si.search(samples)
                    self._monitor.lock()
                    return True
            except NoLock as error:
                self._monitor.lose_lock("" if result.good else str(error))
        return False

    def _plan_next_batch(self, result: Decoded, stop: int, final: bool) -> None:
        """It starts early enough to hold the whole of any frame that this one could not."""
        if result.frames:
            self._earliest_frame = result.frames[-1].position + self.format.preamble_len
        is_reviewed = (
            result.is_whole and result.is_ldpc and stop + self._batch_len >= self._review_at
        )
        length = min(self._batch_len, _REVIEWED_LEN) if is_reviewed else self._batch_len
        resume, self._batch_stop = stop - self.format.frame_len(2, 0), stop + length
        self._review_at = min(self._review_at, self._batch_stop) if is_reviewed else self._review_at
        if result.unfinished:
            resume, end = (self._batch_start + edge for edge in result.unfinished)
            # Unless a second such frame would fit, it ends where that one's header will.
            if 2 * end - resume > self._batch_stop:
                self._batch_stop = end + min(self.format.frame_len(2, 0) + _MARGIN, self._batch_len)
        self._batch_stop = max(self._batch_stop, self._position + 1)
        self._batch_start = stop if final else max(resume - _MARGIN, self._batch_start)
        oldest = self._batch_start - (MEMORY + REACH) * self._has_reference
        self._received.forget_before(oldest)
        self._reference.forget_before(oldest)
        self._own.forget_before(oldest - self._si.delay_search.own_memory - _OWN_SLACK)
