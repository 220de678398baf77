"""A sweep's runs on a Dask scheduler. Each folder comes back whole, so no disk need be shared."""

import io
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

from gridbid.errors import InputError, RunError
from gridbid.inputs.scenario import Scenario
from gridbid.results.folder import LOGS, SCENARIO, SUMMARY, claim
from gridbid.study.loader import load_plan, scenario_text
from gridbid.study.run import Progress, run_plan

_CONNECT_S = 20
_WORKERS_S = 600
"""A batch system may take this long to start the first worker."""


def run_on_cluster(scheduler: str, work: Mapping[Path, Scenario], progress: Progress) -> list[str]:
    """Returns what went wrong, a line for each run that failed."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it: pip install distributed") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(f"there is no Dask scheduler at {scheduler}: {error}") from None
    failures = []
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKERS_S)
        except TimeoutError:
            raise RunError(f"{scheduler} has had no worker for {_WORKERS_S} s.") from None
        folders = {
            client.submit(_run_remotely, scenario_text(scenario), pure=False): folder
            for folder, scenario in work.items()
        }
        progress(0, len(work))
        for done, future in enumerate(distributed.as_completed(folders, loop=client.loop), 1):
            try:
                failure, archive = future.result()
                if archive:
                    _unpack(archive, folders[future])
            except Exception as error:  # a lost worker or scheduler, in Dask's many forms
                failure = f"{type(error).__name__}: {error}"
            if failure:
                failures.append(f"{folders[future].name}: {failure}")
            future.release()
            progress(done, len(work))
    return failures


def _run_remotely(scenario: str) -> tuple[str, bytes]:
    """The cause of failure, if any, and the run's folder as a zip archive."""
    import distributed

    worker = distributed.get_worker()
    key = worker.get_current_task()

    def watch(done: int, total: int) -> None:
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled":
            raise RunError("the sweep was cancelled.")

    with tempfile.TemporaryDirectory(prefix="gridbid-") as scratch:
        source, out, failure = Path(scratch, SCENARIO), Path(scratch, "run"), ""
        source.write_text(scenario, encoding="utf-8")
        try:
            run_plan(load_plan(source), out, progress=watch)
        except InputError as error:
            return f"{error} Workers need the input files at the same paths.", b""
        except RunError as error:
            failure = str(error).replace(str(out), "its folder")
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for path in out.rglob("*"):
                archive.write(path, path.relative_to(out))
        return failure, buffer.getvalue()


def _unpack(data: bytes, folder: Path) -> None:
    claim(folder, force=True)
    (folder / LOGS).rmdir()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # The summary goes last, since it is what marks the run as finished.
        archive.extractall(folder, sorted(archive.namelist(), key=lambda name: name == SUMMARY))
