"""A day of `hierarchical` over HELICS on GridLAB-D, against the same day without a market."""

from pathlib import Path

from harness import Row, main, run


def measure(scratch: Path) -> list[Row]:
    free = run("hierarchical", scratch / "none", {"market.mechanism": "none"})
    market = run("hierarchical", scratch / "market")
    detail = (
        f"{market.wall_s:.0f} s with its baseline, against {free.wall_s:.0f} s; "
        f"CPU {market.cpu_s:.0f} s against {free.cpu_s:.0f} s"
    )
    return [Row("hierarchical over mechanism: none", market.wall_s / free.wall_s, "<= 2", detail)]


if __name__ == "__main__":
    main(measure)
