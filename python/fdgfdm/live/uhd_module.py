"""Tells UHD of the virtual USRP. The package calls this on import, so it loads next to nothing."""

import os
import sys
from pathlib import Path

PATH = Path(__file__).absolute().parents[1] / "libfdgfdm_usrp.so"
REMEDY = (
    "install the headers of UHD, Boost and ZeroMQ (Debian: libuhd-dev libboost-dev libzmq3-dev), "
    "and build fdgfdm again"
)


def register() -> None:
    """UHD reads its variable once, as it loads. After that, the module must be loaded for it."""
    if not PATH.exists():
        return
    if {"gnuradio.uhd", "uhd"} & sys.modules.keys():
        load()
    elif str(PATH) not in (listed := os.environ.get("UHD_MODULE_PATH", "")).split(os.pathsep):
        os.environ["UHD_MODULE_PATH"] = os.pathsep.join(filter(None, [listed, str(PATH)]))


def load() -> str | None:
    """Why it does not load, if it does not. That must not keep anyone from a real radio."""
    import ctypes

    try:
        ctypes.CDLL(str(PATH))
    except OSError as error:
        return str(error)
    return None
