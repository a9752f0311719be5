"""Finds the far end's frames in a batch, and reads their headers."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Samples, energy
from ..core.plugins import returned
from ..si.phase_smoother import Cancelled
from .batching import FRAME_MARGIN
from .far_end import FarEnd
from .frame import Decoded
from .frame_batch import FrameBatch, Layout
from .header import Header
from .stages import Preambles
from .synchronizer import measure_preambles

# How much the header's phase leans on the preamble, against the sum of its blocks' pilots.
_PREAMBLE_WEIGHT = 0.5
_MIN_VARIANCE = 1e-12  # for a detector that claims no error at all


class Found(NamedTuple):
    """The frames that lie whole in a batch: an entry or a row for each."""

    headers: list[Header]
    preambles: Preambles
    responses: Samples


def find_frames(
    far_end: FarEnd, cancelled: Cancelled, earliest: int, is_final: bool
) -> tuple[Decoded, Found | None]:
    """Leaves out those that start before `earliest`. If `is_final`, no more samples will come."""
    result = Decoded(cancelled.samples)
    preambles = _preambles(far_end, cancelled.samples, earliest)
    if not len(preambles.start):
        return result, None
    with far_end.estimator as estimator:
        shape = (len(preambles.start), far_end.format.waveform.block_len)
        responses = returned("responses", estimator.estimate(preambles), shape, np.complex64)
    headers = _headers(far_end, cancelled, preambles, responses)

    # The next batch begins this far before the end, and will read any header there again.
    whole, head_len = {}, far_end.format.frame_len(2, 0) + FRAME_MARGIN
    for row, (start, header) in enumerate(zip(preambles.start.tolist(), headers, strict=True)):
        length = far_end.codec.frame_len(header) if header else head_len
        stop = start + length + round(far_end.clock.offset * length)
        # A frame with another one early in it was cut short, or its header lies.
        is_cut = any(headers[row + 1 : preambles.start.searchsorted(start + length // 2)])
        if stop > len(cancelled.samples) and not (is_final or is_cut):
            result.unfinished = (start, stop)
            break
        if is_cut or not header:
            result.header_errors += 1
        else:
            whole[row] = header
            result.extents.append((start, stop))
    if not (rows := list(whole)):
        return result, None
    preambles, layout = preambles.take(rows), far_end.format
    scale = layout.power / np.count_nonzero(layout.preamble_spectrum)
    result.far_powers = [scale * energy(response) for response in preambles.response]
    return result, Found(list(whole.values()), preambles, responses[rows])


def _preambles(far_end: FarEnd, samples: Samples, earliest: int) -> Preambles:
    with far_end.synchronizer as synchronizer:
        start, frequency = synchronizer.find(samples)
        start = returned("starts", start, (len(start),), np.intp)
        frequency = returned("frequencies", frequency, start.shape, float)
    start, first = np.unique(start, return_index=True)
    new = slice(*start.searchsorted((earliest, len(samples))))
    return measure_preambles(far_end.format, samples, start[new], frequency[first[new]])


def _headers(
    far_end: FarEnd, cancelled: Cancelled, preambles: Preambles, responses: Samples
) -> list[Header | None]:
    """Tries each version, beginning with the one that was read last."""
    headers: list[Header | None] = [None] * len(preambles.start)
    for version in (far_end.version, 3 - far_end.version):
        if not (rows := [row for row, header in enumerate(headers) if header is None]):
            break
        blocks = far_end.format.header_blocks[version]
        layouts = [Layout(blocks)] * len(rows)
        batch = FrameBatch(far_end, cancelled, preambles.take(rows), responses[rows], layouts)
        gains = batch.pilot_fits()["gain"].reshape(len(rows), -1, 1).sum(axis=1, keepdims=True)
        weighted = batch.means / np.maximum(batch.variances, _MIN_VARIANCE)
        grids = weighted.reshape(len(rows), blocks, -1)
        grids *= (gains + np.float32(_PREAMBLE_WEIGHT)).conj()
        for row, header in zip(rows, far_end.codec.read_headers(grids, version), strict=True):
            headers[row] = header
            far_end.version = version if header else far_end.version
    return headers
