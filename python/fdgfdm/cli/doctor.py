"""fdgfdm doctor. It never looks for a radio.

What could crash or hang a broken install runs in a process of its own.
"""

import argparse
import dataclasses
import importlib
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import __version__, _kernels
from ..dsp.core.checks import InputError
from ..files import sigmf_format
from ..live import uhd_module
from . import installation
from .installation import BLOCK_FILES, BLOCKS, PACKAGE_DIR, REBUILD, install_command
from .report import Report

_PACKAGES = (
    "numpy",
    "scipy",
    "matplotlib",
    "h5py",
    "jsonschema",
    "charset_normalizer",
    "threadpoolctl",
    "tomlkit",
    "zmq",
)
_TIME_LIMIT_S = 60
_MAX_LOOPBACK_ERROR_DB = -80

_VERSION = "from gnuradio import gr; print(gr.version())"
_LOCATION = "from gnuradio import gr, fdgfdm; print(fdgfdm.__file__)"
_EXTENSION_NAME = "import sysconfig; print('_kernels' + sysconfig.get_config_var('EXT_SUFFIX'))"
_GRC_FOLDERS = """
import os
from gnuradio import gr
from gnuradio.grc.core.platform import Platform
try:
    platform = Platform(version=gr.version(), prefs=gr.prefs())
except TypeError:  # later releases of 3.10
    platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
print(os.pathsep.join(platform.config.block_paths))
"""
# A module that was built for another UHD would register with a library that nobody asks.
_UHD_MODULE = f"""
import ctypes, re
from gnuradio import uhd
ctypes.CDLL({str(uhd_module.PATH)!r})
libraries = set(re.findall(r"\\S*/libuhd\\.so\\S*", open("/proc/self/maps").read()))
assert len(libraries) == 1, f"they use different libraries, {{' and '.join(sorted(libraries))}}"
"""
_LOOPBACK = f"""
import gnuradio, numpy as np
gnuradio.__path__ = [{str(PACKAGE_DIR.parent)!r}, *gnuradio.__path__]
from gnuradio import blocks, fdgfdm, gr
waveform = fdgfdm.Waveform()
width = waveform.symbols_per_block
sent = 1j ** np.random.default_rng(0).integers(4, size=100 * width)
source, sink = blocks.vector_source_c(sent, False, width), blocks.vector_sink_c(width)
flowgraph = gr.top_block()
flowgraph.connect(source, fdgfdm.modulator(waveform), fdgfdm.demodulator(waveform, "zf"), sink)
flowgraph.run()
print(10 * np.log10(np.mean(np.abs(sent - sink.data()) ** 2) + 1e-30))
"""


@dataclasses.dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    detail: str
    remedy: str | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no flags of its own."""


def run(args: argparse.Namespace, report: Report) -> dict[str, Any]:
    report.say(f"fdgfdm {__version__} in {PACKAGE_DIR}")
    checks = []
    for check in _checks():
        checks.append(check)
        report.say(f"{'ok' if check.ok else 'FAULT':<6} {check.name:<18} {check.detail}")
        if check.remedy:
            report.say(f"{'':<6} {'remedy':<18} {check.remedy}")
    faults = sum(not check.ok for check in checks)
    report.say(f"Faults: {faults}." if faults else "No faults.")
    return {"ok": not faults, "checks": [dataclasses.asdict(check) for check in checks]}


def _checks() -> Iterator[Check]:
    yield (interpreter := _interpreter())
    yield from map(_package, _PACKAGES)
    yield _sigmf()
    yield _scikit_rf()
    # One that does not load stops every command, with its remedy, before this point.
    yield Check("extension", True, f"loads, and uses {_kernels.vector_paths()[-1]} instructions")
    if interpreter.ok:
        yield _grc_import()
        yield _grc_blocks()
        yield _loopback()
        yield _virtual_usrp()


def _interpreter() -> Check:
    ran, answer = _ask([sys.executable], _VERSION)
    if ran:
        detail = f"{sys.executable} has GNU Radio {answer}"
        if answer.lstrip("v").startswith("3.10."):
            return Check("interpreter", True, detail)
        return Check("interpreter", False, detail, "install GNU Radio 3.10")
    remedy = installation.gnuradio_remedy()
    if "numpy" in answer.lower() or "_ARRAY_API" in answer:
        numpy = Path(str(importlib.import_module("numpy").__file__)).parent
        remedy = f"GNU Radio was built for another NumPy; uninstall the one in {numpy}"
    return Check("interpreter", False, f"{sys.executable} cannot load GNU Radio: {answer}", remedy)


def _package(name: str) -> Check:
    try:
        module = importlib.import_module(name)
    except Exception as error:  # one built for another NumPy raises all kinds
        return Check(name, False, f"does not load: {error}", install_command(name))
    return Check(name, True, vars(module).get("__version__", "loads"))


def _sigmf() -> Check:
    try:
        return Check("sigmf", True, sigmf_format.library().__version__)
    except InputError:
        return Check("sigmf", False, "does not load", install_command("sigmf"))


def _scikit_rf() -> Check:
    """It is optional, so its absence is no fault."""
    found = _package("skrf")
    lack = f"absent, and needed only for Touchstone files: {install_command('scikit-rf')}"
    return Check("scikit-rf", True, found.detail if found.ok else lack)


def _grc_import() -> Check:
    """This command finds its package by itself. GRC and users' programs must be told."""
    python = _grc_python()
    ran, answer = _ask(python, _LOCATION)
    who = " ".join(python)
    if ran and Path(answer).parent.samefile(PACKAGE_DIR):
        return Check("grc_import", True, f"{who} imports this copy")
    if not ran:
        remedy = _prepend("PYTHONPATH", PACKAGE_DIR.parents[1])
        if _ask(python, _EXTENSION_NAME)[1] != Path(_kernels.__file__).name:
            remedy = f"build fdgfdm again, with cmake -DPython_EXECUTABLE={python[-1]}"
        return Check("grc_import", False, f"{who} cannot import fdgfdm: {answer}", remedy)
    other = Path(answer).parent
    remedy = f"uninstall that copy, or {_prepend('PYTHONPATH', PACKAGE_DIR.parents[1])}"
    if (other.parent / "__init__.py").exists():  # GNU Radio's own folder always comes first
        remedy = "uninstall that copy"
    return Check("grc_import", False, f"{who} imports another copy, {other}", remedy)


def _grc_python() -> list[str]:
    """The command on the first line of GRC's launcher."""
    if launcher := shutil.which("grcc"):
        with Path(launcher).open(errors="replace") as stream:
            first_line = stream.readline(4096)
        if first_line.startswith("#!") and "python" in first_line:
            return first_line[2:].split()
    return [sys.executable]


def _grc_blocks() -> Check:
    own = installation.shared_folder(BLOCKS, BLOCK_FILES)
    if own is None:
        return Check("grc_blocks", False, "the block definitions are not installed", REBUILD)
    ran, answer = _ask(_grc_python(), _GRC_FOLDERS)
    if not ran:
        remedy = "sudo apt install gnuradio gir1.2-gtk-3.0; with conda, install gnuradio-grc"
        return Check("grc_blocks", False, f"GRC does not start: {answer}", remedy)
    found = [folder for folder in map(Path, answer.split(":")) if any(folder.glob(BLOCK_FILES))]
    if others := [folder for folder in found if not folder.samefile(own)]:
        remedy = "uninstall that copy, or take its folder out of GRC_BLOCKS_PATH"
        return Check("grc_blocks", False, f"GRC finds another copy's, in {others[0]}", remedy)
    if not found:
        remedy = _prepend("GRC_BLOCKS_PATH", own)
        return Check("grc_blocks", False, f"GRC does not search {own}", remedy)
    return Check("grc_blocks", True, f"GRC finds {len(list(own.glob(BLOCK_FILES)))} in {own}")


def _loopback() -> Check:
    ran, answer = _ask([sys.executable], _LOOPBACK)
    if not ran:
        return Check("loopback", False, f"a flowgraph of the modem failed: {answer}", REBUILD)
    ok = float(answer) < _MAX_LOOPBACK_ERROR_DB
    detail = f"symbols pass through the modem with an error of {float(answer):.0f} dB"
    return Check("loopback", ok, detail, None if ok else REBUILD)


def _virtual_usrp() -> Check:
    """It is optional, so its absence is no fault. Loading it opens no device."""
    if not uhd_module.PATH.exists():
        return Check("virtual_usrp", True, f"absent; to rehearse for a USRP, {uhd_module.REMEDY}")
    ran, answer = _ask([sys.executable], _UHD_MODULE)
    if not ran:
        return Check("virtual_usrp", False, f"does not load beside gr-uhd: {answer}", REBUILD)
    return Check("virtual_usrp", True, f"type=fdgfdm, from {uhd_module.PATH}")


def _prepend(variable: str, folder: Path) -> str:
    return f"export {variable}={shlex.quote(str(folder))}${{{variable}:+:${variable}}}"


def _ask(python: list[str], program: str) -> tuple[bool, str]:
    """Whether a Python program ran, and its last line or that of its error."""
    try:
        with tempfile.TemporaryDirectory() as empty:  # so that no local file hides a module
            done = subprocess.run(
                [*python, "-c", program],
                cwd=empty,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_TIME_LIMIT_S,
            )
    except subprocess.TimeoutExpired:
        return False, f"no answer within {_TIME_LIMIT_S} s"
    except OSError as error:
        return False, str(error)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return done.returncode == 0, lines[-1] if lines else f"exit status {done.returncode}"
