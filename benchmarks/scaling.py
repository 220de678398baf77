"""Ten times the houses, and ten times the duration, of `gridsmart` without a network."""

import harness
from harness import Row

# The bundled Columbus weather covers one day, so all three runs take the made-up summer.
USUAL = {
    "feeder": "none",
    "start": "2021-07-11 02:00",
    "weather.file": "bundled:data/summer-weather.csv",
    "prices.file": "bundled:data/summer-real-time.csv",
    "duration": "22h",
}
TENFOLD = {
    "houses": ({"houses.count": 12_220, "market.capacity_kw": 31_180}, "<= 11"),
    "duration": ({"start": "2021-07-11 20:00", "duration": "220h", "warmup": "20h"}, "<= 1.3"),
}


def measure(scratch):
    usual, rows = harness.run("gridsmart", scratch / "run", USUAL), []
    for what, (overrides, memory_target) in TENFOLD.items():
        large = harness.run("gridsmart", scratch / "run", USUAL | overrides)
        seconds = f"{large.wall_s:.1f} / {usual.wall_s:.1f} s"
        megabytes = f"{large.memory_mb:.0f} / {usual.memory_mb:.0f} MB"
        rows += [
            Row(f"Ten times the {what}: time", large.wall_s / usual.wall_s, "<= 11", seconds),
            Row(
                f"Ten times the {what}: memory",
                large.memory_mb / usual.memory_mb,
                memory_target,
                megabytes,
            ),
        ]
    return rows
