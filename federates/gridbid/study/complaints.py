"""The schema's errors, in the user's words."""

import difflib
import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from gridbid.inputs.scenario import Scenario
from gridbid.inputs.yaml_file import Key

_MUST = {
    "float_parsing": "must be a number, with a decimal point and no unit or thousands separator",
    "float_type": "must be a number",
    "finite_number": "must be a finite number",
    "int_parsing": "must be a whole number, with no thousands separator",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_parsing": "must be true or false",
    "string_type": "must be text",
    "model_type": "must be a group of keys",
    "tuple_type": "must be a list",
}


def schema_keys(model: type[BaseModel], parent: Key = ()) -> Iterator[tuple[Key, FieldInfo]]:
    """Every key under a section, with its field."""
    for name, field in model.model_fields.items():
        yield (*parent, name), field
        for section in _sections(field.annotation):
            yield from schema_keys(section, (*parent, name))


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type(BaseModel)):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def complaint(error: ErrorDetails, parent: Key, market: type[BaseModel]) -> tuple[Key, str]:
    """The key, and what goes after it in a sentence."""
    keys = dict(schema_keys(Scenario)) | dict(schema_keys(market, ("market",)))
    key = (*parent, *map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        return key, f"is not a setting. {_suggestion(_unnumbered(key), list(keys))}"
    # The path of a value that may have several types ends in the one that was tried.
    while len(key) > 1 and _unnumbered(key) not in keys:
        key = key[:-1]
    if error["type"] == "missing":
        field = keys.get(_unnumbered(key))
        meaning = field.description if field and field.description else "It needs a `file`."
        return key, f"is missing. Add it. {meaning}"
    text = error["msg"].removeprefix("Value error, ")
    what = _MUST.get(error["type"]) or re.sub(r"^\w+ should", "must", text)
    if not what.startswith(("must", "is ", "needs", "cannot", "has ")):
        what = f"is wrong: {what}"
    value = error["input"]
    if isinstance(value, str | int | float) and " at " not in what.replace(" at most", ""):
        what = f"{what.rstrip('.')}, not {str(value)[:60]!r}"
    return key, what


def _unnumbered(key: Key) -> Key:
    return tuple(name for name in key if not name.isdecimal())


def _suggestion(key: Key, known: list[Key]) -> str:
    siblings = [other[-1] for other in known if other[:-1] == key[:-1]]
    if near := difflib.get_close_matches(key[-1], siblings, n=1):
        return f"Did you mean {'.'.join((*key[:-1], near[0]))}?"
    elsewhere = {other[-1]: other for other in reversed(known)}
    if near := difflib.get_close_matches(key[-1], elsewhere, n=1, cutoff=0.8):
        return f"Did you mean {'.'.join(elsewhere[near[0]])}?"
    return f"The keys here are {', '.join(siblings)}."
