"""The command line, includes, and models that need no federation."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from dropin_rig import CLOCK, MODEL, rows, tie, topic
from gridbid.cosim.dropin.arguments import parse
from gridbid.cosim.dropin.shim import write_shims
from gridbid.errors import InputError
from support import cli

START = CLOCK.format(minutes=4)


def test_a_plain_model_runs_with_its_includes_players_and_recorders(tmp_path):
    files = {
        "models/main.glm": START + '#include "parts/${KIND}.glm";\n#print level ${LEVEL}\n',
        "parts/quiet.glm": "\ufeffmodule market {\n  bid_offset 0.1;\n}\n" + MODEL + '#include "p"',
        "p": "#define FLAG\nobject player { parent box; property level; file level.player; }\n"
        "#ifdef MARKET\nobject auction { }\n#endif\n",
        "level.player": "2009-08-16 12:00:00,1\n+2m,5\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    flags = ["-D", "KIND=quiet", "-DLEVEL=high", "--warn", "-T", "1", "-o", "saved.xml"]
    done = cli("gridlabd", "-W", tmp_path, "models/main", *flags)
    assert "level high" in done.stderr
    assert [row[0] for row in rows(tmp_path / "box.csv").values()][:4] == ["+1", "+1", "+5", "+5"]
    assert "<name>sink</name>" in (tmp_path / "saved.xml").read_text()
    assert {name: (tmp_path / name).read_text("utf-8") for name in files} == files
    assert len([path for path in tmp_path.rglob("*") if path.is_file()]) == len(files) + 2

    done = cli("gridlabd", "models/main.glm", *flags, "-D", "MARKET", cwd=tmp_path, code=2)
    assert "p:4: `auction` belongs to the market module" in done.stderr
    assert "double_auction" in done.stderr


def test_a_syntax_error_names_the_users_file_and_line(tmp_path):
    (tmp_path / "main.glm").write_text(START + '#print hello\n#include "part.glm"\n')
    (tmp_path / "part.glm").write_text("module market;\nmodule tape;\nobject nonsense { }\n")
    error = cli("gridlabd", "main.glm", cwd=tmp_path, code=2).stderr.splitlines()[-1]
    assert f"{tmp_path / 'part.glm'}(3)" in error
    assert "nonsense" in error


def test_helics_run_starts_the_shim_and_a_define_selects_the_federate(study):
    folder = study.folder
    study.write({"publications": [topic("level", "double", tie("box", "level"))]})
    model, member = (folder / "model.glm").read_text().split("object helics_msg")
    (folder / "link.glm").write_text(f"object helics_msg{member}")
    (folder / "model.glm").write_text(f'{model}#ifdef USE_HELICS\n#include "link.glm"\n#endif\n')
    (folder / "numpy.py").write_text("raise SystemExit('the study is not on the import path')")
    (folder / "listen.txt").write_text("sub level\n")
    cli("shim", folder / "bin")
    commands = {
        "broker": f"helics_broker -f 2 --port={study.port} --portstart={study.port + 10}",
        "gld": "gridlabd.sh -D USE_HELICS model.glm",
        "recorder": f"helics_recorder listen.txt -o heard.txt --stop 240s {study.link}",
    }
    federates = [
        {"name": name, "directory": ".", "exec": command, "host": "localhost"}
        for name, command in commands.items()
    ]
    (folder / "run.json").write_text(json.dumps({"name": "study", "federates": federates}))
    path = os.pathsep.join([str(folder / "bin"), str(Path(sys.executable).parent), os.defpath])
    runner = subprocess.Popen(
        ["helics", "run", "--path", "run.json"],
        cwd=folder,
        env={**os.environ, "PATH": path},
        start_new_session=True,
    )
    try:
        assert runner.wait(120) == 0
    finally:
        with suppress(ProcessLookupError):  # after a failure, it leaves its broker running
            os.killpg(runner.pid, signal.SIGKILL)
    assert (folder / "heard.txt").read_text().count("1.5") == 4


@pytest.mark.parametrize(
    ("options", "more", "cause"),
    [
        ("configure lost.json;", "", "lost.json: cannot be read"),
        ("", "module generators { enable_subsecond_models true; }", "not in delta mode"),
    ],
)
def test_what_cannot_be_honoured_is_refused(study, options, more, cause):
    study.write({}, MODEL + more, options)
    study.start(federates=1)
    assert cause in study.ended(2)


def test_a_define_after_the_model_replaces_the_models_own_value(tmp_path):
    (tmp_path / "m.glm").write_text(START + MODEL)
    cli("gridlabd", "m.glm", "-D", "stoptime=2009-08-16 12:02:00", cwd=tmp_path)
    assert "01:00" in rows(tmp_path / "box.csv")
    assert "03:00" not in rows(tmp_path / "box.csv")
    assert "overwrite" in cli("gridlabd", "m.glm", "-o", "m.glm", cwd=tmp_path, code=2).stderr


@pytest.mark.parametrize(
    "words",
    [[], ["m.glm", "--server"], ["m.glm", "-D", "A=1\n#print x"], ["m.glm", "--stall-timeout=nan"]],
)
def test_a_wrong_command_line_is_refused(words):
    with pytest.raises(InputError):
        parse(words)


def test_the_shim_replaces_only_its_own_files(tmp_path):
    assert write_shims(tmp_path) == write_shims(tmp_path)
    (tmp_path / "gridlabd").write_text("the real program")
    with pytest.raises(InputError, match="another program"):
        write_shims(tmp_path)
    assert (tmp_path / "gridlabd").read_text() == "the real program"
