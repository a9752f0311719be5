"""The block aligner."""

from .. import dsp
from ..dsp.delay_search import DEFAULT_MAX_DELAY
from .paired import PairedBlock, PairedWorker


class block_aligner(PairedBlock):
    """Takes a radio's loop delay out of the received stream, ahead of the demodulator.

    It searches the first 8,192 samples (or twice `max_delay`), which pass unaligned, and then drops
    as many samples as the loop delays. It checks again now and then, and follows a slip.

    In, received: from the radio.
    In, own: the samples that this node sends.
    Out: the received samples, with their blocks in step with the own blocks.
    Message out, status: state ("locked" or "not locked"), and delay or cause.

    Args:
        delay: The loop delay in samples, if it is known; None to find it.
        max_delay: How far to search, either way.
    """

    def __init__(
        self, waveform: dsp.Waveform, delay: int | None = None, max_delay: int = DEFAULT_MAX_DELAY
    ) -> None:
        self._aligner = dsp.Aligner(waveform, delay, max_delay)
        super().__init__(PairedWorker("block_aligner", self._aligner))

    def delay(self) -> int | None:
        """The delay that is being taken out, or None before the first lock."""
        return self._aligner.delay
