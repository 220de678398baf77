"""What every section of a scenario is built from."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationInfo,
    model_validator,
)

_UNIT_S = {"d": 86400, "h": 3600, "min": 60, "s": 1}
_SPELLINGS = {
    **dict.fromkeys(["d", "day", "days"], "d"),
    **dict.fromkeys(["h", "hr", "hour", "hours"], "h"),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], "min"),
    **dict.fromkeys(["s", "sec", "second", "seconds"], "s"),
}
_PART = r"(\d{1,12}(?:\.\d{1,12})?)\s*([a-z]+)\s*"


class Section(BaseModel):
    """A group of scenario keys. Give each a `Field(description=...)`: the docs are made of them."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _left_empty(cls, value: Any) -> Any:
        return {} if value is None else value


def _seconds(value: Any) -> int:
    text = str(value).strip().lower()
    if text == "0":
        return 0
    parts = re.findall(_PART, text) if re.fullmatch(f"(?:{_PART})+", text) else []
    if not parts or any(unit not in _SPELLINGS for _, unit in parts):
        raise ValueError("must be a length of time with its unit, such as 60s, 5min, 24h or 7d")
    seconds = sum(float(number) * _UNIT_S[_SPELLINGS[unit]] for number, unit in parts)
    if abs(seconds - round(seconds)) > 1e-6:
        raise ValueError("must be a whole number of seconds")
    return round(seconds)


def duration_text(seconds: int) -> str:
    unit = next(unit for unit in ("h", "min", "s") if seconds % _UNIT_S[unit] == 0)
    return f"{seconds // _UNIT_S[unit]}{unit}"


def _existing_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    path = (folder / path.expanduser()).resolve()
    if not path.is_file():
        raise ValueError(f"must be a file, and there is none at {path}")
    return path


Seconds = Annotated[int, BeforeValidator(_seconds), PlainSerializer(duration_text)]
"""Written with a unit (``5min``), held in seconds."""

InputFile = Annotated[Path, AfterValidator(_existing_file)]
"""Written relative to the scenario file, held as an absolute path."""
