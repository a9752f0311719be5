"""The sweep file, and the text form of the values that a sweep takes a setting through."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from ..dsp.core.checks import InputError
from .access import PathLike, naming
from .plugins import STAGES, names_code
from .scenario_file import settings_in
from .toml_documents import read_toml

FILTER_KEYS = ("rx_filter", "detector")
"""Those that may name a filter's file."""
MAX_POINTS = 100_000
_FORMAT, _VERSION = "fdgfdm-sweep", 2
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}:{_NUMBER}(?::\s*(x?){_NUMBER})?")
_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class Study:
    """A command, the settings that stay fixed, and the values of those that vary.

    `asked` names those that came from no file, each of which must take effect at some point.
    """

    command: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    vary: Mapping[str, list[Any]] = field(default_factory=dict)
    asked: Sequence[str] = ()

    @property
    def varied_keys(self) -> list[str]:
        return [key for keys in self.vary for key in keys_in(keys)]

    def axes(self) -> list[list[dict[str, Any]]]:
        """For each entry of `vary`, the settings that it takes in turn."""
        return [[_paired(keys, each) for each in values] for keys, values in self.vary.items()]

    def values_of(self, key: str) -> list[Any]:
        """Whether it varies or not."""
        varied = [each[key] for axis in self.axes() for each in axis if key in each]
        return varied or [self.settings.get(key)]


def keys_in(entry: str) -> list[str]:
    """An entry of `vary` may name several settings between commas, which then vary together."""
    return [key.strip().replace("-", "_") for key in entry.split(",")]


def _paired(entry: str, values: Any) -> dict[str, Any]:
    if len(keys := keys_in(entry)) == 1:
        return {keys[0]: values}
    if not isinstance(values, list | tuple) or len(values) != len(keys):
        raise InputError(f"each value of {entry} must be a list of {len(keys)}, not {values!r}")
    return dict(zip(keys, values, strict=True))


def load_study(path: PathLike) -> Study:
    """A filter file that it names is looked for beside it."""
    with naming(path):
        keys = ("command", "waveform", "scenario", "options", "vary")
        document = read_toml(path, _FORMAT, _VERSION, keys)
        if not isinstance(document.get("command"), str):
            raise InputError('needs a line such as command = "analyze" above its tables')
        options, vary = document.get("options", {}), document.get("vary", {})
        if not (isinstance(options, dict) and isinstance(vary, dict)):
            raise InputError("options and vary must be tables, begun by [options] and [vary]")
        settings = settings_in(document) | options
        vary = {key: _listed(key, values) for key, values in vary.items()}
        study = Study("", settings, vary)
        if both := sorted(settings.keys() & study.varied_keys):
            raise InputError(f"{both[0]} is both fixed and varied; take one out")
        for role in STAGES:
            if any(map(names_code, study.values_of(role))):
                raise InputError(
                    f"{role} names code to load, which a file may not; give it on the command "
                    f"line, as --{role.replace('_', '-')} or --vary {role}=..."
                )

    def beside(name: Any) -> Any:
        is_file = isinstance(name, str) and Path(name).suffix
        return str(Path(path).parent / name) if is_file else name

    for key in FILTER_KEYS:
        if key in settings:
            settings[key] = beside(settings[key])
    for entry, axis in zip(list(vary), study.axes(), strict=True):
        rows = [[beside(x) if key in FILTER_KEYS else x for key, x in at.items()] for at in axis]
        vary[entry] = [row if len(row) > 1 else row[0] for row in rows]
    command = document["command"].strip().lower()
    if command == "link" and document["version"] == 1:  # whose frames were uncoded by default
        settings = {"code_rate": None} | settings
    return Study(command, settings, vary)


def parse_values(text: str) -> list[Any]:
    """Values and ranges between commas: 1,5 or 0:0.5:0.1 or 1:1e4:x10 or [-30,-60],[-40]."""
    parts = re.findall(r"\s*\[[^][]*\]\s*(?=,|$)|[^,]+", text)
    values: list[Any] = []
    for part in parts:
        if span := _RANGE.fullmatch(part):
            values += _expanded(part, *span.groups())
        else:
            values.append(parse_value(part))
    return values


def parse_value(text: str) -> Any:
    """A number, true, false, none, a list in brackets, or else the text itself."""
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        return parse_values(text[1:-1])
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text)


def _listed(key: str, values: Any) -> list[Any]:
    if isinstance(values, str):
        return parse_values(values)
    if not isinstance(values, list):
        raise InputError(f'{key} in [vary] must be a list, or a range such as "0:0.5:0.1"')
    return values


def _expanded(text: str, first: str, last: str, times: str | None, by: str | None) -> list[Any]:
    """In decimal, so that 0:0.3:0.1 ends on 0.3 exactly."""
    value, stop, step = Decimal(first), Decimal(last), Decimal(by or 1)
    direction = (value * (step - 1) if step > 0 else 0) if times else step
    if direction == 0 or (stop - value) * direction < 0 or (times and value * stop <= 0):
        raise InputError(f"the range {text} never reaches its end; write START:STOP:STEP")
    values = []
    while (stop - value) * direction >= 0:
        values.append(int(value) if value == int(value) else float(value))
        if len(values) > MAX_POINTS:
            raise InputError(f"the range {text} has more than the limit of {MAX_POINTS} values")
        value = value * step if times else value + step
    return values
