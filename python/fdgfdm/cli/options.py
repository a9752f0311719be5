"""The flags that several commands share: the waveform, the scenario and the receive filter."""

import argparse
import dataclasses
from typing import Any

from ..analysis import design_filter
from ..dsp import Scenario, Waveform, pulses
from ..dsp.arrays import Complex
from ..dsp.rx_filters import DEFAULT_MMSE_SNR_DB
from ..dsp.waveform import MAX_SUBCARRIERS, PEAKS
from ..files.filter_file import resolve_rx_filter
from .report import Report

_FIXED_BY_OFDM = ("subsymbols", "pulse", "rolloff")


def _levels(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.strip("[]() ").replace(",", " ").split())
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list like -30,-65,-inf") from None


def _indices(text: str) -> list[int]:
    indices: list[int] = []
    try:
        for part in text.split(","):
            first, _, last = part.partition("..")
            indices += range(int(first), int(last or first) + 1)[: MAX_SUBCARRIERS + 1]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list like -12..-1,1..12") from None
    return indices


# Each flag is the name of an argument of Waveform or Scenario, whose defaults apply.
_WAVEFORM_FLAGS: dict[str, tuple[Any, str]] = {
    "subcarriers": (int, "K"),
    "subsymbols": (int, "M"),
    "pulse": (str, ", ".join(pulses.NAMES)),
    "rolloff": (float, "the pulse's roll-off"),
    "cp_len": (int, "the prefix in samples (default: the length of the longer profile)"),
    "window_len": (int, "the edge window in samples"),
    "peak": (str, f"where the pulse peaks: {' or '.join(PEAKS)}"),
    "active_subcarriers": (_indices, "those in use, like -12..-1,1..12 (default: all)"),
    "active_subsymbols": (_indices, "those in use (default: all)"),
}
_SCENARIO_FLAGS: dict[str, tuple[Any, str]] = {
    "samp_rate": (float, "samples a second"),
    "linewidth_hz": (float, "each oscillator's linewidth"),
    "cfo": (float, "the carrier offset in subcarrier spacings"),
    "image_db": (float, "each mixer's image power over its direct power"),
    "noise_db": (float, "the noise power a sample, on the scale of the profiles"),
    "symbol_energy": (float, "both nodes' mean symbol energy"),
    "si_profile_db": (_levels, "the self-interference's tap powers after ALC"),
    "desired_profile_db": (_levels, "the far end's tap powers"),
    "rx_linewidth_hz": (float, "the RX oscillator's linewidth, if it differs"),
    "rx_image_db": (float, "the RX mixer's image level, if it differs"),
    "desired_cfo": (float, "the far end's carrier offset, if it differs"),
}


def add_scenario(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("waveform")
    group.add_argument("--waveform", choices=("gfdm", "ofdm"), default="gfdm")
    _add_flags(group, _WAVEFORM_FLAGS, Waveform())
    group = parser.add_argument_group("scenario (the defaults are the published one)")
    _add_flags(group, _SCENARIO_FLAGS, Scenario())
    group.add_argument(
        "--shared-oscillator", action="store_true", help="one oscillator drives both mixers"
    )


def scenario_from(args: argparse.Namespace, report: Report) -> tuple[Waveform, Scenario]:
    scenario = Scenario(**_given(args, (field.name for field in dataclasses.fields(Scenario))))
    settings = _given(args, _WAVEFORM_FLAGS)
    settings.setdefault("cp_len", scenario.channel_len + max(settings.get("window_len", 0), 0))
    if args.waveform == "gfdm":
        return Waveform(**settings), scenario
    if ignored := [f"--{name}" for name in _FIXED_BY_OFDM if settings.pop(name, None) is not None]:
        report.warn(
            f"OFDM is one subsymbol with a rectangular pulse; ignoring {', '.join(ignored)}"
        )
    return Waveform.ofdm(**settings), scenario


def add_rx_filter(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rx-filter",
        default="optimal",
        metavar="mf|zf|mmse|optimal|FILE",
        help="the receive filter (default: optimal)",
    )
    parser.add_argument(
        "--mmse-snr-db",
        type=float,
        default=DEFAULT_MMSE_SNR_DB,
        metavar="X",
        help="the SNR that mmse is designed for (default: %(default)g)",
    )


def rx_filter_from(args: argparse.Namespace, waveform: Waveform, scenario: Scenario) -> Complex:
    if args.rx_filter.lower() == "optimal":
        return design_filter(waveform, scenario)
    return resolve_rx_filter(waveform, args.rx_filter, args.mmse_snr_db)


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")


def _add_flags(group: Any, flags: dict[str, tuple[Any, str]], defaults: object) -> None:
    metavars = {int: "N", float: "X", str: "NAME"}
    for name, (kind, text) in flags.items():
        default = getattr(defaults, name)
        if default is not None and "default" not in text:
            values = default if isinstance(default, tuple) else (default,)
            shown = ",".join(value if kind is str else f"{value:g}" for value in values)
            text += f" (default: {shown})"
        flag = f"--{name.replace('_', '-')}"
        group.add_argument(flag, type=kind, metavar=metavars.get(kind, "LIST"), help=text)


def _given(args: argparse.Namespace, names: Any) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}
