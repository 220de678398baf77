"""Delimited text as people and spreadsheets save it: rows, a header, and numbers."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from gridbid.errors import InputError, first_few

_DELIMITERS = ("\t", ";", "|", ",")
MAX_LINES = 2_000_000
MAX_LINE_LENGTH = 100_000
_SAMPLE_ROWS = 200
_LONGEST_CELL = 200
_MISSING = {"", "-", "--", "na", "n/a", "n/e", "#n/a", "nan", "null", "none", "m", "missing"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{decimal}]\d*)?", re.ASCII)
    for mark, decimal in (",.", ".,")
}
# These begin with # too, and their row must not vanish as a comment does.
_SPREADSHEET_ERROR = re.compile(r'[ "]*#(N/A|[A-Z/0]+[!?]|#+"?[,;\t]"?\w)')
_ORNAMENTS = str.maketrans(
    {"−": "-", "–": "-", **dict.fromkeys(" \xa0\u202f\u2009'’$€£")},
)


def key(name: str) -> str:
    """A name without its case and punctuation: `Length (ft)` is `length_ft`."""
    return "_".join(re.findall(r"[^\W_]+", name[:_LONGEST_CELL].casefold()))


def squashed(name: str) -> str:
    """Only the letters and digits, so that `HourEnding` and `HOUR_ENDING` are the same."""
    return key(name).replace("_", "")


def shown(text: str) -> str:
    """A user's text, quoted and short enough for a message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listing(names: Iterable[str], limit: int = 15) -> str:
    return first_few([shown(name) for name in names], limit)


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def _bare(cell: str) -> str:
    # A player file's value may end with a semicolon.
    text = cell.translate(_ORNAMENTS).removesuffix(";")
    # Accountants' parentheses are a minus sign.
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def _reading(text: str, decimal: str) -> float | None:
    grouping = "," if decimal == "." else "."
    if _GROUPED[grouping].fullmatch(text):
        text = text.replace(grouping, "")
    elif grouping in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None


def is_number(cell: str) -> bool:
    return len(cell) < _LONGEST_CELL and any(
        _reading(_bare(cell), decimal) is not None for decimal in ".,"
    )


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells prove: 1,5 does, and 1,500 does not."""
    marks = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in marks):
            readable = [mark for mark in ".," if _reading(_bare(cell), mark) is not None]
            if len(readable) == 1:
                marks.add(readable[0])
    return marks


def number(cell: str, marks: set[str]) -> float:
    """The cell's value, given the decimal marks seen around it. Raises ValueError with why not."""
    if "," not in marks and _PLAIN.fullmatch(cell) and math.isfinite(value := float(cell)):
        return value
    text = _bare(cell)
    point, comma = _reading(text, "."), _reading(text, ",")
    if point is None:
        if comma is None:
            raise ValueError("is not a number")
        return comma
    if comma is None or comma == point or marks == {"."} or (not marks and "," not in text):
        return point
    if marks == {","}:
        return comma
    raise ValueError(f"may be {point:g} or {comma:g}. Write it without a thousands separator")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet:
    """A file's rows, without empty ones and comments, each without its trailing empty cells."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._text = text
        if text.count("\n") > MAX_LINES:
            raise InputError(
                f"{path}: the file has over {MAX_LINES:,} lines. Cut it down to what the run needs."
            )
        declared = re.match(r'\s*"?sep=(.)"?\n', text[:100], re.IGNORECASE)
        self.delimiter = declared[1] if declared else self._likeliest_delimiter()

    def _lines(self) -> Iterator[str]:
        for line, match in enumerate(re.finditer(r"[^\n]+\n?|\n", self._text), start=1):
            if match.end() - match.start() > MAX_LINE_LENGTH:
                raise InputError(
                    f"{self.path}:{line}: the line has over {MAX_LINE_LENGTH:,} characters, "
                    "so this is not a table."
                )
            yield match[0]

    def _split(self, delimiter: str) -> Iterator[Row]:
        lines = ("" if _is_comment(line) else line for line in self._lines())
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for raw in reader:
                cells = [cell.strip() for cell in raw]
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield Row(reader.line_num, cells)
        except csv.Error:
            raise InputError(
                f"{self.path}:{reader.line_num}: a cell is far too long. Is a quote left open?"
            ) from None

    def _likeliest_delimiter(self) -> str:
        """Of those that split most rows, the one that sets the most numbers apart.

        A comma loses a tie: it may be a decimal mark.
        """
        numbers = {}
        present = [delimiter for delimiter in _DELIMITERS if delimiter in self._text[:100_000]]
        for delimiter in present if present[1:] else []:
            rows = list(islice(self._split(delimiter), _SAMPLE_ROWS))
            if 2 * sum(len(row.cells) > 1 for row in rows) >= len(rows):
                numbers[delimiter] = sum(sum(map(is_number, row.cells)) for row in rows[-20:])
        return max(numbers, key=numbers.__getitem__, default=present[0] if present else ",")

    def rows(self) -> Iterator[Row]:
        return self._split(self.delimiter)

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), _SAMPLE_ROWS))

    @cached_property
    def comments(self) -> list[str]:
        """The comments near the top."""
        return [line.strip() for line in islice(self._lines(), _SAMPLE_ROWS) if _is_comment(line)]

    def marks(self, cells: Sequence[str]) -> set[str]:
        """The decimal marks for one column: its own, or else the file's."""
        return decimal_marks(cells) or self._marks

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(cell for row in self.head for cell in row.cells)


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith("#") and not _SPREADSHEET_ERROR.match(line)
