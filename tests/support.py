"""What many tests need."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]
GRIDBID = [sys.executable, "-m", "gridbid"]
HELICS = [sys.executable, "-c", "from helics.cli import cli; cli()"]
BIN = Path(sys.executable).parent

SMALL = {
    "feeder": "none",
    "houses.count": 30,
    "start": "2009-08-16 13:00",
    "duration": "1h",
    "warmup": "10min",
    "market.capacity_kw": 62,
}
"""Overrides that make `gridsmart` quick, and keep it congested."""


def shared_file(relative):
    """A file of the reference material beside the checkout. The test is skipped without it."""
    for parent in ROOT.parents[:2]:
        if (parent / "shared" / relative).exists():
            return parent / "shared" / relative
    pytest.skip(f"../shared/{relative} is not here")


def flags(overrides):
    return [f"--set={key}={value}" for key, value in overrides.items()]


def cli(*arguments, code=0, timeout=300, **options):
    """Runs the command as a user would, and checks its exit code."""
    done = subprocess.run(
        [*GRIDBID, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


def helics_run(runner):
    """`helics run`, with this environment's commands on PATH."""
    env = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run([*HELICS, "run", "--path", runner], env=env, check=True, timeout=300)


def summary(folder):
    return json.loads((Path(folder) / "summary.json").read_text())


def assert_same_tables(first, second):
    """To the last bit."""
    assert len(first.periods) > 0
    assert (first.folder / "periods.csv").read_text() == (second.folder / "periods.csv").read_text()
    assert first.tables == second.tables
    for name in first.tables:
        pd.testing.assert_frame_equal(first.table(name), second.table(name), check_exact=True)
