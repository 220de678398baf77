"""How `network-constrained` fares with other homes, and its devices at other places."""

from pathlib import Path

import gridbid
import harness
from harness import Row
from network_constrained import SCENARIO


def measure(scratch: Path) -> list[Row]:
    rows = []
    for seed in range(1, 6):
        quick = {"seed": seed, "transport": "direct", "physics.engine": "pandapower"}
        result = gridbid.run(SCENARIO, scratch / str(seed), quick)
        found = result.summary["metrics"]
        detail = (
            f"{found['delivered_peak_hourly_flexible_kw']:.2f} kW; "
            f"{found['evs_short'] + found['homes_out_of_band']:.0f} needs unmet; "
            f"{(result.periods['planned_safe'] == 0).sum()} periods without the full margin; "
            f"{found['max_rounds']:.0f} rounds"
        )
        rows.append(Row(f"seed {seed}: lowest voltage, pu", found["v_min_pu"], detail=detail))
    return rows


if __name__ == "__main__":
    harness.main(measure)
