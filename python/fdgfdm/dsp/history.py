"""The recent past of a stream, addressed by position in the stream."""

import numpy as np

from .arrays import Samples


class History:
    """Holds samples `start` to `stop` of a stream. Outside them, the stream reads as zero."""

    def __init__(self) -> None:
        self.start = self.stop = 0
        self._buffer = np.empty(0, np.complex64)
        self._origin = 0  # the stream position of the buffer's first element

    def append(self, samples: Samples) -> None:
        if self.stop + len(samples) - self._origin > len(self._buffer):
            kept = self.read(self.start, self.stop)
            # A new buffer, never a move, so that views given out by `read` stay valid.
            self._buffer = np.empty(2 * (len(kept) + len(samples)), np.complex64)
            self._buffer[: len(kept)] = kept
            self._origin = self.start
        at = self.stop - self._origin
        self._buffer[at : at + len(samples)] = samples
        self.stop += len(samples)

    def forget_before(self, position: int) -> None:
        self.start = min(max(self.start, position), self.stop)

    def read(self, start: int, stop: int) -> Samples:
        """A view where possible: do not write to it."""
        first, last = max(start, self.start), min(stop, self.stop)
        if first >= last:
            return np.zeros(stop - start, np.complex64)
        held = self._buffer[first - self._origin : last - self._origin]
        return held if len(held) == stop - start else np.pad(held, (first - start, stop - last))
