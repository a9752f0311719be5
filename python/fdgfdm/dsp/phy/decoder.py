"""The turbo loop on one batch: cancel, decode, subtract the soft symbols, and cancel again."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.arrays import Floats, Samples, ratio_db
from ..core.checks import InputError
from ..core.plugins import returned
from ..modem.symbols import BITS_PER_SYMBOL
from ..si.batch import RUN, Effort, SiBatch
from ..si.estimate import SiEstimate, SiTracks
from ..si.phase_smoother import Cancelled
from .far_end import FarEnd
from .frame import Frame, Prospects, keep_good
from .frame_batch import FrameBatch, Layout
from .frame_search import Found, find_frames
from .header import Header
from .packets import CodeDecoder, check_crc, payload_bits

# Frames of version 1 get so many passes before they are decoded.
_SURE_PASSES = 3
# If a pass leaves more than this share of the errors' power, the next would gain little.
_WORTH_A_PASS, _WORTH_A_RETRY = 0.7, 0.98
# By how much the passes lower the SINR that a mode needs, if the SI's phase is all of the noise.
_TURBO_GAIN_DB = 2.0
_CLOCK_STEPS = 6
# A clock estimate that was off by this much at a frame's end may have looked like fading.
_FADING_CLOCK_SAMPLES = 0.05
# The quantile of the blocks that stands for them: the own node may send for only part of a batch.
_NOISY_BLOCKS = 0.9


class Decoding:
    """A batch on its way through the passes. To make one is to make the first.

    It belongs to one path at a time: receive, then retry, and then learn.

    Args:
        earliest: Frames that start before this position in the stream are left out.
        is_final: Whether no more samples will come.
        refines: Whether LDPC frames get a last pass once their CRC holds, for their symbols' sake.

    Attributes:
        was_cut_short: Whether `retry` gave up for want of time.
    """

    def __init__(
        self,
        far_end: FarEnd,
        si: SiBatch,
        earliest: int,
        is_final: bool,
        passes: int,
        refines: bool,
    ) -> None:
        self.far_end, self.si, self.is_final, self._refines = far_end, si, is_final, refines
        self._earliest, self._passes, self._passes_left = earliest, passes, passes - 1
        self._batch: FrameBatch | None = None
        # The decoder's extrinsic LLRs that the batch has yet to take as priors, by frame.
        self._extrinsic: dict[int, tuple[Header, Floats, Floats]] = {}
        self.was_cut_short = False
        cancelled = si.cancel()
        self.result, self.found = find_frames(
            far_end, cancelled, earliest - si.stretch.start, is_final
        )
        if self.found:
            self._first_pass(cancelled, self.found)

    @property
    def is_done(self) -> bool:
        """Whether more work could gain nothing. Without LDPC, better symbols are a gain."""
        return self.result.is_whole and self.result.is_ldpc and not self._refines

    def retry(self, has_time: Callable[[], bool] = lambda: True) -> "Decoding":
        """Further passes while a CRC fails, for as long as there is hope."""
        result, batch, idle = self.result, self._batch, 0
        for number in range(self._passes_left):
            failing = {n: frame.header for n, frame in enumerate(result.frames) if not frame.crc_ok}
            if not (batch and failing) or idle == 2:
                break
            if not has_time():
                self.was_cut_short = True
                break
            rows = np.array([not frame.crc_ok for frame in result.frames])[batch.blocks.frame]
            before = batch.errors @ rows
            # Without a code, one more pass of the quick kind mends most.
            is_coded = any(header.fec or header.code_rate for header in failing.values())
            effort = Effort.THOROUGH if is_coded or number > 0 else Effort.QUICK
            self._pass(batch, effort, with_means=not result.is_ldpc)
            prospects = [frame.prospects for frame in result.frames]
            for n, frame in zip(failing, self._frames(batch, failing, prospects), strict=True):
                result.frames[n] = frame
            idle = 0 if batch.errors @ rows < _WORTH_A_RETRY * before else idle + 1
        if batch and self._refines and self._passes_left and result.is_ldpc and result.good:
            self._pass(batch, Effort.THOROUGH, with_means=False)
            sinrs_db = batch.sinrs_db().tolist()
            for n, frame in enumerate(result.frames):
                symbols = batch.means[self._body(batch, n, frame.header)]
                result.frames[n] = replace(frame, sinr_db=sinrs_db[n], _grids=symbols)
        return self

    def anew(self, estimate: SiEstimate, tracks: SiTracks, is_locked: bool) -> "Decoding":
        """The same samples, through all passes again. Frames that were right stay so."""
        si = SiBatch(self.si.stretch, estimate, tracks)
        if not is_locked:
            si.drop_model()
        again = Decoding(
            self.far_end, si, self._earliest, self.is_final, self._passes, self._refines
        ).retry()
        again.result.frames = keep_good(self.result.frames, again.result.frames)
        return again

    def without_far_end(self, seeks_impairments: bool = False) -> Samples | None:
        """The batch less its frames, and zero outside them; None if it had none."""
        if (batch := self._batch) is None:
            return None
        extrinsic, self._extrinsic, priors = self._extrinsic, {}, self.far_end.codec.priors
        batch.set_priors({n: priors(h, late - early) for n, (h, early, late) in extrinsic.items()})
        return batch.subtracted_from(self.si.corrected, seeks_impairments)

    def estimate_phase_noise(self, without_si: Samples) -> None:
        """The far end's own, once `without_far_end` has rebuilt its signal."""
        if self._batch:
            self._batch.estimate_phase_noise(without_si)

    def _first_pass(self, cancelled: Cancelled, found: Found) -> None:
        far_end, headers, result = self.far_end, found.headers, self.result
        layouts = [
            Layout(
                far_end.format.header_blocks[header.version],
                far_end.codec.payload_blocks(header),
                BITS_PER_SYMBOL[header.modulation],
            )
            for header in headers
        ]
        self._learn_clock(cancelled, found, layouts)
        detect = partial(FrameBatch, far_end, cancelled, found.preambles, found.responses, layouts)
        is_old = any(header.version == 1 for header in headers)
        (batch := detect()).decide(with_means=is_old)
        clock_change = batch.update_clock()
        if batch.fading and clock_change > _FADING_CLOCK_SAMPLES:
            (batch := detect()).decide(with_means=is_old)
        elif not batch.fading:
            result.clock_change = clock_change
        if fading := batch.fading:
            (batch := detect()).decide_while_fading(cancelled, fading)
        self._batch, last_error = batch, math.inf
        for _ in range(min(self._passes_left, _SURE_PASSES - 1) * is_old):
            if (error := _noisy_value(batch.errors)) > _WORTH_A_PASS * last_error:
                break
            last_error, self._passes_left = error, self._passes_left - 1
            self._pass(batch, Effort.QUICK, with_means=True)
        prospects = [Prospects()] * len(headers) if is_old else self._prospects(batch)
        result.frames = self._frames(batch, dict(enumerate(headers)), prospects)

    def _prospects(self, batch: FrameBatch) -> list[Prospects]:
        layout, active = self.far_end.format, self.si.active
        runs = (batch.windows[1] + layout.waveform.block_len / 2) // RUN
        meets_si = active[np.clip(runs, 0, len(active) - 1).astype(int)]
        is_header = batch.place < layout.header_blocks[2]
        kinds = np.array([np.ones_like(meets_si), meets_si, ~meets_si, is_header])
        counts = np.add.reduceat(kinds, batch.rows, axis=1, dtype=int)
        capacities = np.add.reduceat(kinds * np.log1p(1 / batch.errors), batch.rows, axis=1)
        means = np.where(counts >= layout.header_blocks[2], capacities / counts, np.nan)
        sinrs_db = 10 * np.log10(np.expm1(means))
        sinrs_db += _TURBO_GAIN_DB * (self._passes_left > 0) * batch.phase_shares()
        return [Prospects(*each) for each in sinrs_db.T.tolist()]

    def _learn_clock(self, cancelled: Cancelled, found: Found, layouts: list[Layout]) -> None:
        """From ever longer beginnings, while a frame is too long for what is known of the clock."""
        far_end = self.far_end
        for _ in range(_CLOCK_STEPS):
            most = int(far_end.clock.trusted_len / far_end.format.waveform.samples_per_block) + 2
            if all(each.payload_blocks <= most for each in layouts):
                return
            short = [
                each._replace(payload_blocks=min(each.payload_blocks, most)) for each in layouts
            ]
            batch = FrameBatch(far_end, cancelled, found.preambles, found.responses, short)
            batch.decide()
            batch.update_clock()
            far_end.clock.end_batch()

    def _pass(self, batch: FrameBatch, effort: Effort, with_means: bool) -> None:
        less_far = self.without_far_end()
        assert less_far is not None
        batch.decide_again(self.si.cancel_again(less_far, effort), bool(effort), with_means)

    def _frames(
        self, batch: FrameBatch, headers: dict[int, Header], prospects: list[Prospects]
    ) -> list[Frame]:
        """Decodes the frames whose headers are given, by their number in the batch."""
        layout, sinrs_db = self.far_end.format, batch.sinrs_db()
        bodies = {n: self._body(batch, n, header) for n, header in headers.items()}
        data = self._payloads(batch, headers, bodies)
        echo, extents = self.si.tracks.power * bool(self.si.model), self.result.extents
        cfos = batch.windows[-1] * (layout.waveform.subcarriers / (2 * np.pi))
        return [
            Frame(
                header,
                *check_crc(header, data[n]),
                float(sinrs_db[n]),
                float(cfos[n]),
                self.si.stretch.start + extents[n][0],
                batch.means[bodies[n]],
                layout.waveform.symbol_indices,
                extents[n][1] - extents[n][0],
                len(self.si.corrected) - extents[n][0],
                ratio_db(echo, self.result.far_powers[n]) if echo else math.nan,
                prospects[n],
            )
            for n, header in headers.items()
        ]

    def _body(self, batch: FrameBatch, number: int, header: Header) -> slice:
        """The rows of a frame's payload."""
        first, skipped = batch.rows[number], self.far_end.format.header_blocks[header.version]
        return slice(first + skipped, first + batch.counts[number])

    def _payloads(
        self, batch: FrameBatch, headers: dict[int, Header], bodies: dict[int, slice]
    ) -> dict[int, bytes]:
        """The likeliest bytes of each, with its CRC."""
        codec, is_default = self.far_end.codec, type(self.far_end.decoder.stage) is CodeDecoder
        llrs = {
            n: codec.llrs(header, batch.means[bodies[n]], batch.variances[bodies[n]])
            for n, header in headers.items()
            if header.fec or header.code_rate or not is_default
        }
        data = {}
        if plain := [n for n in headers if n not in llrs]:
            rows = batch.rows[plain].tolist()
            sliced = codec.sliced([headers[n] for n in plain], rows, batch.means)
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
                    self._extrinsic[n] = headers[n], llrs[n], posterior
        return data


def _noisy_value(values: Floats) -> float:
    """np.quantile takes ten times as long over so few."""
    rank = int(_NOISY_BLOCKS * (len(values) - 1))
    return float(np.partition(values, rank)[rank])
