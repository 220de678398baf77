"""Dates and times as files spell them. Nothing here guesses whether day or month comes first."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from gridbid.inputs.clock import DAY_S, HOUR_S
from gridbid.inputs.timeseries.zones import offset_s

_MONTHS = "january february march april may june july august september october november december"
_MONTH = {
    name[:length]: month
    for month, name in enumerate(_MONTHS.split(), start=1)
    for length in (3, 4, 9)
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATES = [
    re.compile(_WEEKDAY + pattern, re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)(?!\d)",
        r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<y>\d{4}|(?<!-)\d\d)(?!\d)",
        r"(?P<d>\d\d?)\.?[- ]?(?P<name>[a-z]{3,9})\.?,?[- ]?(?P<y>\d{4}|\d\d)(?!\d)",
        r"(?P<name>[a-z]{3,9})\.? (?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<y>\d{4})(?!\d)",
        r"(?P<y>(?:19|20)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)(?=\d{4}$|\d{6}$|[t :]|$)",
    )
]
_TIME = re.compile(
    r"(?P<h>\d\d?)(?:(?:[:.h]|(?<=\d\d))(?P<m>[0-5]\d)(?:[:.]?(?P<s>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?\(?(?P<zone>[^()]*)\)?",
    re.ASCII,
)
_DASH = re.compile(r" (?:[-–]|to) ")
_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH_DAYS = 25569
_MAX_LENGTH = 100


class Day(NamedTuple):
    """A date as days since 1970, under each reading that is possible."""

    day_first: int | None
    month_first: int | None
    dotted: bool = False


class Time(NamedTuple):
    seconds: int
    offset_s: int | None = None


class Stamp(NamedTuple):
    day: Day | None
    time: Time | None


def days(year: int, month: int, day: int) -> int | None:
    """Days since 1970, if there is such a date."""
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1900 <= year < 2300 else None
    except (ValueError, OverflowError):
        return None


def read_span(cell: str) -> tuple[Stamp, Stamp | None] | None:
    """A date with or without a time, and the end of `from - to` if the cell gives one."""
    if len(cell) > _MAX_LENGTH:
        return None
    text = " ".join(cell.casefold().lstrip("'").split())
    first, *rest = _DASH.split(text, maxsplit=1)
    start = _read_stamp(first)
    if not start or not rest:
        return (start, None) if start else None
    if end := _read_stamp(rest[0]):
        return start, end
    time = read_time(rest[0])
    if time and start.time is None:
        return Stamp(start.day, time), None
    return (start, Stamp(None, time)) if time else None


def read_time_span(cell: str) -> tuple[Time, Time | None] | None:
    """A time of day, or `00:00-01:00`."""
    text = " ".join(cell.casefold().split())
    first, *rest = re.split(r" ?[-–] ?", text, maxsplit=1)
    if rest and (start := read_time(first)) and (end := read_time(rest[0])):
        return start, end
    return (time, None) if (time := read_time(text)) else None


def read_count(value: float) -> Stamp | None:
    """Unix seconds or milliseconds, or a spreadsheet's count of days."""
    if 1e8 <= value < 1e13:
        day, seconds = divmod(round(value if value < 1e10 else value / 1000), DAY_S)
        return Stamp(Day(day, day), Time(seconds, 0))
    if _SPREADSHEET_EPOCH_DAYS < value < 1e5:
        day, minutes = divmod(round((value - _SPREADSHEET_EPOCH_DAYS) * 1440), 1440)
        return Stamp(Day(day, day), Time(60 * minutes))
    return None


@lru_cache(maxsize=4096)
def read_time(text: str) -> Time | None:
    match = _TIME.fullmatch(text) if len(text) < _MAX_LENGTH else None
    if not match:
        return None
    hour = int(match["h"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    second = round(float((match["s"] or "0").replace(",", ".")))
    seconds = hour * HOUR_S + 60 * int(match["m"] or 0) + second
    # A pair such as CET/CEST does not say which of the two holds.
    named = match["zone"] and not re.fullmatch("[a-z]+/[a-z]+", match["zone"])
    offset = offset_s(match["zone"]) if named else None
    return None if seconds > DAY_S or (named and offset is None) else Time(seconds, offset)


def _read_stamp(text: str) -> Stamp | None:
    match = next(filter(None, (pattern.match(text) for pattern in _DATES)), None)
    if not match:
        return None
    parts = match.groupdict()
    year = int(parts["y"])
    if year < 100:
        year += 1900 if year >= 70 else 2000
    if "mark" in parts:
        a, b = int(parts["a"]), int(parts["b"])
        day = Day(days(year, b, a), days(year, a, b), parts["mark"] == ".")
    else:
        month = _MONTH.get(parts["name"], 0) if "name" in parts else int(parts["m"])
        only = days(year, month, int(parts["d"]))
        day = Day(only, only)
    rest = text[match.end() :].lstrip("t ,:_")
    time = read_time(rest) if rest else None
    if (day.day_first is None and day.month_first is None) or (rest and not time):
        return None
    return Stamp(day, time)
