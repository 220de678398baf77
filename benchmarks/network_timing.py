"""The time that `network_constrained` takes to plan and clear a day, and how it grows."""

from pathlib import Path

import harness
from harness import Row
from network_constrained import IEEE123, SCENARIO, watch

HOMES = (300, 600, 1200)


def measure(scratch: Path) -> list[Row]:
    whole = harness.run(SCENARIO, scratch / "run")
    rows = [
        Row("The whole run over HELICS, s", whole.wall_s, "<= 180", f"{whole.cpu_s:.0f} s of CPU"),
        Row("Its planning and clearing, CPU s", watch(scratch, {}).cpu_s, "<= 180"),
    ]
    cpu_s = []
    for homes in HOMES:
        sized = {"houses.count": homes, "market.allowance_kw": homes * 50 / 72, "warmup": "0"}
        cpu_s.append(watch(scratch, IEEE123 | sized).cpu_s)
        rows.append(Row(f"Planning and clearing for {homes} homes on IEEE 123, CPU s", cpu_s[-1]))
    growth = (cpu_s[-1] / HOMES[-1]) / (cpu_s[0] / HOMES[0])
    return [*rows, Row("Time for each home, the largest over the smallest", growth, "<= 1.25")]


if __name__ == "__main__":
    harness.main(measure)
