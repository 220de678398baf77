"""Transactive-energy markets, co-simulated against real feeder physics.

`run` and `load` are the Python API. `gridbid.api` has what a mechanism of your own needs.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridbid.errors import InputError, RunError

if TYPE_CHECKING:
    from gridbid.results.result import Result

__all__ = ["InputError", "RunError", "load", "run"]


def run(
    scenario: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    force: bool = False,
) -> Result:
    """Run a bundled scenario or a YAML file. `overrides` maps dotted keys to values.

    Without `out`, the run goes to a new folder under `runs/`. Raises InputError for bad input and
    RunError for a failed run, whose finished periods `load` can still read.
    """
    from gridbid.study.loader import load_plan
    from gridbid.study.naming import new_folder
    from gridbid.study.run import run_plan

    plan = load_plan(scenario, overrides)
    folder = new_folder(scenario) if out is None else Path(out)
    run_plan(plan, folder, force)
    return load(folder)


def load(dir: str | os.PathLike[str]) -> Result:
    """A run's folder, with `periods`, `houses` and `summary`."""
    from gridbid.results.result import Result

    return Result(dir)
