"""Writing GLM text, and the engine's units."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import TypeVar

from gridbid.arrays import FloatArray

BTU_PER_KWH = 3412.0  # the engine's own rounding
FT2_PER_M2 = 1 / 0.3048**2
M_PER_MILE = 1609.344
F_PER_C = 1.8

Number = TypeVar("Number", float, FloatArray)


def to_fahrenheit(celsius: Number) -> Number:
    return celsius * F_PER_C + 32


def to_celsius(fahrenheit: Number) -> Number:
    return (fahrenheit - 32) / F_PER_C


def safe_name(text: str) -> str:
    """A user's name as part of an object name. Different names stay different."""
    return re.sub(r"[^A-Za-z0-9]", lambda match: f"_{ord(match[0]):x}_", text)


def stamp(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%d %H:%M:%S}"


def _text(value: object) -> str:
    if isinstance(value, complex):
        return f"{value.real:+.12g}{value.imag:+.12g}j"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def block(header: str, properties: Mapping[str, object]) -> str:
    body = "".join(f"  {name} {_text(value)};\n" for name, value in properties.items())
    return f"{header} {{\n{body}}}\n"


def glm_object(kind: str, /, **properties: object) -> str:
    return block(f"object {kind}", properties)
