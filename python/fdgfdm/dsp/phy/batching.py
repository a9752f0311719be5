"""Cuts the received stream into batches, so that every frame lies whole in one."""

from ..core.signals import Reader
from ..si.batch import RUN, active_runs
from .frame import Decoded
from .frame_format import FrameFormat

FRAME_MARGIN = 128
"""Samples around a frame that are decoded with it, for the trackers to settle."""

# The own signal must have lasted this long before it is searched for.
_MIN_SEARCH_LEN = 4096


class Batching:
    """Positions are in the received stream.

    Attributes:
        start, stop: Of the next batch, which may overlap the last.
        given_out: Where the last one ended.
        earliest: A frame that starts before this has been decoded.
    """

    def __init__(self, frame_format: FrameFormat, batch_len: int) -> None:
        self._preamble_len, self._head_len = frame_format.preamble_len, frame_format.frame_len(2, 0)
        self._batch_len = batch_len
        # A stream may begin within a frame's first prefix.
        self.earliest = -self._preamble_len
        self.restart_at(0)

    def restart_at(self, position: int) -> None:
        self.start = self.given_out = position
        self.stop = position + self._batch_len

    def before_late_onset(self, own: Reader, stop: int) -> int:
        """Where to end a batch so as to leave out a start of the own signal too late to lock to."""
        first = max(stop - 2 * _MIN_SEARCH_LEN, self.given_out)
        active = active_runs(own(first, stop))
        onset = first + RUN * int(active.argmax()) if len(active) else first
        return onset if onset > max(first, stop - _MIN_SEARCH_LEN) else stop

    def follow(self, result: Decoded, position: int, is_final: bool) -> None:
        """After a batch from `start` on, when the stream has been read up to `position`."""
        origin, end = self.start, self.start + len(result.cancelled)
        if result.frames:
            self.earliest = result.frames[-1].position + self._preamble_len
        resume, self.given_out, self.stop = end - self._head_len, end, end + self._batch_len
        if result.unfinished:
            resume, frame_end = (origin + edge for edge in result.unfinished)
            # Unless a second such frame would fit, it ends where that one's header will.
            if 2 * frame_end - resume > self.stop:
                self.stop = frame_end + min(self._head_len + FRAME_MARGIN, self._batch_len)
        self.stop = max(self.stop, position + 1)
        self.start = end if is_final else max(resume - FRAME_MARGIN, origin)
