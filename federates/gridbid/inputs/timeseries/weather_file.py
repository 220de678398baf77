"""What a weather file holds, whatever its format."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from gridbid.arrays import FloatArray, IntArray
from gridbid.inputs.clock import DAY_S
from gridbid.inputs.timeseries.stamps import days

SUN = ("dni_w_per_m2", "dhi_w_per_m2", "ghi_w_per_m2")


class Track(NamedTuple):
    """One quantity's samples, in any order. NaN marks a missing one."""

    unix_s: FloatArray
    values: FloatArray
    lines: IntArray


@dataclass(frozen=True)
class WeatherFile:
    tracks: dict[str, Track]
    """By the name of the field of `Weather`, and in its unit."""
    zone: tzinfo
    latitude_deg: float | None
    longitude_deg: float | None


def in_years(month: IntArray, day: IntArray, years: range) -> tuple[IntArray, FloatArray]:
    """Rows without a year, laid over each of `years`: which row, and the midnight that opens it.

    29 February is left out of common years. If the rows lack it, a leap year repeats the 28th.
    """
    dates, which = np.unique(100 * month + day, return_inverse=True)
    rows, midnights = [], []
    for year in years:
        known = [days(year, *divmod(int(date), 100)) for date in dates]
        day_s = np.array([np.nan if d is None else d * DAY_S for d in known], dtype=float)[which]
        rows.append(np.flatnonzero(~np.isnan(day_s)))
        midnights.append(day_s[rows[-1]])
        if days(year, 2, 29) is not None and 229 not in dates:
            rows.append(np.flatnonzero(dates[which] == 228))
            midnights.append(day_s[rows[-1]] + DAY_S)
    return np.concatenate(rows), np.concatenate(midnights)
