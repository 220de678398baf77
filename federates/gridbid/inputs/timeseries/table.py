"""A table of values over time: where its header and its data are, among titles and notes."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from gridbid.arrays import FloatArray
from gridbid.errors import InputError
from gridbid.inputs.tables import Row, Sheet, is_missing, is_number, number, shown, squashed
from gridbid.inputs.timeseries.stamps import read_span

COUNTED_TIME = re.compile(r"(date|time|datetime|timestamp|unix\w*|epoch\w*|ts|dt)(utc|s|ms)?")
_HEADER_WORDS = re.compile(r"date|time|hour|price|lmp|node|location|temp|outdoor|month")
_HOUR_COLUMN = re.compile(r"(?:he|h|hr|hour)?(\d\d?)")
_UNIT = re.compile(r"[/%°]|wh|deg|^\W*(c|f|k|mph|utc)\W*$", re.IGNORECASE)
_TOTALS = re.compile(r"(grand )?(total|sum|min|max|mean|average|avg)(imum)?s?:?")
_SAMPLE_ROWS = 200


@dataclass
class Table:
    sheet: Sheet
    names: list[str]
    """With the unit, if a second header row gives it. Numbers from 1 if there is no header."""
    titles: list[Row]
    rows: Callable[[], Iterator[Row]]
    headed: bool = True

    @cached_property
    def keys(self) -> list[str]:
        return [squashed(name) for name in self.names]

    @cached_property
    def sample(self) -> list[Row]:
        return list(islice(self.rows(), _SAMPLE_ROWS))

    @cached_property
    def notes(self) -> list[str]:
        """Titles and comments, a line each."""
        return [" ".join(row.cells) for row in self.titles] + self.sheet.comments

    def matching(self, pattern: str) -> list[int]:
        return [i for i, name in enumerate(self.keys) if re.fullmatch(pattern, name)]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        cells = [row[column] for row in self.sample if not is_missing(row[column])]
        return bool(cells) and 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)

    def numbers(self, rows: Sequence[Row], column: int) -> FloatArray:
        """NaN where a value is marked as missing."""
        cells = [row[column] for row in rows]
        marks = self.sheet.marks(cells)
        values = np.full(len(cells), np.nan)
        for i, cell in enumerate(cells):
            try:
                if not is_missing(cell):
                    values[i] = number(cell, marks)
            except ValueError as error:
                name = self.names[column] if self.headed else "the value"
                raise InputError(
                    f"{self.sheet.path}:{rows[i].line}: {name} {shown(cell)} {error}."
                ) from None
        return values


def find_table(sheet: Sheet) -> Table:
    head = sheet.head
    if not head:
        raise InputError(f"{sheet.path}: the file is empty.")
    if by_hour := _hours_across(sheet):
        return by_hour
    first = next((i for i in range(len(head)) if _starts_data(head, i)), None)
    if first is None:
        raise InputError(
            f"{sheet.path}: no row near the top has a time and a number without a unit, as in "
            "`2024-07-01 14:00,0.05`. docs/weather-and-prices.md lists the formats."
        )
    width = len(head[first].cells)
    above = [row for row in head[:first] if len(row.cells) >= min(width - 1, 3) and row.cells[1:]]
    if not above:
        return _without_header(sheet, first)
    header = max(reversed(above), key=lambda row: _header_score(row, width))
    names = list(header.cells)
    for row in head[head.index(header) + 1 : first]:
        for i, cell in enumerate(row.cells[: len(names)]):
            if len(row.cells) > 1 and _UNIT.search(cell):
                names[i] += f" ({cell})"
    titles = head[: head.index(header)]
    return Table(sheet, names, titles, lambda: data_rows(sheet, header.line, len(names), header))


def data_rows(sheet: Sheet, after: int, width: int, header: Row | None = None) -> Iterator[Row]:
    """The rows below line `after`, without notes, totals and repeated headers."""
    for row in sheet.rows():
        if row.line <= after or (header and row.cells == header.cells):
            continue
        if len(row.cells) == 1 and not (width == 2 and read_span(row[0])):
            continue
        if not _has_digit(row.cells) or _TOTALS.fullmatch(row[0].casefold()):
            continue
        if len(row.cells) > width:
            raise InputError(
                f"{sheet.path}:{row.line}: {len(row.cells)} cells where {width} are expected. "
                "A decimal comma needs quotes around the number, or semicolons between the cells."
            )
        yield row


def _has_digit(cells: Iterable[str]) -> bool:
    return any(re.search(r"\d", cell) for cell in cells)


def _header_score(row: Row, width: int) -> tuple[bool, int]:
    known = sum(bool(_HEADER_WORDS.search(squashed(cell))) for cell in row.cells)
    return len(row.cells) >= width, known


def _starts_data(head: list[Row], i: int) -> bool:
    cells = head[i].cells
    dated = [bool(read_span(cell)) for cell in cells]
    if any(dated):
        below = head[i + 1].cells if head[i + 1 :] else []
        if not dated[0] and below[1:] and not any(is_number(c) or read_span(c) for c in below):
            return False  # a title with a date, above the header
        return any(is_number(cell) for cell, date in zip(cells, dated, strict=True) if not date)
    # Without a date in any cell, the header must say that numbers give the time.
    for header in head[max(i - 2, 0) : i]:
        for name, cell in zip(header.cells, cells, strict=False):
            timed = COUNTED_TIME.fullmatch(squashed(name)) or squashed(name) in ("month", "mo")
            if timed and is_number(cell) and len(cells) > 1:
                return True
    return False


def _without_header(sheet: Sheet, first: int) -> Table:
    """A player file, or a file whose header is a comment."""
    top = sheet.head[first]
    width = len(top.cells)
    names = [str(i + 1) for i in range(width)]
    commented = sheet.comments[-1].lstrip("# ").split(sheet.delimiter) if sheet.comments else []
    headed = len(commented) == width and bool(re.match("time|date", commented[0].casefold()))
    return Table(
        sheet,
        [name.strip() for name in commented] if headed else names,
        sheet.head[:first],
        lambda: data_rows(sheet, top.line - 1, width),
        headed,
    )


def _hours_across(sheet: Sheet) -> Table | None:
    """A table with a column for each hour of the day, turned into a row for each."""
    for position, header in enumerate(sheet.head):
        matches = {i: _HOUR_COLUMN.fullmatch(squashed(c)) for i, c in enumerate(header.cells)}
        hours = {i: match[1] for i, match in matches.items() if match}
        counted = [int(hour) for hour in hours.values()]
        if counted in (list(range(24)), list(range(1, 25)), list(range(1, 26))):
            titles = sheet.head[:position]
            break
    else:
        return None
    labels = [i for i in range(len(header.cells)) if i not in hours]
    dates = [row[0] for row in titles if read_span(row[0])][:1]

    def rows() -> Iterator[Row]:
        for row in data_rows(sheet, header.line, len(header.cells), header):
            for i, hour in hours.items():
                yield Row(row.line, [*(row[j] for j in labels), *dates, hour, row[i]])

    names = [*(header[i] for i in labels), *("date" for _ in dates), "hour", "price"]
    return Table(sheet, names, titles, rows)
