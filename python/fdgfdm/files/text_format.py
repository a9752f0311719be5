"""Finds the table of numbers in a text file, however a program or a person laid it out."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..dsp.core.checks import InputError
from . import column_names as words
from .text_lines import FAILED_CELL, STARTS_AS_NUMBER, Line, split_lines

MAX_TEXT_BYTES = 1 << 26

_REAL = r"(?:(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:[ij]|[+-]{_REAL}?[ij])?|[+-][ij]", re.IGNORECASE)
_DECIMAL_COMMA = r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?"
_MISSING = re.compile(rf"{FAILED_CELL}|(?i:n/?a|null|none)$")
_PARTS = re.compile(rf"(?i)(?:{words.REAL}|{words.IMAG})")
_UNIT = re.compile(r"|-|[(\[].*[)\]]|dB[a-zA-Z]*|[mnpuµ]?[sV]|[kMG]?Hz|deg|rad|samples")
_PROSE = re.compile(r"\d(st|nd|rd|th)\b|[^\W\d]\s+[^\W\d]{2}")  # as in 2nd, or 3 m cable
_SEPARATORS = (";", "\t", ",", "|", " ")


@dataclass(frozen=True)
class Table:
    values: NDArray[Any]  # (rows, columns); complex only if the file writes complex numbers
    names: list[str]  # one a column, or none
    lines: list[int]  # where each row stands in the file
    separator: str
    heading: str = ""  # the line above the numbers, whether or not it names the columns
    is_heading_doubtful: bool = False  # it may be prose that happens to split into `names`


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_table(text: str, unit: str = "") -> Table:
    """`unit` may follow each number."""
    lines, comments = split_lines(text, unit)
    separator = _separator(lines)
    rows = _without_notes(_rows(lines, separator), separator)
    first = next((at for at, row in enumerate(rows) if _is_data(row)), None)
    if first is None:
        return _labelled_rows(rows, separator)
    titles, rows = rows[:first], rows[first:]
    if len(rows) > 1 and _is_numbered_header(rows):
        header_row, *rows = rows
        titles = [_Row(header_row.line, [cell and f"c{cell}" for cell in header_row.cells])]
    _check_titles(titles, rows[0])
    is_doubtful = not titles or separator == " "
    if not titles:  # numpy.savetxt writes its header as a comment
        titles = _rows([line for line in comments if line[0] < rows[0].line], separator)
    header = _with_units(titles)[-1].cells if titles else []
    # The table may stand anywhere on a sheet.
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    if any(header[:margin]) and len(header) == len(rows[0].cells):
        _refuse(rows[0], "has an empty cell; fill it in")
    values = _values([_Row(row.line, row.cells[margin:]) for row in rows] if margin else rows)
    # With spaces, words may come before the names, as in "# columns: real imag".
    is_short = len(header) == margin + values.shape[1] + 1 and (separator != " " or len(header) < 3)
    if is_short and _PARTS.fullmatch(header[-1]):
        _refuse(rows[0], f"has no value for {header[-1]!r}")
    names = header[margin:] if len(header) - margin == values.shape[1] else []
    is_doubtful |= any(len(name.split()) > 3 for name in names)
    row_lines = [row.line for row in rows]
    return Table(values, names, row_lines, separator, " ".join(header), is_doubtful)


def _separator(lines: list[Line]) -> str:
    """The one under which the most lines are numbers."""
    numeric = [at for at, (_, line) in enumerate(lines) if STARTS_AS_NUMBER.match(line)]
    sample = [lines[at] for at in numeric[:: len(numeric) // 200 + 1]] or lines[-200:]
    header = lines[numeric[0] - 1][1].rstrip(" \t;,") if numeric and numeric[0] else ""

    def score(separator: str) -> tuple[int, int]:
        rows = _rows(sample, separator)
        cells = sum(bool(_NUMBER.fullmatch(cell)) for row in rows for cell in row.cells)
        whole = sum(map(_is_data, rows))
        return whole, (separator != " " and separator in header) if whole else cells

    best = max(_SEPARATORS, key=score)
    # Neither a point nor another separator shows what the commas are.
    bare = [lines[at] for at in numeric if re.fullmatch(r"\s*[-+\d,eE]+ *", lines[at][1])]
    if len(bare) < max(score(best)[0], 1) or not any("," in line for _, line in bare):
        return best
    rest = [line for _, line in lines[lines.index(bare[0]) :]]
    if len(rest) > len(bare):
        return best
    before = lines[: -len(rest)]
    return _meaning_of_commas(bare, before[-1][1] if before else "")


def _meaning_of_commas(lines: list[Line], header: str) -> str:
    """The separator: a comma, or a semicolon if the commas are decimal ones."""
    texts = [line.strip() for _, line in lines]
    commas = {text.count(",") for text in texts}
    one_column = all(re.fullmatch(rf"{_DECIMAL_COMMA}|[^,]+", text) for text in texts)
    two_columns = all(re.fullmatch(f"{_DECIMAL_COMMA},{_DECIMAL_COMMA}", text) for text in texts)
    if one_column and any(re.search(r",0\d|^-0,|,\d+[eE]", text) for text in texts):
        return ";"  # nobody writes whole numbers so
    if header.count(",") == max(commas) or not (one_column or (two_columns and len(texts) > 1)):
        return ","
    if len(commas) > 1:
        return ";"
    raise InputError(
        f"line {lines[0][0]}, {texts[0][:40]!r}, is ambiguous: its commas may be decimal commas or "
        "separators; write decimal points, or semicolons between and after the numbers"
    )


def _rows(lines: list[Line], separator: str) -> list[_Row]:
    rows = []
    for number, line in lines:
        line = line.rstrip(" \t;,")
        if separator == " ":
            cells = re.findall(r"\S+(?: [(\[][a-zA-Zµ]+[)\]])?", line)  # a unit stays with its name
        elif '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = line.split(separator)
        cells = [cell.strip(" \t\"'") for cell in cells]
        if "(" in line:  # around a real number, they are an accountant's minus sign
            cells = [re.sub(r"^\((.*[ij])\)$", r"\1", cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(number, cells))
    return rows


def _without_notes(rows: list[_Row], separator: str) -> list[_Row]:
    """Drops the columns that have a name in the header and only words, or nothing, below it."""
    at = next((at for at, row in enumerate(rows) if any(map(_NUMBER.fullmatch, row.cells))), 0)
    if at == 0 or separator == " ":
        return rows
    *titles, header = _with_units(rows[:at])
    if any(len(row.cells) > len(header.cells) for row in rows[at:]):
        return rows
    notes = [
        place
        for place, name in enumerate(header.cells)
        if _are_notes(name, (cell for row in rows[at:] for cell in row.cells[place : place + 1]))
    ]
    if not notes:
        return rows
    kept = (
        _Row(row.line, [cell for place, cell in enumerate(row.cells) if place not in notes])
        for row in (header, *rows[at:])
    )
    return [*titles, *(row for row in kept if any(row.cells))]


def _are_notes(name: str, cells: Iterator[str]) -> bool:
    if re.fullmatch(words.NOTE, name.lower()):
        return not all(map(_NUMBER.fullmatch, cells))
    terse = itertools.filterfalse(_PROSE.search, cells)
    has_value = any(STARTS_AS_NUMBER.match(cell) or _MISSING.match(cell) for cell in terse)
    return bool(name) and not _PARTS.fullmatch(name) and not has_value


def _with_units(titles: list[_Row]) -> list[_Row]:
    """Joins the last title to the one before it, if it only gives the columns' units."""
    if len(titles) < 2 or not all(map(_UNIT.fullmatch, titles[-1].cells)):
        return titles
    pairs = itertools.zip_longest(titles[-2].cells, titles[-1].cells, fillvalue="")
    names = [f"{name} {unit.strip('-')}".strip() for name, unit in pairs]
    return [*titles[:-2], _Row(titles[-1].line, names)]


def _is_data(row: _Row) -> bool:
    return bool(row.cells) and all(_NUMBER.fullmatch(cell) for cell in row.cells if cell)


def _is_numbered_header(rows: list[_Row]) -> bool:
    """pandas heads unnamed columns with 0, 1, 2..., and its index column with nothing."""
    first, second = rows[0].cells, rows[1].cells
    has_index = not first[0] and bool(second[0])
    if first[has_index:] != [str(column) for column in range(len(first) - has_index)]:
        return False
    if has_index or len(first) == 1 or not all("." in cell for cell in second):
        return has_index
    if len(first) == 2:
        _refuse(rows[0], "may be column numbers or a value; write real,imag or 0.0,1.0")
    return True


def _check_titles(titles: list[_Row], first_data: _Row) -> None:
    """A first value with a slip in it must not be passed over as a title."""
    for above, title in itertools.pairwise([_Row(0, []), *titles]):
        text = " ".join(title.cells).strip()
        is_wordy = re.search(r"[^\W\d_]{2}|\d{1,4}([-./])\d\d?\1\d{2,4}", text)
        is_damaged = re.match(r"[-+.(]*[Ol]?[.,]?\d", text) and not is_wordy
        is_near = title.line + 1 == first_data.line or any(map(_PARTS.fullmatch, above.cells))
        adjoins = is_near and len(title.cells) == len(first_data.cells)
        has_value = any(_NUMBER.fullmatch(cell) or _MISSING.match(cell) for cell in title.cells)
        if is_damaged or (adjoins and has_value) or _MISSING.match(text):
            _refuse(title, "is neither numbers nor a header; mend it, or put # before it")


def _labelled_rows(rows: list[_Row], separator: str) -> Table:
    """Each row is a name and its values, as in the files of GNU Radio's filter design tool."""
    labelled = [row for row in rows if len(row.cells) > 2 and _NUMBER.fullmatch(row.cells[1])]
    if not labelled:
        if damaged := [row for row in rows if STARTS_AS_NUMBER.match(row.cells[0])]:
            _values(damaged)
        raise InputError("holds no line of numbers")
    values = _values([_Row(row.line, row.cells[1:]) for row in labelled]).T
    names = [row.cells[0] for row in labelled]
    is_known = words.named(names, f"{words.IMAG}|{words.LEVEL}|tx|rx")
    if len(values) == 2 <= len(names) and not is_known:
        _refuse(labelled[0], "may be two values or one complex one; add a header")
    for row in rows:
        if len(row.cells) <= 2 and _PARTS.fullmatch(row.cells[0]):
            _refuse(row, f"lacks some of its {len(values)} values")
    return Table(values, names, [labelled[0].line] * len(values), separator)


def _values(rows: list[_Row]) -> NDArray[Any]:
    width = len(rows[0].cells)
    for row in rows:
        for cell in row.cells:
            if not _NUMBER.fullmatch(cell):
                _refuse(row, f"has {cell[:30]!r}, not a number" if cell else "has an empty cell")
        if len(row.cells) != width:
            _refuse(row, f"has {len(row.cells)} values, but line {rows[0].line} has {width}")
    text = " ".join(" ".join(row.cells) for row in rows).lower()
    if "," in text:
        _check_decimal_commas(rows, text)
    text = re.sub(r"i\b", "j", text.replace(",", "."))
    cells = map(complex if "j" in text else float, text.split())
    return np.array(list(cells)).reshape(-1, width)


def _check_decimal_commas(rows: list[_Row], text: str) -> None:
    with_comma = [cell for cell in text.split() if "," in cell]
    may_be_thousands = len(with_comma) <= text.count(" ") and all(
        re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma
    )
    if "." in text or may_be_thousands:
        row = next(row for row in rows if with_comma[0] in map(str.lower, row.cells))
        _refuse(row, "is ambiguous: a comma or a point may mark thousands; write plain decimals")


def _refuse(row: _Row, problem: str) -> NoReturn:
    raise InputError(f"line {row.line}, {' '.join(row.cells).strip()[:40]!r}, {problem}")
