"""fdgfdm figures"""

import argparse
from typing import Any

from ..dsp.core import checks
from ..files.access import output_folder
from ..measure.transceiver import MIN_DRAWS
from ..plots.style import PLOT_FORMATS
from ..showcase.figures import DEFAULT_DRAWS, FIGURES, reproduce
from . import options
from .report import Report
from .sweep import add_workers, workers_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="figures", metavar="DIR", help="(default: %(default)s)"
    )
    parser.add_argument(
        "--figure", action="append", choices=FIGURES, help="only this one; may be repeated"
    )
    parser.add_argument(
        "--draws",
        type=int,
        default=DEFAULT_DRAWS,
        metavar="N",
        help="channel draws a marker (default: %(default)s)",
    )
    parser.add_argument(
        "--plot-format", choices=PLOT_FORMATS, default="png", help="(default: %(default)s)"
    )
    options.add_seed(parser)
    add_workers(parser)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    draws, seed = checks.integer("draws", args.draws, MIN_DRAWS), checks.integer("seed", args.seed)
    workers = workers_from(args, report)
    folder = output_folder(args.output)
    gaps = {}
    for name in args.figure or FIGURES:
        with report.progress(f"Figure {name}") as progress:
            rows = reproduce(name, folder, workers, draws, seed, progress, args.plot_format)
        gaps[name] = {f"{key}_gap_db": _widest_gap(rows, key) for key in ("flowgraph", "published")}

    report.say("The widest gap to the closed forms, in dB:")
    report.table(
        ("Figure", "Flowgraph", "Published"),
        (
            (name, *("no data" if gap is None else gap for gap in figure.values()))
            for name, figure in gaps.items()
        ),
    )
    report.say(f"Wrote a plot and a CSV for each to {folder}")
    return {"folder": str(folder), "figures": gaps}


def _widest_gap(rows: list[dict[str, Any]], column: str) -> float | None:
    gaps = [abs(row[column] - row["closed_form"]) for row in rows if row[column] is not None]
    return round(max(gaps), 3) if gaps else None
