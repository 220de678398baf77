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
