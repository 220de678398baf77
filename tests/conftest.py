import os
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

import gridbid
from gridbid.cosim.ports import reserved_ports
from support import SMALL


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """A congested hour over HELICS on GridLAB-D, behind IEEE 13."""
    out = tmp_path_factory.mktemp("small") / "run"
    return gridbid.run("gridsmart", out, {**SMALL, "feeder": "ieee13"})


@pytest.fixture
def address():
    """Where a broker can listen without meeting another test's."""
    with reserved_ports(10) as port:
        yield f"127.0.0.1:{port}"


@pytest.fixture
def start():
    """Starts processes, and ends whatever is left of them after the test."""
    started = []

    def start(*command, **options):
        options = {"stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL, **options}
        started.append(
            psutil.Popen(
                [str(part) for part in command], text=True, start_new_session=True, **options
            )
        )
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
