"""Two nodes against each other in one flowgraph, scored against what each of them sent."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr

from .. import _kernels
from ..analysis.comparison import ofdm_on_same_block
from ..analysis.scenarios import cfo_beyond_link
from ..blocks.link_channel import link_channel
from ..blocks.receiver import receiver
from ..blocks.transmitter import transmitter
from ..dsp import InputError, Scenario, Waveform
from ..dsp.core import checks
from ..dsp.core.arrays import NO_SAMPLES, power
from ..dsp.phy import Frame, Transmitter
from ..dsp.phy.frame_format import NODES, FrameFormat, with_guards
from ..dsp.phy.modes import DEFAULT_CODE_RATE, Mode
from ..dsp.phy.packets import MAX_PACKET_BYTES, PacketCodec, joined, joined_len
from ..dsp.phy.receiver import DEFAULT_LATENCY_SAMPLES, DEFAULT_PASSES
from ..dsp.si.delay_search import DEFAULT_MAX_DELAY
from ..dsp.sim.link_channel import seed_of
from ..dsp.sim.scenario import checked_scenario
from ..files.plugins import is_filter
from .running import Progress, no_progress, run_to_end

MAX_PACKETS = 10_000_000
MAX_DELAY = 1 << 19
# For the simulated clock's delay and drift.
_TAIL_SAMPLES = 1200
# So that the two nodes' frames do not begin together.
_DEFAULT_FAR_DELAY = 1000


@dataclass(frozen=True)
class LinkOptions:
    """The traffic and the receiver.

    Args:
        packets: How many each node sends, unless it has a file.
        half_duplex: Whether the nodes take turns, so that there is no self-interference.
        stages: The receivers' own stages, by the names of their arguments.
        code_rate: The LDPC code's, or None for frames of version 1.
        reference: Whether each node has a reference receiver.
    """

    modulation: str = "16qam"
    fec: bool = False
    packet_bytes: int = 1500
    packets: int = 100
    passes: int = DEFAULT_PASSES
    half_duplex: bool = False
    stages: Mapping[str, Any] = field(default_factory=dict)
    code_rate: str | None = DEFAULT_CODE_RATE
    reference: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            packet_bytes=checks.integer("packet_bytes", self.packet_bytes, 1, MAX_PACKET_BYTES),
            packets=checks.integer("packets", self.packets, 1, MAX_PACKETS),
            half_duplex=checks.flag("half_duplex", self.half_duplex),
            reference=checks.flag("reference", self.reference),
        )

    @property
    def mode(self) -> Mode:
        return Mode.of(self.modulation, self.code_rate, self.fec)


class Direction:
    """One node's packets, and what the other node has made of them.

    Attributes:
        frames: How many carry its packets.
        samples: How long they last.
        arrived: For a file: the bytes that were delivered, with zeros for those that were not.
        last_symbols: The equalised data symbols of the last frame.
        listener_status: The other node's receiver's, at the end.
    """

    def __init__(
        self, waveform: Waveform, node: str, options: LinkOptions, seed: int, file: bytes | None
    ) -> None:
        framer = Transmitter(waveform, node, **options.mode._asdict())
        self._codec = PacketCodec(framer.format)
        self._size, self._file = options.packet_bytes, file
        self._seed = [checks.integer("seed", seed), NODES.index(node)]
        self._total_bytes = options.packets * self._size if file is None else len(file)
        self.packets = -(-self._total_bytes // self._size)
        self.frames = -(-self.packets // framer.packets_per_frame(self._size))
        self.samples = framer.stream_len(self._total_bytes, self._size)
        self.delivered = np.zeros(self.packets, bool)
        self.arrived = bytearray(len(file or b""))
        self.last_symbols, self._data_places = NO_SAMPLES, framer.format.data_places
        self.bits = self.bit_errors = self.delivered_bits = self.latencies = 0
        self.error_energy = self.symbol_energy = 0.0
        self.listener_status: dict[str, Any] = {}

    def payload(self, sequence: int) -> bytes:
        if self._file is None:
            return np.random.default_rng([*self._seed, sequence]).bytes(self._size)
        return self._file[sequence * self._size : (sequence + 1) * self._size]

    def score(self, frame: Frame) -> None:
        header = frame.header
        if header.sequence + header.packets > self.packets:
            return
        packets = [self.payload(header.sequence + n) for n in range(header.packets)]
        body = joined(packets) if header.code_rate else packets[0]
        if len(body) != len(frame.payload):
            return
        symbols = self._codec.payload_symbols(header, body)
        self.error_energy += float(power(frame.symbols - symbols).sum())
        self.symbol_energy += float(power(symbols).sum())
        self.last_symbols = frame.symbols[:, self._data_places].ravel()
        # By where the packets were put, since the lengths in a bad frame may be wrong too.
        stop = 0
        for sent in packets:
            stop += joined_len([len(sent)]) if header.code_rate else len(sent)
            got = frame.payload[stop - len(sent) : stop]
            self.bits += 8 * len(sent)
            self.bit_errors += (
                int.from_bytes(sent, "big") ^ int.from_bytes(got, "big")
            ).bit_count()
        for sequence, payload in frame.packets:
            if not self.delivered[sequence]:
                self.delivered[sequence] = True
                self.delivered_bits += 8 * len(payload)
                self.latencies += frame.latency
                if self._file is not None:
                    start = sequence * self._size
                    self.arrived[start : start + len(payload)] = payload

    def missing_ranges(self) -> list[tuple[int, int]]:
        """Of bytes, each from its first to one beyond its last."""
        edges = np.flatnonzero(np.diff(np.concatenate([[True], self.delivered, [True]])))
        ends = np.minimum(edges * self._size, self._total_bytes).tolist()
        return list(zip(ends[::2], ends[1::2], strict=True))


def exchange(
    waveform: Waveform,
    scenario: Scenario,
    options: LinkOptions,
    seed: int,
    files: Sequence[bytes | None] = (None, None),
    progress: Progress = no_progress,
) -> list[Direction]:
    """What became of node a's packets and of node b's. `files` are what they send, if not noise."""
    _kernels.plan_repeatably()
    directions = [
        Direction(waveform, node, options, seed, file)
        for node, file in zip(NODES, files, strict=True)
    ]
    scenario = checked_scenario(scenario).with_defaults(far_delay=_DEFAULT_FAR_DELAY)
    if options.half_duplex:
        # A node that listens has its transmitter off, and its gain set for the far end alone.
        off: dict[str, Any] = {"si_level_db": -math.inf}
        scenario = dataclasses.replace(scenario, **off, node_b=dict(scenario.node_b) | off)
    loop_delay, far_delay = longest_delays(scenario)
    length = max(each.samples for each in directions) + int(far_delay) + _TAIL_SAMPLES
    graph = gr.top_block("fdgfdm link")
    sent = [stock.head(gr.sizeof_gr_complex, length) for _ in NODES]
    for node, direction, head in zip(NODES, directions, sent, strict=True):
        payloads = map(direction.payload, range(direction.packets))
        head.set_min_output_buffer(0, DEFAULT_LATENCY_SAMPLES)
        graph.connect(
            transmitter(waveform, node, payloads=payloads, **options.mode._asdict()), head
        )

    max_delay = DEFAULT_MAX_DELAY + math.ceil(loop_delay)
    reference = options.reference and not options.half_duplex
    listeners = []
    for here, node in enumerate(NODES):
        own = stock.multiply_const_cc(0 if options.half_duplex else 1)
        channel = link_channel(
            waveform, scenario, seed=seed_of(node, seed), node=node, reference=reference
        )
        latency = DEFAULT_LATENCY_SAMPLES + max_delay - DEFAULT_MAX_DELAY
        listener = receiver(
            waveform,
            node,
            options.passes,
            max_delay,
            latency_samples=latency,
            realtime=False,
            reference=reference,
            **options.stages,
        )
        if not scenario.nodes[here].si_power:
            listener.expect_no_echo()
        listeners.append(listener)
        listener.watch_frames(directions[1 - here].score)
        graph.connect(sent[here], own, channel, listener, stock.null_sink(gr.sizeof_gr_complex))
        graph.connect(sent[1 - here], (channel, 1))
        graph.connect(own, (listener, 1))
        if reference:
            graph.connect((channel, 1), (listener, 2))
    run_to_end(graph, lambda: progress(sent[0].nitems_written(0) / length))
    for direction, listener in zip(directions, reversed(listeners), strict=True):
        direction.listener_status = listener.status()
    return directions


def longest_delays(scenario: Scenario) -> list[float]:
    """The loop's, which the receiver must search for, and the far end's, which lengthens a run."""
    return [
        checks.number(name, max(getattr(node, name) or 0 for node in scenario.nodes), 0, MAX_DELAY)
        for name in ("loop_delay", "far_delay")
    ]


def ofdm_baseline(
    waveform: Waveform, scenario: Scenario, options: LinkOptions
) -> tuple[Waveform, Scenario, LinkOptions]:
    """OFDM with the same block, band, prefix and CFO in Hz. An InputError says why it can't run."""
    ofdm, scenario = ofdm_on_same_block(with_guards(waveform), scenario)
    for node in NODES:
        FrameFormat(ofdm, node)
    if cause := cfo_beyond_link(ofdm, scenario):
        raise InputError(cause)
    stages = dict(options.stages)
    if is_filter(stages.get("detector")):  # it fits only the waveform that it was made for
        del stages["detector"]
    return ofdm, scenario, dataclasses.replace(options, stages=stages)
