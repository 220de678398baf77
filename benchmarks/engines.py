"""A day of `gridsmart` on each engine, whole command against whole command."""

from pathlib import Path

from harness import Row, main, run


def measure(scratch: Path) -> list[Row]:
    def timed(engine: str) -> float:
        return run("gridsmart", scratch / engine, {"physics.engine": engine}).wall_s

    # The short run goes before and after the long one, so that a drift in the machine's speed
    # touches both alike.
    before_s, gridlabd_s, after_s = timed("pandapower"), timed("gridlabd"), timed("pandapower")
    pandapower_s = (before_s + after_s) / 2
    return [
        Row(
            "A day of `gridsmart`: GridLAB-D's time over pandapower's",
            gridlabd_s / pandapower_s,
            ">= 8",
            f"{gridlabd_s:.1f} s against {pandapower_s:.1f} s",
        )
    ]


if __name__ == "__main__":
    main(measure)
