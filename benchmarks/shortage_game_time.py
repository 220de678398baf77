"""Planning and clearing time for a day of `shortage-game` over HELICS, as the homes multiply."""

from pathlib import Path

import gridbid
import harness
from harness import Row

HOMES = (150, 300, 600)


def measure(scratch: Path) -> list[Row]:
    rows, market_s = [], []
    for homes in HOMES:
        out = scratch / str(homes)
        used = harness.run("shortage-game", out, {"warmup": "0", "houses.count": homes})
        cpu_s = gridbid.load(out).summary["timings"]["cpu_s"]
        # The two parties take turns, so their processor times add up.
        market_s.append(cpu_s["agents"] + cpu_s["coordinator"])
        target = "<= 180" if homes == HOMES[0] else ""
        detail = f"the whole command took {used.wall_s:.0f} s"
        rows.append(
            Row(f"Planning and clearing, {homes} homes, CPU s", market_s[-1], target, detail)
        )
    growth = (market_s[-1] / HOMES[-1]) / (market_s[0] / HOMES[0])
    return [*rows, Row(f"Time per home, {HOMES[-1]} homes over {HOMES[0]}", growth, "<= 1.15")]


if __name__ == "__main__":
    harness.main(measure)
