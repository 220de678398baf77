"""Figures as data. A mechanism describes them, the run folder keeps them, the report draws them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Series:
    """`x` and `y` are lists, arrays or pandas columns; `x` holds numbers, times or bar names."""

    label: str
    x: Any
    y: Any
    style: Literal["line", "dashed", "step", "points", "bars"] = "line"


@dataclass(frozen=True)
class Figure:
    title: str
    y_label: str
    series: Sequence[Series]
    x_label: str = "Time"
    """Leave it as "Time" when `x` holds times."""
    log_y: bool = False
    caption: str = ""


@dataclass(frozen=True)
class FeederMap:
    """Each node at its place, with its lowest phase voltage in one period."""

    title: str
    x: list[float]
    y: list[float]
    voltage_pu: list[float]
    branches: list[tuple[int, int]]
    source: int
