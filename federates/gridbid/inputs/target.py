"""A series of feeder powers to follow, from a CSV file with the columns `time` and `target_kw`."""

from datetime import datetime
from pathlib import Path

import numpy as np

from gridbid.arrays import FloatArray
from gridbid.errors import InputError
from gridbid.inputs.clock import Clock
from gridbid.inputs.series import Prices
from gridbid.inputs.tables import Sheet, key, listing, number, shown
from gridbid.inputs.text import read_text


def target_for_run(path: Path, clock: Clock) -> FloatArray:
    """The mean target of each period. A row holds until the next, and the last as long again."""
    sheet = Sheet(path, read_text(path))
    rows = list(sheet.rows())
    names = [key(cell) for cell in rows.pop(0).cells] if rows else []
    if "time" not in names or "target_kw" not in names or len(rows) < 2:
        raise InputError(
            f"{path}: needs the columns time and target_kw, and two rows or more. "
            f"It has {listing(names) or 'no header'}."
        )
    when, what = names.index("time"), names.index("target_kw")
    marks = sheet.marks([row[what] for row in rows])
    unix_s: list[float] = []
    kw = []
    for row in rows:
        try:
            unix_s.append(_unix_s(row[when], clock, unix_s[-1] if unix_s else -np.inf))
        except ValueError as why:
            raise InputError(f"{path}:{row.line}: time {shown(row[when])} {why}.") from None
        try:
            kw.append(number(row[what], marks))
        except ValueError as why:
            raise InputError(f"{path}:{row.line}: target_kw {shown(row[what])} {why}.") from None

    end_unix_s, start_s = 2 * unix_s[-1] - unix_s[-2], clock.warmup_periods * clock.period_s
    if unix_s[0] > clock.origin_unix_s + start_s or end_unix_s < clock.origin_unix_s + clock.end_s:
        raise InputError(
            f"{path}: does not cover the run, from {clock.label(start_s)} to "
            f"{clock.label(clock.end_s)}. Add rows, or change start or duration."
        )
    held = Prices(np.array(unix_s), np.array(kw), end_unix_s)
    return held.mean(clock.unix_s(clock.period_starts_s()), clock.period_s)


def _unix_s(text: str, clock: Clock, after_unix_s: float) -> float:
    try:
        time = datetime.fromisoformat(text)
        # In the hour that autumn repeats, a local time is the first that keeps the rows in order.
        zone = time.tzinfo or clock.zone
        readings = [time.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)]
    except (ValueError, OverflowError):
        raise ValueError("is not a date and time such as 2009-08-16 14:00") from None
    if max(readings) <= after_unix_s:
        raise ValueError("is not later than the row before. Sort the rows")
    return next(unix_s for unix_s in readings if unix_s > after_unix_s)
