"""Each stage's share of a busy station's time."""

import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from ..dsp import Transmitter
from ..dsp.phy import decoder
from ..dsp.phy.frame_batch import FrameBatch
from ..dsp.phy.learning import Learning
from ..dsp.si.batch import SiBatch
from ..measure.stations import Traffic
from .flowgraphs import SAMP_RATE
from .station import Recording

_REST = "buffers, ARQ and status"
# A stage counts all that it calls, other stages too.
_STAGES: tuple[tuple[Any, str, str], ...] = (
    (Transmitter, "modulate", "transmitter"),
    (decoder.Decoding, "retry", "later passes"),
    (Learning, "update", "learning"),
    (Learning, "search", "learning"),
    (SiBatch, "__init__", "SI prediction"),
    (SiBatch, "cancel", "phase and echo tracking"),
    (decoder, "find_frames", "synchroniser and headers"),
    (FrameBatch, "__init__", "detector"),
    (FrameBatch, "decide", "detector"),
    (FrameBatch, "decide_while_fading", "detector"),
    (decoder.Decoding, "_payloads", "LLRs and decoder"),
)


def stage_shares(scale: float, folder: Path, longest: float = 1) -> dict[str, float]:
    """Of the time in `dsp.Station.process`, once it has trained. They add up to 1."""
    recording, times_s = (
        Recording.of(scale, folder, longest, SAMP_RATE, 20),
        defaultdict[str, float](float),
    )
    station, running = recording.station(), []

    def timed(call: Callable[..., Any], stage: str) -> Callable[..., Any]:
        def outermost(*args: Any, **kwargs: Any) -> Any:
            running.append(time.perf_counter())
            result, began = call(*args, **kwargs), running.pop()
            times_s[stage] += 0 if running else time.perf_counter() - began
            return result

        return outermost

    received, traffic = np.memmap(recording.path, np.complex64, "r"), Traffic("a")

    def play(start: int, stop: int) -> None:
        for at in range(start, stop, station.lead_samples):
            traffic.fill(station)
            station.process(received[at : min(at + station.lead_samples, stop)])
            station.take()

    play(0, recording.start_up)
    with ExitStack() as patches:
        for owner, name, stage in _STAGES:
            patches.enter_context(
                mock.patch.object(owner, name, timed(getattr(owner, name), stage))
            )
        began = time.perf_counter()
        play(recording.start_up, recording.start_up + recording.samples)
        total_s = time.perf_counter() - began
    times_s[_REST] = total_s - sum(times_s.values())
    ranked = sorted(times_s, key=lambda stage: -times_s[stage])
    return {stage: times_s[stage] / total_s for stage in ranked}
