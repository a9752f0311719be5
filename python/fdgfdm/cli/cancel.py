"""fdgfdm cancel"""

import argparse
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

from ..dsp import InputError
from ..dsp.core import checks
from ..dsp.si.delay_search import DEFAULT_MAX_DELAY
from ..dsp.si.training import checked_choice
from ..files import model_file
from ..files.access import check_output
from ..files.plugins import STAGES, load_si_model
from ..files.recordings import OUTPUT_SUFFIXES, PIECE_SAMPLES, Recording, write_recording
from ..measure.cancel import CancelResult, cancel
from ..plots.cancellation import plot_cancellation
from ..plots.style import PLOT_SUFFIXES
from .link_options import add_reference
from .report import Report


def add_recordings(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--tx", required=True, metavar="SRC", help="what the node sent: a path, or path:variable")
    add("--rx", required=True, metavar="SRC", help="what it received meanwhile")
    add(
        "--max-delay",
        type=int,
        default=DEFAULT_MAX_DELAY,
        metavar="N",
        help="how far to search for the delay, either way (default: %(default)s)",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    add_reference(parser)
    add = parser.add_argument
    add(
        "--train",
        type=float,
        default=0.9,
        metavar="X",
        help="the share of --rx to train on; the rest is scored (default: 0.9)",
    )
    add(
        "--model",
        default="auto",
        metavar=STAGES["model"].metavar,
        help="auto compares the others and picks one; a FILE needs no training (default: auto)",
    )
    add("--track", action="store_true", help="keep adapting, from past samples alone")
    add(
        "--lookahead-samples",
        type=int,
        default=0,
        metavar="N",
        help="with --track, smooth the SI's phase with up to N later samples too (default: 0)",
    )
    add("-o", "--output", metavar="FILE", help="write the residual, as long as --rx")
    add("--save-model", metavar="FILE", help="write the trained model, as .json")
    add(
        "--plot", metavar="FILE", help="plot the spectra and the convergence, as .png, .pdf or .svg"
    )
    add("--noise", metavar="SRC", help="a recording of the receiver's noise, as the floor")
    add("--samp-rate", type=float, metavar="X", help="for the plot's frequency axis")


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    tx, rx = Recording(args.tx), Recording(args.rx)
    noise, reference = (Recording(name) if name else None for name in (args.noise, args.reference))
    model, saved = checked_choice(load_si_model("model", args.model))
    _check_outputs(args, [each for each in (tx, rx, noise, reference) if each is not None])
    if args.save_model and callable(model):
        raise InputError("--save-model is for the built-in models")
    if args.lookahead_samples and not args.track:
        raise InputError("--lookahead-samples needs --track")
    if args.samp_rate and not args.plot:
        raise InputError("--samp-rate has no effect without --plot")
    with ExitStack() as outputs, report.progress("Cancelling") as progress:
        write = outputs.enter_context(write_recording(args.output, len(rx))) if args.output else len
        result = cancel(
            tx,
            rx,
            model=saved or model,
            train=args.train,
            track=args.track,
            lookahead_samples=args.lookahead_samples,
            max_delay=args.max_delay,
            noise=noise,
            write=write,
            progress=progress,
            reference=reference,
        )
    if args.save_model:
        model_file.save_model(args.save_model, result.trained)
    if args.plot:
        floor = noise.read(0, PIECE_SAMPLES) if noise else None
        samp_rate = args.samp_rate or rx.samp_rate
        plot_cancellation(args.plot, result.scores, result.model, floor, samp_rate)
    _show(args, result, report)
    figures = {key: value for key, value in result.row().items() if value is not None}
    return figures | {"warnings": result.warnings, "models": list(map(asdict, result.models))}


def _check_outputs(args: argparse.Namespace, recordings: list[Recording]) -> None:
    inputs = [args.model, *(path for recording in recordings for path in recording.files)]
    if args.samp_rate is not None:
        checks.positive("samp_rate", args.samp_rate)
    for path, suffixes in (
        (args.output, OUTPUT_SUFFIXES),
        (args.save_model, model_file.SUFFIXES),
        (args.plot, PLOT_SUFFIXES),
    ):
        if path:
            check_output(path, suffixes, inputs)


def _show(args: argparse.Namespace, result: CancelResult, report: Report) -> None:
    report.table(
        ("Model", "Lags", "Weights", "Held out, dB", "Tracked, dB" if args.track else "Frozen, dB"),
        (
            (
                row.model,
                "{} to {}".format(*row.lags),
                "" if row.weights is None else row.weights,
                row.held_out_db or "",
                row.cancellation_db,
            )
            for row in result.models
        ),
    )
    report.say(f"{'Picked' if args.model == 'auto' else 'Model'}: {result.trained}")
    report.say(f"Delay: {result.delay:g} samples")
    if result.reference:
        report.say(f"Reference: {result.reference}")
    limit = f" (the noise allows {result.noise_limit_db:.2f})" if args.noise else ""
    report.say(f"Cancellation: {result.cancellation_db:.2f} dB{limit}")
    for warning in result.warnings:
        report.warn(warning)
    for path in filter(None, (args.output, args.save_model, args.plot)):
        report.say(f"Wrote {path}")
