"""Where ten times the houses cost more than ten times: GridLAB-D alone, and gridbid without it."""

import json
import sys

import harness
from harness import Row
from scaling import TENFOLD, USUAL

ALONE = """
import pathlib, time
from gridbid.physics.gridlabd.engine import Engine
engine = Engine(pathlib.Path("model.glm"))
start = engine.time("starttime")
engine.step_to(start + 60)
began = time.perf_counter()
for minute in range(2, 62):
    engine.step_to(start + 60 * minute)
pathlib.Path("seconds.json").write_text(str(time.perf_counter() - began))
"""


def measure(scratch):
    alone_s, fallback = [], []
    for number, size in enumerate(({}, TENFOLD["houses"][0])):
        model, hour = scratch / str(number), harness.flags(USUAL | size | {"duration": "1h"})
        harness.usage([*harness.GRIDBID, "export", "gridsmart", "--out", model, *hour])
        harness.usage([sys.executable, "-c", ALONE], cwd=model)
        alone_s.append(json.loads((model / "seconds.json").read_text()))
        overrides = USUAL | size | {"physics.engine": "pandapower"}
        fallback.append(harness.run("gridsmart", scratch / "run", overrides))

    def row(what, usual, large, target=""):
        detail = f"{large:.1f} / {usual:.1f}"
        return Row(f"Ten times the houses: {what}", large / usual, target, detail)

    return [
        row("an hour of GridLAB-D alone, s", *alone_s),
        row("time on pandapower, s", *(one.wall_s for one in fallback), "<= 11"),
        row("memory on pandapower, MB", *(one.memory_mb for one in fallback), "<= 11"),
    ]
