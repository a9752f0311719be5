"""fdgfdm air"""

import argparse
import copy
import shlex
from pathlib import Path
from typing import Any

from ..dsp import InputError, Scenario
from ..dsp.core import checks
from ..live import control, uhd_module, wire
from ..live.air import Air
from ..live.clock import Clock
from ..live.virtual_usrp.device import FAULTS
from ..live.virtual_usrp.models import B210, X310
from . import link_options, options
from .report import Report

DEFAULT_SAMP_RATE = 250e3
_COUNTS = ("underflows", "late_packets", "overflows", "missed_starts")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--address",
        default=wire.DEFAULT_ADDRESS,
        help="where stations find it: tcp://HOST:PORT or ipc://FILE (default: %(default)s)",
    )
    link_options.add_seconds(parser)
    options.add_seed(parser)

    add = parser.add_argument_group("the clock").add_argument
    speed = "seconds of signal in a second; 0.5 stands for a host twice as fast (default: 1)"
    add("--speed", type=float, default=1.0, metavar="X", help=speed)
    add("--wait", action="store_true", help="wait for a virtual USRP's host, so it is never late")

    add = parser.add_argument_group("to an air that is running already").add_argument
    add("--status", action="store_true", help="show its clock and each radio's faults")
    add("--set-r-db", type=float, metavar="X", help="change R, the SI's power over the far end's")
    add(
        "--inject",
        type=_fault,
        metavar="NODE:FAULT[:SAMPLES]",
        help=f"make a fault in a virtual USRP: {', '.join(FAULTS)} "
        f"(default: {control.DEFAULT_FAULT_SAMPLES} samples)",
    )
    samp_rate = f"the first virtual USRP's, or {DEFAULT_SAMP_RATE:g}"
    options.add_scenario(parser, preset="field", samp_rate=samp_rate)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    if args.status or args.inject or args.set_r_db is not None:
        return _ask(args, report)
    seconds, seed = link_options.seconds_from(args), checks.integer("seed", args.seed)

    def scenario_at(samp_rate: float | None, r_db: float | None) -> Scenario:
        flags = copy.copy(args)
        if r_db is not None:
            flags.r_db, flags.typed_flags = r_db, (*args.typed_flags, "r_db")
        if args.scenario is None:  # a file means here what it means to the other commands
            flags.preset = args.preset or "field"
            if args.samp_rate is None:
                flags.samp_rate = samp_rate or DEFAULT_SAMP_RATE
        return options.scenario_from(flags, report, framed=True)[1]

    def clock() -> Clock:
        return Clock(args.speed, (lambda _: None) if args.wait else report.warn)

    has_fixed_rate = args.samp_rate is not None or args.scenario is not None
    with wire.opened(args.address, is_air=True) as socket:
        air = Air(socket, scenario_at, seed, has_fixed_rate, clock, args.wait, report.say)
        for line in _greeting(socket.last_endpoint.decode(), air.samp_rate, has_fixed_rate):
            report.say(line)
        while air.clock.time_s < seconds:
            air.step()
    return air.status()


def _fault(text: str) -> tuple[str, str, int]:
    try:
        node, fault, *length = text.split(":", 2)
        return node, fault, int(length[0]) if length else control.DEFAULT_FAULT_SAMPLES
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like a:underflow:5000") from None


def _ask(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    if args.typed_flags or args.scenario or args.wait or args.speed != 1 or args.seed:
        raise InputError("--status, --set-r-db and --inject go with no flag but --address")
    if args.set_r_db is not None:
        control.set_r_db(args.set_r_db, args.address)
        report.say(f"R is now {args.set_r_db:g} dB")
    if args.inject:
        node, fault, samples = args.inject
        status = control.inject(node, fault, samples, args.address)
    else:
        status = control.air_status(args.address)
    report.say(
        "The air: {signal_time_s:.1f} s of signal at {speed:.2f} of real time, and itself "
        "{greatest_lateness_ms:.0f} ms late at most".format(**status)
    )
    for node, radio in sorted(status["nodes"].items()):
        counts = [f"{key.replace('_', ' ')} {radio[key]}" for key in _COUNTS if key in radio]
        state = [] if radio["present"] else ["has left"]
        report.say(f"Node {node}: {', '.join([radio['radio'], *state, *counts])}")
    return status


def _greeting(address: str, samp_rate: float, has_fixed_rate: bool) -> list[str]:
    unless = "" if has_fixed_rate else " unless a virtual USRP asks for another rate"
    lines = [f"The air is at {address}, at {samp_rate / 1e6:g} MS/s{unless}"]
    if address.startswith("ipc://") and not address.startswith("ipc://@"):
        address = f"ipc://{Path(address.removeprefix('ipc://')).absolute()}"
    is_default = address == wire.DEFAULT_ADDRESS
    lines += [
        "Run one of these, and the same for node b. On a radio that waits for the host:",
        f"  fdgfdm node --node a{'' if is_default else f' --air {shlex.quote(address)}'}",
    ]
    if not uhd_module.PATH.exists():
        return [*lines, f"This build has no virtual USRP: {uhd_module.REMEDY}"]
    device = shlex.quote(f"type=fdgfdm,node=a{'' if is_default else f',air={address}'}")
    flags = f" --samp-rate {samp_rate:.10g}" * has_fixed_rate
    b210, x310 = (
        "--tx-gain-db {:g} --rx-gain-db {:g}".format(*model.usual_gains_db)
        for model in (B210, X310)
    )
    return [
        *lines,
        "On a virtual B210, through UHD:",
        f"  fdgfdm node --node a --usrp {device} --center-freq 2.4e9{flags} {b210}",
        f"For an X310, add model=x310 to the device's arguments, and give {x310}",
        "A program that does not import fdgfdm finds the device after:",
        f"  export UHD_MODULE_PATH={shlex.quote(str(uhd_module.PATH))}",
    ]
