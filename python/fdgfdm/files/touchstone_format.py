"""A network analyser's Touchstone files, through scikit-rf."""

import io
import re
from pathlib import Path

from ..dsp.core.arrays import Complex
from ..dsp.core.checks import InputError
from .access import choose, parsing, read_text
from .axis import Frequencies
from .text_format import MAX_TEXT_BYTES


def is_touchstone(path: Path) -> bool:
    return bool(re.fullmatch(r"\.(s\d+p|ts)", path.suffix, re.IGNORECASE))


def has_option_line(text: str) -> bool:
    return bool(re.search(r"(?im)^\s*#\s*[kmg]?hz\s+[syzgh]\s+(ri|ma|db)\b", text[:65536]))


def read_touchstone(path: Path, name: str | None) -> tuple[Complex, Frequencies]:
    """One S-parameter. That of a two-port is S21, unless another is named."""
    try:
        # Not skrf.Network, which first tries to unpickle a file.
        from skrf.io.touchstone import Touchstone
    except ImportError as error:
        raise InputError(
            f"is a Touchstone file, which needs scikit-rf ({error}); 'fdgfdm doctor' says how to "
            "install it"
        ) from None
    text = io.StringIO(read_text(path, MAX_TEXT_BYTES), newline=None)
    text.name = path.name  # which tells the number of ports
    try:
        with parsing("a Touchstone file"):
            sweep = Touchstone(text)
            hertz, matrices = sweep.get_sparameter_arrays()
    except InputError:
        if version := re.search(r"(?im)^\s*\[version\]\s*([\d.]+)", text.getvalue()):
            raise InputError(
                f"is of Touchstone version {version[1]}, and this scikit-rf cannot read it; save "
                "it as version 1, or upgrade scikit-rf"
            ) from None
        raise
    if sweep.parameter != "s" or len(hertz) == 0:
        raise InputError("holds no S-parameters")
    ports = range(matrices.shape[1])
    entries = {f"S{to + 1}{source + 1}": (to, source) for source in ports for to in ports}
    default = "S21" if len(ports) == 2 else None
    to, source = entries[choose(path, "parameters", entries, name.upper() if name else default)]
    return matrices[:, to, source], Frequencies(hertz)
