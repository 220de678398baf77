"""figures.json: a run's figures as data, so that its report can be rebuilt from its folder."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridbid.errors import InputError
from gridbid.results.figures import FeederMap, Figure, Series
from gridbid.results.folder import FIGURES, write_json

TIME = "Time"


def plain(figure: Figure) -> Figure:
    """The figure with lists for its data: times as Unix seconds, and None for a gap."""
    series = [replace(one, x=_listed(one.x), y=_listed(one.y)) for one in figure.series]
    timed = any(pd.api.types.is_datetime64_any_dtype(pd.Index(one.x)) for one in figure.series)
    x_label = TIME if timed else "" if figure.x_label == TIME else figure.x_label
    return replace(figure, series=series, x_label=x_label)


def _listed(values: Any) -> list[Any]:
    index = pd.Index(values)
    if isinstance(index, pd.DatetimeIndex):
        return [moment.timestamp() for moment in index]
    if not (pd.api.types.is_numeric_dtype(index) or pd.api.types.is_bool_dtype(index)):
        return [str(value) for value in index]
    return [float(f"{x:.7g}") if np.isfinite(x) else None for x in index.astype(float)]


def save_figures(folder: Path, figures: list[Figure], feeder_map: FeederMap | None) -> None:
    data = {
        "figures": [asdict(plain(figure)) for figure in figures],
        "map": feeder_map and asdict(feeder_map),
    }
    write_json(folder / FIGURES, data, indent=None)


def load_figures(folder: Path) -> tuple[list[Figure], FeederMap | None] | None:
    """None if the run ended before they were saved."""
    path = folder / FIGURES
    if not path.exists():
        return None
    try:
        data = json.loads(path.read_text(encoding="utf-8"))
        figures = [
            Figure(**{**figure, "series": [Series(**one) for one in figure["series"]]})
            for figure in data["figures"]
        ]
        return figures, data["map"] and FeederMap(**data["map"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged. Remove it to get the standard figures.") from None
