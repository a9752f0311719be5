"""The block aligner."""

from typing import Any

from .. import dsp
from ..dsp.core.executors import INLINE, Executors
from ..dsp.si.delay_search import DEFAULT_MAX_DELAY
from .paired import PairedBlock, PairedWorker


class _Worker(PairedWorker):
    def __init__(
        self, stream: dsp.Aligner, samp_rate: float | None, start_time: float | None
    ) -> None:
        super().__init__("block_aligner", stream, samp_rate, start_time)
        self._aligner = stream

    def _stream_status(self) -> dict[str, Any]:
        delay = self._aligner.delay
        at_first = {"state": "not locked"} if delay is None else {"state": "locked", "delay": delay}
        return self._last_event or at_first

    def _restart(self) -> None:
        """The blocks downstream count from 0 again, so the output must, with the own stream."""
        super()._restart()
        self._resume_output_at(self._own_read)


class block_aligner(PairedBlock):
    """Takes a radio's loop delay out of the received stream, ahead of the demodulator.

    It searches the first 8,192 samples (or twice `max_delay`), which pass unaligned, and then drops
    as many samples as the loop delays, fractions included. It checks again now and then, and
    follows a slip.

    In, received: from the radio.
    In, own: the samples that this node sends.
    Message in, async_msgs (optional): from a USRP sink, whose underflows make it search at once.
    Out: the received samples, with their blocks in step with the own blocks.
    Message out, status: state ("locked" or "not locked"), delay or cause, and the radio's faults.

    Args:
        delay: The loop delay in samples, if it is known; None to find it.
        max_delay: How far to search, either way.
        realtime: For a radio: it searches on another thread, and never holds up the own stream.
        samp_rate: For reading `rx_time` tags, by which lost samples are replaced with zeros. None
            takes it from the `rx_rate` tag.
        start_time: The device time of the first own sample; None if RX starts with it.
    """

    def __init__(
        self,
        waveform: dsp.Waveform,
        delay: float | None = None,
        max_delay: int = DEFAULT_MAX_DELAY,
        realtime: bool = False,
        samp_rate: float | None = None,
        start_time: float | None = None,
    ) -> None:
        executors = Executors.threads() if realtime else INLINE
        self._aligner = dsp.Aligner(waveform, delay, max_delay, realtime, executors)
        super().__init__(_Worker(self._aligner, samp_rate, start_time))

    def delay(self) -> float | None:
        """The delay that is being taken out, or None before the first lock."""
        return self._aligner.delay
