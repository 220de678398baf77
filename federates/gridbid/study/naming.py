"""Names of folders that the user did not choose."""

import itertools
import os
import re
from pathlib import Path

from gridbid.errors import InputError

RUNS = Path("runs")


def new_folder(scenario: str | os.PathLike[str]) -> Path:
    """`runs/<scenario>`, numbered if that exists. Making it here keeps two runs apart."""
    stem = Path(scenario).stem
    for number in itertools.count(1):
        folder = RUNS / (stem if number == 1 else f"{stem}-{number}")
        try:
            RUNS.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{RUNS}: cannot be made: {error.strerror}. Give --out.") from None
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"{folder}: cannot be made: {error.strerror}. Give --out.") from None
        break
    return folder


def comparison_folder(scenario: str, keys: list[str]) -> Path:
    """The same for the same command, so that repeating it resumes."""
    return RUNS / re.sub(r"[^\w.-]+", "_", "-".join([Path(scenario).stem, "by", *keys]))[:120]
