"""Adds NumPy to the wheel's requirements, held at the release that GNU Radio was built for.

Without the hold, pip would fetch the newest SciPy or h5py and a NumPy to match, in which GNU
Radio's extensions cannot load.
"""

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

_PROBE = "import gnuradio.gr, numpy; print(*numpy.__version__.split('.')[:2], sep='.')"


def dynamic_metadata(settings: Mapping[str, Any], project: Mapping[str, Any]) -> dict[str, Any]:
    # pip hides the installed packages from a build through these two variables.
    hiding = ("PYTHONPATH", "PYTHONNOUSERSITE")
    environment = {name: value for name, value in os.environ.items() if name not in hiding}
    probe = subprocess.run(
        [sys.executable, "-c", _PROBE], env=environment, capture_output=True, text=True
    )
    numpy = f"numpy=={probe.stdout.split()[-1]}.*" if probe.returncode == 0 else "numpy>=1.22"
    return {"dependencies": [numpy, *settings["others"]]}


def dynamic_wheel(settings: Mapping[str, Any]) -> dict[str, bool]:
    return {"dependencies": True}
