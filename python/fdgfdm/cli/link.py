"""fdgfdm link"""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..dsp import InputError, Scenario
from ..dsp.phy.frame_format import NODES, with_guards
from ..dsp.phy.modes import Mode
from ..dsp.sim.paths import FIXED
from ..files.access import check_output, naming, output_folder, write_atomically
from ..files.plugins import STAGES
from ..files.scenario_file import TRAFFIC_DEFAULTS
from ..measure.exchange import LinkOptions
from ..measure.link import LinkResult, link
from ..plots.linewidth import plot_against_linewidth
from ..plots.style import PLOT_SUFFIXES
from . import link_options, options
from .report import Report

MAX_FILE_BYTES = 1 << 28

_LABELS = {"full_duplex": "Full duplex", "half_duplex": "Half duplex", "ofdm": "Full duplex, OFDM"}
_PASSED_ON = (*TRAFFIC_DEFAULTS, "packets", "passes", "reference", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_link_options(parser)
    for node in NODES:
        parser.add_argument(
            f"--file-{node}", metavar="FILE", help=f"what node {node} sends (default: random bytes)"
        )
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="write the files that arrive, as from-a and from-b"
    )
    parser.add_argument(
        "--linewidth-plot",
        metavar="FILE",
        help="also run linewidths from 1 Hz to 1 kHz, and plot them as .png, .pdf or .svg",
    )
    options.add_seed(parser)
    options.add_scenario(parser)


def add_link_options(parser: argparse.ArgumentParser) -> None:
    defaults = LinkOptions()
    link_options.add_packets(parser)
    parser.add_argument(
        "--packets",
        type=int,
        default=defaults.packets,
        metavar="N",
        help="how many random packets each node sends (default: %(default)s)",
    )
    parser.add_argument(
        "--reference",
        action="store_true",
        help="give each node a second receive channel, fed from a coupler on its TX output",
    )
    link_options.add_passes(parser)
    link_options.add_stages(parser)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    waveform, scenario = options.scenario_from(args, report, framed=True)
    given = {key: getattr(args, key) for key in (*_PASSED_ON, *STAGES)}
    sources = [args.file_a, args.file_b]
    files = [_read(source) if source else None for source in sources]
    targets = _targets(args, sources)
    if args.linewidth_plot:
        check_output(args.linewidth_plot, PLOT_SUFFIXES, _inputs(args))
    with report.progress("Full duplex, half duplex and OFDM") as progress:
        full = link(waveform, scenario, **given, compare=True, files=files, progress=progress)
    for node, target in targets.items():
        with write_atomically(target) as output:
            output.write(full.arrived[node])
    results = {"full_duplex": full, **full.baselines}

    report.say(f"{with_guards(waveform)}; {Mode.of(args.modulation, args.code_rate, args.fec)}")
    report.say(f"Channel: {_channel_text(scenario)}")
    if states := full.reference:
        report.say(f"Reference: {'; '.join(f'{x} at node {node}' for node, x in states.items())}")
    show_results(results, report)
    for name, cause in full.not_run.items():
        report.say(f"{_LABELS[name]} cannot run: {cause}.")
    half = results["half_duplex"].throughput_bps
    gain = full.throughput_bps / half if half else None
    if gain is not None:
        report.say(f"Full duplex carries {gain:.2f} times as much as half duplex.")
    arrivals = {
        f"from_{node}": _arrival(source, full.missing_ranges[node], targets.get(node), report)
        for node, source in zip(NODES, sources, strict=True)
        if source
    }
    result: dict[str, Any] = {name: each.row() for name, each in full.baselines.items()}
    result = full.row() | result | {"throughput_gain": gain, "files": arrivals}
    if full.not_run:
        result["not_run"] = full.not_run
    if states:
        result["reference"] = states
    if args.linewidth_plot:
        with report.progress("Linewidths") as progress:
            result["linewidths"] = plot_against_linewidth(
                args.linewidth_plot, waveform, scenario, given, progress
            )
        report.say(f"Wrote {args.linewidth_plot}")
    return result


def show_results(results: Mapping[str, LinkResult], report: Report) -> None:
    report.table(
        ("Both ways", "SINR, dB", "EVM, %", "BER", "Lost", "Mbit/s", "Latency, ms"),
        (
            (
                _LABELS[name],
                *((r.sinr_db, r.evm_percent, f"{r.ber:.2g}") if r.bits else ("none",) * 3),
                f"{r.packets_sent - r.packets_ok} of {r.packets_sent}",
                r.throughput_bps / 1e6,
                f"{r.latency_ms:.3g}" if r.packets_ok else "none",
            )
            for name, r in results.items()
        ),
    )


def _channel_text(scenario: Scenario) -> str:
    parts = []
    for side, title in (("desired", "the far end"), ("si", "the SI")):
        _, paths, doppler_hz = scenario.propagation(side)
        given = getattr(scenario, f"{side}_paths")
        name = given if isinstance(given, str) else "paths" if given else "taps"
        if side == "si" and not scenario.si_power:
            parts.append("no SI")
        elif all(path.k_factor_db == FIXED for path in paths):
            parts.append(f"{title} on fixed {name}")
        else:
            fading = f"fading with {doppler_hz:g} Hz" if doppler_hz else "in one draw that stays"
            parts.append(f"{title} on {name}, {fading}")
    return "; ".join(parts)


def _read(source: str) -> bytes:
    path = Path(source)
    with naming(source):
        size = path.stat().st_size
        if not path.is_file():
            raise InputError("is not a regular file")
        if not 0 < size <= MAX_FILE_BYTES:
            raise InputError(f"has {size} bytes; a file to send has 1 to {MAX_FILE_BYTES}")
        return path.read_bytes()


def _inputs(args: argparse.Namespace) -> list[str]:
    return [name for name in (args.file_a, args.file_b) if name] + options.input_files(
        args, args.detector
    )


def _targets(args: argparse.Namespace, sources: list[str | None]) -> dict[str, Path]:
    if args.output is None:
        return {}
    if not any(sources):
        raise InputError("-o is for the files that arrive; give --file-a or --file-b too")
    folder = output_folder(args.output)
    return {
        node: check_output(folder / f"from-{node}{Path(source).suffix}", (), _inputs(args))
        for node, source in zip(NODES, sources, strict=True)
        if source
    }


def _arrival(
    source: str, missing: list[tuple[int, int]], target: Path | None, report: Report
) -> dict[str, Any]:
    if missing:
        text = link_options.ranges_text(range(*each) for each in missing)
        report.warn(
            f"{source} is incomplete: bytes {text} are missing{', and zero' * bool(target)}"
        )
    else:
        report.say(f"{source} arrived whole.")
    if target:
        report.say(f"Wrote {target}")
    return {"complete": not missing, "missing_ranges": missing, "path": target and str(target)}
