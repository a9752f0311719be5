"""Results as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from .access import PathLike, write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """One column for each key of the first row. None is an empty cell."""
    text = io.StringIO()
    writer = csv.DictWriter(text, fieldnames=list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    with write_atomically(path) as stream:
        stream.write(text.getvalue().encode(errors="replace"))


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
