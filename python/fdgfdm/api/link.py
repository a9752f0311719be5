"""fdgfdm.link"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..dsp import InputError, Scenario, Waveform
from ..dsp.core.arrays import Samples
from ..dsp.modem.waveform import checked_waveform
from ..dsp.phy.frame_format import NODES
from ..dsp.phy.receiver import DEFAULT_PASSES
from ..dsp.sim.scenario import checked_scenario
from ..files.plugins import STAGES
from ..files.toml_documents import check_keys
from ..measure import link as two_nodes
from ..measure.running import Progress, no_progress
from .tables import row_of


@dataclass(frozen=True)
class LinkResult(two_nodes.LinkResult):
    """What `link` measured, both directions together.

    Attributes:
        sinr_db: Of the equalised symbols against those that were sent; NaN if no header was read.
        evm_percent: The same, as an rms error.
        ber: `bit_errors` over `bits`, the payload bits of the frames whose header was read.
        packet_loss: The share of `packets_sent` that are not among `packets_ok`.
        bits_per_sample: The payload bits delivered both ways, over the samples that that took.
        throughput_bps: The same in bits a second.
        symbols: By sender, "a" or "b": its last frame's equalised data symbols, of shape (n,).
        arrived: By sender of a file: its bytes, with zeros for those that were lost.
        missing_ranges: The same: where those are, each from its first byte to beyond its last.
        reference: By node that has one: "in use", or why it is not, at the end of the run.
        baselines: With `compare`, the results of "half_duplex", and of "ofdm", which has the same
            block length, band, prefix and CFO in Hz.
        not_run: By the name of a baseline that cannot run: why.
    """

    symbols: dict[str, Samples] = field(repr=False, compare=False)
    arrived: dict[str, bytearray] = field(repr=False)
    missing_ranges: dict[str, list[tuple[int, int]]] = field(repr=False)
    reference: dict[str, str] = field(repr=False)
    baselines: dict[str, "LinkResult"] = field(repr=False)
    not_run: dict[str, str] = field(repr=False, default_factory=dict)

    def row(self) -> dict[str, float]:
        """The single figures, as one row of a table."""
        return row_of(self)


def link(
    waveform: Waveform,
    scenario: Scenario,
    *,
    modulation: str = "16qam",
    code_rate: str | None = None,
    fec: bool = False,
    packets: int = two_nodes.LinkOptions.packets,
    packet_bytes: int = two_nodes.LinkOptions.packet_bytes,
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
        fec: Whether frames of version 1 have the convolutional code.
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
    traffic = {"modulation": modulation, "code_rate": code_rate, "fec": fec, "packets": packets}
    options = two_nodes.LinkOptions.from_settings(
        traffic
        | {"packet_bytes": packet_bytes, "passes": passes, "half_duplex": half_duplex}
        | {"reference": reference}
        | stages
    )
    if reference and half_duplex:
        raise InputError("reference has no effect with half_duplex, which has no SI to cancel")
    if all(files) and packets != two_nodes.LinkOptions.packets:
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
            cases["ofdm"] = two_nodes.ofdm_baseline(waveform, scenario, options)
        except InputError as cause:
            not_run["ofdm"] = str(cause)

    results: dict[str, LinkResult] = {}
    for name, (each_waveform, each_scenario, each) in cases.items():
        directions = two_nodes.exchange(
            each_waveform,
            each_scenario,
            each,
            seed,
            files,
            lambda share: progress((len(results) + share) / len(cases)),
        )
        by_node = dict(zip(NODES, directions, strict=True))
        with_files = [node for node, file in zip(NODES, files, strict=True) if file]
        results[name] = LinkResult(
            **vars(two_nodes.summary(directions, scenario, each)),
            symbols={node: direction.last_symbols for node, direction in by_node.items()},
            arrived={node: by_node[node].arrived for node in with_files},
            missing_ranges={node: by_node[node].missing_ranges() for node in with_files},
            reference=two_nodes.reference_states(directions),
            baselines={},
        )
    return replace(results.pop(""), baselines=results, not_run=not_run)
