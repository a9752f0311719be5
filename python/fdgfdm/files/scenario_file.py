"""The scenario file: a waveform and a scenario in TOML, under the names of their arguments."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..dsp.core import checks
from ..dsp.core.checks import InputError
from ..dsp.modem.symbols import BITS_PER_SYMBOL
from ..dsp.modem.waveform import LOW_EMISSION, Waveform, checked_waveform
from ..dsp.phy import Transmitter
from ..dsp.phy.modes import DEFAULT_CODE_RATE
from ..dsp.phy.packets import MAX_PACKET_BYTES
from ..dsp.sim.presets import changed_preset, replaced_by
from ..dsp.sim.scenario import Scenario, checked_scenario
from .access import PathLike, check_output, naming
from .documents import complex_array, plain
from .toml_documents import check_keys, read_toml, table, write_toml

SUFFIXES = (".toml",)
WAVEFORM_KEYS = tuple(field.name for field in dataclasses.fields(Waveform))
_FIELDS = tuple(field.name for field in dataclasses.fields(Scenario))
SCENARIO_KEYS = (*_FIELDS, "snr_db", "ebn0_db", "preset", "r_db", "center_freq")
TRAFFIC_DEFAULTS: dict[str, Any] = {
    "modulation": "16qam",
    "fec": False,
    "packet_bytes": 1500,
    "code_rate": DEFAULT_CODE_RATE,
}
"""What Eb/N0 depends on, beside the waveform."""
# Ways to give one thing.
_RIVALS = (
    ("noise_db", "snr_db", "ebn0_db"),
    ("si_profile_db", "si_paths"),
    ("desired_profile_db", "desired_paths"),
)
WAVEFORM_KINDS = ("gfdm", "ofdm", "low-emission")
FIXED_BY_OFDM = ("subsymbols", "pulse", "rolloff")
_FORMAT, _VERSION = "fdgfdm-scenario", 2
_TABLES = {"waveform": WAVEFORM_KEYS, "scenario": SCENARIO_KEYS}


def save_scenario(
    path: PathLike,
    waveform: Waveform | None,
    scenario: Scenario,
    comment: str = "",
    key_comments: Mapping[str, str] | None = None,
) -> None:
    """Writes a scenario file, with `comment` at its top and `key_comments` above their keys.

    With no waveform, the file leaves it to the reader's flags and defaults.
    """
    check_keys("key_comments", key_comments or {}, WAVEFORM_KEYS + SCENARIO_KEYS)
    tables = {}
    if waveform is not None:
        tables["waveform"] = checked_waveform(waveform).settings()
        if not isinstance(waveform.pulse, str):
            tables["waveform"]["pulse"] = plain(np.array(waveform.pulse))
    tables["scenario"] = storable(checked_scenario(scenario).settings())
    if "node_b" in tables["scenario"]:
        tables["node_b"] = tables["scenario"].pop("node_b")
    write_toml(check_output(path, SUFFIXES), _FORMAT, _VERSION, tables, comment, key_comments or {})


def load_scenario(path: PathLike) -> tuple[Waveform, Scenario]:
    """What a scenario file holds. A key that it leaves out has its published default."""
    return from_settings(read_settings(path))


def read_settings(path: PathLike) -> dict[str, Any]:
    """Only the keys that a scenario file gives, from both of its tables."""
    with naming(path):
        settings = settings_in(read_toml(path, _FORMAT, _VERSION, (*_TABLES, "node_b")))
        from_settings(settings)  # so that a bad value is blamed on the file
        return settings


def settings_in(document: dict[str, Any]) -> dict[str, Any]:
    """The keys of a document's [waveform] and [scenario] tables, and its [node_b]."""
    settings: dict[str, Any] = {}
    for name, keys in _TABLES.items():
        settings |= table(document, name, keys)
    if "node_b" in document:
        settings["node_b"] = table(document, "node_b", _FIELDS)
    if isinstance(settings.get("pulse"), dict):
        settings["pulse"] = complex_array("pulse", settings["pulse"])
    return settings


def storable(value: Any) -> Any:
    """Settings with each complex number as its two parts."""
    if isinstance(value, dict):
        return {key: storable(entry) for key, entry in value.items()}
    return (value.real, value.imag) if isinstance(value, complex) else value


def overlay(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Each layer overrides those before it, also where it gives the same thing in another way."""
    settings: dict[str, Any] = {}
    for layer in layers:
        replaced = {key for keys in _RIVALS if layer.keys() & keys for key in keys}
        settings = {key: settings[key] for key in settings if key not in replaced} | dict(layer)
    return settings


def without_levels(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A whole scenario's settings, less the levels that would rescale the powers that are given."""
    undoing = replaced_by(given) & {"si_level_db", "desired_level_db"}
    return {key: value for key, value in stored.items() if key not in undoing}


def from_settings(settings: Mapping[str, Any], framed: bool = False) -> tuple[Waveform, Scenario]:
    """Builds both from their arguments in one mapping, whose "waveform" is one of `WAVEFORM_KINDS`.

    The prefix defaults to the length of the longer profile, plus the edge window. "snr_db" and
    "ebn0_db" set the noise, for the link's frames if `framed`, and else for bare blocks.
    """
    for keys in _RIVALS:
        if len(both := [key for key in keys if _is_given(settings.get(key))]) > 1:
            raise InputError(f"give either {both[0]} or {both[1]}, not both")
    # Where None is the default it stands for a key that was not given, and so leaves a preset's.
    changes = {
        key: settings[key]
        for key in _FIELDS
        if key in settings and (settings[key] is not None or getattr(Scenario, key) is not None)
    }
    name, samp_rate = settings.get("preset", "paper"), changes.pop("samp_rate", Scenario.samp_rate)
    scenario = changed_preset(
        name, samp_rate, settings.get("r_db"), settings.get("center_freq"), changes
    )
    given = {key: settings[key] for key in WAVEFORM_KEYS if key in settings}
    kind = checks.choice("waveform", settings.get("waveform", "gfdm"), WAVEFORM_KINDS)
    if kind == "low-emission":
        given = {key: LOW_EMISSION[key] for key in LOW_EMISSION if key != "cp_len"} | given
    window_len = checks.integer("window_len", given.get("window_len", 0))
    # Paths that fall between samples spread over their neighbours, which a short profile hides.
    has_paths = scenario.si_paths or scenario.desired_paths or name == "awgn"
    least = Waveform().cp_len if has_paths else 0
    longest = max(least, *(node.channel_len for node in scenario.nodes))
    prefix = given.pop("cp_len", longest + window_len)
    make: Callable[..., Waveform] = Waveform
    if kind == "ofdm":
        make, given = Waveform.ofdm, {key: given[key] for key in given if key not in FIXED_BY_OFDM}
    size = make(**given | {"cp_len": 0, "window_len": 0}).block_len
    if "cp_len" not in settings and prefix > size:
        raise InputError(
            f"the channel needs a cp_len of {prefix}, and a block has only {size} samples; use "
            "more subcarriers, or a lower samp_rate"
        )
    waveform = make(**given, cp_len=prefix)

    if settings.get("ebn0_db") is not None:
        snr_db = checks.number("ebn0_db", settings["ebn0_db"], -100, 200)
        snr_db += 10 * math.log10(_bits_per_sample(waveform, settings, framed))
    elif settings.get("snr_db") is not None:
        snr_db = checks.number("snr_db", settings["snr_db"], -100, 200)
    else:
        return waveform, scenario
    if not scenario.desired_power:
        raise InputError("the far end has no power, so there is no SNR; give noise_db instead")
    # The link scales its frames to the scenario's level, whatever share of the grid they use.
    share = 1 if framed else waveform.of("b").symbols_per_block / waveform.block_len
    noise_db = 10 * math.log10(share * scenario.desired_power) - snr_db
    return waveform, dataclasses.replace(scenario, noise_db=noise_db)


def _is_given(value: Any) -> bool:
    return value is not None and not (isinstance(value, list | tuple) and not value)


def _bits_per_sample(waveform: Waveform, settings: Mapping[str, Any], framed: bool) -> float:
    """Of payload, so that the energy in prefixes, pilots, preambles and parity counts as spent."""
    modulation, fec, packet_bytes, code_rate = (
        settings.get(key, default) for key, default in TRAFFIC_DEFAULTS.items()
    )
    bits = BITS_PER_SYMBOL[checks.choice("modulation", modulation, BITS_PER_SYMBOL)]
    if not framed:
        return bits * waveform.of("b").symbols_per_block / waveform.samples_per_block
    size = checks.integer("packet_bytes", packet_bytes, 1, MAX_PACKET_BYTES)
    framer = Transmitter(waveform, "a", modulation, fec, code_rate=code_rate)
    count = framer.packets_per_frame(size)
    return 8 * size * count / framer.frame_len(size, count)
