"""fdgfdm simulate"""

import argparse
import dataclasses
from typing import Any

from ..dsp.paper.symbol_canceller import CSI_SOURCES
from ..measure.simulate import simulate
from ..measure.transceiver import Measurement
from . import options, paper_receiver
from .paper_receiver import filter_from, receiver_from, summary, summary_rows
from .report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    paper_receiver.add_arguments(parser)
    parser.add_argument(
        "--csi", choices=CSI_SOURCES, default="ideal", help="the cancellers' (default: ideal)"
    )
    parser.add_argument(
        "--draws",
        type=int,
        metavar="N",
        help="blocks to run, each with new channels (default: 4000 to 20000, by the block's size)",
    )
    options.add_seed(parser)
    options.add_scenario(parser)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    waveform, scenario = options.scenario_from(args, report)
    given = {
        key: getattr(args, key) for key in ("modulation", "half_duplex", "csi", "draws", "seed")
    }
    given |= filter_from(args) | receiver_from(args)
    with report.progress("Simulating") as progress:
        measured = simulate(waveform, scenario, **given, progress=progress)
    predicted, predicted_ber = measured.predicted, measured.predicted_ber

    half_widths = (measured.sir_ci95_db, None, *measured.residual_si_ci95_db.values())
    columns = ("Flowgraph", "95% interval", "Closed form, ideal CSI")
    report.say(paper_receiver.heading(args, waveform, scenario))
    report.say(f"{measured.draws} blocks, each with new channels; {args.csi} CSI")
    report.table(
        ("dB", *columns),
        (
            (label, value, "" if half_width is None else f"±{half_width:.2f}", theory)
            for (label, value), half_width, (_, theory) in zip(
                summary_rows(measured), half_widths, summary_rows(predicted), strict=True
            )
        ),
    )
    report.table(
        (f"Uncoded {args.modulation}", "Errors", *columns[:2], "Estimate"),
        (
            (label, each.errors, f"{each.rate:.2e}", f"{each.low:.2e} to {each.high:.2e}", theory)
            for label, each, theory in (
                ("Bit error rate", measured.ber, f"{predicted_ber:.2e}"),
                ("Symbol error rate", measured.ser, ""),
            )
        ),
    )
    paper_receiver.add_notes(report, "simulate", [(waveform, scenario, args.equalizer)])
    expected = summary(predicted) | {"ber": predicted_ber}
    figures = {each.name: getattr(measured, each.name) for each in dataclasses.fields(Measurement)}
    return figures | measured.error_rates() | {"predicted": expected}
