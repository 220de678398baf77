"""`gridbid compare`: every combination of some keys' values, resumed where it stopped."""

import itertools
import math
import os
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridbid.errors import InputError, RunError
from gridbid.inputs.scenario import Scenario
from gridbid.inputs.yaml_file import parse_value
from gridbid.results import comparison
from gridbid.results.comparison import Member
from gridbid.results.folder import REPORT, SCENARIO, holds_run
from gridbid.study.conclusion import input_digests, versions
from gridbid.study.loader import load_plan, scenario_text
from gridbid.study.run import Progress, run_plan

MAX_RUNS = 2000


@dataclass(frozen=True)
class Job:
    member: Member
    overrides: dict[str, Any]
    scenario: Scenario


def compare(
    source: str,
    vary: Mapping[str, Sequence[str]],
    overrides: Mapping[str, Any],
    out: Path,
    *,
    jobs: int | None,
    scheduler: str | None,
    force: bool,
    progress: Callable[[str], Progress],
) -> list[Member]:
    """Runs what is missing, then writes the table and the report, even if some runs failed."""
    everything = plan_jobs(source, vary, overrides)
    members = [job.member for job in everything]
    pending = everything if force else _unfinished(everything, out)
    _claim(out, source, members)
    failures: list[str] = []
    try:
        if scheduler:
            from gridbid.study.cluster import run_on_cluster

            work = {out / job.member.folder: job.scenario for job in pending}
            failures = run_on_cluster(scheduler, work, progress("runs"))
        else:
            shared = any(job.scenario.federation.seats() for job in pending)  # one broker address
            workers = 1 if shared else jobs or os.cpu_count() or 1
            failures = _run_locally(source, pending, out, workers, progress)
    finally:
        _write_overview(out, members)
    if failures:
        raise RunError("\n".join([*failures, f"The other runs are in {out / REPORT}."]))
    return members


def plan_jobs(
    source: str, vary: Mapping[str, Sequence[str]], overrides: Mapping[str, Any]
) -> list[Job]:
    if (count := math.prod(map(len, vary.values()))) > MAX_RUNS:
        raise InputError(f"--vary gives {count:,} runs, and the limit is {MAX_RUNS:,}. Split it.")
    jobs: list[Job] = []
    problems: list[str] = []
    folders: set[str] = set()
    for combination in itertools.product(*vary.values()):
        values = dict(zip(vary, combination, strict=True))
        name = ",".join(f"{key}={value}" for key, value in values.items())
        name = re.sub(r"[^A-Za-z0-9.,=+-]+", "_", name)[:120].rstrip(".")
        if name.lower() in folders:
            name = f"{name}_{len(folders) + 1}"
        folders.add(name.lower())
        own = {**overrides, **{key: parse_value("--vary", v) for key, v in values.items()}}
        try:
            jobs.append(Job(Member(name, values), own, load_plan(source, own).scenario))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return jobs


def _unfinished(jobs: list[Job], out: Path) -> list[Job]:
    """A finished run is kept only if it is the very run that is asked for."""
    pending, stale = [], []
    for job in jobs:
        folder, summary = out / job.member.folder, comparison.member_summary(out, job.member)
        if summary["status"] != "complete":
            pending.append(job)
        elif (
            not (folder / SCENARIO).is_file()
            or (folder / SCENARIO).read_text("utf-8", "replace") != scenario_text(job.scenario)
            or summary["inputs"] != input_digests(job.scenario)
            or summary["versions"].get("gridbid") != versions("gridbid").get("gridbid")
        ):
            stale.append(
                f"{folder}: holds a run with other settings, input files or version. Choose "
                "another --out, or add --force."
            )
    if stale:
        raise InputError(*stale)
    return pending


def _claim(out: Path, source: str, members: list[Member]) -> None:
    taken = (out / REPORT).exists() or (out / comparison.TABLE).exists() or holds_run(out)
    if taken and not (out / comparison.MANIFEST).exists():
        raise InputError(
            f"{out}: holds a run or a report that is not a comparison's. Change --out."
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
        comparison.write_manifest(out, source, members)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}. Change --out.") from None


def _run_locally(
    source: str, jobs: list[Job], out: Path, workers: int, progress: Callable[[str], Progress]
) -> list[str]:
    """Each run is a set of processes; a thread here only watches it."""
    stop = threading.Event()

    def run(job: Job) -> str | None:
        show = progress(job.member.label)

        def watch(done: int, total: int) -> None:
            if stop.is_set():
                raise KeyboardInterrupt
            show(done, total)

        try:
            run_plan(load_plan(source, job.overrides), out / job.member.folder, True, watch)
        except (RunError, InputError) as error:
            return f"{job.member.label}: {error}"
        return None

    with ThreadPoolExecutor(workers) as pool:
        try:
            return [failure for failure in pool.map(run, jobs) if failure]
        except KeyboardInterrupt:
            stop.set()
            pool.shutdown(cancel_futures=True)
            raise KeyboardInterrupt(f"interrupted. The same command resumes in {out}.") from None


def _write_overview(out: Path, members: list[Member]) -> None:
    from gridbid.report.pages import write_report

    try:
        comparison.write_table(out, members)
        write_report(out)
    except OSError as error:
        raise RunError(f"cannot write to {out}: {error.strerror}.") from None
