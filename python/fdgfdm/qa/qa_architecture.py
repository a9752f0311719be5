import ast
import subprocess
import sys

import pytest

from support import ROOT, TIME_LIMIT_S

PACKAGE = ROOT / "python/fdgfdm"
# A room may import from itself and from lower levels.
LEVELS = {
    "_kernels": 0,
    "dsp": 1,
    "analysis": 2,
    "files": 2,
    "blocks": 3,
    "experiments": 4,
    "cli": 5,
}


@pytest.mark.parametrize("room", [room for room in LEVELS if room != "_kernels"])
def test_imports_point_one_way(room):
    for path in (PACKAGE / room).rglob("*.py"):
        depth = len(path.relative_to(PACKAGE).parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                names = [node.module.split(".")[0]] if node.module else [n.name for n in node.names]
                for name in set(names) - {room, "__version__"}:
                    assert LEVELS[name] < LEVELS[room], f"{path.name} imports {name}"


def test_the_offline_tools_do_not_load_gnu_radio():
    script = """
import sys
from gnuradio.fdgfdm import analysis, cli, dsp, files
cli.main(["analyze"])
assert "gnuradio.gr" not in sys.modules and "pmt" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=TIME_LIMIT_S)
