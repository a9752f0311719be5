"""Results as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from .access import PathLike, write_atomically


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """One column for each key of the first row. None is an empty cell."""
    text = io.StringIO()
    writer = csv.DictWriter(text, fieldnames=list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    with write_atomically(path) as stream:
        stream.write(text.getvalue().encode())
