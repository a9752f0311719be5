"""One point of a sweep of `link`: short runs, each on new channels, until enough are in error."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ...dsp import Receiver, Scenario, Waveform
from ...dsp.core import checks
from ...dsp.core.arrays import from_db, to_db
from ...dsp.phy.frame_format import NODES
from ...files.journal import Result
from ...files.plugins import STAGES, is_filter, load_stages, resolve_detector
from ..exchange import MAX_PACKETS, Direction, LinkOptions, longest_delays
from ..link import LinkResult, link

# Fewer runs would say too little about the scatter between them.
MIN_RUNS = 4
_TAIL = 0.025


def prepare(waveform: Waveform, scenario: Scenario, options: dict[str, Any]) -> dict[str, Any]:
    checks.integer("target_errors", options["target_errors"], 1)
    checks.integer("max_packets", options["max_packets"], 1, MAX_PACKETS)
    Direction(waveform, "a", LinkOptions(**_traffic(options)), options["seed"], None)
    longest_delays(scenario)
    stages = load_stages(options)
    if is_filter(stages.get("detector")):
        stages["detector"] = resolve_detector(waveform, stages["detector"])
        options = options | {"detector": stages["detector"]}
    if stages:
        Receiver(waveform, **stages)
    return options


def measure(waveform: Waveform, scenario: Scenario, options: dict[str, Any]) -> Result:
    """Lost packets are the errors that count: a single burst can hold hundreds of wrong bits."""
    runs: list[LinkResult] = []
    traffic, stages, sent, lost = _traffic(options), load_stages(options), 0, 0
    settings = LinkOptions(**traffic)
    while len(runs) < MIN_RUNS or (
        lost < options["target_errors"] and sent < options["max_packets"]
    ):
        seed = int(options["seed"]) * MAX_PACKETS + len(runs)
        runs.append(link(waveform, scenario, seed=seed, **traffic, **stages))
        sent += runs[-1].packets_sent
        lost += runs[-1].packets_sent - runs[-1].packets_ok

    bits, bit_errors = [run.bits for run in runs], [run.bit_errors for run in runs]
    frames = len(runs) * len(NODES) * Direction(waveform, "a", settings, 0, None).frames
    per_frame, bit_burst = sent / frames, 1.0
    if settings.code_rate or settings.fec:
        # A decoder fails by the frame. Until one has, up to half of its bits could be wrong.
        has_failed = lost and any(bit_errors)
        bit_burst = sum(bit_errors) * per_frame / lost if has_failed else sum(bits) / frames / 2
    intervals: dict[str, Any] = {
        "packet_loss": rate_interval(
            [run.packets_sent - run.packets_ok for run in runs],
            [run.packets_sent for run in runs],
            per_frame,
        ),
        "ber": rate_interval(bit_errors, bits, max(bit_burst, 1)),
        "sinr_db": _sinr_interval_db(runs),
        "latency_ms": _ratio_interval(
            [run.latency_ms * run.packets_ok if run.packets_ok else 0 for run in runs],
            [run.packets_ok for run in runs],
        ),
        "throughput_bps": np.maximum(
            _ratio_interval([run.throughput_bps for run in runs], [1] * len(runs)), 0
        ),
    }
    return {
        column + end: None if np.isnan(value) else float(f"{value:.5g}")
        for column, values in intervals.items()
        for end, value in zip(("", "_low", "_high"), values, strict=True)
    } | {
        "frames_sent": frames,
        "packets_sent": sent,
        "packets_lost": lost,
        "bits": sum(bits),
        "bit_errors": sum(bit_errors),
    }


def _traffic(options: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `link` among a point's options. Half duplex has no use for a reference."""
    own = (*STAGES, "target_errors", "max_packets", "seed")
    traffic = {key: value for key, value in options.items() if key not in own}
    return traffic | {"reference": options["reference"] and not options["half_duplex"]}


def rate_interval(errors: Sequence[int], trials: Sequence[int], burst: float = 1) -> list[float]:
    """The rate and its 95% bounds, from each run's counts.

    Clopper and Pearson's bounds hold for independent errors, so they count each `burst` of trials
    that fail together as one. Those from the scatter between runs cover longer bursts, once some
    were seen. Each end is the wider of the two.
    """
    if not any(trials):
        return [np.nan] * 3
    rate, low, high = _ratio_interval(errors, trials)
    wrong, right = sum(errors) / burst, (sum(trials) - sum(errors)) / burst
    exact_low = special.betaincinv(wrong, right + 1, _TAIL) if wrong else 0
    exact_high = special.betaincinv(wrong + 1, right, 1 - _TAIL) if right else 1
    return [rate, max(np.fmin(low, exact_low), 0), min(np.fmax(high, exact_high), 1)]


def _sinr_interval_db(runs: Sequence[LinkResult]) -> list[float]:
    heard = [run for run in runs if run.bits]
    if not heard:
        return [np.nan] * 3
    errors = [run.bits * float(from_db(-run.sinr_db)) for run in heard]
    mean, _, high = _ratio_interval(errors, [run.bits for run in heard])
    sinr_db, half_width_db = -to_db(mean), 10 / np.log(10) * (high / mean - 1)
    return [float(sinr_db + side * half_width_db) for side in (0, -1, 1)]


def _ratio_interval(amounts: Sequence[float], sizes: Sequence[int]) -> list[float]:
    """The ratio of the sums, with Student's bounds from the scatter between runs."""
    if not any(sizes):
        return [np.nan] * 3
    count, ratio = len(sizes), sum(amounts) / sum(sizes)
    if count == 1:
        return [ratio, np.nan, np.nan]
    scatter = np.std(np.subtract(amounts, np.multiply(ratio, sizes)), ddof=1)
    half_width = special.stdtrit(count - 1, 1 - _TAIL) * scatter * np.sqrt(count) / sum(sizes)
    return [ratio, ratio - half_width, ratio + half_width]
