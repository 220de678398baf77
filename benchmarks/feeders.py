"""A day of ten IEEE 123 feeders on GridLAB-D in one federation, against one."""

import gridbid
import harness
from harness import Row


def measure(scratch):
    one, ten = (
        harness.run(
            "multi-feeder",
            scratch / str(count),
            {"transmission.feeders": count, "transmission.copies": 30 // count},
        )
        for count in (1, 10)
    )
    result = gridbid.load(scratch / "10")
    houses = result.table("houses", time=[result.periods["time"].max()])
    seconds = f"{ten.cpu_s:.0f} / {one.cpu_s:.0f} s; {ten.wall_s:.0f} s on the clock"
    megabytes = f"{ten.memory_mb:.0f} / {one.memory_mb:.0f} MB"
    return [
        Row("Ten feeders / one: CPU time", ten.cpu_s / one.cpu_s, "<= 11", seconds),
        Row("Ten feeders / one: memory", ten.memory_mb / one.memory_mb, "<= 11", megabytes),
        Row("Houses in the last period", len(houses), ">= 12220"),
    ]
