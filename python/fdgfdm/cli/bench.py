"""fdgfdm bench"""

import argparse
import dataclasses
import os
import platform
import tempfile
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import _kernels
from ..bench.design import SUBCARRIERS, bench_design, growth_exponent
from ..bench.modem import SIZES, bench_modem
from ..bench.speed import Speed
from ..dsp.fec.ldpc import CODE_RATES
from .report import Report

_FLOWGRAPH_CASES = (
    "impairments",
    "canceller",
    "reference",
    "node",
    "station",
    "station-r40",
    "station-1msps",
    "channel",
)
_CASES = ("modem", "ldpc", *_FLOWGRAPH_CASES, "stages", "deadlines", "latency", "design")
# A radio's driver, and the stalls that the best run of a benchmark leaves out, need the rest.
_HEADROOM = 0.7


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--case", action="append", choices=_CASES, help="only this one; may be repeated"
    )
    parser.add_argument("--quick", action="store_true", help="one short round, and rough figures")
    parser.add_argument(
        "--scaling", action="store_true", help="also run each flowgraph on ten times the stream"
    )
    parser.add_argument(
        "--code-rate",
        choices=CODE_RATES,
        help="LDPC frames for node and latency (default: uncoded)",
    )


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    result: dict[str, Any] = {
        "cpu": _cpu_name(),
        "cores": os.cpu_count(),
        "vector_path": _kernels.vector_paths()[-1],
    }
    report.say("{cpu}, {cores} cores, {vector_path}".format(**result))
    chosen, speeds = args.case or _CASES, []
    if "modem" in chosen:
        with report.progress("modem"):
            speeds += [
                each for size in SIZES for each in bench_modem(size, 2 if args.quick else 40)
            ]
    if "ldpc" in chosen:
        from ..bench.ldpc import bench_ldpc

        with report.progress("ldpc"):
            speeds.append(bench_ldpc(1 if args.quick else 15))
    with tempfile.TemporaryDirectory() as folder:
        for name in _FLOWGRAPH_CASES:
            if name in chosen:
                with report.progress(name):
                    speeds.append(_flowgraph(name, args, Path(folder), result))
        if "stages" in chosen:
            from ..bench.stages import stage_shares

            with report.progress("stages"):
                result["stages"] = stage_shares(*_recorded(args, Path(folder)))
    if "deadlines" in chosen:
        from ..bench.deadlines import SAMP_RATES, highest_samp_rate

        with report.progress("deadlines") as progress:
            rate = highest_samp_rate(SAMP_RATES[1:2] if args.quick else SAMP_RATES, progress)
        result.setdefault("sustained_samp_rate", {})["station"] = rate
    result["cases"] = [dataclasses.asdict(speed) | {"ratio": speed.ratio} for speed in speeds]
    if speeds:
        _show_speeds(speeds, report)
    for name, growth in result.get("scaling", {}).items():
        report.say(
            f"Ten times the stream, {name}: {growth['time_ratio']:.1f} times as long, "
            f"{growth['memory_growth_mb']:+.0f} MB"
        )
    if "stages" in result:
        shares = ((stage, f"{share:.0%}") for stage, share in result["stages"].items())
        report.table(("A station at 15.36 MS/s", "Share of its time"), shares)
    for name, rate in result.get("sustained_samp_rate", {}).items():
        report.say(_sustained(name, rate, args.quick))
    if "latency" in chosen:
        from ..bench.node import worst_latency_ms

        result["latency_ms"] = worst_latency_ms(code_rate=args.code_rate)
        report.say(
            f"Latency to a PDU: at most {result['latency_ms']:.2f} ms of signal at 15.36 MS/s"
        )
    if "design" in chosen:
        result |= _design(args.quick, report)
    return result


def _recorded(args: argparse.Namespace, folder: Path) -> tuple[float, Path, float]:
    """The scale of a run, where its recording goes, and how many runs long that is."""
    return 0.1 if args.quick else 1, folder, 5 if args.scaling else 1


def _sustained(name: str, rate: float, is_quick: bool) -> str:
    if name != "station":
        return f"With a radio, this host should sustain {rate / 1e6:.1f} MS/s for the {name}."
    if not rate:
        return "A station missed a radio's deadlines at every rate that was tried."
    extent = "at {:g} MS/s, the only rate tried" if is_quick else "up to {:g} MS/s"
    return f"A station held a radio's deadlines {extent.format(rate / 1e6)}."


def _flowgraph(name: str, args: argparse.Namespace, folder: Path, result: dict[str, Any]) -> Speed:
    # Imported here, so that the other cases work without GNU Radio.
    from ..bench import flowgraphs, node, running, station

    recorded = scale, _, _ = _recorded(args, folder)
    cases: dict[str, Callable[[], running.Case]] = {
        "impairments": lambda: flowgraphs.impairments_case(scale),
        "canceller": lambda: flowgraphs.canceller_case(scale),
        "reference": lambda: station.reference_case(scale),
        "node": lambda: node.node_case(*recorded, args.code_rate),
        "station": lambda: station.station_case(*recorded),
        "station-r40": lambda: station.station_case(*recorded, r_db=40),
        "station-1msps": lambda: station.slow_case(*recorded),
        "channel": lambda: station.channel_case(scale),
    }
    speed = running.bench_case(case := cases[name](), 1 if args.quick else 5)
    if args.scaling:
        result.setdefault("scaling", {})[name] = running.bench_scaling(case.ours)
    if name in ("canceller", "node"):
        result.setdefault("sustained_samp_rate", {})[name] = _HEADROOM * 1e6 * speed.msps
    return speed


def _show_speeds(speeds: list[Speed], report: Report) -> None:
    report.table(
        ("Case", "MS/s", "Base", "Ratio", "Of FFTW", "Call, ms", "MB"),
        (
            (
                speed.case,
                f"{speed.msps:.1f}",
                f"{speed.baseline_msps:.1f}",
                f"{speed.ratio:.2f}",
                f"{speed.share_of_fft_limit:.0%}" if speed.share_of_fft_limit else "",
                f"{speed.longest_call_ms:.1f}" if speed.longest_call_ms else "",
                f"{speed.memory_mb:.0f}",
            )
            for speed in speeds
        ),
    )
    baselines = "; ".join(dict.fromkeys(speed.baseline for speed in speeds))
    report.say(textwrap.fill(f"The call is the longest one. Baselines: {baselines}", 80))


def _design(quick: bool, report: Report) -> dict[str, Any]:
    with report.progress("design") as progress:
        costs = bench_design(SUBCARRIERS[:2] if quick else SUBCARRIERS, progress=progress)
    report.table(
        ("Filter design", "CPU time, s", "MB"),
        (
            (f"{cost.subcarriers}x{cost.subsymbols}", cost.cpu_time_s, cost.peak_memory_mb)
            for cost in costs
        ),
    )
    report.say(f"Its time grows as K^{growth_exponent(costs):.2f}")
    return {
        "design": [dataclasses.asdict(cost) for cost in costs],
        "design_growth_exponent": growth_exponent(costs),
    }


def _cpu_name() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())
