"""A run's time axis. Inside gridbid, time is seconds elapsed since the warm-up began."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from gridbid.arrays import FloatArray

HOUR_S = 3600
DAY_S = 86400


@dataclass(frozen=True)
class Clock:
    """Period 0 is the first of the warm-up; results begin at period `warmup_periods`."""

    origin_unix_s: int
    zone: ZoneInfo
    step_s: int
    period_s: int
    warmup_periods: int
    periods: int
    """All periods, with the warm-up."""

    @property
    def steps_per_period(self) -> int:
        return self.period_s // self.step_s

    @property
    def period_h(self) -> float:
        return self.period_s / HOUR_S

    @property
    def end_s(self) -> int:
        return self.periods * self.period_s

    def period_starts_s(self) -> FloatArray:
        return np.arange(self.periods, dtype=np.float64) * self.period_s

    def steps_s(self) -> FloatArray:
        """Every moment that the physics is solved at: from one step before period 0 to the end."""
        return np.arange(-self.step_s, self.end_s + 1, self.step_s, dtype=np.float64)

    def unix_s(self, elapsed_s: FloatArray) -> FloatArray:
        return self.origin_unix_s + elapsed_s

    def local(self, elapsed_s: float) -> datetime:
        return datetime.fromtimestamp(self.origin_unix_s + elapsed_s, self.zone)

    def label(self, elapsed_s: float) -> str:
        """A moment as messages show it."""
        return f"{self.local(elapsed_s):%Y-%m-%d %H:%M}"

    def hour_of_day(self, elapsed_s: FloatArray) -> FloatArray:
        """What a wall clock shows, in hours since midnight."""
        unix_s = self.unix_s(elapsed_s)
        # Zones change their offset on a quarter hour, so one look-up for each is exact.
        quarters, which = np.unique(unix_s // 900, return_inverse=True)
        offsets = (datetime.fromtimestamp(900 * q, self.zone).utcoffset() for q in quarters)
        offset_s = np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])
        hours: FloatArray = (unix_s + offset_s[which]) % DAY_S / HOUR_S
        return hours
