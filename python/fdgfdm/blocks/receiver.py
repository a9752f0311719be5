"""The link's receiver block."""

from collections.abc import Callable
from typing import Any

import pmt

from ..dsp import Waveform
from ..dsp.core.arrays import Samples
from ..dsp.core.executors import INLINE, Executors
from ..dsp.phy import Frame, Receiver
from ..dsp.phy.far_end import DetectorChoice, StageClass
from ..dsp.phy.monitor import COUNTS
from ..dsp.phy.receiver import DEFAULT_LATENCY_SAMPLES, DEFAULT_PASSES, DEFAULT_SI_TAPS
from ..dsp.si.delay_search import DEFAULT_MAX_DELAY
from ..dsp.si.training import ModelChoice
from ..files.access import PathLike
from ..files.model_file import resolve_model, save_model
from ..files.plugins import resolve_detector
from .base import Buffers
from .internals import samples_pdu, to_pdu
from .paired import OWN, PairedBlock, PairedWorker

_MESSAGE_OUTPUTS = ("pdus", "symbols")
_SHOWN_SYMBOLS = 1024


class _Worker(PairedWorker):
    def __init__(
        self, stream: Receiver, samp_rate: float | None, start_time: float | None, reference: bool
    ) -> None:
        super().__init__("receiver", stream, samp_rate, start_time, reference)
        self._receiver = stream
        self._on_frame: Callable[[Frame], None] = lambda frame: None
        self._pdus, self._symbols = (pmt.intern(name) for name in _MESSAGE_OUTPUTS)
        self.message_port_register_out(self._pdus)
        self.message_port_register_out(self._symbols)

    def watch_frames(self, on_frame: Callable[[Frame], None]) -> None:
        self._on_frame, self._receiver.refines_symbols = on_frame, True

    def start(self) -> bool:
        self._receiver.refines_symbols |= self._has_subscribers("symbols")
        return super().start()

    def save_model(self, path: PathLike) -> None:
        with self._lock:
            model = self._receiver.model
        save_model(path, model)

    def _stream_status(self) -> dict[str, Any]:
        """Without the lock, which work() holds nearly always; a reading may be a batch old."""
        return dict(self._receiver.status())

    def _stalled_status(self) -> dict[str, Any]:
        return {key: value for key, value in self._receiver.status().items() if key in COUNTS}

    def _finish(self) -> Samples | None:
        """A batch is always open, and must be decoded when the input ends."""
        stream = self._receiver
        can_finish = stream.realtime or stream.has_enough_own or self._has_ended(OWN)
        return stream.finish() if can_finish else None

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        count = super().general_work(input_items, output_items)
        if frames := self._receiver.take_frames():
            self._deliver(frames)
        return count

    def _deliver(self, frames: list[Frame]) -> None:
        for frame in frames:
            self._on_frame(frame)
            for sequence, payload in frame.packets:
                about = {"sequence": sequence, "sinr_db": frame.sinr_db, "cfo": frame.cfo}
                self.message_port_pub(self._pdus, to_pdu(payload, about))
        if self._has_subscribers("symbols"):
            data = frames[-1].symbols[:, self._receiver.format.data_places]
            self.message_port_pub(self._symbols, samples_pdu(data.ravel()[:_SHOWN_SYMBOLS]))


class receiver(PairedBlock):
    """Receives the other node's packets while this node sends its own. It is told nothing else.

    It finds the loop delay, cancels the self-interference, finds the far end's frames, and reads
    their modulation, code and length from their headers.

    In, received: from the radio, at any scale.
    In, own: the samples that this node sends.
    In, reference (if asked for): the radio's second receive channel, fed from a coupler on TX.
    Message in, async_msgs (optional): from a USRP sink, whose faults it counts and recovers from.
    Out: the received samples less the self-interference, one for one.
    Message out, pdus: each packet of a frame whose CRC holds, with sequence, sinr_db and cfo.
    Message out, symbols: now and then a PDU of equalised symbols, for a constellation sink. While
    it is connected, LDPC frames get one more pass, for their symbols' sake.
    Message out, status: the lock, the packet counts, the levels, and the radio's faults.

    Args:
        waveform: The far end's transmitter's.
        node: This station, "a" or "b".
        passes: How often, at most, it estimates the SI's phase and decides the symbols. Those after
            the third are made only while a CRC fails.
        max_delay: How far the first search for the loop delay goes, either way.
        si_taps: The SI channel's length, where that is more than the usual 128 samples.
        latency_samples: The most samples between a packet's last one and its PDU.
        realtime: For a radio: it retries and learns on other threads, and never holds up the own
            stream. Turn it off for files and tests: then its output is deterministic.
        samp_rate: For reading `rx_time` tags; None takes it from the `rx_rate` tag.
        start_time: The device time of the first own sample; None if RX starts with it.
        synchronizer, channel_estimator, detector, decoder: Classes of your own, in place of the
            default stages; see docs/stages.md. The detector may also be "mmse", "zf", or a receive
            filter's taps or file.
        model: The self-interference's, as for the canceller: a name, a saved model or a class.
        reference: Whether it has the third input; see docs/reference.md.
    """

    def __init__(
        self,
        waveform: Waveform,
        node: str = "a",
        passes: int = DEFAULT_PASSES,
        max_delay: int = DEFAULT_MAX_DELAY,
        si_taps: int = DEFAULT_SI_TAPS,
        latency_samples: int = DEFAULT_LATENCY_SAMPLES,
        realtime: bool = True,
        samp_rate: float | None = None,
        start_time: float | None = None,
        synchronizer: StageClass = None,
        channel_estimator: StageClass = None,
        detector: PathLike | DetectorChoice = None,
        decoder: StageClass = None,
        model: PathLike | ModelChoice = "auto",
        reference: bool = False,
    ) -> None:
        stream = Receiver(
            waveform,
            node,
            passes,
            max_delay,
            si_taps,
            latency_samples,
            realtime,
            synchronizer=synchronizer,
            channel_estimator=channel_estimator,
            detector=resolve_detector(waveform, detector),
            decoder=decoder,
            model=resolve_model(model),
            executors=Executors.threads() if realtime else INLINE,
        )
        self._receiver = _Worker(stream, samp_rate, start_time, reference)
        super().__init__(self._receiver)
        for name in _MESSAGE_OUTPUTS:
            self.message_port_register_hier_out(name)
            self.msg_connect(self._receiver, name, self, name)

    def status(self) -> dict[str, Any]:
        """What the next status message would say."""
        return self._receiver.status()

    def save_model(self, path: PathLike) -> None:
        """The self-interference's, for the `model` of a receiver or a canceller."""
        self._receiver.save_model(path)

    def expect_no_echo(self) -> None:
        """For a channel with no SI: a missing lock is not logged."""
        self._worker.expects_echo = False

    def watch_frames(self, on_frame: Callable[[Frame], None]) -> None:
        """Calls this, in the block's thread, with every frame, whether or not its CRC holds.

        The frames' symbols and SINR are then those of the turbo loop's end, which costs a pass.
        """
        self._receiver.watch_frames(on_frame)
