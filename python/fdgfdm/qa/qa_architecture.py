import ast
import subprocess
import sys

import pytest

from support import ROOT, TIME_LIMIT_S

PACKAGE = ROOT / "python/fdgfdm"
# A room may import from itself, and from the rooms of earlier levels.
LEVELS = [
    ["_kernels"],
    ["dsp.core"],
    ["dsp.modem", "dsp.si", "dsp.fec"],
    ["dsp.paper", "dsp.phy"],
    ["dsp.mac"],
    ["dsp.sim"],
    ["dsp"],
    ["analysis", "files"],
    ["blocks"],
    ["measure", "live"],
    ["bench"],
    ["plots"],
    ["showcase"],
    ["cli"],
]
LEVEL_OF = {room: level for level, rooms in enumerate(LEVELS) for room in rooms}
# Nothing below the blocks needs GNU Radio.
GNU_RADIO_LEVEL = LEVEL_OF["blocks"]


def room_of(parts):
    return two if (two := ".".join(parts[:2])) in LEVEL_OF else parts[0]


def imported(module, source):
    """The full name of all that the source imports, in parts."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ["gnuradio", "fdgfdm", *module][: -node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def imports_that_point_up(module, source):
    room = room_of(module)
    for parts in imported(module, source):
        if parts[:2] == ["gnuradio", "fdgfdm"]:
            # The package's own names may be any room's, and so are above them all.
            other = room_of(parts[2:] or [""])
            is_allowed = other in (room, "__version__") or LEVEL_OF.get(other, 99) < LEVEL_OF[room]
        else:
            is_allowed = parts[0] not in ("gnuradio", "pmt") or LEVEL_OF[room] >= GNU_RADIO_LEVEL
        if not is_allowed:
            yield ".".join(parts)


def test_imports_point_one_way():
    for path in PACKAGE.glob("*/**/*.py"):
        module = path.relative_to(PACKAGE).with_suffix("").parts
        if module[0] != "qa":
            assert not list(imports_that_point_up(module, path.read_text())), path
        if module[0] == "dsp" and len(module) == 2:
            assert module[1] == "__init__", f"{path} needs a room"


@pytest.mark.parametrize(
    "source",
    [
        "from ..sim.channel import Channel",
        "from .. import sim",
        "from .. import Channel",
        "from ... import blocks",
        "import gnuradio.fdgfdm.files.arrays",
        "from gnuradio.fdgfdm.dsp.paper import aligner",
        "from gnuradio import fdgfdm",
        "def late():\n    from gnuradio import gr",
    ],
)
def test_an_import_that_points_up_is_seen_however_it_is_written(source):
    assert list(imports_that_point_up(("dsp", "phy", "receiver"), source))


def test_the_offline_tools_do_not_load_gnu_radio():
    script = """
import sys
from gnuradio.fdgfdm import analysis, cli, dsp, files
cli.main(["analyze"])
assert "gnuradio.gr" not in sys.modules and "pmt" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=TIME_LIMIT_S)
