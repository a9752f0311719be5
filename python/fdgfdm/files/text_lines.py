"""Cuts a text file into lines, less comments and brackets, with numbers in one spelling."""

import re

from ..dsp.core.checks import InputError

Line = tuple[int, str]  # its number in the file, and its text

STARTS_AS_NUMBER = re.compile(r"""[\s,;|"'(]*[+-]?(\.?\d|inf\b|nan\b)""", re.IGNORECASE)
# A spreadsheet's mark for a failed cell, such as #N/A or #NAME?, is not a comment.
FAILED_CELL = r"#(?:N/[AV]|[A-Z/0]+[!?]|#+(?:[,;\t]|$))"
_COMMENT = re.compile(rf"(?:(?!{FAILED_CELL}|#[A-Z/0]+[!?])#|(?<!\d)%|//|^\s*!)")
# A cell in quotes. A quote that ends its line is a ditto mark.
_QUOTED = re.compile(r'"(?<![^,;\t|\n]")(?!\n)[^"]*(?:""[^"]*)*"(?![^,;\t|\n])')
_BREAK_IN_CELL = "\0"
_SPELLINGS = {
    "\r\n": "\n",
    "\r": "\n",
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{INFINITY}": "inf",
    "\N{NO-BREAK SPACE}": " ",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\x1a": "",  # DOS's end of file
    "+-": "-",  # as numpy.savetxt has written a negative imaginary part
}


def split_lines(text: str, unit: str) -> tuple[list[Line], list[Line]]:
    """The numbered lines that hold something, and the comments that have a line to themselves."""
    if "\0" in text:
        raise InputError("is not text, or is UTF-16 with no byte-order mark; save it as UTF-8")
    for spelling, usual in _SPELLINGS.items():
        text = text.replace(spelling, usual)
    if unit:
        text = re.sub(rf"(?<=[\df]) ?{unit}\b", "", text, flags=re.IGNORECASE)
    text = _QUOTED.sub(_on_one_line, _plain_complex(text))
    lines, comments, following = [], [], 1
    for line in text.split("\n"):
        number, following = following, following + 1 + line.count(_BREAK_IN_CELL)
        content, *comment = _COMMENT.split(line.replace(_BREAK_IN_CELL, " "), maxsplit=1)
        if content.strip(" \t,;|\"'") and not content.startswith("```"):
            lines.append((number, content))
        elif comment:
            comments.append((number, comment[0]))
    return _without_brackets(lines), comments


def _on_one_line(quoted: re.Match[str]) -> str:
    """In a note, a line break does not end the row, and no comment begins."""
    cell = quoted[0].replace("\n", _BREAK_IN_CELL)
    return _COMMENT.sub(" ", cell) if cell[1].isalpha() else cell


def _plain_complex(text: str) -> str:
    """Turns 1 + 2i, 1+2*i, 1+j2.5, and the (1,2) of C++ and Octave, into one word each."""
    real = r"[\d.]+(?:[eE][+-]?\d+)?"
    text = re.sub(r"\*(?<=[\d.]\*)1?([ij])\b", r"\1", text)
    text = re.sub(r"([+-] ?)j(\d*\.\d+(?:[eE][+-]?\d+)?)", r"\1\2j", text)
    if any(
        spaced in text for spaced in (" +", " -", "+ ", "- ")
    ):  # spares most files a slow search
        text = re.sub(rf"(?<=[\d.]) *([+-]) *(?=(?:\d+,)?{real}[ijIJ]\b)", r"\1", text)
    pair = rf"\( *([+-]?{real}) *, *(?:\+|(-))?({real}) *\)"
    return re.sub(pair, lambda match: f"{match[1]}{match[2] or '+'}{match[3]}j", text)


def _without_brackets(lines: list[Line]) -> list[Line]:
    """A list as MATLAB or Python writes it, `taps = [...]`, becomes one value a line."""
    opening = re.compile(r"\s*(?:\w+\s*=\s*)?(?:(?:np\.|numpy\.)?array\()?\[(?=\s*([-+.\d(\[]|$))")
    for at, (number, line) in enumerate(lines):
        if match := opening.match(line):
            body = "\n".join([line[match.end() :], *(line for _, line in lines[at + 1 :])])
            closed = re.fullmatch(r"([^\[\]]*)\][\s);]*", body)
            if not closed:
                raise InputError(f"line {number} starts a list that is cut short, or is not flat")
            rows = [re.findall(r"[^\s,]+", row) for row in re.split(r"[;\n]", closed[1])]
            is_matrix = len({len(row) for row in rows if row}) == 1 and sum(map(bool, rows)) > 1
            if is_matrix and (";" in closed[1] or not re.search(r"j|,\s*\n", closed[1])):
                return [*lines[:at], *((number, " ".join(row)) for row in rows if row)]
            return [*lines[:at], *((number, cell) for row in rows for cell in row)]
        if STARTS_AS_NUMBER.match(line):
            break
    return lines
