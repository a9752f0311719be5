"""fdgfdm spectrum"""

import argparse
from typing import Any

from ..dsp import InputError
from ..files.access import check_output
from ..files.recordings import Recording
from ..files.scenario_file import WAVEFORM_KEYS
from ..measure.spectrum import Emission, SpectrumResult, spectrum
from ..measure.tables import row_of
from ..plots.spectrum import plot_spectrum
from ..plots.style import PLOT_SUFFIXES
from . import link_options, options
from .report import Report

_FRAME_FLAGS = ("modulation", "code_rate", "node")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", nargs="?", metavar="SRC", help="a recording (default: the link's own frames)")
    channel = "the channel's width around DC (default: the band of the frames' subcarriers)"
    add("--channel-hz", type=float, metavar="X", help=channel)
    mask = "as Hz:dB against the channel's mean density, like 7e6:-25,10e6:-45"
    add("--mask", type=options.rows, default=(), metavar="LIST", help=mask)
    add("--plot", metavar="FILE", help="draw the PSD and the PAPR's CCDF: .png, .pdf or .svg")
    link_options.add_mode(parser)
    add("--node", choices="ab", default="a", help="whose frames (default: %(default)s)")
    parser.set_defaults(usual=[parser.get_default(flag) for flag in _FRAME_FLAGS])
    options.add_scenario(parser)


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    waveform, scenario = options.scenario_from(args, report, framed=True)
    recording = None if args.source is None else Recording(args.source)
    frames = {flag: getattr(args, flag) for flag in _FRAME_FLAGS}
    is_given = {*args.typed_flags} & {"waveform", *WAVEFORM_KEYS} or [
        *frames.values()
    ] != args.usual
    if recording and is_given:
        raise InputError("the flags of the waveform and the frames have no effect on a recording")
    if args.plot:
        check_output(args.plot, PLOT_SUFFIXES, options.input_files(args, args.source))
    samp_rate = options.settings_from(args).get("samp_rate")
    if recording and not (samp_rate or recording.samp_rate):
        raise InputError(f"{args.source} does not state its sample rate; give --samp-rate")
    found = spectrum(
        recording or waveform,
        scenario,
        samp_rate=samp_rate,
        channel_hz=args.channel_hz,
        mask=args.mask,
        **frames,
    )
    curves = _curves(found, "The recording" if recording else "The frames")
    report.say(f"{args.source or waveform}, in a channel of {found.channel_hz / 1e6:g} MHz")
    report.table(
        ("", "ACLR, dB", "Occupied, MHz", "PAPR, dB", *["Under the mask, dB"] * bool(args.mask)),
        (
            (name, each.aclr_db, f"{each.occupied_hz / 1e6:.4g}", each.papr_db)
            + (each.mask_margin_db,) * bool(args.mask)
            for name, each in curves.items()
        ),
    )
    if found.ofdm:
        rates = found.bits_per_sample, found.ofdm.bits_per_sample
        report.say("They carry {:.2f} payload bits a sample, and OFDM's {:.2f}.".format(*rates))
    if recording and 3 * found.channel_hz > found.samp_rate:
        report.warn("the recording holds only a part of each neighbouring channel")
    if args.plot:
        plot_spectrum(args.plot, curves, found.channel_hz, args.mask)
        report.say(f"Wrote {args.plot}")
    return _figures(found)


def _curves(found: SpectrumResult, name: str) -> dict[str, Emission]:
    curves: dict[str, Emission] = {name: found}
    curves |= {f"{name}, amplified": found.amplified} if found.amplified else {}
    return curves | (_curves(found.ofdm, "OFDM") if found.ofdm else {})


def _figures(found: Emission) -> dict[str, Any]:
    parts = {name: part for name, part in vars(found).items() if isinstance(part, Emission)}
    own = {name: value for name, value in row_of(found).items() if name in vars(found)}
    return own | {name: _figures(part) for name, part in parts.items()}
