"""A comparison's folder: compare.json lists its runs, and compare.csv holds their metrics."""

import csv
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from gridbid.errors import InputError
from gridbid.results.folder import FORMAT, read_summary, write_json

MANIFEST, TABLE = "compare.json", "compare.csv"


@dataclass(frozen=True)
class Member:
    folder: str
    values: dict[str, str]
    """What each varied key is in this run."""

    @property
    def label(self) -> str:
        return ", ".join(self.values.values())


def write_manifest(folder: Path, scenario: str, members: list[Member]) -> None:
    runs = [asdict(member) for member in members]
    write_json(folder / MANIFEST, {"format": FORMAT, "scenario": scenario, "runs": runs})


def read_manifest(folder: Path) -> tuple[str, list[Member]]:
    path = folder / MANIFEST
    try:
        data = json.loads(path.read_text(encoding="utf-8"))
        return data["scenario"], [Member(**run) for run in data["runs"]]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged. Remove it, and repeat the comparison.") from None


def member_summary(folder: Path, member: Member) -> dict[str, Any]:
    try:
        return read_summary(folder / member.folder)
    except InputError:
        return {"status": "not run", "metrics": {}}


def write_table(folder: Path, members: list[Member]) -> None:
    summaries = [member_summary(folder, member) for member in members]
    metrics = list(dict.fromkeys(name for summary in summaries for name in summary["metrics"]))
    with (folder / TABLE).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(inert, ["run", *members[0].values, "status", *metrics]))
        for member, summary in zip(members, summaries, strict=True):
            words = [member.folder, *member.values.values(), summary["status"]]
            writer.writerow([*map(inert, words), *(summary["metrics"].get(m) for m in metrics)])


def inert(text: str) -> str:
    """A CSV cell that a spreadsheet will not take for a formula."""
    number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) and not number else text
