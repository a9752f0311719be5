"""Whole scenarios by name. docs/channels.md gives each figure's source, or says it is assumed."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..core import checks
from ..core.arrays import from_db, to_db
from .idle import idle_settings, refuse_idle
from .paths import FIXED
from .radios import RADIOS, Radio
from .scenario import Scenario

DEFAULT_R_DB = 20.0
DEFAULT_CENTER_FREQ = 2.4e9
NAMES = ("paper", "awgn", "field", *RADIOS)

# An AD9361's oscillators, in a radio whose images and leakage have been calibrated.
_FIELD_RADIO = replace(RADIOS["b210"], image_db=-45.0, lo_leakage_db=-45.0)
WITHOUT_RADIO = ("paper", "awgn")
_AWGN: dict[str, Any] = {
    "linewidth_hz": 0,
    "cfo": 0,
    "image_db": -math.inf,
    "noise_db": -20,
    "si_profile_db": (-math.inf,),
    "desired_paths": ((0, 0, FIXED),),
}
_OSCILLATOR = ("phase_noise_mask", "pll_rms_deg")


def preset(
    name: str,
    samp_rate: float = Scenario.samp_rate,
    r_db: float | None = None,
    center_freq: float | None = None,
    **changes: Any,
) -> Scenario:
    """A scenario by name, with any of `Scenario`'s settings changed.

    Args:
        name: "paper", the published one; "awgn", white noise alone; "field", two stations with
            antennas; or "b210", "pluto", "limesdr" or "x410": `field` with that radio's figures.
        r_db: R, by how much the SI is stronger than the far end. By default 20 dB.
        center_freq: The carrier in Hz, which the oscillators' noise and offset follow; 2.4 GHz.
        changes: Each replaces all that the preset says of the same thing: powers its paths and
            their level, a mask or a PLL its oscillator, and `image_db` both of its images. One
            that would have no effect is refused.
    """
    scenario = changed_preset(name, samp_rate, r_db, center_freq, changes)
    refuse_idle(idle_settings(scenario), changes)
    return scenario


def changed_preset(
    name: str,
    samp_rate: float,
    r_db: float | None,
    center_freq: float | None,
    changes: Mapping[str, Any],
) -> Scenario:
    """The same for a file's settings, of which some may be for other uses."""
    rate = checks.positive("samp_rate", samp_rate)
    ratio_db = checks.number("r_db", DEFAULT_R_DB if r_db is None else r_db, -20, 120)
    carrier_hz = DEFAULT_CENTER_FREQ if center_freq is None else center_freq
    has_radio = checks.choice("preset", name, NAMES) not in WITHOUT_RADIO
    settings: dict[str, Any] = dict(_AWGN) if name == "awgn" else {}
    if name == "awgn" and changes.get("si_paths"):
        del settings["si_profile_db"]
    if name == "awgn" and r_db is not None and not changes.keys() & {"si_profile_db", "si_paths"}:
        raise checks.InputError("r_db has no effect on awgn, which has no SI")
    if has_radio:
        radio = RADIOS.get(name, _FIELD_RADIO)
        settings = _surroundings(rate, ratio_db)
        settings |= _faults(radio, checks.number("center_freq", carrier_hz, 1e6, 1e11))
        if name == "field":
            settings["rx_image_db"] = -50.0
    if "k_factor_db" in changes and "desired_paths" in settings:
        first, *others = settings["desired_paths"]
        settings["desired_paths"] = (first[:2], *others)
    # At 0 too, so that a curve over the PLL's rms has one linewidth.
    if changes.keys() & {*_OSCILLATOR, "spurs"}:
        settings["linewidth_hz"] = 0
    replaced = replaced_by(changes)
    scenario = Scenario(
        rate, **{k: v for k, v in settings.items() if k not in replaced} | dict(changes)
    )

    if r_db is not None and "desired_level_db" not in changes:
        # R holds against the SI as it now is. With none, the preset's far end stays.
        si_db = float(to_db(scenario.si_power / scenario.symbol_energy))
        if has_radio and ("si_level_db" not in replaced or si_db == -math.inf):
            si_db = 0.0
        scenario = replace(scenario, desired_level_db=si_db - ratio_db)
        if has_radio and "noise_db" not in changes:
            scenario = replace(scenario, noise_db=settings["noise_db"] + si_db)
    return _with_own_node_b(scenario, changes.get("node_b"), settings.keys() - changes.keys())


def replaced_by(changes: Mapping[str, Any]) -> set[str]:
    """The settings of a preset that would undo these, in whole or in part."""
    replaced: set[str] = set()
    for link in ("si", "desired"):
        paths = changes.get(f"{link}_paths")
        # A named profile has no level of its own.
        if f"{link}_profile_db" in changes or (paths is not None and not isinstance(paths, str)):
            replaced |= {f"{link}_paths", f"{link}_level_db"}
    if changes.keys() & _OSCILLATOR:
        replaced.update(_OSCILLATOR)
    if "image_db" in changes:
        replaced.add("rx_image_db")
    return replaced


def _with_own_node_b(scenario: Scenario, given: Any, from_preset: set[str]) -> Scenario:
    """Node b's settings replace the preset's as node a's do."""
    node_b = dict(given or ())
    undone = (replaced_by(node_b) & from_preset) - node_b.keys()
    if not (undone := {key for key in undone if getattr(scenario, key) != getattr(Scenario, key)}):
        return scenario
    own = replace(scenario, **{key: getattr(Scenario, key) for key in undone}, node_b=node_b).nodes[
        1
    ]
    # None is no value for node b, so what it would stand for is spelled out.
    values = vars(own) | {
        "rx_image_db": own.images_db[1],
        "si_level_db": float(to_db(own.si_power / own.symbol_energy)),
        "desired_level_db": float(to_db(own.desired_power / own.symbol_energy)),
    }
    return replace(scenario, node_b=node_b | {key: values[key] for key in undone})


def _surroundings(samp_rate: float, r_db: float) -> dict[str, Any]:
    """All assumed. The leakage that stands still is at 0 dB, so it arrives at the level sent."""
    main_db = -float(to_db(1 + from_db(-14)))
    return {
        "si_paths": ((0, main_db, FIXED), (10, main_db - 14, FIXED), (60, -r_db - 10)),
        "si_level_db": float(to_db(1 + from_db(-r_db - 10))),
        "si_doppler_hz": 10,
        "desired_paths": ((0, 0, FIXED), (100, -10)),
        "desired_level_db": -r_db,
        "doppler_hz": 10,
        "noise_db": -r_db - 25,
        "linewidth_hz": 0,
        "cfo": 0,
        "image_ripple_db": 4,
        "dc_offset": 0.003,
        "converter_noise_db": -63 + 10 * math.log10(samp_rate / 15.36e6),
        "converter_filters": True,
        "loop_delay": 48.4,
        "far_faults": True,
    }


def _faults(radio: Radio, carrier_hz: float) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "image_db": radio.image_db,
        "lo_leakage_db": radio.lo_leakage_db,
        "distortion_db": radio.tx_distortion_db,
        # One crystal sets a station's carrier and its sample clock.
        "clock_ppm": radio.clock_ppm,
        "desired_cfo_hz": -radio.clock_ppm * carrier_hz / 1e6,
    }
    if radio.phase_noise_mask:
        return settings | {"phase_noise_mask": radio.phase_noise_mask_at(carrier_hz)}
    pll = radio.phase_rms_deg_at(carrier_hz), radio.pll_bandwidth_hz
    return settings | {"pll_rms_deg": pll[0], "pll_bandwidth_hz": pll[1]}
