"""Results as rows and tables, which NumPy and pandas take as they are."""

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.void]


def row_of(result: Any, prefix: str = "") -> dict[str, Any]:
    """A dataclass's single values, and those of the dataclasses in it under their own names too."""
    row: dict[str, Any] = {}
    for field in dataclasses.fields(result):
        value = getattr(result, field.name)
        if not field.repr:
            continue
        if dataclasses.is_dataclass(value):
            row |= row_of(value, f"{prefix}{field.name}_")
        elif value is None or np.isscalar(value):
            row[prefix + field.name] = value
    return row


def table_of(rows: Sequence[Mapping[str, Any]]) -> Table:
    """A structured array. Among numbers, None becomes NaN."""
    columns = {name: _column([row[name] for row in rows]) for name in rows[0]}
    table = np.empty(len(rows), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


def _column(values: list[Any]) -> NDArray[Any]:
    if all(value is None or isinstance(value, numbers.Number) for value in values):
        return np.array([np.nan if value is None else value for value in values])
    column = np.empty(len(values), object)
    for index, value in enumerate(values):  # one by one, so that a list stays a single cell
        column[index] = value
    return column
