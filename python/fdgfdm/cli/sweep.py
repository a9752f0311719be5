"""fdgfdm sweep"""

import argparse
import logging
import sys
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ..dsp import InputError
from ..dsp.core import checks
from ..files.access import check_output, naming
from ..files.journal import journal_for
from ..files.sweep_file import FILTER_KEYS, Study, keys_in, load_study, parse_value, parse_values
from ..files.tables import write_csv
from ..measure.sweeps import grid
from ..measure.sweeps.targets import RATES, TARGETS
from ..measure.sweeps.workers import workers_for
from ..plots.style import PLOT_SUFFIXES
from ..plots.sweep import plot_sweep
from . import options
from .paper_receiver import add_notes
from .report import Report

_OPTIONS = {key: default for target in TARGETS.values() for key, default in target.options.items()}
_MAX_TABLE_ROWS = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar=f"{'|'.join(TARGETS)}|FILE", help="the command, or a .toml sweep file"
    )
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="like cfo=0:0.5:0.1, linewidth_hz=1:1e4:x10 or rx_filter=zf,optimal; or paired, like "
        "modulation,code_rate=[qpsk,1/2],[16qam,3/4]; may be repeated",
    )
    parser.add_argument(
        "-o", "--output", default="sweep.csv", metavar="FILE", help="(default: %(default)s)"
    )
    parser.add_argument(
        "--plot", metavar="FILE", help=".png, .pdf or .svg (default: the output's name with .png)"
    )
    parser.add_argument("--plot-column", metavar="NAME", help="(default: the first result)")
    add_workers(parser)
    group = parser.add_argument_group(
        "the swept command's own flags; see its --help and docs/sweeps.md"
    )
    for key, default in _OPTIONS.items():
        kind: dict[str, Any] = {"type": parse_value, "metavar": "X"}
        if isinstance(default, bool):
            kind = {"action": argparse.BooleanOptionalAction}
        users = ", ".join(name for name, target in TARGETS.items() if key in target.options)
        text = f"for {users}" + ("" if default is None else f" (default: {str(default).lower()})")
        flag = f"--{key.replace('_', '-')}"
        group.add_argument(flag, default=argparse.SUPPRESS, help=text, **kind)
    options.add_scenario(parser)


def add_workers(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def workers_from(args: argparse.Namespace, report: Report) -> grid.Workers:
    if args.scheduler is not None:
        logging.disable()  # Dask would log a traceback beside each error that it raises
    return workers_for(args.workers, args.scheduler, report.warn)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    study, workers = _study_from(args), workers_from(args, report)
    with nullcontext() if args.study in TARGETS else naming(args.study):
        points = grid.plan(study)
    columns = TARGETS[study.command].columns
    column = checks.choice("--plot-column", args.plot_column or columns[0], columns)
    filters, varied = [x for key in FILTER_KEYS for x in study.values_of(key)], study.varied_keys
    output = check_output(args.output, [".csv"], options.input_files(args, *filters))
    plot = check_output(args.plot or output.with_suffix(".png"), PLOT_SUFFIXES)

    with journal_for(output) as journal:
        if resumed := sum(point.key in journal.results for point in points):
            report.warn(f"resuming: {resumed} of {len(points)} points were finished before")
        elif journal.results:
            report.warn("the journal is of another fdgfdm or other settings; starting afresh")
        with report.progress(f"{len(points)} points") as bar:
            rows = grid.run(
                points, workers, journal, bar if sys.stderr.isatty() else logged(report)
            )
        write_csv(output, rows)
        plot_sweep(plot, rows, varied, column)

    if len(rows) <= _MAX_TABLE_ROWS:
        shown = [key for key in (column, f"{column}_low", f"{column}_high") if key in rows[0]]
        style = ".2e" if column in RATES else ".2f"
        report.table(
            [*varied, *shown],
            (
                [*(str(row[key]) for key in varied), *(_cell(row[key], style) for key in shown)]
                for row in rows
            ),
        )
    if "equalizer" in TARGETS[study.command].options:
        cases = {(each.waveform, each.scenario, each.options.get("equalizer")) for each in points}
        add_notes(report, study.command, cases)
    report.say(f"Wrote {len(rows)} points to {output} and {plot}")
    return {"output": str(output), "plot": str(plot), "resumed": resumed, "points": rows}


def logged(report: Report, every_s: float = 10.0) -> Callable[[float], None]:
    """Progress for a batch job's log, which cannot show a bar."""
    last_s = time.monotonic()

    def progress(share: float) -> None:
        nonlocal last_s
        if time.monotonic() - last_s >= every_s:
            last_s = time.monotonic()
            report.warn(f"{share:.0%} of the points are finished")

    return progress


def _cell(value: float | None, style: str) -> str:
    return "" if value is None else format(value, style)


def _study_from(args: argparse.Namespace) -> Study:
    """The sweep file, then the scenario file, then the flags: each overrides those before."""
    if args.study in TARGETS:
        study = Study(args.study)
    elif Path(args.study).suffix:
        study = load_study(args.study)
    else:
        raise InputError(f"sweep runs {', '.join(TARGETS)} or a .toml file, not {args.study!r}")
    flags = {key: value for key, value in vars(args).items() if key in _OPTIONS}
    typed = {*flags, *args.typed_flags}
    vary = {key: values for key, values in study.vary.items() if not typed & {*keys_in(key)}}
    for entry in args.vary:
        name, equals, values = entry.partition("=")
        key = ",".join(keys := keys_in(name))
        if not equals:
            raise InputError(f"--vary takes KEY=VALUES, like cfo=0:0.5:0.1, not {entry!r}")
        if twice := typed.intersection(keys):
            raise InputError(f"{min(twice)} is given twice; fix it with its flag, or vary it once")
        typed.update(keys)
        vary[key] = parse_values(values)
    if not vary:
        raise InputError("nothing varies; add one like --vary cfo=0:0.5:0.1")
    varied = Study(study.command, {}, vary).varied_keys
    asked = [*flags, *options.checked_flags(args), *(key for key in varied if key in typed)]
    given = options.settings_from(args, is_rate_fixed="samp_rate" not in varied)
    return Study(study.command, {**study.settings, **given, **flags}, vary, asked)
