"""Launchers that stand in for `gridlabd` on the PATH."""

import shlex
import sys
from pathlib import Path

from gridbid.errors import InputError

_MARK = "Written by gridbid shim."
# -P: the study's folder may hold a Python file with the name of a module that we import.
_ARGUMENTS = "-P -m gridbid gridlabd"


def write_shims(folder: Path) -> list[Path]:
    """They start this Python, whichever one is first on the PATH."""
    script = f'#!/bin/sh\n# {_MARK}\nexec {shlex.quote(sys.executable)} {_ARGUMENTS} "$@"\n'
    launchers = {folder / "gridlabd": script, folder / "gridlabd.sh": script}
    try:
        for path in launchers:
            if path.is_symlink() or (path.exists() and not _is_ours(path)):
                raise InputError(f"{path}: another program has this name. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in launchers.items():
            path.write_text(text, encoding="utf-8", newline="\n")
            path.chmod(0o755)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}.") from None
    return list(launchers)


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _MARK.encode() in file.read(100)
