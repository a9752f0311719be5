"""A busy station in `field`, fed what it heard in a closed loop; and that loop's channel.

A station is deterministic, so from the same samples and packets it sends again what made the echo.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gnuradio import blocks as stock

from .. import blocks
from ..blocks.base import Buffers
from ..dsp import InputError, LinkChannel, Station, Transmitter, Waveform
from ..dsp.phy.frame_format import NODES
from ..dsp.sim.presets import preset
from .flowgraphs import SAMP_RATE
from .node import ofdm_baseline, packets_of
from .running import ITEM_SIZE, Case, Graph, Load, chain, looped

_SLOW_RATE = 1e6
# By then the stations have trained, shaken hands and settled on a mode.
_START_UP_S, _START_UP_SAMPLES = 0.1, 1 << 19
_MIN_BITS_A_SAMPLE = 0.5
# So long that every frame is full, whenever the queue is filled.
_QUEUE_S = 0.5


def _fill(station: Station | blocks.station, packets: Iterator[bytes], held: list[bytes]) -> None:
    """`held` keeps the packet that was refused, so that every run sends the same ones."""
    while station.send(held[0]):
        held[0] = next(packets)


class _BusyStation(blocks.station):
    def __init__(self, samp_rate: float) -> None:
        super().__init__("a", samp_rate, queue_s=_QUEUE_S, realtime=False)
        self._packets = packets_of("a")
        self._held = [next(self._packets)]

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        _fill(self, self._packets, self._held)
        return super().general_work(input_items, output_items)


def record(path: Path, samp_rate: float, r_db: float, samples: int) -> None:
    """Writes what station "a" receives, while both send all that they can."""
    scenario = preset("field", samp_rate, r_db)
    stations = [Station(node, samp_rate, queue_s=_QUEUE_S) for node in NODES]
    channels = [LinkChannel(Waveform(), scenario, seed=n, node=NODES[n]) for n in range(2)]
    queues = [(packets, [next(packets)]) for packets in map(packets_of, NODES)]
    playing = [np.zeros(stations[0].lead_samples, np.complex64)] * 2
    with path.open("wb") as stream:
        while stream.tell() < ITEM_SIZE * samples:
            received = channels[0].process(*playing), channels[1].process(*playing[::-1])
            stream.write(received[0].tobytes())
            for n, station in enumerate(stations):
                _fill(station, *queues[n])
                playing[n] = station.process(received[n])
                station.take()


def station_load(
    scale: float, folder: Path, longest: float = 1, samp_rate: float = SAMP_RATE, r_db: float = 20
) -> Load:
    """The loop is recorded beforehand, into `folder`, for `longest` times a run."""
    samples = int((8e6 if samp_rate == SAMP_RATE else 3e6) * scale)
    start_up = max(int(_START_UP_S * samp_rate * scale), _START_UP_SAMPLES)
    name = f"station, {samp_rate / 1e6:g} MS/s, R = {r_db:g} dB"
    if not (path := folder / f"{name.replace('/', '')}.cf32").exists():
        # The polls overshoot, at the start and at the end.
        record(path, samp_rate, r_db, start_up + int(longest * samples) + 2 * _START_UP_SAMPLES)

    def graph() -> Graph:
        station = _BusyStation(samp_rate)
        built = chain(stock.file_source(ITEM_SIZE, str(path)), station)

        def check() -> None:
            if station.status()["rx_goodput_bps"] < _MIN_BITS_A_SAMPLE * samp_rate:
                raise InputError(f"the {name} did not decode its recording")

        return built._replace(is_ready=lambda: built.samples_passed() > start_up, check=check)

    return Load(name, graph, samples)


def station_case(scale: float, folder: Path, longest: float = 1) -> Case:
    return Case(station_load(scale, folder, longest), ofdm_baseline(scale), 3)


def iterating_case(scale: float, folder: Path, longest: float = 1) -> Case:
    return Case(station_load(scale, folder, longest, r_db=40), ofdm_baseline(scale), 1)


def slow_case(scale: float, folder: Path, longest: float = 1) -> Case:
    """In samples a second of CPU time, against the same at the full rate."""
    slow, fast = station_load(scale, folder, longest, _SLOW_RATE), station_load(scale, folder)
    loads = (load._replace(name=f"{load.name}, by CPU time") for load in (slow, fast))
    return Case(next(loads), next(loads), 0.5, time.process_time)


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

    return Case(Load("field channel, both ways", graph, int(3e6 * scale)), ofdm_baseline(scale), 1)
