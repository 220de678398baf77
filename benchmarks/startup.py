"""`gridbid --help`, and refusing a bad scenario, against starting Python and importing pandas."""

import statistics
import sys

import harness
from harness import Row

REPEATS = 9
COMMANDS = {
    "import pandas": ([sys.executable, "-c", "import pandas"], 0),
    "gridbid --help": ([*harness.GRIDBID, "--help"], 0),
    "Refusing a bad scenario": ([*harness.GRIDBID, "run", "gridsmart", "--set=market.bid=x"], 2),
}


def measure(scratch):
    seconds = {name: [] for name in COMMANDS}
    for _ in range(REPEATS):
        for name, (command, code) in COMMANDS.items():
            seconds[name].append(harness.usage(command, scratch, code).wall_s)
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    pandas_s = medians.pop("import pandas")
    return [
        Row(f"{name} / import pandas", s / pandas_s, "<= 1.5", f"{s:.2f} / {pandas_s:.2f} s")
        for name, s in medians.items()
    ]
