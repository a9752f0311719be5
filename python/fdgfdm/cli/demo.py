"""fdgfdm demo"""

import argparse
import dataclasses
from typing import Any

from ..analysis.rates import SUSTAINED_RATE
from ..files.access import output_folder
from ..plots.style import PLOT_FORMATS
from ..showcase.demo import run_demo
from ..showcase.throughput import Throughput
from .link import show_results
from .report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="fdgfdm-demo", metavar="DIR", help="(default: %(default)s)"
    )
    parser.add_argument(
        "--plot-format", choices=PLOT_FORMATS, default="png", help="(default: %(default)s)"
    )


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    folder = output_folder(args.output)
    filter_path, plot_path = folder / "filter.json", folder / f"demo.{args.plot_format}"
    report.say("The published scenario: SI 20 dB above the far end, CFO 0.2, 10 Hz oscillators.")
    with report.progress("Simulating") as progress:
        demo = run_demo(filter_path, plot_path, progress)
    report.table(
        ("SIR after C-DLC, dB", "Measured", "95% interval", "Predicted"),
        (
            (r.receiver, r.sir_db, f"±{r.sir_ci95_db:.2f}", r.predicted_sir_db)
            for r in demo.receivers
        ),
    )
    report.say("A whole link there, told nothing: 16-QAM 3/4, with noise 35 dB below the far end.")
    show_results(demo.links, report)
    report.say("The field scenario: a B210's oscillators, moving echoes, and the best LDPC mode.")
    rows = {f"R = {r_db} dB": each for r_db, each in demo.field_by_r_db.items()}
    report.table(
        ("SI over the far end", "Bits a sample, each way", "Mode", "Packets delivered"),
        (
            (name, each.bits_per_sample, each.mode, f"{each.packets_ok} of {each.packets_sent}")
            for name, each in (rows | {"Half duplex": demo.field_half_duplex}).items()
        ),
    )
    report.say(f"Two stations there at {SUSTAINED_RATE / 1e6:g} MS/s, which choose for themselves.")
    report.table(
        ("SI over the far end", "Bits a sample, each way", "Choice"),
        ((f"R = {r_db} dB", x.bits_per_sample, x.mode) for r_db, x in demo.auto_by_r_db.items()),
    )
    report.say(f"Wrote the filter to {filter_path}\nWrote the plot to {plot_path}")
    return {
        "receivers": [dataclasses.asdict(result) for result in demo.receivers],
        "link": {name: result.row() for name, result in demo.links.items()},
        "field": {
            "full_duplex": _rows(demo.field_by_r_db),
            "auto": _rows(demo.auto_by_r_db),
            "half_duplex": dataclasses.asdict(demo.field_half_duplex),
        },
        "filter": str(filter_path),
        "plot": str(plot_path),
    }


def _rows(by_r_db: dict[int, Throughput]) -> list[dict[str, Any]]:
    return [{"r_db": r_db} | dataclasses.asdict(each) for r_db, each in by_r_db.items()]
