"""The flags that several commands share: the waveform, the scenario and the receive filter."""

import argparse
import os
import re
from pathlib import Path
from typing import Any

from ..dsp import InputError, Scenario, Waveform
from ..dsp.modem import pulses
from ..dsp.modem.rx_filters import DEFAULT_MMSE_SNR_DB
from ..dsp.modem.waveform import MAX_SUBCARRIERS, PEAKS
from ..dsp.paper.symbol_canceller import CANCELLERS
from ..dsp.sim import paths, presets
from ..dsp.sim.front_end import warn_of_what_is_left_out
from ..dsp.sim.idle import refuse_idle
from ..files.arrays import read_array, read_profile, split_source
from ..files.idle import idle_in
from ..files.scenario_file import (
    SCENARIO_KEYS,
    TRAFFIC_DEFAULTS,
    WAVEFORM_KEYS,
    WAVEFORM_KINDS,
    from_settings,
    overlay,
    read_settings,
    without_levels,
)
from ..files.sweep_file import parse_value
from .report import Report


def _levels(text: str) -> tuple[float, ...] | str:
    """Tap powers, or the name of a file that holds them."""
    try:
        return tuple(float(part) for part in text.strip("[]() ").replace(",", " ").split())
    except ValueError:
        if _names_file(text):
            return text
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a list like -30,-65,-inf, nor a file"
        ) from None


def _names_file(text: str) -> bool:
    return os.path.lexists(text) or bool(re.search(r"\.[a-zA-Z][\w-]*(:|$)", text))


def rows(text: str) -> tuple[tuple[float, ...], ...]:
    try:
        return tuple(tuple(map(float, row.split(":"))) for row in text.split(",") if text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list like 1e3:-93,1e4:-98") from None


def _paths(text: str) -> paths.PathsSetting:
    return rows(text) if ":" in text else text


def _node_setting(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    key = name.strip().replace("-", "_")
    if key in _SWITCHES:
        return key, parse_value(value)
    if key not in _SCENARIO_FLAGS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a setting like image_db=-30")
    try:
        return key, _SCENARIO_FLAGS[key][0](value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{value!r} is not a value for {key}") from None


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
    "pulse": (str, f"{', '.join(pulses.NAMES)}, or a file of K x M taps"),
    "rolloff": (float, "the pulse's roll-off"),
    "cp_len": (int, "the prefix in samples (default: the length of the longer profile)"),
    "window_len": (int, "the edge window in samples"),
    "peak": (str, f"where the pulse peaks: {' or '.join(PEAKS)}"),
    "active_subcarriers": (_indices, "those in use, like -12..-1,1..12 (default: all)"),
    "node_b_subcarriers": (_indices, "node b's, for sub-band full duplex (default: node a's)"),
    "active_subsymbols": (_indices, "those in use (default: all)"),
}
_SCENARIO_FLAGS: dict[str, tuple[Any, str]] = {
    "preset": (str, f"{', '.join(presets.NAMES)}; the other flags change it (default: paper)"),
    "r_db": (float, "R, the SI's power over the far end's, in the preset (default: 20)"),
    "samp_rate": (float, "samples a second"),
    "center_freq": (float, "the carrier in Hz, for a preset's radio and for a measured RF sweep"),
    "linewidth_hz": (float, "each oscillator's, a half-width; 0 beside a mask, a PLL or spurs"),
    "phase_noise_mask": (rows, "each oscillator's, as Hz:dBc/Hz, like 1e3:-93,1e4:-98,1e5:-100"),
    "pll_rms_deg": (float, "each oscillator's rms phase, as a first-order PLL"),
    "pll_bandwidth_hz": (float, "that PLL's bandwidth"),
    "spurs": (rows, "each oscillator's, as Hz:dBc, like 25e3:-60,1e5:-70"),
    "cfo": (float, "the carrier offset in subcarrier spacings"),
    "image_db": (float, "each mixer's image power over its direct power"),
    "noise_db": (float, "the noise power a sample, on the scale of the profiles"),
    "snr_db": (float, "the noise, as the far end's mean power over it in a sample"),
    "ebn0_db": (float, "the noise, as Eb/N0: Eb is all that the far end spends on a payload bit"),
    "symbol_energy": (float, "both nodes' mean symbol energy"),
    "si_profile_db": (_levels, "the self-interference's tap powers after ALC, or their file"),
    "desired_profile_db": (_levels, "the far end's tap powers, or their file"),
    "rx_linewidth_hz": (float, "the RX oscillator's linewidth, if it differs"),
    "rx_image_db": (float, "the RX mixer's image level, if it differs"),
    "desired_cfo": (float, "the far end's carrier offset, if it differs"),
    "desired_cfo_hz": (float, "a further offset of the far end's carrier"),
    "desired_paths": (_paths, f"{', '.join(paths.NAMES)}, or ns:dB[:K in dB] like 0:-50,90:-60"),
    "si_paths": (_paths, "the same for the self-interference, whose first path is fixed"),
    "desired_level_db": (float, "the total power to which the far end's paths or taps are scaled"),
    "si_level_db": (float, "the same for the self-interference"),
    "delay_spread_ns": (float, "a TDL profile's rms delay spread"),
    "doppler_hz": (float, "the far end's greatest Doppler shift; it makes a profile fade in time"),
    "si_doppler_hz": (float, "the same for the self-interference's echoes"),
    "k_factor_db": (float, "makes the far end's first path Rician"),
    "image_ripple_db": (float, "by how much each image varies across the band"),
    "lo_leakage_db": (float, "the transmitter's carrier, relative to its signal"),
    "rx_iip3_db": (float, "the receiver's third-order intercept, on the scale of the profiles"),
    "converter_noise_db": (float, "each DAC's and ADC's, relative to its signal"),
    "distortion_db": (float, "the amplifier's, relative to the own signal"),
    "dc_offset": (float, "the receiver's, on the scale of the profiles"),
    "loop_delay": (float, "samples from the own stream to the TX mixer"),
    "clock_ppm": (float, "by how much the far end's sample clock is slower"),
    "far_delay": (float, "samples by which the far end's stream is late"),
}
# For the help: what the link has where a scenario says nothing.
_IN_THE_LINK = {
    "distortion_db": "none",
    "dc_offset": 0,
    "loop_delay": 0,
    "clock_ppm": 0,
    "far_delay": 1000,
}
_SWITCHES = {
    "shared_oscillator": "whether one oscillator drives both mixers",
    "far_faults": "whether the far end's transmitter has its faults too",
    "converter_filters": "whether amplifiers and paths act in continuous time, between filters",
}
# A command's own flags on which Eb/N0, or another flag's effect, depends.
_BEARING_OPTIONS = (*TRAFFIC_DEFAULTS, "half_duplex", "rx_filter")


class _Typed(argparse.Action):
    """Notes that a flag was typed. It then overrides a scenario file, as a default does not."""

    def __call__(self, parser: Any, args: Any, value: Any, flag: str | None = None) -> None:
        if self.nargs == 0:
            value = not str(flag).startswith("--no-")
        elif self.type is _node_setting:
            value = dict([*(args.node_b or {}).items(), value])
        elif self.type is _levels and isinstance(value, str):
            args.profile_files = (*args.profile_files, value)
        setattr(args, self.dest, value)
        args.typed_flags = (*args.typed_flags, self.dest)


def add_waveform(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(typed_flags=(), profile_files=())
    group = parser.add_argument_group("waveform")
    group.add_argument("--waveform", action=_Typed, choices=WAVEFORM_KINDS, help="(default: gfdm)")
    _add_flags(group, _WAVEFORM_FLAGS, Waveform())


def waveform_from(args: argparse.Namespace) -> Waveform:
    """For a command that has no scenario."""
    settings = _with_pulse(_given(args, ("waveform", *WAVEFORM_KEYS)), args)
    waveform, scenario = from_settings(settings, framed=True)
    refuse_idle(idle_in("transmit", settings, waveform, scenario), args.typed_flags)
    return waveform


def add_scenario(parser: argparse.ArgumentParser, **own_defaults: str) -> None:
    """`own_defaults` are for the help: the command applies them."""
    add_waveform(parser)
    title = "scenario" if own_defaults else "scenario (the defaults are the published one)"
    group = parser.add_argument_group(title)
    group.add_argument(
        "--scenario", metavar="FILE", help="a .toml scenario file, which the other flags override"
    )
    described = dict(_SCENARIO_FLAGS)
    for name, default in (own_defaults or _IN_THE_LINK).items():
        kind, text = described[name]
        described[name] = kind, f"{text.partition(' (default')[0]} (default: {default})"
    _add_flags(group, described, None if own_defaults else Scenario())
    for name, text in _SWITCHES.items():
        flags = (f"--{prefix}{name.replace('_', '-')}" for prefix in ("", "no-"))
        group.add_argument(*flags, action=_Typed, nargs=0, help=f"{text} (default: no)")
    group.add_argument(
        "--node-b",
        action=_Typed,
        type=_node_setting,
        metavar="KEY=VALUE",
        help="a setting in which node b differs, like image_db=-30; may be repeated",
    )


def scenario_from(
    args: argparse.Namespace, report: Report, framed: bool = False
) -> tuple[Waveform, Scenario]:
    """It refuses a flag that the command would ignore; `files/idle.py` says which those are."""
    settings = settings_from(args) | {key: getattr(args, key, None) for key in _BEARING_OPTIONS}
    waveform, scenario = from_settings(settings, framed)
    refuse_idle(idle_in(args.command, settings, waveform, scenario), checked_flags(args))
    if args.command in ("analyze", "design", "simulate"):
        warn_of_what_is_left_out(scenario)
    return waveform, scenario


def checked_flags(args: argparse.Namespace) -> list[str]:
    """Those that were typed, less the carrier if it has served to read a measured channel."""
    return [key for key in args.typed_flags if key != "center_freq" or not args.profile_files]


def settings_from(args: argparse.Namespace, is_rate_fixed: bool = True) -> dict[str, Any]:
    """Every setting that the command's defaults, then the file, and then the flags give."""
    settings = _given(args, ("waveform", *WAVEFORM_KEYS, *SCENARIO_KEYS))
    stored = {} if args.scenario is None else read_settings(args.scenario)
    typed = _given(args, args.typed_flags)
    settings = overlay(settings, without_levels(stored, typed), typed)
    if args.node_b:
        for name, source in args.node_b.items():
            if name.endswith("_profile_db") and isinstance(source, str):
                raise InputError(f"--node-b takes {name} as a list like -30,-65, and not a file")
        settings["node_b"] = overlay(dict(stored.get("node_b", ())), args.node_b)
    # Only a rate that was given: the default says nothing about a user's measurement.
    samp_rate = settings.get("samp_rate") if is_rate_fixed else None
    for name, (kind, _) in _SCENARIO_FLAGS.items():
        if kind is _levels and isinstance(source := settings.get(name), str):
            settings[name] = read_profile(source, samp_rate, args.center_freq)
    return _with_pulse(settings, args)


def _with_pulse(settings: dict[str, Any], args: argparse.Namespace) -> dict[str, Any]:
    if args.pulse and args.pulse.lower() not in pulses.NAMES and _names_file(args.pulse):
        settings["pulse"] = read_array(args.pulse)
        args.profile_files = (*args.profile_files, args.pulse)
    return settings


def input_files(args: argparse.Namespace, *others: str) -> list[Path]:
    """The files that these flags read, which no output may replace."""
    sources = (args.scenario, *args.profile_files, *others)
    return [split_source(source)[0] for source in sources if source]


def add_design(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--per-subsymbol",
        action="store_true",
        help="design one filter for each subsymbol, which works at any CFO",
    )
    parser.add_argument(
        "--canceller",
        choices=CANCELLERS,
        default="cdlc",
        help="the one that the SIR is taken after, and the filter designed for (default: cdlc)",
    )


def add_rx_filter(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(per_subsymbol=False, canceller="cdlc")
    parser.add_argument(
        "--rx-filter",
        default="optimal",
        metavar="mf|zf|mmse|optimal|FILE",
        help="the receive filter (default: optimal)",
    )
    parser.add_argument(
        "--mmse-snr-db",
        action=_Typed,
        type=float,
        default=DEFAULT_MMSE_SNR_DB,
        metavar="X",
        help="the SNR that mmse is designed for (default: %(default)g)",
    )


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")


def _add_flags(group: Any, flags: dict[str, tuple[Any, str]], defaults: object) -> None:
    metavars = {int: "N", float: "X", str: "NAME"}
    for name, (kind, text) in flags.items():
        default = getattr(defaults, name, None)
        if default not in (None, ()) and "default" not in text:
            values = default if isinstance(default, tuple) else (default,)
            shown = ",".join(value if kind is str else f"{value:g}" for value in values)
            text += f" (default: {shown})"
        flag = f"--{name.replace('_', '-')}"
        metavar = metavars.get(kind, "LIST")
        group.add_argument(flag, action=_Typed, type=kind, metavar=metavar, help=text)


def _given(args: argparse.Namespace, names: Any) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}
