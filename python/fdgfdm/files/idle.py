"""Which of the waveform's and the scenario's settings a command would ignore.

A scenario file may hold them, since several commands share it. A flag or a keyword may not.
"""

from collections.abc import Mapping
from typing import Any

from ..dsp import InputError, Scenario, Waveform
from ..dsp.sim.front_end import ONLY_IN_THE_LINK, ONLY_SIMULATED
from ..dsp.sim.idle import idle_settings
from ..dsp.sim.presets import WITHOUT_RADIO
from .scenario_file import FIXED_BY_OFDM, SCENARIO_KEYS, WAVEFORM_KEYS, from_settings

_BY_BLOCKS = dict.fromkeys(ONLY_IN_THE_LINK, "here: only link and air apply it")
_CLOSED_FORMS = _BY_BLOCKS | dict.fromkeys(ONLY_SIMULATED, "on the closed forms; simulate has it")
_NO_CHANNEL = {key: "on a recording" for key in SCENARIO_KEYS if key != "samp_rate"}
_SET_THE_AMPLIFIER = ("preset", "distortion_db")
_LEFT_OUT = {
    "analyze": _CLOSED_FORMS,
    "design": _CLOSED_FORMS,
    "simulate": _BY_BLOCKS,
    "transmit": _NO_CHANNEL,
    "receive": _NO_CHANNEL,
    "spectrum": {key: "on the spectrum" for key in _NO_CHANNEL if key not in _SET_THE_AMPLIFIER},
    "air": dict.fromkeys(("waveform", *WAVEFORM_KEYS), "on the air: its nodes have their waveform"),
}
_ONE_NODE = ("analyze", "design", "simulate")
_TRANSMITTER = {
    *("linewidth_hz", "phase_noise_mask", "pll_rms_deg", "pll_bandwidth_hz", "spurs", "image_db"),
    *("image_ripple_db", "lo_leakage_db", "distortion_db", "converter_noise_db"),
}
_SET_THE_PREFIX = (
    *("preset", "si_profile_db", "desired_profile_db", "si_paths", "desired_paths"),
    *("delay_spread_ns", "image_ripple_db", "node_b"),
)
_SI_KEYS = ("si_profile_db", "si_paths", "si_level_db", "si_doppler_hz")


def idle_in(
    command: str, settings: Mapping[str, Any], waveform: Waveform, scenario: Scenario
) -> dict[str, str]:
    """By name, why each would have no effect. `settings` made the two, and may hold options too."""
    idle = idle_settings(scenario) | _idle_in_waveform(settings, waveform) | _idle_options(settings)
    if settings.get("preset", "paper") in WITHOUT_RADIO:
        idle["center_freq"] = "without a radio's preset or a measured RF sweep"
        if settings.get("desired_level_db") is not None:
            idle["r_db"] = "beside desired_level_db"
    heard_of_b = dict(scenario.node_b).keys() & _TRANSMITTER - _LEFT_OUT.get(command, {}).keys()
    if command in _ONE_NODE and not (scenario.far_faults and heard_of_b):
        idle["node_b"] = "here, but for node b's transmitter with far_faults"
    if command in _ONE_NODE and settings.get("half_duplex"):
        idle |= dict.fromkeys(_SI_KEYS, "with half_duplex")
    idle |= _LEFT_OUT.get(command, {})
    if command in ("transmit", "receive", "spectrum"):
        for key in settings.keys() & _SET_THE_PREFIX:
            if _sets_prefix(key, settings, waveform):
                idle.pop(key, None)
    return idle


def _idle_in_waveform(settings: Mapping[str, Any], waveform: Waveform) -> dict[str, str]:
    if settings.get("waveform") == "ofdm":
        cause = "on OFDM, which is one subsymbol with a rectangular pulse"
        return dict.fromkeys((*FIXED_BY_OFDM, "peak"), cause)
    if not isinstance(waveform.pulse, str):
        return dict.fromkeys(("rolloff", "peak"), "on a pulse that is given as taps")
    has_none = waveform.pulse in ("dirichlet", "rectangular")
    return {"rolloff": f"on the {waveform.pulse} pulse"} if has_none else {}


def _idle_options(settings: Mapping[str, Any]) -> dict[str, str]:
    name = settings.get("rx_filter")
    name = name.lower() if isinstance(name, str) else None
    idle = {} if name == "mmse" else {"mmse_snr_db": "unless rx_filter is mmse"}
    if name != "optimal":
        idle["per_subsymbol"] = "unless rx_filter is optimal"
    if settings.get("half_duplex"):
        idle["reference"] = "with half_duplex"
    return idle


def _sets_prefix(key: str, settings: Mapping[str, Any], waveform: Waveform) -> bool:
    """The default prefix follows the channel."""
    try:
        return from_settings({k: v for k, v in settings.items() if k != key})[0] != waveform
    except InputError:
        return True
