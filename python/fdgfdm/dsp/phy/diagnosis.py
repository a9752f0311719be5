"""Why no frame can be read. A cause is named only if a header's check has borne it out."""

import math

import numpy as np

from ... import _kernels
from ..core.arrays import Samples
from ..si.phase_smoother import Cancelled
from .far_end import FarEnd
from .frame import Decoded
from .frame_search import find_frames
from .synchronizer import SchmidlCox, max_cfo_of

# Enough to hold the start of a full frame.
_EXAMINED_LEN = 1 << 15
# So many preambles are tried at the carrier offset that they show.
_TRIED_PREAMBLES = 2


def diagnose(far_end: FarEnd, result: Decoded) -> str | None:
    """Of a batch without frames. None if it holds no sign of the far end."""
    samples, layout = result.cancelled[-_EXAMINED_LEN:], far_end.format
    if _has_header(far_end, samples.conj()):
        return "the far end's spectrum is mirrored: I and Q are swapped at one end"
    limit = max_cfo_of(layout.waveform)
    for frequency in SchmidlCox(layout, max_cfo=math.inf).find(samples)[1][:_TRIED_PREAMBLES]:
        cfo = frequency * layout.waveform.subcarriers / (2 * math.pi)
        if abs(cfo) > limit and _has_header(far_end, _kernels.rotate(samples, 0, -frequency)):
            return (
                f"the far end cannot be read: its carrier is {cfo:+.1f} subcarrier spacings off, "
                f"and the limit is {limit:.3g}; correct the frequency, or raise the sample rate"
            )
    if result.header_errors:
        return (
            "the far end's preambles are heard, but no header can be read: its prefix or its "
            "pulse may differ from this one's, or its signal may be too weak"
        )
    return None


def _has_header(far_end: FarEnd, samples: Samples) -> bool:
    return bool(find_frames(far_end, Cancelled(samples, np.zeros(1, np.float32)), 0, True)[1])
