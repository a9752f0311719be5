"""Which settings can have no effect beside the others, so that giving one can be refused."""

import math
from collections.abc import Callable, Iterable, Mapping

from ..core.checks import InputError
from .paths import FIXED
from .scenario import Scenario

Idle = Mapping[str, str]
"""By a setting's name, the end of the sentence "It has no effect ..."."""


def _has_tdl(node: Scenario) -> bool:
    return any(str(paths).startswith("TDL") for paths in (node.si_paths, node.desired_paths))


def _fades(node: Scenario, link: str) -> bool:
    return any(path.k_factor_db != FIXED for path in node.propagation(link).paths)


def _takes_k_factor(node: Scenario) -> bool:
    paths = node.desired_paths
    return isinstance(paths, str) or not paths or len(paths[0]) == 2


def _has_phase_noise(node: Scenario) -> bool:
    return any(each.linewidth_hz or each.has_stationary_part for each in node.oscillators)


def _has_tx_fault(node: Scenario) -> bool:
    levels_db = node.image_db, node.lo_leakage_db, node.distortion_db, node.converter_noise_db
    has_level = any(level is not None and level > -math.inf for level in levels_db)
    return has_level or node.converter_filters or _has_phase_noise(node)


# What a setting needs at one of the nodes at least.
_NEEDS: dict[str, tuple[Callable[[Scenario], bool], str]] = {
    "pll_bandwidth_hz": (lambda node: node.pll_rms_deg > 0, "without pll_rms_deg"),
    "delay_spread_ns": (_has_tdl, "without a TDL profile as desired_paths or si_paths"),
    "k_factor_db": (_takes_k_factor, "on a first path that has a K-factor of its own"),
    "doppler_hz": (lambda node: _fades(node, "desired"), "when all the far end's paths are fixed"),
    "si_doppler_hz": (lambda node: _fades(node, "si"), "when the SI has no echo that can move"),
    "si_level_db": (lambda node: node.si_power > 0 or node.si_level_db == -math.inf, "without SI"),
    "loop_delay": (lambda node: node.si_power > 0, "without SI"),
    **dict.fromkeys(
        ("distortion_db", "lo_leakage_db", "converter_filters"),
        (lambda node: node.si_power > 0 or node.far_faults, "without SI or far_faults"),
    ),
    "far_faults": (_has_tx_fault, "when the transmitter has no fault"),
    "shared_oscillator": (
        lambda node: node.si_power > 0 and _has_phase_noise(node),
        "without SI and phase noise",
    ),
    "image_ripple_db": (lambda node: max(node.images_db) > -math.inf, "without an image"),
}


def idle_settings(scenario: Scenario) -> dict[str, str]:
    nodes = scenario.nodes
    return {key: cause for key, (holds, cause) in _NEEDS.items() if not any(map(holds, nodes))}


def refuse_idle(idle: Idle, given: Iterable[str]) -> None:
    for key in given:
        if key in idle:
            raise InputError(f"{key} has no effect {idle[key]}; leave it out")
