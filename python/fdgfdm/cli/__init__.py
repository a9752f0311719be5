"""The fdgfdm command. Each module here is one subcommand: arguments in, report out.

A command module has `add_arguments(parser)` and `run(args, report)`. `run` shows its tables on the
report, and returns what --json prints instead.
"""

import argparse
import importlib
import json
import re
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from typing import Any, NoReturn, TextIO

from .. import __version__
from .process import reserved_stdout, unwinding_on_termination

COMMANDS = {
    "demo": "design the paper's filter, run the transceiver with it, and plot the result",
    "design": "design the receive filter with the highest SIR",
    "analyze": "predict SIR and residual self-interference by closed forms",
    "simulate": "measure the same in a flowgraph, over many channel draws",
    "figures": "reproduce the paper's six figures, as plots and CSV",
    "sweep": "run analyze, simulate or link over a grid of scenarios",
    "spectrum": "measure the PSD, ACLR and PAPR of a recording or of the link's frames",
    "cancel": "cancel the self-interference in a recording",
    "characterize": "measure a front end from a recording, and write its scenario file",
    "budget": "work out a set-up's levels in dBm, its safety, and what limits cancellation",
    "link": "run two full-duplex nodes against each other",
    "transmit": "turn a file's bytes into samples for a radio to play",
    "receive": "recover the far end's bytes from a recording",
    "air": "be the simulated channel between two nodes that run as separate programs",
    "node": "run a station that carries UDP, IP or a file",
    "bench": "measure the speed against baselines, and the rate that this host sustains",
    "examples": "copy the example flowgraphs to a folder of yours",
    "doctor": "check the installation, and say how to mend it",
}
EXIT_FAULT_FOUND, EXIT_BAD_INPUT, EXIT_INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)
        # So that "-inf" and "-30,-65" are read as values, and not as flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(EXIT_BAD_INPUT, f"{self.prog}: {' '.join(message.split())}\n")


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with unwinding_on_termination(), reserved_stdout() as stdout:
            try:
                return _dispatch(list(sys.argv[1:] if argv is None else argv), stdout)
            except SystemExit as stop:
                if stop.code:
                    raise
                return 0  # the help or the version, whose printing may yet turn out to have failed
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        with suppress(OSError):
            print(f"fdgfdm: {cause}", file=sys.stderr)
        return EXIT_BAD_INPUT


def _dispatch(arguments: list[str], stdout: TextIO) -> int:
    parser = _Parser(prog="fdgfdm", description="Full-duplex GFDM radio for GNU Radio.")
    parser.add_argument("--version", action="version", version=f"fdgfdm {__version__}")
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    parsers = {
        name: subparsers.add_parser(name, help=summary, description=f"fdgfdm {name}: {summary}.")
        for name, summary in COMMANDS.items()
    }
    if not arguments:
        parser.print_help(stdout)
        return 0
    name = next((word for word in arguments if not word.startswith("-")), None)
    if name not in parsers:
        with redirect_stdout(stdout):
            parser.parse_args(arguments)  # prints the help, the version or the error, and exits
    return _run(str(name), parser, parsers[str(name)], arguments, stdout)


def _run(
    name: str, parser: _Parser, subparser: _Parser, arguments: list[str], stdout: TextIO
) -> int:
    # Imported late and one at a time: a command loads only what it needs.
    from ..dsp.core.checks import InputError
    from ..files.documents import plain
    from .report import Report

    try:
        command = importlib.import_module(f".{name}", __name__)
        command.add_arguments(subparser)
        subparser.add_argument(
            "--json",
            action="store_true",
            default=argparse.SUPPRESS,
            help="print one JSON object in place of the tables",
        )
        with redirect_stdout(stdout):
            args = parser.parse_args(arguments)
        report = Report(stdout, quiet=args.json)
        with report.warnings_as_notes():
            result = command.run(args, report)
        if args.json:
            print(json.dumps(plain(result)), file=stdout)
    except InputError as error:
        subparser.error(str(error))
    except MemoryError:
        subparser.error("out of memory; use a smaller waveform or a shorter channel")
    return EXIT_FAULT_FOUND if result.get("ok") is False else 0
