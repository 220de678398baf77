"""The scenarios and feeders that ship with gridbid."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries both folders inside the package; a checkout has them at its top.
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parents[1]
CONFIGS = _ROOT / "configs"
FEEDERS = _ROOT / "feeders"


def scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(CONFIGS.glob("*.yaml"), key=lambda p: p.stem)}


def feeders() -> dict[str, Path]:
    return {path.name: path for path in sorted(FEEDERS.iterdir()) if path.is_dir()}
