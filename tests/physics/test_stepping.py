"""Stepping GridLAB-D gives the physics of an uninterrupted run."""

import csv
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gridbid
from support import ROOT, cli, flags

# The wheel's own interface, with none of gridbid's code between it and the model.
UNINTERRUPTED = """
import json, sys, gridlabd
engine = gridlabd.DirectGridLabD()
engine.set_working_directory(".")
assert engine.load_glm(["model.glm"]) == gridlabd.GLDErrorCode.SUCCESS
assert engine.run() == gridlabd.GLDErrorCode.SUCCESS
names = engine.get_objects_by_class("house")
air = {name: float(engine.get_property(name, "air_temperature")[1].split()[0]) for name in names}
open("air.json", "w").write(json.dumps(air))
"""

SETPOINT_AT = """
import numpy as np
from gridbid import api

class Boss(api.Party):
    def act(self, turn):
        turn.send(api.Setpoints(np.full(3, 15.0 if turn.period == 2 else 40.0)))
        turn.send(api.Cleared(0, 0, 1))

class Pulse(api.Mechanism):
    def channels(self):
        return [api.Channel("boss", kind, (api.PHYSICS,)) for kind in (api.Setpoints, api.Cleared)]
    def party(self, name):
        return Boss()
"""


@pytest.mark.parametrize(
    "case",
    [
        {"feeder": "none", "houses.count": 1, "houses.setpoint_c": 33, "houses.other_load_kw": 0},
        {"feeder": "ieee13", "houses.count": 60, "start": "2009-08-16 12:00"},
    ],
    ids=["one house on a quiet night", "a feeder in the heat"],
)
def test_final_air_equals_an_uninterrupted_run_of_the_exported_model(case, tmp_path):
    overrides = {"market.mechanism": "none", "duration": "3h", "warmup": "0", **case}
    cli("export", "gridsmart", "--out", tmp_path / "model", *flags(overrides))
    subprocess.run([sys.executable, "-c", UNINTERRUPTED], cwd=tmp_path / "model", check=True)
    air_f = pd.Series(json.loads((tmp_path / "model" / "air.json").read_text()))

    houses = gridbid.run("gridsmart", tmp_path / "run", overrides).houses
    final = houses[houses["time"] == houses["time"].max()].set_index("house")["air_c"]
    assert len(final) == case["houses.count"]
    assert np.abs(final - (air_f[final.index] - 32) / 1.8).max() < 1e-6
    assert houses.groupby("house")["air_c"].std().min() > 0.01


@pytest.mark.parametrize("engine", ["gridlabd", "pandapower"])
def test_a_command_for_a_period_acts_for_all_of_it_and_no_longer(engine, tmp_path):
    (tmp_path / "pulse.py").write_text(SETPOINT_AT)
    overrides = {
        "market.mechanism": f"{tmp_path / 'pulse.py'}:Pulse",
        "physics.engine": engine,
        "feeder": "none",
        "houses": {"count": 3, "hvac_kw": 4},
        "start": "2009-08-16 15:00",
        "duration": "25min",
        "warmup": "0",
    }
    result = gridbid.run("gridsmart", tmp_path / "run", overrides)
    kw = result.houses.groupby("time")["hvac_kw"].mean().to_numpy()
    assert list(kw[[1, 3, 4]]) == [0, 0, 0]
    # One step late would be four fifths of this. Near 35 °C a unit draws its rating.
    assert kw[2] == pytest.approx(4, rel=0.06)


@pytest.mark.parametrize("engine", ["gridlabd", "pandapower"])
@pytest.mark.parametrize("feeder", ["ieee13", "ieee123"])
def test_powerflow_prints_the_published_ieee_voltages(feeder, engine):
    printed = cli("powerflow", feeder, "--engine", engine).stdout
    ours = {(r["node"], r["phase"]): r for r in csv.DictReader(io.StringIO(printed))}
    with (ROOT / "tests" / "data" / feeder / "solution_voltages.csv").open() as file:
        published = list(csv.DictReader(file))
    # The solutions also name the inside of a transformer, which is no node.
    published = [row for row in published if not row["node"].startswith("XF")]
    assert len(published) > 30
    for row in published:
        solved = ours[row["node"], row["phase"]]
        assert float(solved["magnitude_pu"]) == pytest.approx(float(row["magnitude_pu"]), abs=0.001)
        assert float(solved["angle_deg"]) == pytest.approx(float(row["angle_deg"]), abs=0.1)


def test_the_feeder_carries_its_homes_and_its_losses(small_run):
    homes = small_run.houses.groupby("time")[["hvac_kw", "other_kw"]].sum().sum(axis=1)
    periods = small_run.periods.set_index("time")
    assert (periods["loss_kw"] > 0).all()
    assert np.allclose(periods["feeder_kw"], homes + periods["loss_kw"], atol=0.01)
