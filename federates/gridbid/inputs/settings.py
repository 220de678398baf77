"""What every section of a scenario is built from."""

import os
import re
from contextlib import suppress
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationInfo,
    model_validator,
)

from gridbid.inputs import bundled

_BUNDLED = "bundled:"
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
    def _as_people_write_it(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return {} if value is None else value
        tidied = {}
        for key, item in value.items():
            name = str(key).lower()
            field = cls.model_fields.get(name)
            tidied[name] = _tidy(item, field.annotation) if field else item
        return tidied


def _tidy(value: Any, annotation: Any) -> Any:
    """Text as its key's type: a choice in any letter case, or a number.

    A decimal comma is taken where it cannot be a thousands separator.
    """
    options = _options(annotation)
    if not isinstance(value, str) or str in options:
        return value
    for option in options:
        if isinstance(option, str | int) and str(option).lower() == value.lower():
            return option
    if float in options and int not in options:
        comma = re.fullmatch(r"-?(0,\d+|\d+,(\d{1,2}|\d{4,}))", value)
        with suppress(ValueError):
            return float(value.replace(",", ".") if comma else value)
    return value


def _options(annotation: Any) -> list[Any]:
    """The types and literal values that a union is made of."""
    if get_origin(annotation) in (Annotated, Literal, Union, UnionType):
        return [option for part in get_args(annotation) for option in _options(part)]
    return [annotation]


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


def locate(written: str, context: Any) -> Path:
    """Where a path points: from the scenario's folder, or from here if it came as an override."""
    if written.startswith(_BUNDLED):
        return bundled.CONFIGS / written.removeprefix(_BUNDLED)
    context, path = context or {}, Path(written).expanduser()
    beside = Path(context.get("folder", ".")) / path
    overridden = written in context.get("overrides", ())
    try:
        return (path if overridden and (path.exists() or not beside.exists()) else beside).resolve()
    except (OSError, ValueError):
        raise ValueError("must be a path") from None


def _existing_file(written: Any, info: ValidationInfo) -> Path:
    if not isinstance(written, str | Path):
        raise ValueError("must be the path of a file")
    path = locate(str(written), info.context)
    if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for a name that is too long
        raise ValueError(f"must be a file, and there is none at {path}")
    return path


def portable(path: Path) -> str:
    """A bundled file is named so that any installation finds it."""
    if path.is_relative_to(bundled.CONFIGS):
        return _BUNDLED + path.relative_to(bundled.CONFIGS).as_posix()
    return str(path)


def _feeder(value: Any, info: ValidationInfo) -> str:
    name = str(value)
    if name.lower() in ("none", *bundled.feeders()):
        return name.lower()
    path = locate(name, info.context)
    if not os.path.exists(path):  # noqa: PTH110
        known = ", ".join(bundled.feeders())
        raise ValueError(f"must be {known}, none or a path, and there is nothing at {path}")
    return str(path)


Seconds = Annotated[int, BeforeValidator(_seconds), PlainSerializer(duration_text)]
"""Written with a unit (``5min``), held in seconds."""

InputFile = Annotated[Path, BeforeValidator(_existing_file), PlainSerializer(portable)]
"""Written relative to the scenario file, held as an absolute path."""

FeederName = Annotated[str, BeforeValidator(_feeder)]
"""A bundled name, `none`, or an absolute path."""
