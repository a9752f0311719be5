"""Compiles every example against an install, and runs it under Xvfb from another folder."""

import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, TIME_LIMIT_S

HERE = Path(__file__).parent
EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.grc"))


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs xvfb-run")
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_shows_what_its_note_says(install, tmp_path, name):
    if "usrp" in name and importlib.util.find_spec("gnuradio.uhd") is None:
        pytest.skip("this GNU Radio has no gr-uhd")

    def call(*command):
        done = subprocess.run(
            command, env=install.environment, cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    limit = ("timeout", "--kill-after=5", str(TIME_LIMIT_S))
    call(
        *limit,
        "grcc",
        "-o",
        tmp_path,
        install.prefix / f"share/gnuradio/examples/fdgfdm/{name}.grc",
    )
    (script,) = tmp_path.glob("*.py")
    driver, steps = HERE / "example_driver.py", HERE / f"example_steps/{name}.py"
    output = call("xvfb-run", "-a", *limit, sys.executable, driver, script, steps)
    assert "all steps held" in output
    assert "stopped by" not in output


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("set_gain", ("high", 0)),
        ("set_antenna", ()),
        ("set_start_time", (1.0,)),
        ("set_speed", (1,)),
    ],
)
def test_the_stand_in_refuses_a_call_that_uhd_would(name, arguments):
    binding = pytest.importorskip("gnuradio.uhd.uhd_python")
    from uhd_stand_in import check_call

    check_call(binding.usrp_sink, "set_gain", (3.0, 0))
    with pytest.raises((AssertionError, AttributeError)):
        check_call(binding.usrp_sink, name, arguments)
