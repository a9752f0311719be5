"""A node's health, as a table that a terminal redraws and as JSON lines."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rich.console import Group
from rich.table import Table
from rich.text import Text

from ..dsp.core.status import COMPLAINTS
from ..files.access import naming
from ..files.documents import plain
from .report import Report

_COMPLAINTS = (*COMPLAINTS, "port_warning")
_COLOURS = {"up": "green", "heard": "yellow", "down": "red"}
# Two columns of a key, its label, its scale and its format.
_RADIO = (
    ("state", "Canceller", 1, "{}"),
    ("cancellation_db", "Cancellation", 1, "{:.1f} dB"),
    ("r_db", "R", 1, "{:.1f} dB"),
    ("sinr_db", "SINR here", 1, "{:.1f} dB"),
    ("far_sinr_db", "SINR there", 1, "{:.1f} dB"),
    ("level_dbfs", "Level", 1, "{:.1f} dBFS"),
    ("clipping", "Clipping", 100, "{:.2f}%"),
    ("far_end_restarts", "Far end's restarts", 1, "{:,}"),
    ("neighbours", "Neighbours", 1, "{:,}"),
    ("signal_time_s", "Signal time", 1, "{:,.1f} s"),
    ("speed", "Of real time", 100, "{:.0f}%"),
    ("underflows", "Underflows", 1, "{:,}"),
)
_TRAFFIC = (
    ("duplex", "Duplex", 1, "{}"),
    ("mode", "Mode", 1, "{}"),
    ("tx_goodput_bps", "Goodput out", 1e-3, "{:,.0f} kbit/s"),
    ("rx_goodput_bps", "Goodput in", 1e-3, "{:,.0f} kbit/s"),
    ("round_trip_ms", "Round trip", 1, "{:.0f} ms"),
    ("queue_delay_ms", "Queue delay", 1, "{:.0f} ms"),
    ("packets_acknowledged", "Packets out", 1, "{:,}"),
    ("packets_ok", "Packets in", 1, "{:,}"),
    ("retransmissions", "Sent again", 1, "{:,}"),
    ("packets_undelivered", "Undelivered", 1, "{:,}"),
    ("packets_refused", "Refused", 1, "{:,}"),
    ("packets_dropped", "Dropped unread", 1, "{:,}"),
)


def panel(node: str, status: dict[str, Any]) -> Group:
    table = Table.grid(padding=(0, 2))
    for _ in range(2):
        table.add_column(style="dim")
        table.add_column(justify="right", min_width=14)
    for pair in zip(_RADIO, _TRAFFIC, strict=True):
        cells = []
        for key, label, scale, form in pair:
            value = status.get(key)
            cells += [label, "-" if value is None else form.format(value * scale)]
        table.add_row(*cells)
    far_end = status.get("far_end", "down")
    files = [
        f"File: {status[key]:,} bytes {name}"
        for name in ("sent", "received")
        if (key := f"{name}_bytes") in status
    ]
    return Group(
        Text(f"Node {node}: far end {far_end}", f"bold {_COLOURS[far_end]}"),
        table,
        *files,
        *([f"Reference: {status['reference']}"] if "reference" in status else []),
        *(Text(status[key], "red") for key in _COMPLAINTS if key in status),
    )


@contextmanager
def showing(
    node: str, log: str | None, report: Report
) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Gives a function that takes each status. Off a terminal, only changes are printed."""
    with ExitStack() as stack:
        if log is not None:
            with naming(log):
                lines = stack.enter_context(Path(log).open("ab", buffering=0))
        redraw = stack.enter_context(report.live())
        said: list[str] = []

        def show(status: dict[str, Any]) -> None:
            if log is not None:
                with naming(log):
                    lines.write(f"{json.dumps(plain(status))}\n".encode())
            if redraw:
                redraw(panel(node, status))
                return
            news = [f"far end {status.get('far_end', 'down')}"]
            news += [status[key] for key in _COMPLAINTS if key in status]
            # A complaint is no news if only its figures have changed.
            wordings = [re.sub(r"[\d.]+", "", text) for text in news]
            for text, wording in zip(news, wordings, strict=True):
                if wording not in said:
                    report.say(f"{status['time']} node {node}: {text}")
            said[:] = wordings

        yield show
