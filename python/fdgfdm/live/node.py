"""Runs a link and a port against each other, and reports their health."""

import time
from collections.abc import Callable
from datetime import datetime, timezone
from typing import Any

from .link import Link
from .ports import Port

_REPORT_S = 0.5
# The port wakes the loop for packets to send. Those that have arrived wait this long at most.
_WAIT_S = 0.005


def run_node(
    link: Link, port: Port, seconds: float, show: Callable[[dict[str, Any]], None]
) -> dict[str, Any]:
    """Until the port is done, or for so much signal time. Gives the last status."""
    while True:
        since, time_then_s, is_over = time.monotonic(), link.time_s, False
        while not is_over and time.monotonic() - since < _REPORT_S:
            port.wait(_WAIT_S)
            link.check()
            port.pump(link)
            is_over = port.is_done or link.time_s >= seconds
        status = {
            "time": datetime.now(timezone.utc).isoformat(timespec="milliseconds"),
            "signal_time_s": link.time_s,
            "speed": (link.time_s - time_then_s) / (time.monotonic() - since),
            **link.status(),
        }
        own = port.status()
        status |= own | {
            "packets_refused": status["packets_refused"] + own.get("packets_refused", 0)
        }
        show(status)
        if is_over:
            return status
