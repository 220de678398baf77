"""What the benchmarks share. Each has `measure(scratch) -> list[Row]`; `run.py` calls them."""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

GRIDBID = (sys.executable, "-m", "gridbid")


class Row(NamedTuple):
    what: str
    value: float
    target: str = ""
    """`<= 1.15` or `>= 8`; empty if there is none."""
    detail: str = ""

    @property
    def verdict(self) -> str:
        if not self.target:
            return ""
        sign, bound = self.target.split()[:2]
        met = self.value <= float(bound) if sign.startswith("<") else self.value >= float(bound)
        return "met" if met else "MISSED"


class Usage(NamedTuple):
    """Of a command and all that it starts."""

    wall_s: float
    cpu_s: float
    memory_mb: float
    """The highest sum of resident memory, which counts a shared library in every process."""


def flags(overrides: Mapping[str, object]) -> list[str]:
    return [f"--set={key}={value}" for key, value in overrides.items()]


def usage(command: Sequence[object], cwd: Path | None = None, code: int = 0) -> Usage:
    """Run a command to its end, which must be with the exit code `code`."""
    before, started, peak = os.times(), time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen([str(part) for part in command], cwd=cwd, stdout=log, stderr=log)
        pause_s, family, looks = 0.002, [process], 0
        while process.poll() is None:
            time.sleep(pause_s)
            if time.perf_counter() - started > 2:
                pause_s, looks = 0.05, looks + 1
                with suppress(psutil.Error):
                    if looks % 20 == 1:
                        family = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(p.memory_info().rss for p in family if p.is_running()))
        wall_s, after = time.perf_counter() - started, os.times()
        if process.returncode != code:
            log.seek(0)
            raise RuntimeError(f"{command} failed:\n{log.read().decode(errors='replace')[-2000:]}")
    return Usage(wall_s, sum(after[2:4]) - sum(before[2:4]), peak / 1e6)


def run(scenario: str, out: Path, overrides: Mapping[str, object] | None = None) -> Usage:
    """The whole `gridbid run` command. `gridbid.load(out)` then gives its result."""
    return usage([*GRIDBID, "run", scenario, "--out", out, "--force", *flags(overrides or {})])


def show(rows: Iterable[Row]) -> None:
    for row in rows:
        cells = row.what, f"{row.value:.4g}", row.target, row.verdict, row.detail
        print(f"| {' | '.join(cells)} |", flush=True)


def main(measure: Callable[[Path], list[Row]]) -> None:
    with tempfile.TemporaryDirectory(prefix="gridbid-benchmark-") as scratch:
        show(measure(Path(scratch)))
