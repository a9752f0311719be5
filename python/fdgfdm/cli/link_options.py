"""The flags that the link's commands share."""

import argparse
import math
from collections.abc import Iterable

from ..dsp.core import checks
from ..dsp.fec.ldpc import CODE_RATES
from ..dsp.modem.symbols import BITS_PER_SYMBOL
from ..dsp.phy.frame_format import NODES
from ..dsp.phy.modes import DEFAULT_CODE_RATE
from ..dsp.phy.packets import MAX_PACKET_BYTES
from ..dsp.phy.receiver import DEFAULT_PASSES
from ..files.plugins import STAGES

_SHOWN_RANGES = 20


def add_node(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--node", choices=NODES, required=True, help="this station")


def add_reference(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--reference",
        metavar="SRC",
        help="the second receive channel, fed from a coupler on TX, in step with --rx",
    )


def add_seconds(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=float, metavar="X", help="stop after so much signal (default: never)"
    )


def seconds_from(args: argparse.Namespace) -> float:
    return math.inf if args.seconds is None else checks.positive("seconds", args.seconds)


def add_mode(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--modulation", choices=BITS_PER_SYMBOL, default="16qam", help="(default: %(default)s)")
    add(
        "--code-rate",
        choices=(*CODE_RATES, None),
        type=lambda text: None if text.lower() == "none" else text,
        default=DEFAULT_CODE_RATE,
        metavar="|".join((*CODE_RATES, "none")),
        help=f"the LDPC code's; none gives frames of version 1 (default: {DEFAULT_CODE_RATE})",
    )


def add_packets(parser: argparse.ArgumentParser) -> None:
    add_mode(parser)
    add = parser.add_argument
    add("--fec", action="store_true", help="frames of version 1, with a convolutional code")
    add(
        "--packet-bytes",
        type=int,
        default=1500,
        metavar="N",
        help=f"at most {MAX_PACKET_BYTES} (default: %(default)s)",
    )


def add_passes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--passes",
        type=int,
        default=DEFAULT_PASSES,
        metavar="N",
        help="how often, at most, the receiver cancels and decides (default: %(default)s)",
    )


def add_stages(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the receiver's stages; see docs/stages.md")
    for role, flag in STAGES.items():
        group.add_argument(f"--{role.replace('_', '-')}", metavar=flag.metavar, help=flag.help)


def ranges_text(ranges: Iterable[range]) -> str:
    """Like 3, 7-9."""
    parts = [str(each[0]) if len(each) == 1 else f"{each[0]}-{each[-1]}" for each in ranges]
    more = len(parts) - _SHOWN_RANGES
    return ", ".join(parts[:_SHOWN_RANGES]) + (f" and {more} more ranges" if more > 0 else "")
