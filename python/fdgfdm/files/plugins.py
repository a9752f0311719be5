"""Loads users' classes by name. Only the command line may give a name, and never a data file."""

import os
import pkgutil
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..dsp import InputError, Waveform
from ..dsp.phy.detector import DETECTORS
from ..dsp.phy.frame_format import with_guards
from ..dsp.si.training import MODEL_CHOICES
from .filter_file import SUFFIXES as FILTER_SUFFIXES
from .filter_file import load_filter
from .model_file import SUFFIXES, resolve_model


def names_code(value: object) -> bool:
    return isinstance(value, str) and ":" in value


def load_class(role: str, name: str) -> Any:
    """module:Class, from Python's path or else from the current folder."""
    if not names_code(name) or name.endswith(":"):
        raise InputError(f"{role} must be given as module:Class, not {name!r}")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        return pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:  # importing runs the module, which may do anything
        raise InputError(f"cannot load the {role} {name}: {error!r}") from error


def load_si_model(role: str, name: str) -> Any:
    """A model's name, a saved model, or module:Class."""
    is_class = names_code(name) and not name.lower().endswith(SUFFIXES)
    return load_class(role, name) if is_class else resolve_model(name)


def load_detector(role: str, name: Any) -> Any:
    """module:Class is loaded. A filter's file waits for `resolve_detector` and the waveform."""
    if names_code(name):
        return load_class(role, name)
    if (
        isinstance(name, np.ndarray)
        or name in DETECTORS
        or str(name).lower().endswith(FILTER_SUFFIXES)
    ):
        return name
    raise InputError(
        f"{role} must be given as module:Class, mmse, zf or a filter's file "
        f"({', '.join(FILTER_SUFFIXES)}), not {name!r}"
    )


def file_behind(name: str) -> Path | None:
    """The saved model, or the module of the class, that a stage was loaded from."""
    module = sys.modules.get(name.partition(":")[0]) if names_code(name) else None
    path = Path(getattr(module, "__file__", None) or name)
    return path if path.suffix and path.is_file() else None


def is_filter(detector: Any) -> bool:
    """Whether it is a receive filter's file or taps."""
    if isinstance(detector, str):
        return bool(Path(detector).suffix)
    return not (detector is None or callable(detector))


def resolve_detector(waveform: Waveform, detector: Any) -> Any:
    """A file gives way to its taps, which may be for the waveform with or without its guards."""
    if not (is_filter(detector) and isinstance(detector, str | os.PathLike)):
        return detector
    with suppress(InputError):
        return load_filter(detector, with_guards(waveform))
    return load_filter(detector, waveform)


class StageFlag(NamedTuple):
    help: str
    metavar: str = "MODULE:CLASS"
    load: Callable[[str, str], Any] = load_class


# Each is a parameter of dsp.Receiver and its block, and a flag of link, receive and sweep.
STAGES = {
    "model": StageFlag(
        "predicts the self-interference; a FILE is a saved model to begin with (default: auto)",
        "|".join((*MODEL_CHOICES, "FILE", "MODULE:CLASS")),
        load_si_model,
    ),
    "synchronizer": StageFlag("finds the frames (default: Schmidl-Cox)"),
    "channel_estimator": StageFlag("gives the far end's channel (default: least squares)"),
    "detector": StageFlag(
        "gives the symbols; a FILE is a receive filter (default: mmse)",
        "|".join((*DETECTORS, "FILE", "MODULE:CLASS")),
        load_detector,
    ),
    "decoder": StageFlag("gives the bits (default: LDPC or Viterbi)"),
}


def load_stages(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The receiver's arguments for those of `STAGES` that the settings name or hold."""
    return {
        role: given if callable(given) else flag.load(role, given)
        for role, flag in STAGES.items()
        if (given := settings.get(role)) is not None
    }
