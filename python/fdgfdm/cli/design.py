"""fdgfdm design"""

import argparse
from typing import Any

from ..analysis import analyze, design_filter
from ..files import filter_file
from ..files.access import check_output
from . import options
from .analyze import summary, summary_rows
from .report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FILE", help=".json for a filter file, .npy for the bare taps"
    )
    options.add_scenario(parser)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    waveform, scenario = options.scenario_from(args, report)
    if args.output:
        check_output(args.output, filter_file.SUFFIXES)
    taps = design_filter(waveform, scenario)
    prediction = analyze(waveform, scenario, taps)
    if args.output:
        filter_file.save_filter(args.output, taps, waveform, scenario)

    report.say(str(waveform))
    report.table(("Optimal filter", "dB"), summary_rows(prediction))
    report.say(f"Wrote {args.output}" if args.output else "Add -o FILE to keep the filter.")
    return summary(prediction)
