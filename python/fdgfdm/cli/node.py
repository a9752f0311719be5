"""fdgfdm node"""

import argparse
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from ..blocks import station
from ..dsp import InputError
from ..dsp.core import checks
from ..dsp.fec.ldpc import CODE_RATES
from ..dsp.mac.control import DUPLEXES
from ..dsp.mac.station import DEFAULT_QUEUE_S
from ..dsp.modem.symbols import BITS_PER_SYMBOL
from ..dsp.phy.transmitter import DEFAULT_RMS
from ..files.access import check_output
from ..live import ports, transfer, wire
from ..live.air_link import on_air
from ..live.link import Link
from ..live.node import run_node
from ..live.usrp import on_usrp
from . import health, link_options, options
from .report import Report

# In and out. They differ between the nodes, so that both can run on one host.
_UDP_PORTS = {"a": (52001, 52002), "b": (52003, 52004)}
_USRP_FLAGS: dict[str, tuple[Any, str]] = {
    "center_freq": (None, "carrier in Hz"),
    "samp_rate": (1e6, "samples a second"),
    "tx_gain_db": (0.0, "TX gain"),
    "rx_gain_db": (20.0, "first RX gain"),
}
_USRP_SWITCHES = {"fixed_rx_gain": "do not keep the USRP's RX gain in range"}
_STATION_FLAGS = (
    "node",
    "reference",
    "modulation",
    "code_rate",
    "retransmit",
    "lead_samples",
    "queue_s",
    "passes",
    "duplex",
    "link_id",
    "rms",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    link_options.add_node(parser)
    link_options.add_seconds(parser)
    parser.add_argument("--log", metavar="FILE", help="append the health to it, as JSON lines")

    radio = parser.add_argument_group("the radio: the air, or a USRP")
    add = radio.add_mutually_exclusive_group().add_argument
    add("--air", metavar="ADDRESS", help=f"that of fdgfdm air (default: {wire.DEFAULT_ADDRESS})")
    device = "UHD's device arguments, like serial=30AD2C5, or type=fdgfdm,node=a for a virtual one"
    add("--usrp", metavar="ARGS", help=device)
    radio.add_argument(
        "--reference", action="store_true", help="a coupler on TX feeds a second receive channel"
    )
    for name, (default, text) in _USRP_FLAGS.items():
        shown = "" if default is None else f" (default: {default:g})"
        flag = f"--{name.replace('_', '-')}"
        radio.add_argument(flag, type=float, metavar="X", help=f"the USRP's {text}{shown}")
    for name, text in _USRP_SWITCHES.items():
        radio.add_argument(f"--{name.replace('_', '-')}", action="store_true", help=text)

    add = parser.add_argument_group("the packets: UDP on 127.0.0.1, or TUN, or files").add_argument
    add("--port-in", type=int, metavar="N", help="takes datagrams (default: a 52001, b 52003)")
    add("--port-out", type=int, metavar="N", help="is sent them (default: a 52002, b 52004)")
    add("--tun", metavar="NAME", help="carry this TUN device's IP packets")
    add("--send", metavar="FILE", help="send it, and exit when the far end has stored it")
    add("--receive", metavar="FILE", help="store the far end's file as this, and exit")
    add(
        "--max-file-bytes",
        type=int,
        metavar="N",
        help=f"the largest file to take (default: {transfer.DEFAULT_MAX_BYTES})",
    )

    add = parser.add_argument_group("the station").add_argument
    add("--modulation", choices=BITS_PER_SYMBOL, help="with --code-rate, a fixed mode")
    add("--code-rate", choices=CODE_RATES, help="(default: the mode follows the channel)")
    duplex = "full; half, by time division; or whichever carries more (default: %(default)s)"
    add("--duplex", choices=DUPLEXES, default="auto", help=duplex)
    link_id = "the same at both ends; other links' frames are not taken (default: 0)"
    add("--link-id", type=int, default=0, metavar="N", help=link_id)
    level = "the frames' level, where 1 is full scale (default: %(default)g)"
    add("--rms", type=float, default=DEFAULT_RMS, metavar="X", help=level)
    add("--no-retransmit", dest="retransmit", action="store_false", help="only count lost packets")
    lead = "of TX over RX (default: 4 ms, and 20 ms on a USRP; at least 4096)"
    add("--lead-samples", type=int, metavar="N", help=lead)
    add(
        "--queue-s",
        type=float,
        default=DEFAULT_QUEUE_S,
        metavar="X",
        help="for how long packets may keep waiting (default: %(default)g)",
    )
    add("--model", metavar="FILE", help="an SI model to begin with, as cancel --save-model writes")
    link_options.add_passes(parser)
    options.add_waveform(parser)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    seconds = link_options.seconds_from(args)
    settings = {name: getattr(args, name) for name in _STATION_FLAGS}
    settings["waveform"] = options.waveform_from(args)
    if args.model is not None:
        settings["model"] = Path(args.model)
    station(**settings, realtime=False)  # to refuse bad settings before any waiting
    if args.log is not None:
        check_output(args.log, (), filter(None, [args.send]))
        if args.receive and Path(args.log).resolve() == Path(args.receive).resolve():
            raise InputError("--log and --receive name the same file")
    with (
        _port(args) as port,
        _link(args, settings, report) as link,
        health.showing(args.node, args.log, report) as show,
    ):
        status = run_node(link, port, seconds, show)
    for name, path in (("sent", args.send), ("received", args.receive)):
        if digest := status.get(f"{name}_sha256"):
            report.say(f"{name.title()} {path}: {status[f'{name}_bytes']} bytes, SHA-256 {digest}")
        elif path:
            report.warn(f"the time ran out before {path} was {name}")
    return status


def _port(args: argparse.Namespace) -> AbstractContextManager[ports.Port]:
    given = args.port_in, args.port_out
    has_files = args.send is not None or args.receive is not None
    if (given != (None, None)) + (args.tun is not None) + has_files > 1:
        raise InputError("a node carries one of UDP, a TUN device and files; choose one")
    max_bytes = transfer.DEFAULT_MAX_BYTES if args.max_file_bytes is None else args.max_file_bytes
    if args.max_file_bytes is not None and args.receive is None:
        raise InputError("max_file_bytes has no effect without --receive; leave it out")
    if args.tun is not None:
        return ports.tun(args.tun)
    if not has_files:
        usual = _UDP_PORTS[args.node]
        return ports.udp(*(usual[i] if port is None else port for i, port in enumerate(given)))
    if not args.retransmit:
        raise InputError("a file needs retransmission; leave out --no-retransmit")
    if args.receive is not None:
        check_output(args.receive, (), filter(None, [args.send]))
    return transfer.files(args.send, args.receive, checks.integer("max_file_bytes", max_bytes))


@contextmanager
def _link(args: argparse.Namespace, settings: dict[str, Any], report: Report) -> Iterator[Link]:
    given = {name: value for name in _USRP_FLAGS if (value := getattr(args, name)) is not None}
    if args.usrp is not None:
        if not args.usrp.strip():
            raise InputError("--usrp must name the device, like serial=30AD2C5 or type=b200")
        if "center_freq" not in given:
            raise InputError("--usrp needs --center-freq, at which you are allowed to send")
        checks.positive("center_freq", given["center_freq"])
        radio: dict[str, Any] = {
            name: checks.number(name, given.get(name, default))
            for name, (default, _) in _USRP_FLAGS.items()
        }
        with on_usrp(args.usrp, **radio, tracks_gain=not args.fixed_rx_gain, **settings) as link:
            yield link
        return
    if unused := [*given, *(name for name in _USRP_SWITCHES if getattr(args, name))]:
        flag = f"--{unused[0].replace('_', '-')}"
        raise InputError(f"{flag} is for --usrp; the air has its own settings")
    address = wire.DEFAULT_ADDRESS if args.air is None else args.air
    note = f"waiting for the air at {address}; start it with fdgfdm air"
    with on_air(address, lambda: report.warn(note), **settings) as link:
        yield link
