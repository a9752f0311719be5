"""A busy station in `field`, fed what it heard in a closed loop; and that loop's channel.

A station is deterministic, so from the same samples and packets it sends again what made the echo.
"""

import time
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from pathlib import Path

import numpy as np
from gnuradio import blocks as stock

from .. import blocks
from ..blocks.base import Buffers
from ..dsp import InputError, LinkChannel, Station, Transmitter, Waveform
from ..dsp.phy.frame_format import NODES
from ..dsp.sim.presets import preset
from ..measure.stations import BusyStations, Traffic, packets_of
from .flowgraphs import SAMP_RATE
from .node import ofdm_baseline
from .running import ITEM_SIZE, Case, Graph, Load, chain, looped

_SLOW_RATE = 1e6
# By then the stations have trained, shaken hands and settled on a mode.
_START_UP_S, _START_UP_SAMPLES = 0.1, 1 << 19
_LEAST_SHARE = 0.95
_REFERENCE_LEN = 1 << 22
# So long that every frame is full, whenever the queue is filled.
_QUEUE_S = 0.5


class _BusyStation(blocks.station):
    def __init__(self, samp_rate: float) -> None:
        super().__init__("a", samp_rate, queue_s=_QUEUE_S, realtime=False)
        self._traffic = Traffic("a")

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        self._traffic.fill(self)
        self.take()
        return super().general_work(input_items, output_items)


@dataclass(frozen=True)
class Recording:
    """What station "a" receives, while both send all that they can.

    Attributes:
        samples: How many a run times, after `start_up`.
        packets_ok: How many it had delivered after each lead.
    """

    path: Path
    samp_rate: float
    start_up: int
    samples: int
    packets_ok: list[int]

    @staticmethod
    @cache
    def of(
        scale: float, folder: Path, longest: float, samp_rate: float, r_db: float
    ) -> "Recording":
        """It is made in `folder`, for `longest` times a run."""
        samples = int((8e6 if samp_rate == SAMP_RATE else 3e6) * scale)
        start_up = max(int(_START_UP_S * samp_rate * scale), _START_UP_SAMPLES)
        path = folder / f"{samp_rate:g} {r_db:g} {longest:g}.cf32"
        # The polls overshoot, at the start and at the end.
        length = start_up + int(longest * samples) + 2 * _START_UP_SAMPLES
        return Recording(path, samp_rate, start_up, samples, _record(path, samp_rate, r_db, length))

    def station(self) -> Station:
        return Station("a", self.samp_rate, queue_s=_QUEUE_S)


def _record(path: Path, samp_rate: float, r_db: float, samples: int) -> list[int]:
    pair, packets_ok = BusyStations(preset("field", samp_rate, r_db), queue_s=_QUEUE_S), [0]
    with path.open("wb") as stream:
        while pair.samples < samples:
            stream.write(pair.step().tobytes())
            packets_ok.append(pair.delivered[0])
    return packets_ok


def station_load(
    scale: float, folder: Path, longest: float = 1, samp_rate: float = SAMP_RATE, r_db: float = 20
) -> Load:
    recording = Recording.of(scale, folder, longest, samp_rate, r_db)
    name = f"station {samp_rate / 1e6:g} MS/s, R {r_db:g}"

    def graph() -> Graph:
        station = _BusyStation(samp_rate)
        built = chain(stock.file_source(ITEM_SIZE, str(recording.path)), station)

        def check() -> None:
            due = recording.packets_ok[station.nitems_read(0) // station.lead_samples]
            if not station.status()["packets_ok"] >= _LEAST_SHARE * due > 0:
                raise InputError(f"the {name} did not decode its recording")

        return built._replace(
            is_ready=lambda: built.samples_passed() > recording.start_up, check=check
        )

    return Load(name, graph, recording.samples)


def station_case(scale: float, folder: Path, longest: float = 1, r_db: float = 20) -> Case:
    return Case(station_load(scale, folder, longest, r_db=r_db), ofdm_baseline(scale))


def slow_case(scale: float, folder: Path, longest: float = 1) -> Case:
    """In samples a second of CPU time, against the same at the full rate."""
    loads = (station_load(scale, folder, longest, rate) for rate in (_SLOW_RATE, SAMP_RATE))
    slow, fast = (load._replace(name=f"{load.name}, CPU") for load in loads)
    return Case(slow, fast, time.process_time)


def reference_case(scale: float) -> Case:
    """By CPU time, against the same canceller without its reference."""
    own = Transmitter(Waveform(), code_rate="3/4").process(islice(packets_of("a"), 64))
    channel = LinkChannel(Waveform(), preset("field", SAMP_RATE, 40))
    received, coupled = channel.process_with_reference(
        own := np.resize(own, _REFERENCE_LEN), 0 * own
    )
    streams = received, own, coupled

    def graph(inputs: int) -> Graph:
        canceller = blocks.canceller(realtime=False, reference=inputs == len(streams))
        built = chain(looped(streams[0]), canceller)
        for port in range(1, inputs):
            built.flowgraph.connect(looped(streams[port]), (canceller, port))

        def is_ready() -> bool:
            is_in_use = canceller.status().get("reference", "in use") == "in use"
            return is_in_use and built.samples_passed() > _START_UP_SAMPLES

        return built._replace(is_ready=is_ready)

    samples = int((_REFERENCE_LEN - 2 * _START_UP_SAMPLES) * scale)
    return Case(
        Load("canceller with a reference", partial(graph, 3), samples),
        Load("canceller without one", partial(graph, 2), samples),
        time.process_time,
    )


def channel_case(scale: float) -> Case:
    scenario = preset("field", _SLOW_RATE)
    sent = [
        Transmitter(Waveform(), node, code_rate="3/4").process([next(packets_of(node))] * 16)
        for node in NODES
    ]

    def graph() -> Graph:
        sources = [looped(samples) for samples in sent]
        a, b = (blocks.link_channel(Waveform(), scenario, seed=n, node=NODES[n]) for n in range(2))
        built, sink = chain(sources[0], a), stock.null_sink(ITEM_SIZE)
        built.flowgraph.connect(sources[1], (a, 1))
        built.flowgraph.connect(sources[1], b, sink)
        built.flowgraph.connect(sources[0], (b, 1))
        passed = built.samples_passed
        return built._replace(samples_passed=lambda: min(passed(), sink.nitems_read(0)))

    return Case(Load("field channel, both ways", graph, int(3e6 * scale)), ofdm_baseline(scale))
