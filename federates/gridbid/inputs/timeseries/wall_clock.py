"""From what a wall clock shows to UTC, across both daylight-saving changes."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from gridbid.arrays import BoolArray, FloatArray
from gridbid.inputs.clock import DAY_S

_EPOCH = datetime(1970, 1, 1)


def wall_text(wall_s: float) -> str:
    return f"{_EPOCH + timedelta(seconds=wall_s):%Y-%m-%d %H:%M}"


def readings(wall_s: FloatArray, zone: tzinfo) -> tuple[FloatArray, FloatArray]:
    """Unix times by the offset before a change, and by the one after it.

    The first is the earlier for a time that occurs twice, and the later for one that is skipped.
    """
    # Zones change their offset on a quarter hour, so one look-up for each is exact.
    quarters, which = np.unique(wall_s // 900, return_inverse=True)
    walls = [(_EPOCH + timedelta(seconds=900 * q)).replace(tzinfo=zone) for q in quarters.tolist()]
    before, after = (
        np.array([wall.replace(fold=fold).timestamp() for wall in walls])[which] + wall_s % 900
        for fold in (0, 1)
    )
    return before, after


def second_pass(wall_s: FloatArray, repeated: BoolArray) -> BoolArray | None:
    """Which of the `repeated` times come after clocks went back, judged by the rows' order.

    None if a time is there twice and the rows are in no order.
    """
    second = np.zeros(len(wall_s), dtype=np.bool_)
    steps = np.sign(np.diff(wall_s[~repeated]))
    for day in np.unique(wall_s[repeated] // DAY_S):
        rows = np.flatnonzero(repeated & (wall_s // DAY_S == day))
        counts = np.unique(wall_s[rows], return_counts=True)[1]
        # Files joined from several days may run one way within a day and another between days.
        near = wall_s[np.abs(wall_s - wall_s[rows[0]]) < DAY_S / 8]
        direction = np.sign(near[-1] - near[0])
        together = rows[-1] - rows[0] == len(rows) - 1
        if not (together and direction and np.sum(steps == -direction) <= 0.1 * len(steps)):
            if counts.max() > 1:
                return None
            continue
        rows = rows if direction > 0 else rows[::-1]
        if (counts == 2).all():
            second[rows] = True
            second[rows[np.unique(wall_s[rows], return_index=True)[1]]] = False
        else:
            second[rows[1:]] = np.cumsum(np.diff(wall_s[rows]) <= 0) > 0
    return second
