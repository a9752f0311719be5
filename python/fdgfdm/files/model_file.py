"""A trained canceller model on disk."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..dsp.core import checks
from ..dsp.core.arrays import Complex
from ..dsp.core.checks import InputError
from ..dsp.si.model import DIRECT, MODELS, Aliases, Branch, Cascade, SiModel, Term
from ..dsp.si.training import MODEL_CHOICES, ModelChoice
from .access import PathLike, check_output, naming
from .documents import complex_array, read_document, write_document

SUFFIXES = (".json",)
_FORMAT, _VERSION = "fdgfdm-canceller", 3
_STAGES = ("cascade", "compression")
_MAX_LAG, _MAX_TAPS, _MAX_ORDER, _MAX_BRANCHES = 1 << 24, 1024, 15, 512


def save_model(path: PathLike, model: SiModel | None) -> None:
    if model is None:
        raise InputError(f"{path}: there is no model to save, as there is no lock")
    if model.name not in MODELS:
        raise InputError(f"{path}: only the built-in models can be saved, and {model.name} is none")
    scalars = ("name", "delay", "own_rms", "si_rms", "peak", "frequency")
    content = {name: getattr(model, name) for name in scalars} | {
        "leakage": np.array(model.leakage, complex),
        "dc": np.array(model.dc, complex),
        "rx_image": np.array(model.rx_image, complex),
        "branches": [
            branch.term._asdict() | {"first_lag": branch.first_lag, "taps": branch.taps}
            for branch in model.branches
        ],
    }
    content |= {key: asdict(stage) for key in _STAGES if (stage := getattr(model, key))}
    content |= {"aliases": model.aliases._asdict()} if model.aliases else {}
    # Only the aliases are new in version 3, so without them a reader of version 2 will do.
    write_document(check_output(path, SUFFIXES), _FORMAT, _VERSION if model.aliases else 2, content)


def load_model(path: PathLike) -> SiModel:
    """A model that `fdgfdm cancel --save-model` or the canceller block saved."""
    with naming(path):
        document = read_document(path, _FORMAT, _VERSION)
        try:
            return _model(document)
        except KeyError as error:
            raise InputError(f"lacks {error}") from None
        except TypeError as error:
            raise InputError(f"has an entry of the wrong kind ({error})") from None


def resolve_model(model: PathLike | ModelChoice | SiModel) -> ModelChoice | SiModel:
    """The model in a file, and anything else as it is."""
    if isinstance(model, os.PathLike) or (isinstance(model, str) and Path(model).suffix):
        return load_model(model)
    if isinstance(model, str):
        checks.choice("model (or a saved model's .json file)", model, MODEL_CHOICES)
    return model


def _model(document: dict[str, Any]) -> SiModel:
    branches = tuple(map(_branch, document["branches"]))
    if not branches or branches[0].term != DIRECT:
        raise InputError('"branches" must begin with the direct term')
    checks.integer('the number of "branches"', len(branches), 1, _MAX_BRANCHES)
    if any(abs(branch.first_lag - branches[0].first_lag) > _MAX_TAPS for branch in branches):
        raise InputError(f'"branches" must lie within {_MAX_TAPS} lags of each other')
    leakage = _taps("leakage", document).tolist() if "leakage" in document else [0j, 0j]
    if len(leakage) != 2:
        raise InputError('"leakage" must hold 2 values')
    steady, keyed = leakage
    return SiModel(
        checks.choice("name", document["name"], MODELS),
        checks.number("delay", document["delay"], -_MAX_LAG, _MAX_LAG),
        checks.positive("own_rms", document["own_rms"]),
        checks.positive("si_rms", document["si_rms"]),
        checks.positive("peak", document["peak"]),
        branches=branches,
        dc=complex(complex_array("dc", document["dc"])),
        rx_image=complex(complex_array("rx_image", document["rx_image"])),
        frequency=checks.number("frequency", document.get("frequency", 0), -np.pi, np.pi),
        leakage=(steady, keyed),
        cascade=_cascade("cascade", document),
        compression=_cascade("compression", document),
        aliases=_aliases(document, branches[0].first_lag),
    )


def _branch(entry: dict[str, Any]) -> Branch:
    term = Term(
        *(checks.integer(name, entry[name], -_MAX_ORDER, _MAX_ORDER) for name in Term._fields)
    )
    first_lag = checks.integer("first_lag", entry["first_lag"], -_MAX_LAG, _MAX_LAG)
    return Branch(term, first_lag, _taps("taps", entry))


def _aliases(document: dict[str, Any], near_lag: int) -> Aliases | None:
    if (entry := document.get("aliases")) is None:
        return None
    taps = complex_array("taps", entry["taps"])
    if (
        not (document.get("cascade") and taps.ndim == 2 and 1 <= taps.size <= _MAX_TAPS)
        or len(taps) != 2
    ):
        raise InputError(f'"aliases" need a "cascade", and two rows of 1 to {_MAX_TAPS // 2} taps')
    reach = near_lag - _MAX_TAPS, near_lag + _MAX_TAPS
    return Aliases(checks.integer("first_lag", entry["first_lag"], *reach), taps)


def _cascade(key: str, document: dict[str, Any]) -> Cascade | None:
    if (entry := document.get(key)) is None:
        return None
    mixer_taps = _taps("mixer_taps", entry) if key == "cascade" else np.zeros(0, complex)
    weights = _taps("weights", entry)
    knots = np.array([checks.number("each of knots", knot) for knot in entry["knots"]])
    if key == "cascade" and len(mixer_taps) % 2 == 0:
        raise InputError('"cascade" needs an odd number of mixer_taps')
    if len(weights) != len(knots) + 3:
        raise InputError(f'"{key}" needs 3 more weights than knots')
    oversampled = checks.flag("oversampled", entry["oversampled"])
    peak = checks.positive("peak", entry["peak"])
    input_delay = checks.number("input_delay", entry["input_delay"], -1, 1)
    return Cascade(mixer_taps, knots, weights, oversampled, peak, input_delay)


def _taps(name: str, entry: dict[str, Any]) -> Complex:
    taps = complex_array(name, entry[name])
    if taps.ndim != 1 or not 1 <= len(taps) <= _MAX_TAPS:
        raise InputError(f'"{name}" must be a list of 1 to {_MAX_TAPS} values')
    return taps
