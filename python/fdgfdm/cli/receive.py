"""fdgfdm receive"""

import argparse
import itertools
from pathlib import Path
from typing import Any

from ..dsp import InputError
from ..dsp.core import checks
from ..dsp.modem.symbols import BITS_PER_SYMBOL
from ..dsp.phy import Receiver
from ..dsp.phy.frame_format import other_node
from ..dsp.phy.receiver import DEFAULT_LATENCY_SAMPLES, DEFAULT_SI_TAPS
from ..dsp.si.delay_search import DEFAULT_MAX_DELAY
from ..files.access import PathLike, check_output, scratch_file, write_atomically
from ..files.model_file import SUFFIXES as MODEL_SUFFIXES
from ..files.model_file import save_model
from ..files.plugins import load_stages, resolve_detector
from ..files.recordings import Recording
from ..measure.recorded_link import frames_in, holds_far_frames
from ..measure.tally import Tally, Transmission
from . import link_options, options
from .report import Report

_MAX_LISTED_SEQUENCES = 100_000
_FROM_STATUS = (
    "crc_errors",
    "header_errors",
    "cfo",
    "clock_ppm",
    "delay",
    "si_cfo",
    "cancellation_db",
    "reference",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--rx", required=True, metavar="SRC", help="what this station received: path[:variable]")
    add("--own", metavar="SRC", help="what it sent meanwhile (default: nothing)")
    link_options.add_reference(parser)
    link_options.add_node(parser)
    add(
        "--modulation",
        choices=BITS_PER_SYMBOL,
        help="the one to expect; each frame's header names its own, which is used",
    )
    link_options.add_passes(parser)
    add(
        "--max-delay",
        type=int,
        default=DEFAULT_MAX_DELAY,
        metavar="N",
        help="how far the first search for the loop delay goes, either way (default: %(default)s)",
    )
    add(
        "--si-taps",
        type=int,
        default=DEFAULT_SI_TAPS,
        metavar="N",
        help="the SI channel's length, if over 128 samples (default: %(default)s)",
    )
    add(
        "--transmission",
        type=int,
        default=1,
        metavar="N",
        help="which to write, if the recording holds several that differ (default: %(default)s)",
    )
    add(
        "-o",
        "--output",
        required=True,
        metavar="FILE",
        help="the payloads in order, with zeros for lost ones; exits 1 if the file is incomplete",
    )
    add("--save-model", metavar="FILE", help="the SI's model as it stood at the end (.json)")
    link_options.add_stages(parser)
    options.add_scenario(parser)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    waveform, _ = options.scenario_from(args, report)
    latency = DEFAULT_LATENCY_SAMPLES + max(args.max_delay - DEFAULT_MAX_DELAY, 0)
    stages = load_stages(vars(args))
    stages["detector"] = resolve_detector(waveform, stages.get("detector"))
    receiver = Receiver(
        waveform, args.node, args.passes, args.max_delay, args.si_taps, latency, **stages
    )
    receiver.refines_symbols = True
    received, own = Recording(args.rx), Recording(args.own) if args.own else None
    if args.reference and not own:
        raise InputError("--reference needs --own")
    reference = Recording(args.reference) if args.reference else None
    inputs: list[PathLike] = [
        *received.files,
        *(own.files if own else ()),
        *(reference.files if reference else ()),
        *options.input_files(args, args.detector),
    ]
    target = check_output(args.output, (), inputs)
    if args.save_model:
        check_output(args.save_model, MODEL_SUFFIXES, [*inputs, target])
    checks.integer("--transmission", args.transmission, 1)

    if own and holds_far_frames(own, receiver):
        raise InputError(
            f"{own.name}: holds node {other_node(args.node)}'s frames, but --own must be what this "
            f"station, --node {args.node}, sent; is --node wrong, or are --rx and --own swapped?"
        )

    with scratch_file(target) as spool, report.progress("Receiving") as progress:
        tally = Tally(spool)
        for frame in frames_in(received, own, receiver, progress, reference):
            tally.add(frame)
        sent = tally.finish(args.transmission)
        missing = _save(tally, sent, target)
    # A recording may end in silence, so each figure is the last that was measured.
    status = {key: value for event in receiver.take_events() for key, value in event.items()}
    _show(args, tally, sent, status, report)
    if args.save_model:
        save_model(args.save_model, receiver.model)
    return {
        "packets_ok": sent.packets_ok,
        "packets_lost": sum(map(len, sent.lost)),
        "lost_sequences": list(
            itertools.islice(itertools.chain(*sent.lost), _MAX_LISTED_SEQUENCES)
        ),
        "missing_ranges": missing,
        "complete": sent.complete,
        "ok": sent.complete,
        "bytes": sent.byte_count,
        "plays": sent.plays,
        "transmissions": len(tally.transmissions),
        "sinr_db": tally.sinr_db,
        "modes": [mode._asdict() | {"frames": count} for mode, count in tally.modes.items()],
    } | {key: status.get(key) for key in _FROM_STATUS}


def _save(tally: Tally, sent: Transmission, target: Path) -> list[tuple[int, int]]:
    if not sent.packets_ok and target.exists():
        return []
    with write_atomically(target) as output:
        return tally.write(sent, output) if sent.packets_ok else []


def _show(
    args: argparse.Namespace,
    tally: Tally,
    sent: Transmission,
    status: dict[str, Any],
    report: Report,
) -> None:
    if "delay" in status:
        report.say(
            f"Self-interference: delay {status['delay']:g} samples, CFO {status['si_cfo']:.3f}"
        )
    if tally.sinr_db is not None:
        report.say(f"Far end: SINR {tally.sinr_db:.1f} dB, CFO {status['cfo']:.3f}")
        report.say(f"Frames: {', '.join(f'{n} of {mode}' for mode, n in tally.modes.items())}")
    elif "warning" not in status:
        report.warn(
            f"found no frame from node {other_node(args.node)}: --node must name this station, and "
            "the waveform must be the far end's"
        )
    if "cause" in status and status["state"] != "locked" and not sent.complete:
        report.warn(f"not locked: {status['cause']}")
    elif sent.lost and status["locks"] > 1:
        report.warn("the lock did not hold: the channel changed, or a stream slipped")
    if "reference" in status:
        report.say(f"Reference: {status['reference']}")
    if "warning" in status:
        report.warn(status["warning"])
    if status.get("delay", 0) < -1 and status["locks"] == 1 and not sent.complete:
        report.warn("the delay is negative: --rx and --own may be swapped")
    if args.modulation and (
        others := {mode.modulation for mode in tally.modes} - {args.modulation}
    ):
        report.warn(f"the far end sent {' and '.join(sorted(others))}, not {args.modulation}")
    if sent.lost and sent.packets_ok:
        report.warn(f"lost, and written as zeros: packets {link_options.ranges_text(sent.lost)}")
    if (count := len(tally.transmissions)) > 1:
        report.warn(
            f"the recording holds {count} transmissions, which differ or share no packet; this is "
            f"number {args.transmission}, and --transmission picks another"
        )
    if sent.plays > 1:
        report.warn(f"the packets were sent {sent.plays} times over; each is written once")
    if sent.packets_ok:
        report.say(f"Wrote {sent.packets_ok} packets, {sent.byte_count} bytes, to {args.output}")
        if sent.lost and not sent.sizes:
            report.warn("only the file's last frame was seen, so the zeros' length is a guess")
        report.say("That is the whole file." if sent.complete else "That is not a whole file.")
    else:
        state = "left as it was" if Path(args.output).stat().st_size else "empty"
        report.warn(f"no packet arrived, so {args.output} is {state}")
