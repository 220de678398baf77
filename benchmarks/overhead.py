"""A day of `gridsmart` over HELICS, against GridLAB-D running the exported model alone."""

import json
import statistics
import sys

import gridbid
import harness
from harness import Row

REPEATS = 2
# The bindings' `run` ends by dumping the model to a checkpoint, which is no part of the physics.
ALONE = """
import json, pathlib
from gridbid.physics.gridlabd.engine import Engine
engine = Engine(pathlib.Path("model.glm"))
engine.run()
names = engine.objects("house")
air_f = engine.column(names, "air_temperature").read().tolist()
pathlib.Path("air.json").write_text(json.dumps(dict(zip(names, air_f))))
"""


def measure(scratch):
    harness.usage([*harness.GRIDBID, "export", "gridsmart", "--out", scratch / "model"])
    alone, market = [], []
    for _ in range(REPEATS):
        alone.append(harness.usage([sys.executable, "-c", ALONE], cwd=scratch / "model"))
        market.append(harness.run("gridsmart", scratch / "run"))
    alone_s, market_s = (statistics.mean(u.wall_s for u in runs) for runs in (alone, market))

    harness.run("gridsmart", scratch / "free", {"market.mechanism": "none"})
    air_f = json.loads((scratch / "model" / "air.json").read_text())
    air_c = gridbid.load(scratch / "free").houses.groupby("house")["air_c"].last()
    gap_c = max(abs(air_c[name] - (value - 32) / 1.8) for name, value in air_f.items())
    times = " and ".join(
        f"{m.wall_s:.1f} / {a.wall_s:.1f} s" for m, a in zip(market, alone, strict=True)
    )
    return [
        Row("gridsmart over HELICS / the engine alone", market_s / alone_s, "<= 1.15", times),
        Row("Memory of all its processes, MB", max(u.memory_mb for u in market), "<= 1000"),
        Row("Final air, stepped against uninterrupted, worst house, °C", gap_c, "<= 0.01"),
    ]
