"""The time-domain canceller block."""

from typing import Any

from .. import dsp
from ..dsp.si.canceller import DEFAULT_TRAINING_SAMPLES
from ..dsp.si.delay_search import DEFAULT_MAX_DELAY
from ..dsp.si.training import ModelChoice
from ..files.access import PathLike, check_output
from ..files.model_file import SUFFIXES, resolve_model, save_model
from .paired import PairedBlock, PairedWorker

_COMMANDS = ("freeze", "resume", "reset", "retrain")


class _Worker(PairedWorker):
    def __init__(
        self,
        stream: dsp.Canceller,
        samp_rate: float | None,
        start_time: float | None,
        save_to: PathLike | None,
        reference: bool,
    ) -> None:
        super().__init__("canceller", stream, samp_rate, start_time, reference)
        self._canceller, self._save_to = stream, save_to
        for command in _COMMANDS:
            self._listen(command, getattr(self, f"_on_{command}"))

    def set_track(self, track: bool) -> None:
        self._canceller.tracking = bool(track)

    def _on_freeze(self, _: Any) -> None:
        self.set_track(False)

    def _on_resume(self, _: Any) -> None:
        self.set_track(True)

    def _on_reset(self, _: Any) -> None:
        self._canceller.forget()

    def _on_retrain(self, _: Any) -> None:
        self._canceller.retrain()

    def _stream_status(self) -> dict[str, Any]:
        with self._lock:
            return dict(self._canceller.status())

    def _stalled_status(self) -> dict[str, Any]:
        return {"cancellation_db": 0.0, "clipping": 0.0}

    def save_model(self, path: PathLike) -> None:
        with self._lock:
            model = self._canceller.model
        save_model(path, model)

    def stop(self) -> bool:
        try:
            if self._save_to:
                self.save_model(self._save_to)
        except dsp.InputError as error:
            self._log.error(str(error))
        return super().stop()


class canceller(PairedBlock):
    """Cancels self-interference in the time domain, for any waveform and at any scale.

    It finds the loop delay, trains a model of mixer, amplifier and channel, tracks it while the far
    end talks, and trains again after a step. Until it has a model, samples pass as they are.

    In, received: from the radio.
    In, own: the samples that this node sends.
    In, reference (if asked for): the radio's second receive channel, fed from a coupler on TX.
    Messages in, freeze, resume, reset and retrain: any message gives that command.
    Message in, async_msgs (optional): from a USRP sink, whose faults it counts and recovers from.
    Out: the received samples less the self-interference, one for one.
    Message out, status: state, model, delay, rx_reduction_db, clipping, and the radio's faults.

    Args:
        model: "auto", "linear", "widely-linear", "cascade", "polynomial", the path of a saved
            model to begin with, or a class of your own (see dsp.SiEstimator).
        training_samples: How many samples it trains on. Twice this is its reaction time.
        max_delay: How far the first search for the loop delay goes, either way.
        track: Whether to adapt after training. False starts it frozen.
        realtime: For a radio: it trains on another thread, and never holds up the own stream. Turn
            it off for files and tests: then it trains inline, and its output is deterministic.
        samp_rate: For reading `rx_time` tags; None takes it from the `rx_rate` tag.
        start_time: The device time of the first own sample; None if RX starts with it.
        save_to: A .json file to save the model in when the flowgraph stops.
        lookahead_samples: 0 to follow the SI's phase from past samples alone. From 64 on, it is
            smoothed with up to so many later ones, for which the output waits.
        reference: Whether it has the third input; see docs/reference.md.
    """

    def __init__(
        self,
        model: PathLike | ModelChoice = "auto",
        training_samples: int = DEFAULT_TRAINING_SAMPLES,
        max_delay: int = DEFAULT_MAX_DELAY,
        track: bool = True,
        realtime: bool = True,
        samp_rate: float | None = None,
        start_time: float | None = None,
        save_to: PathLike | None = None,
        lookahead_samples: int = 0,
        reference: bool = False,
    ) -> None:
        stream = dsp.Canceller(
            resolve_model(model),
            training_samples,
            max_delay,
            track,
            realtime,
            lookahead_samples,
        )
        if save_to:
            check_output(save_to, SUFFIXES)
        self._canceller = _Worker(stream, samp_rate, start_time, save_to, reference)
        super().__init__(self._canceller, _COMMANDS)

    def set_track(self, track: bool) -> None:
        """False freezes the model, and True lets it follow the echo again."""
        self._canceller.set_track(track)

    def status(self) -> dict[str, Any]:
        """What the next status message would say."""
        return self._canceller.status()

    def save_model(self, path: PathLike) -> None:
        """Writes the model as it stands, for `load_model` or the `model` of a block."""
        self._canceller.save_model(path)
