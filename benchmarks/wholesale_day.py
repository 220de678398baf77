"""The wholesale market's day in closed loop, on both engines and an afternoon at a line limit."""

from pathlib import Path

import gridbid
import harness
from harness import Row
from wholesale import CLAIMS, COORDINATIONS, settlement_rows

RUNS = {
    "gridlabd": {},
    "pandapower": {"physics.engine": "pandapower"},
    "limited": {
        "start": "2021-07-13 12:00",
        "duration": "4h",
        "warmup": "1h",
        "market.line_limits_kw": {"632-671": 100},
    },
}
SHOWN = (*CLAIMS, "peak_feeder_kw", "import_error_kw", "periods_at_a_limit", "periods_past_a_limit")


def measure(scratch: Path) -> list[Row]:
    rows, results = [], []
    for name, overrides in RUNS.items():
        pair = [
            gridbid.run(
                "wholesale",
                scratch / f"{name}-{way}",
                {**overrides, "market.coordination": way, "transport": "direct"},
            )
            for way in COORDINATIONS
        ]
        results += pair
        for metric in SHOWN:
            central, bilateral = (result.summary["metrics"][metric] for result in pair)
            rows.append(Row(f"{name}: {metric}", central, detail=f"bilateral: {bilateral:.4g}"))
    return rows + settlement_rows(results)


if __name__ == "__main__":
    harness.main(measure)
