"""Tells one build from another, which the version number does only between releases."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from ... import _kernels

_PACKAGE = Path(__file__).parents[2]
# Those that a point's result depends on.
_ROOMS = ("dsp", "analysis", "files", "blocks", "measure")


@cache
def of_sources() -> str:
    """The same on every machine that has this fdgfdm."""
    return of_files(path for room in _ROOMS for path in sorted((_PACKAGE / room).rglob("*.py")))


@cache
def of_build() -> str:
    """The kernels too, as this machine compiled them."""
    return of_sources() + of_files([Path(_kernels.__file__)])


def of_files(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]
