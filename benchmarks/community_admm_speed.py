"""What the negotiation adds to a day of `community-admm`, over HELICS on GridLAB-D."""

from pathlib import Path

import harness
from harness import Row


def measure(scratch: Path) -> list[Row]:
    none = harness.run("community-admm", scratch / "none", {"market.mechanism": "none"})
    admm = harness.run("community-admm", scratch / "admm")
    detail = (
        f"{admm.wall_s:.0f} s against {none.wall_s:.0f} s; "
        f"CPU {admm.cpu_s:.0f} s against {none.cpu_s:.0f} s"
    )
    return [Row("community-admm over no market", admm.wall_s / none.wall_s, "<= 2", detail)]


if __name__ == "__main__":
    harness.main(measure)
