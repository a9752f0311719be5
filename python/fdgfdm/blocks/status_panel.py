"""A Qt panel for the other blocks' status messages."""

import textwrap
from collections import deque
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import dsp
from ..dsp.core.status import COMPLAINTS
from .base import Block
from .internals import samples_pdu

_REFRESH_MS, _HISTORY_LEN = 200, 120
_GOOD, _FAIR, _BAD = "#1a7f37", "#9a6700", "#b00000"
# Below these, only QPSK works; and then nothing.
_FAIR_SINR_DB, _BAD_SINR_DB = 9, 2
_FIRST: tuple[str, ...]
_FIRST = ("state", "model", "delay", "cancellation_db", "rx_reduction_db", "far_end", "sinr_db")
# A station's health.
_FIRST += ("far_sinr_db", "mode", "tx_goodput_bps", "rx_goodput_bps", "round_trip_ms")
_FIRST += ("queue_delay_ms", "retransmissions", "reference")
# far_end tells of a silence, once it matters.
_UNLISTED = (*COMPLAINTS, "far_end_silent_samples", "timestamp")
_ACRONYMS = ("cfo", "crc", "evm", "r", "rx", "si", "sinr", "sir", "tx")
_UNITS = {"db": "dB", "hz": "Hz", "percent": "%", "ppm": "ppm", "s": "s"}
_UNITS |= {"bps": "Mbit/s", "dbfs": "dBFS", "ms": "ms"}
_MAX_ROWS, _VALUE_WIDTH = 28, 27


class status_panel(Block, gr.basic_block):
    """Shows the latest status message as a table, with any complaint below it in red.

    Message in, status: a dictionary, from station, canceller, receiver, block_aligner or probe.
    Message out, goodput: a station's last 30 s in Mbit/s, as a PDU for a time sink at 4 samples a
    second. What it sent is the real part, and what it received the imaginary one.

    Args:
        figures: Keys to show large, in the colour of the link's health. The table is then folded.
    """

    def __init__(self, title: str = "Status", figures: Sequence[str] = ()) -> None:
        if isinstance(figures, str) or not all(isinstance(key, str) for key in figures):
            raise dsp.InputError(f"figures must be a list of status keys, not {figures!r}")
        super().__init__([], [])
        self._title, self._figures = str(title), tuple(figures)
        self._goodputs = deque([0j] * _HISTORY_LEN, _HISTORY_LEN)
        self.message_port_register_out(pmt.intern("goodput"))
        self._status: dict[str, Any] = {}
        self._listen("status", self._on_status)

    def status(self) -> dict[str, Any]:
        """The latest message."""
        return self._status

    def widget(self) -> Any:
        """A new Qt widget that shows it."""
        from PyQt5 import Qt

        box = Qt.QGroupBox(self._title)
        layout, row = Qt.QVBoxLayout(box), Qt.QHBoxLayout()
        table, complaints, *tiles = (Qt.QLabel() for _ in range(2 + len(self._figures)))
        table.setFont(Qt.QFontDatabase.systemFont(Qt.QFontDatabase.FixedFont))
        complaints.setStyleSheet(f"color: {_BAD}")
        complaints.setWordWrap(True)
        for label in (table, complaints, *tiles):
            label.setTextFormat(Qt.Qt.PlainText)
        for key, tile in zip(self._figures, tiles, strict=True):
            row.addLayout(column := Qt.QVBoxLayout(), 1)
            column.addWidget(Qt.QLabel(_label(key)[0], alignment=Qt.Qt.AlignCenter))
            column.addWidget(tile)
            tile.setAlignment(Qt.Qt.AlignCenter)
            tile.setSizePolicy(Qt.QSizePolicy.Ignored, Qt.QSizePolicy.Fixed)
        if tiles:
            table.setParent(box, Qt.Qt.Tool)
            table.setWindowTitle(self._title)
            row.addWidget(Qt.QPushButton("Details", clicked=table.show))
            layout.addLayout(row)
        else:
            layout.addWidget(table)
        layout.addWidget(complaints)
        layout.addStretch()

        def refresh() -> None:
            status = self._status
            table.setText(_table(status) or "Waiting for samples")
            complaints.setText("\n".join(str(status[key]) for key in COMPLAINTS if key in status))
            for key, tile in zip(self._figures, tiles, strict=True):
                tile.setText(_text(key, status[key]) if key in status else "\N{EN DASH}")
                tile.setStyleSheet(f"font-size: 21px; font-weight: bold; color: {_health(status)}")

        # Messages come on the block's thread, which must not touch a widget.
        Qt.QTimer(box, timeout=refresh).start(_REFRESH_MS)
        return box

    def _on_status(self, message: Any) -> None:
        status = pmt.to_python(message) if pmt.is_dict(message) else None
        if not isinstance(status, dict):
            raise dsp.InputError("it must be a dictionary")
        self._status = status
        if self._has_subscribers("goodput"):
            goodput = complex(status.get("tx_goodput_bps", 0), status.get("rx_goodput_bps", 0))
            self._goodputs.append(goodput / 1e6)
            self.message_port_pub(pmt.intern("goodput"), samples_pdu(np.array(self._goodputs)))


def _health(status: dict[str, Any]) -> str:
    sinr_db = status.get("sinr_db", _FAIR_SINR_DB)
    if "cause" in status or status.get("far_end", "up") != "up" or sinr_db < _BAD_SINR_DB:
        return _BAD
    return _FAIR if sinr_db < _FAIR_SINR_DB or status.keys() & COMPLAINTS else _GOOD


def _label(key: str) -> tuple[str, str]:
    """The name and the unit."""
    words = key.split("_")
    unit = _UNITS[words.pop()] if len(words) > 1 and words[-1] in _UNITS else ""
    return " ".join(word.upper() if word in _ACRONYMS else word for word in words), unit


def _text(key: str, value: Any) -> str:
    unit = _label(key)[1]
    if unit == "Mbit/s":
        value = f"{value / 1e6:.2f}"
    elif isinstance(value, float):
        value = f"{round(value, 1 if unit else 3) + 0:g}"
    return f"{value} {unit}".strip()


def _table(status: dict[str, Any]) -> str:
    keys = [key for key in _FIRST if key in status]
    keys += sorted(str(key) for key in status if key not in _FIRST + _UNLISTED)
    rows = [(_label(key)[0], _text(key, status.get(key))) for key in keys]
    if len(rows) <= _MAX_ROWS:
        return "\n".join(_column(rows))
    half = (len(rows) + 1) // 2
    left, right = _column(rows[:half]), _column(rows[half:])
    return "\n".join(f"{one:45} {other}" for one, other in zip_longest(left, right, fillvalue=""))


def _column(rows: list[tuple[str, str]]) -> list[str]:
    width = max([16, *(len(label) for label, _ in rows)]) + 1
    wrap = textwrap.TextWrapper(width + _VALUE_WIDTH, subsequent_indent=" " * width).wrap
    return [line for label, text in rows for line in wrap(f"{label:{width}}{text}")]
