"""Times a running flowgraph, in turns with its baseline."""

import gc
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from gnuradio import blocks as stock
from gnuradio import gr

from ..blocks.internals import blocks_of
from ..dsp import InputError
from ..dsp.core.arrays import Samples
from .speed import Speed, memory_mb

ITEM_SIZE = gr.sizeof_gr_complex
WARM_UP = 1 << 19

_POLL_S, _STALL_S, _SLOWEST_RATE = 0.005, 30.0, 1e5


class Graph(NamedTuple):
    flowgraph: Any
    samples_passed: Callable[[], int]
    is_ready: Callable[[], bool] = lambda: True
    """Whether its start-up is over."""
    check: Callable[[], None] = lambda: None
    """Raises InputError if it has not done its job."""


class Load(NamedTuple):
    """A flowgraph to build, and how many samples to time it over."""

    name: str
    graph: Callable[[], Graph]
    samples: int


class Run(NamedTuple):
    rate: float
    memory_mb: float
    longest_call_s: float


@dataclass(frozen=True)
class Case:
    ours: Load
    baseline: Load
    clock: Callable[[], float] = time.perf_counter


def steady_run(load: Load, clock: Callable[[], float] = time.perf_counter) -> Run:
    """Times about that many samples, once the flowgraph is under way."""
    graph, samples, peak_mb = load.graph(), load.samples, 0.0
    ours = list(blocks_of(graph.flowgraph))

    def wait_for(done: Callable[[], bool]) -> tuple[int, float]:
        nonlocal peak_mb
        deadline = time.monotonic() + _STALL_S + samples / _SLOWEST_RATE
        while not done():
            if time.monotonic() > deadline or any(block.failure for block in ours):
                raise InputError("a flowgraph has stalled; run the benchmark on an idle host")
            time.sleep(_POLL_S)
            peak_mb = max(peak_mb, memory_mb())
        return graph.samples_passed(), clock()

    gc.collect()  # or the flowgraphs of earlier runs would count as this one's memory
    graph.flowgraph.start()
    try:
        first, began = wait_for(
            lambda: graph.samples_passed() >= min(WARM_UP, samples // 4) and graph.is_ready()
        )
        for block in ours:
            block.longest_call_s = 0.0
        last, ended = wait_for(lambda: graph.samples_passed() >= first + samples)
        longest_s = max((block.longest_call_s for block in ours), default=0.0)
    finally:
        graph.flowgraph.stop()
        graph.flowgraph.wait()
    graph.check()
    return Run((last - first) / (ended - began), peak_mb, longest_s)


def bench_case(case: Case, rounds: int) -> Speed:
    """The medians of the rounds. They take turns, so that a busy spell of the host hits both."""
    turns = [
        [steady_run(load, case.clock) for load in (case.ours, case.baseline)] for _ in range(rounds)
    ]
    ours, theirs = (
        Run(*map(statistics.median, zip(*runs, strict=True))) for runs in zip(*turns, strict=True)
    )
    return Speed(
        case.ours.name,
        ours.rate / 1e6,
        case.baseline.name,
        theirs.rate / 1e6,
        ours.memory_mb,
        longest_call_ms=1e3 * ours.longest_call_s,
    )


def bench_scaling(load: Load) -> dict[str, float]:
    """Ten times the stream: how many times as long it takes, and how much more memory."""
    short, long = (steady_run(load._replace(samples=load.samples * n // 2)) for n in (1, 10))
    return {
        "time_ratio": 10 * short.rate / long.rate,
        "memory_growth_mb": long.memory_mb - short.memory_mb,
    }


def chain(*path: Any) -> Graph:
    flowgraph, sink = gr.top_block(), stock.null_sink(ITEM_SIZE)
    flowgraph.connect(*path, sink)
    return Graph(flowgraph, lambda: sink.nitems_read(0))


def looped(samples: Samples) -> Any:
    return stock.vector_source_c(samples, True)
