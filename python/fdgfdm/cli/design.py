"""fdgfdm design"""

import argparse
from typing import Any

from ..analysis import analyze, comparison, design_filter
from ..files import filter_file
from ..files.access import check_output
from ..plots import rx_filter, style
from . import options
from .paper_receiver import add_notes, summary, summary_rows
from .report import Report

_RIVAL_LABELS = {
    "mf": "Matched filter",
    "zf": "Zero forcing",
    "ofdm": "OFDM",
    "ofdm_optimal": "OFDM, its own optimal filter",
}
_NOTABLE_SHORTFALL_DB = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help=".json for a filter file; .npy, .mat or .csv for the bare taps",
    )
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the filter and each symbol's SIR: .png, .pdf or .svg"
    )
    options.add_design(parser)
    options.add_scenario(parser)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    waveform, scenario = options.scenario_from(args, report)
    if args.output:
        check_output(args.output, filter_file.SUFFIXES, options.input_files(args))
    if args.plot:
        check_output(args.plot, style.PLOT_SUFFIXES)

    taps = design_filter(waveform, scenario, args.per_subsymbol, args.canceller)
    prediction = analyze(waveform, scenario, taps, canceller=args.canceller)
    if args.output:
        filter_file.save_filter(args.output, taps, waveform, scenario, args.canceller)
    sir_db = attainable_db = prediction.sir_db
    rivals = comparison.rival_sirs_db(waveform, scenario, args.canceller)
    if not args.per_subsymbol:
        attainable_db = comparison.per_subsymbol_sir_db(waveform, scenario, args.canceller)
    mistuned = comparison.sirs_with_cfo_error_db(waveform, scenario, taps, args.canceller)
    gains = {name: None if other is None else sir_db - other for name, other in rivals.items()}
    if args.plot:
        rx_filter.plot_filter(args.plot, waveform.of("b"), taps, prediction)

    report.say(str(waveform))
    title = "One filter a subsymbol" if args.per_subsymbol else "Optimal filter"
    report.table((title, "dB"), summary_rows(prediction))
    report.table(
        ("Against", "SIR (dB)", "Gain (dB)"),
        (
            (label, *(("none", "") if gains[name] is None else (rivals[name], gains[name])))
            for name, label in _RIVAL_LABELS.items()
        ),
    )
    report.table(
        ("CFO off by", "SIR (dB)", "Loss (dB)"),
        ((f"{error:g}", other, sir_db - other) for error, other in mistuned.items()),
    )
    if attainable_db - sir_db > _NOTABLE_SHORTFALL_DB:
        report.warn(
            f"a single prototype falls short here: --per-subsymbol gains about "
            f"{attainable_db - sir_db:.0f} dB"
        )
    add_notes(report, "design", [(waveform, scenario, None)])
    report.say(f"Wrote {args.output}" if args.output else "Add -o FILE to keep the filter.")
    if args.plot:
        report.say(f"Wrote {args.plot}")
    return summary(prediction) | {
        "gain_db": gains,
        "cfo_errors": [
            {"cfo_error": error, "loss_db": sir_db - other} for error, other in mistuned.items()
        ],
    }
