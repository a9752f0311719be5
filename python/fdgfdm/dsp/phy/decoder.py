"""The turbo loop on one batch: cancel, decode, subtract the soft symbols, and cancel again."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import NO_SAMPLES, Floats, Indices, Samples
from ..core.checks import InputError
from ..core.plugins import returned
from ..modem.symbols import BITS_PER_SYMBOL
from ..si.phase_smoother import Cancelled
from .drift_stage import Effort
from .far_end import FarEnd
from .frame_batch import FrameBatch, Layout
from .header import Header
from .packets import CodeDecoder, Packet, PacketCodec, check_crc, packets_in, payload_bits
from .si_stage import SiStage
from .stages import Preambles
from .synchronizer import measure_preambles

# Frames of version 1 get so many passes before they are decoded.
_SURE_PASSES = 3
# If a pass leaves more than this share of the errors' power, the next would gain little.
_WORTH_A_PASS, _WORTH_A_RETRY = 0.7, 0.98
# This far above 3 dB a bit, under 1% of the symbols are decided wrongly.
_SURE_MARGIN_DB = 5.0
# By how much the passes lower the SINR that a mode needs, if the SI's phase is all of the noise.
_TURBO_GAIN_DB = 2.0
# Faults that it has not had to follow are looked for if so many passes fail, and now and then.
_PASSES_BEFORE_A_SURVEY, _SURVEY_SPACING = 2, 1 << 20
_CLOCK_STEPS = 6
# How much the header's phase leans on the preamble, against the sum of its blocks' pilots.
_PREAMBLE_WEIGHT = 0.5
# The quantile of the blocks that stands for them: the own node may send for only part of a batch.
_NOISY_BLOCKS = 0.9
_MIN_VARIANCE = 1e-12  # for a detector that claims no error at all


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame whose header was read.

    Attributes:
        payload: The likeliest bytes, which are right only if `crc_ok`. See `packets`.
        sinr_db: Of `symbols`, from their posterior; too high if most of them are wrong.
        cfo: The far end's carrier offset, in subcarrier spacings.
        position: Of the frame's first sample in the received stream.
        prospect_db: For an LDPC frame, the SINR by which to choose a mode: the first pass's, plus
            what later passes can be expected to gain.
    """

    header: Header
    payload: bytes
    crc_ok: bool
    sinr_db: float
    cfo: float
    position: int
    _grids: Samples = field(repr=False)
    _cells_in_use: Indices = field(repr=False)
    prospect_db: float = math.nan

    @property
    def packets(self) -> list[Packet]:
        """Each with its sequence number and its bytes; none unless the CRC holds."""
        return packets_in(self.header, self.payload) or [] if self.crc_ok else []

    @property
    def symbols(self) -> Samples:
        """Equalised: a row for each block of the payload, with its pilots."""
        return self._grids.reshape(len(self._grids), -1).take(self._cells_in_use, axis=-1)


@dataclass
class Decoded:
    """Positions count from the batch's first sample.

    Attributes:
        cancelled: After the first pass, which leans on no decision.
        extents: Where each of `frames` starts and stops.
        unfinished: The same for the first frame that goes on beyond the batch.
        unreadable: The starts of preambles whose header failed its check.
        clock_change: How far the clock's update moved the end of a frame, in samples.
    """

    cancelled: Samples = field(default_factory=lambda: NO_SAMPLES)
    frames: list[Frame] = field(default_factory=list)
    extents: list[tuple[int, int]] = field(default_factory=list)
    unfinished: tuple[int, int] | None = None
    unreadable: list[int] = field(default_factory=list)
    clock_change: float = 0.0

    @property
    def good(self) -> int:
        return sum(frame.crc_ok for frame in self.frames)

    @property
    def all_good(self) -> bool:
        return self.good == len(self.frames) > 0

    @property
    def is_whole(self) -> bool:
        return self.all_good and not self.unreadable

    @property
    def is_ldpc(self) -> bool:
        return all(frame.header.code_rate for frame in self.frames)


def keep_good(earlier: list[Frame], later: list[Frame]) -> list[Frame]:
    """The later try's frames, and from the earlier try those that only it got right."""
    if not earlier:
        return later
    mended = {frame.header for frame in later if frame.crc_ok}
    kept = {frame.header: frame for frame in earlier if frame.crc_ok and frame.header not in mended}
    frames = [*kept.values(), *(frame for frame in later if frame.header not in kept)]
    return sorted(frames, key=lambda frame: frame.position)


class BatchDecoder:
    """Runs the far end's stages and the SI stage in turn."""

    def __init__(self, far_end: FarEnd, si: SiStage, passes: int) -> None:
        self.far_end, self._format, self._si, self.passes = far_end, far_end.format, si, passes
        self._codec = PacketCodec(self._format)
        self._batch: FrameBatch | None = None
        self._version, self._survey_at = 1, -math.inf
        # The decoder's inputs and posteriors that the batch has not been told of, by frame.
        self._untold: dict[int, tuple[Header, Floats, Floats]] = {}

    def decode(self, origin: int, earliest: int, final: bool) -> Decoded:
        """The batch that the SI stage holds, which starts at `origin` in the stream.

        Frames that start before `earliest` are left out. If `final`, no more samples will come.
        """
        cancelled, self._batch, self._untold = self._si.cancel(), None, {}
        result = Decoded(cancelled.samples)
        preambles = self._preambles(cancelled.samples, earliest - origin)
        if not len(preambles.start):
            return result
        with self.far_end.estimator as estimator:
            shape = (len(preambles.start), self._format.waveform.block_len)
            responses = returned("responses", estimator.estimate(preambles), shape, np.complex64)
        found = self._headers(cancelled, preambles, responses)
        if not (whole := self._sort_out(preambles, found, result, final)):
            return result

        rows, headers = list(whole), list(whole.values())
        preambles, responses = preambles.take(rows), responses[rows]
        layouts = [self._layout(header) for header in headers]
        self._learn_clock(cancelled, preambles, responses, layouts)
        batch = self._batch = FrameBatch(self.far_end, cancelled, preambles, responses, layouts)
        is_old = any(header.version == 1 for header in headers)
        batch.decide(with_means=is_old)
        result.clock_change = batch.update_clock() * (not batch.fades)
        if batch.fades:
            batch = self._batch = FrameBatch(self.far_end, cancelled, preambles, responses, layouts)
            batch.decide_while_fading(cancelled)
        last_error, passes_left = math.inf, self.passes - 1
        for _ in range(min(passes_left, _SURE_PASSES - 1) * is_old):
            if (error := _noisy_value(batch.errors)) > _WORTH_A_PASS * last_error:
                break
            last_error, passes_left = error, passes_left - 1
            self._pass(batch, Effort.QUICK, with_means=True)
        starts = [origin + start for start, _ in result.extents]
        result.frames = self._frames(batch, dict(enumerate(headers)), starts)
        gains_db = (_TURBO_GAIN_DB * batch.phase_shares() * (passes_left > 0)).tolist()
        prospects_db = [f.sinr_db + gain for f, gain in zip(result.frames, gains_db, strict=True)]
        self._retry(batch, result, passes_left)
        if not is_old:
            pairs = zip(result.frames, prospects_db, strict=True)
            result.frames = [replace(frame, prospect_db=db) for frame, db in pairs]
        return result

    def without_far_end(self, surveys: bool = False) -> Samples | None:
        """The last batch less its frames, and zero outside them; None if it had none."""
        if (batch := self._batch) is None:
            return None
        self._tell(batch)
        return batch.subtracted_from(self._si.corrected, surveys)

    def split(self, result: Decoded, span: slice, surveys: bool) -> tuple[Samples, Samples]:
        """The far end's signal in `span`, and what it and the SI leave, with zeros for the unknown.

        A frame with many wrong decisions stays in, as noise: they would hide a model's faults.
        """
        residual = result.cancelled[span].copy()
        far = np.zeros_like(residual)
        if (less_far := self.without_far_end(surveys)) is not None:
            is_known = less_far[span] != 0
            rebuilt = (self._si.corrected[span] - less_far[span]) * is_known
            effort = Effort.SURVEY if surveys else Effort.THOROUGH
            without_si = self._si.cancel_again(less_far, effort).samples
            left = (without_si[span] - rebuilt) * is_known
            for (start, stop), frame in zip(result.extents, result.frames, strict=False):
                sure_db = 3 * BITS_PER_SYMBOL[frame.header.modulation] + _SURE_MARGIN_DB
                if frame.sinr_db > sure_db or (frame.crc_ok and frame.header.code_rate):
                    inside = slice(max(start - span.start, 0), max(stop - span.start, 0))
                    far[inside], residual[inside] = rebuilt[inside], left[inside]
                else:  # what every frame repeats would pass for an echo of what the own ones do
                    stop = start + self._format.frame_len(frame.header.version, 0)
                    residual[max(start - span.start, 0) : max(stop - span.start, 0)] = 0
        if result.unfinished:
            residual[max(result.unfinished[0] - span.start, 0) :] = 0
        return far, residual

    def _preambles(self, samples: Samples, earliest: int) -> Preambles:
        with self.far_end.synchronizer as synchronizer:
            start, frequency = synchronizer.find(samples)
            start = returned("starts", start, (len(start),), np.intp)
            frequency = returned("frequencies", frequency, start.shape, float)
        start, first = np.unique(start, return_index=True)
        new = slice(*start.searchsorted((earliest, len(samples))))
        return measure_preambles(self._format, samples, start[new], frequency[first[new]])

    def _layout(self, header: Header) -> Layout:
        blocks = self._format.header_blocks[header.version], self._codec.payload_blocks(header)
        return Layout(*blocks, BITS_PER_SYMBOL[header.modulation])

    def _learn_clock(
        self, cancelled: Cancelled, preambles: Preambles, responses: Samples, layouts: list[Layout]
    ) -> None:
        """From ever longer beginnings, while a frame is too long for what is known of the clock."""
        for _ in range(_CLOCK_STEPS):
            most = int(self.far_end.clock.trusted_len / self._format.waveform.samples_per_block) + 2
            if all(each.payload_blocks <= most for each in layouts):
                return
            short = [
                each._replace(payload_blocks=min(each.payload_blocks, most)) for each in layouts
            ]
            batch = FrameBatch(self.far_end, cancelled, preambles, responses, short)
            batch.decide()
            batch.update_clock()
            self.far_end.clock.end_batch()

    def _pass(self, batch: FrameBatch, effort: Effort, with_means: bool) -> None:
        self._tell(batch)
        surveys = effort is Effort.SURVEY
        less_far = batch.subtracted_from(self._si.corrected, surveys)
        follows_phase = surveys or (effort is Effort.THOROUGH and self.far_end.has_phase_noise)
        batch.decide_again(self._si.cancel_again(less_far, effort), follows_phase, with_means)

    def _tell(self, batch: FrameBatch) -> None:
        untold, priors, self._untold = self._untold.items(), self._codec.priors, {}
        batch.believe({n: priors(header, after - before) for n, (header, before, after) in untold})

    def _retry(self, batch: FrameBatch, result: Decoded, passes: int) -> None:
        """Further passes while a CRC fails, for as long as there is hope."""
        starts, idle = [frame.position for frame in result.frames], 0
        for number in range(passes):
            failing = {n: frame.header for n, frame in enumerate(result.frames) if not frame.crc_ok}
            if not failing or idle == 2:
                return
            rows = np.isin(batch.blocks.frame, list(failing))
            before = batch.errors[rows].mean()
            # Without a code, one more pass of the quick kind mends most.
            is_coded = any(header.fec or header.code_rate for header in failing.values())
            effort = Effort.THOROUGH if is_coded or number > 0 else Effort.QUICK
            if effort and (number >= _PASSES_BEFORE_A_SURVEY or starts[0] >= self._survey_at):
                effort, self._survey_at = Effort.SURVEY, starts[0] + _SURVEY_SPACING
            self._pass(batch, effort, with_means=not result.is_ldpc)
            for n, frame in zip(failing, self._frames(batch, failing, starts), strict=True):
                result.frames[n] = frame
            idle = 0 if batch.errors[rows].mean() < _WORTH_A_RETRY * before else idle + 1

    def _headers(
        self, cancelled: Cancelled, preambles: Preambles, responses: Samples
    ) -> list[Header | None]:
        """Tries each version, beginning with the one that was read last."""
        headers: list[Header | None] = [None] * len(preambles.start)
        for version in (self._version, 3 - self._version):
            if not (rows := [row for row, header in enumerate(headers) if header is None]):
                break
            blocks = self._format.header_blocks[version]
            layouts = [Layout(blocks)] * len(rows)
            batch = FrameBatch(
                self.far_end, cancelled, preambles.take(rows), responses[rows], layouts
            )
            gains = batch.pilot_fits()["gain"].reshape(len(rows), -1, 1).sum(axis=1, keepdims=True)
            weighted = batch.means / np.maximum(batch.variances, _MIN_VARIANCE)
            grids = weighted.reshape(len(rows), blocks, -1)
            grids *= (gains + np.float32(_PREAMBLE_WEIGHT)).conj()
            for row, header in zip(rows, self._codec.read_headers(grids, version), strict=True):
                headers[row] = header
                self._version = version if header else self._version
        return headers

    def _sort_out(
        self, preambles: Preambles, headers: list[Header | None], result: Decoded, final: bool
    ) -> dict[int, Header]:
        """Notes in `result` where the frames lie, and returns the whole ones by their row."""
        whole = {}
        for row, (start, header) in enumerate(zip(preambles.start.tolist(), headers, strict=True)):
            if header is None:
                result.unreadable.append(start)
                continue
            length = self._codec.frame_len(header)
            stop = start + length + round(self.far_end.clock.offset * length)
            if any(headers[row + 1 : preambles.start.searchsorted(start + length // 2)]):
                result.unreadable.append(start)  # it was cut short, or its header lies
                continue
            if stop > len(result.cancelled) and not final:
                result.unfinished = (start, stop)
                break
            whole[row] = header
            result.extents.append((start, stop))
        return whole

    def _frames(
        self, batch: FrameBatch, headers: dict[int, Header], starts: list[int]
    ) -> list[Frame]:
        """Decodes the frames whose headers are given, by their number in the batch."""
        waveform, codec, rows = self._format.waveform, self._codec, batch.rows.tolist()
        bodies = {
            n: slice(
                rows[n] + self._format.header_blocks[header.version], rows[n] + batch.counts[n]
            )
            for n, header in headers.items()
        }
        is_default = type(self.far_end.decoder.stage) is CodeDecoder
        llrs = {
            n: codec.llrs(header, batch.means[bodies[n]], batch.variances[bodies[n]])
            for n, header in headers.items()
            if header.fec or header.code_rate or not is_default
        }
        plain = [n for n in headers if n not in llrs]
        sliced = codec.sliced([headers[n] for n in plain], [rows[n] for n in plain], batch.means)
        data = dict(zip(plain, sliced, strict=True))
        with self.far_end.decoder as decoder:
            results = decoder.decode([headers[n] for n in llrs], list(llrs.values()))
            if len(results) != len(llrs):
                raise InputError(f"it gave {len(results)} results for {len(llrs)} frames")
            for n, (bits, posterior) in zip(llrs, results, strict=True):
                shape = (payload_bits(headers[n].length),)
                data[n] = np.packbits(returned("bits", bits, shape, np.uint8)).tobytes()
                if posterior is not None:
                    posterior = returned("LLRs", posterior, llrs[n].shape, np.float32)
                    self._untold[n] = headers[n], llrs[n], posterior
        sinrs_db = (-10 * np.log10(np.add.reduceat(batch.errors, rows) / batch.counts)).tolist()
        cfos = (batch.windows[-1] * (waveform.subcarriers / (2 * np.pi))).tolist()
        cells = waveform.symbol_indices
        return [
            Frame(
                h,
                *check_crc(h, data[n]),
                sinrs_db[n],
                cfos[n],
                starts[n],
                batch.means[bodies[n]],
                cells,
            )
            for n, h in headers.items()
        ]


def _noisy_value(values: Floats) -> float:
    """np.quantile takes ten times as long over so few."""
    rank = int(_NOISY_BLOCKS * (len(values) - 1))
    return float(np.partition(values, rank)[rank])
