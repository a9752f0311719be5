"""What the SI and the far end leave of a decoded batch, for the learner to work on."""

import numpy as np
from scipy import fft, linalg

from ..core.arrays import Samples
from ..modem.symbols import BITS_PER_SYMBOL
from ..si.batch import Effort
from ..si.learner import Residual
from .decoder import Decoding
from .frame_format import FrameFormat
from .stages import Preambles
from .synchronizer import measure_preambles

# This far above 3 dB a bit, under 1% of the symbols are decided wrongly.
_SURE_MARGIN_DB = 5.0
# The blocks of a frame of at most so many preambles' length may meet nothing but own preambles, on
# which any model can stand in for any other. So its preamble is rebuilt too.
_SHORT_FRAME_PREAMBLES = 4


def residual_of(
    decoding: Decoding, span: slice, seeks_impairments: bool
) -> tuple[Residual, Samples]:
    """The residual in `span`, and the whole batch less the far end as far as that is known.

    A frame with many wrong decisions stays in, as noise: they would hide a model's faults.
    If it `seeks_impairments`, it also looks for the impairments that the passes are not following.
    """
    si, result = decoding.si, decoding.result
    effort = Effort.SEARCH if seeks_impairments else Effort.THOROUGH
    if (less_far := decoding.without_far_end(seeks_impairments)) is None:
        less_far, far = si.corrected, np.zeros_like(si.corrected)
        residual = (
            si.cancel_again(less_far, effort).samples if seeks_impairments else result.cancelled
        ).copy()
    else:
        far, residual = _split(decoding, less_far, effort)
    if result.unfinished:
        residual[max(result.unfinished[0], 0) :] = 0
    return Residual(span, residual[span], far[span]), less_far


def _split(decoding: Decoding, less_far: Samples, effort: Effort) -> tuple[Samples, Samples]:
    si, result, layout = decoding.si, decoding.result, decoding.far_end.format
    if si.model and result.all_good:
        si.follow_slow_phase(less_far)
    short_len = _SHORT_FRAME_PREAMBLES * layout.preamble_len
    short = [n for n, (start, stop) in enumerate(result.extents) if stop - start <= short_len]
    if short and decoding.found:
        # The first pass left the SI's phase noise in them, so they are measured again without it.
        preambles = decoding.found.preambles.take(short)
        _take_out_preambles(layout, preambles, si.corrected, less_far)
        cleaner = si.cancel_again(less_far, Effort.QUICK).samples
        preambles = measure_preambles(layout, cleaner, preambles.start, preambles.frequency)
        _take_out_preambles(layout, preambles, si.corrected, less_far)
    without_si = si.cancel_again(less_far, effort).samples
    if effort is Effort.SEARCH:
        decoding.estimate_phase_noise(without_si)

    far, residual = np.zeros_like(less_far), result.cancelled.copy()
    for start, _ in result.extents:  # two frames' timings may leave samples between them
        residual[max(start - layout.waveform.cp_len - 1, 0) : max(start, 0)] = 0
    for (start, stop), frame in zip(result.extents, result.frames, strict=False):
        sure_db = 3 * BITS_PER_SYMBOL[frame.header.modulation] + _SURE_MARGIN_DB
        is_sure = frame.sinr_db > sure_db or (frame.crc_ok and frame.header.code_rate)
        # What every frame repeats would pass for an echo of what the own ones do.
        head_stop = start + layout.frame_len(frame.header.version, 0)
        part = slice(max(start, 0), stop if is_sure else head_stop)
        is_known = (less_far[part] != 0) & bool(is_sure or stop - start <= short_len)
        far[part] = (si.corrected[part] - less_far[part]) * is_known
        residual[part] = (without_si[part] - far[part]) * is_known
    return far, residual


def _take_out_preambles(
    layout: FrameFormat, preambles: Preambles, samples: Samples, less_far: Samples
) -> None:
    """Writes each one's two periods into `less_far`, from its response less the noise in that."""
    known, times = layout.preamble_spectrum, np.arange(2 * layout.period)
    paths = linalg.orth(layout.delay_basis.conj() * (known != 0)[:, None], 1e-3)
    period = fft.ifft(preambles.response @ paths.conj() @ paths.T * known)
    carrier = np.exp(1j * np.outer(preambles.frequency, times - times.mean()))
    places = np.add.outer(preambles.start + layout.waveform.cp_len, times)
    is_inside = (places >= 0) & (places < len(samples))
    rebuilt, places = (np.tile(period, 2) * carrier)[is_inside], places[is_inside]
    less_far[places] = samples[places] - rebuilt
