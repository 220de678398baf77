"""Capacity to hold back, learnt from how far the feeder has strayed from what was planned."""

from collections import deque

import numpy as np

_WINDOW = 96
"""Periods remembered: enough to measure a spread, and few enough to tell day from night."""
_DEVIATIONS = 3.2
"""More than a normal tail of 1% needs, because errors grow as the afternoon's clouds come."""


class LearntMargin:
    """The mean of the recent errors, and some standard deviations of them."""

    def __init__(self) -> None:
        self._errors_kw: deque[float] = deque(maxlen=_WINDOW)

    def add(self, error_kw: float) -> None:
        """Note by how much a period's feeder load exceeded its plan."""
        self._errors_kw.append(error_kw)

    def kw(self) -> float:
        if len(self._errors_kw) < 2:
            return 0.0
        errors_kw = np.array(self._errors_kw)
        return max(float(errors_kw.mean() + _DEVIATIONS * errors_kw.std(ddof=1)), 0.0)
