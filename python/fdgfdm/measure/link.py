"""fdgfdm.link"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..dsp import InputError, Scenario, Waveform
from ..dsp.core.arrays import Samples, ratio_db
from ..dsp.modem.waveform import checked_waveform
from ..dsp.phy.frame_format import NODES, other_node
from ..dsp.phy.modes import DEFAULT_CODE_RATE
from ..dsp.phy.receiver import DEFAULT_PASSES
from ..dsp.sim.scenario import checked_scenario
from ..files.plugins import STAGES, load_stages
from ..files.toml_documents import check_keys
from .exchange import Direction, LinkOptions, exchange, ofdm_baseline
from .running import Progress, no_progress
from .tables import row_of


@dataclass(frozen=True)
class LinkResult:
    """What `link` measured, both directions together.

    Attributes:
        sinr_db: Of the equalised symbols against those that were sent; NaN if no header was read.
        evm_percent: The same, as an rms error.
        ber: `bit_errors` over `bits`, the payload bits of the frames whose header was read.
        packet_loss: The share of `packets_sent` that are not among `packets_ok`.
        bits_per_sample: The payload bits delivered both ways, over the samples that that took.
        throughput_bps: The same in bits a second.
        latency_ms: In signal time, from a frame's first sample until the receiver delivers it.
        symbols: By sender, "a" or "b": its last frame's equalised data symbols, of shape (n,).
        arrived: By sender of a file: its bytes, with zeros for those that were lost.
        missing_ranges: The same: where those are, each from its first byte to beyond its last.
        reference: By node that has one: "in use", or why it is not, at the end of the run.
        baselines: With `compare`, the results of "half_duplex", and of "ofdm", which has the same
            block length, band, prefix and CFO in Hz.
        not_run: By the name of a baseline that cannot run: why.
    """

    sinr_db: float
    evm_percent: float
    ber: float
    bit_errors: int
    bits: int
    packet_loss: float
    packets_ok: int
    packets_sent: int
    bits_per_sample: float
    throughput_bps: float
    latency_ms: float
    symbols: dict[str, Samples] = field(repr=False, compare=False)
    arrived: dict[str, bytearray] = field(repr=False)
    missing_ranges: dict[str, list[tuple[int, int]]] = field(repr=False)
    reference: dict[str, str] = field(repr=False)
    baselines: dict[str, "LinkResult"] = field(repr=False, default_factory=dict)
    not_run: dict[str, str] = field(repr=False, default_factory=dict)

    def row(self) -> dict[str, float]:
        """The single figures, as one row of a table."""
        return row_of(self)


def link(
    waveform: Waveform,
    scenario: Scenario,
    *,
    modulation: str = "16qam",
    code_rate: str | None = DEFAULT_CODE_RATE,
    fec: bool = False,
    packets: int = LinkOptions.packets,
    packet_bytes: int = LinkOptions.packet_bytes,
    passes: int = DEFAULT_PASSES,
    half_duplex: bool = False,
    compare: bool = False,
    files: Sequence[bytes | None] = (None, None),
    seed: int = 0,
    progress: Progress = no_progress,
    reference: bool = False,
    **stages: Any,
) -> LinkResult:
    """Runs two nodes against each other in a flowgraph, each told nothing of the channel.

    Args:
        modulation: "qpsk", "16qam" or "64qam".
        code_rate: "1/2", "2/3", "3/4" or "5/6" for LDPC frames; None for frames of version 1.
        fec: Whether to send frames of version 1 with the convolutional code.
        packets: How many random packets each node sends.
        packet_bytes: Their size, at most 8192.
        passes: How often, at most, the receiver cancels and decides.
        half_duplex: Whether the nodes take turns, so that there is no self-interference.
        compare: Whether to run half duplex and OFDM on the same channel too, as the command does.
        files: What node a and node b send in place of random packets.
        seed: Draws the packets, both channels and the noise.
        progress: Is called with the share that is done, from 0 to 1.
        reference: Whether each node has a second receive channel, fed from a coupler on TX.
        stages: `model`, `synchronizer`, `channel_estimator`, `detector` or `decoder`, as for
            `dsp.Receiver`.
    """
    check_keys("link", stages, tuple(STAGES))
    if len(files) != len(NODES) or not all(
        x is None or (isinstance(x, bytes) and x) for x in files
    ):
        raise InputError("files must be a pair, for node a and node b, each some bytes or None")
    loaded = load_stages(stages)
    options = LinkOptions(
        modulation, fec, packet_bytes, packets, passes, half_duplex, loaded, code_rate, reference
    )
    if reference and half_duplex:
        raise InputError("reference has no effect with half_duplex, which has no SI to cancel")
    if all(files) and packets != LinkOptions.packets:
        raise InputError("packets has no effect when both nodes send a file")
    cases, not_run = {"": (checked_waveform(waveform), checked_scenario(scenario), options)}, {}
    longest = max(len(node.desired_profile_db) for node in scenario.nodes) - 1
    if longest > waveform.max_delay:
        warnings.warn(
            f"the far end's paths span {longest} samples, and the prefix absorbs "
            f"{waveform.max_delay}; a longer cp_len avoids that interference",
            stacklevel=2,
        )
    if compare:
        cases["half_duplex"] = waveform, scenario, replace(options, half_duplex=True)
        try:
            cases["ofdm"] = ofdm_baseline(waveform, scenario, options)
        except InputError as cause:
            not_run["ofdm"] = str(cause)

    results: dict[str, LinkResult] = {}
    for name, (each_waveform, each_scenario, each) in cases.items():
        directions = exchange(
            each_waveform,
            each_scenario,
            each,
            seed,
            files,
            lambda share: progress((len(results) + share) / len(cases)),
        )
        results[name] = _summary(directions, scenario.samp_rate, each.half_duplex)
    return replace(results.pop(""), baselines=results, not_run=not_run)


def _summary(directions: list[Direction], samp_rate: float, half_duplex: bool) -> LinkResult:
    def total(name: str) -> float:
        return sum(getattr(direction, name) for direction in directions)

    lengths = [direction.samples for direction in directions]
    bits_per_sample = total("delivered_bits") / (sum(lengths) if half_duplex else max(lengths))
    bits, packets_sent = int(total("bits")), int(total("packets"))
    packets_ok = sum(int(direction.delivered.sum()) for direction in directions)
    sinr_db = ratio_db(total("symbol_energy"), total("error_energy")) if bits else math.nan
    by_sender = dict(zip(NODES, directions, strict=True))
    with_files = {node: each for node, each in by_sender.items() if each.arrived}
    statuses = {node: by_sender[other_node(node)].listener_status for node in NODES}
    return LinkResult(
        sinr_db=sinr_db,
        evm_percent=100 * 10 ** (-sinr_db / 20),
        ber=total("bit_errors") / bits if bits else math.nan,
        bit_errors=int(total("bit_errors")),
        bits=bits,
        packet_loss=1 - packets_ok / packets_sent,
        packets_ok=packets_ok,
        packets_sent=packets_sent,
        bits_per_sample=bits_per_sample,
        throughput_bps=bits_per_sample * samp_rate,
        latency_ms=1e3 * total("latencies") / (packets_ok or math.nan) / samp_rate,
        symbols={node: each.last_symbols for node, each in by_sender.items()},
        arrived={node: each.arrived for node, each in with_files.items()},
        missing_ranges={node: each.missing_ranges() for node, each in with_files.items()},
        reference={node: x["reference"] for node, x in statuses.items() if "reference" in x},
    )
