"""The run without a market that some mechanisms need first. It sits beside the scenario file."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from gridbid.cosim.plan import Plan
from gridbid.errors import InputError
from gridbid.inputs.settings import duration_text
from gridbid.results.folder import BASELINE, read_summary


def baseline_overrides(plan: Plan) -> dict[str, Any] | None:
    """What turns the scenario into its baseline, which records the warm-up too."""
    own = None if plan.scenario.transmission else plan.sites[0].mechanism.baseline()
    if own is None:
        return None
    return {
        "start": plan.clock.local(0).isoformat(),
        "warmup": "0",
        "duration": duration_text(plan.clock.end_s),
        "transport": "direct",
        "federation": None,
        "market.mechanism": "none",
        **own,
    }


def attach_baseline(plan: Plan, beside: Path) -> None:
    if baseline_overrides(plan) is None:
        return
    folder = beside / BASELINE
    if not folder.is_dir() or read_summary(folder)["status"] != "complete":
        raise InputError(f"{folder}: the market needs this run first. Make it by `gridbid export`.")
    with (folder / "periods.csv").open(encoding="utf-8") as file:
        feeder_kw = np.array([float(row["feeder_kw"]) for row in csv.DictReader(file)])
    if len(feeder_kw) != plan.clock.periods:
        raise InputError(f"{folder}: is not this scenario's baseline. Export it again.")
    plan.sites[0].mechanism.baseline_kw = feeder_kw
