"""Figures as SVG."""

import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from zoneinfo import ZoneInfo

import matplotlib
import matplotlib.backends.backend_svg
import matplotlib.dates
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from gridbid.results.figures import FeederMap, Figure, Series
from gridbid.results.stored_figures import TIME

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#8c6d31")
_STYLE = {
    # The user's own style must not change a report.
    **{key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"},
    "svg.fonttype": "none",
    "svg.hashsalt": "gridbid",
    "text.parse_math": False,  # "$/kWh" is no formula, nor is a user's name
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
}
_LEGEND_CHARACTERS = 95
_LOCK = threading.Lock()  # matplotlib's settings are global


def draw(figure: Figure, zone: str, width: float = 7.0) -> str:
    """`figure` is as `stored_figures.plain` gives it."""
    labels = [one.label for one in figure.series if one.label]
    columns = max(1, min(len(labels), _LEGEND_CHARACTERS // (max(map(len, labels), default=0) + 9)))
    legend_rows = -(-len(labels) // columns) if len(figure.series) > 1 else 0
    with _canvas(width, 2.9, 0.2 * legend_rows) as axes:
        bars = [one for one in figure.series if one.style == "bars"]
        handles, colour = [], 0
        for one in figure.series:
            # Limits and targets are grey, until there are so many that they need telling apart.
            grey = (
                one.style == "dashed"
                and sum(s.style == "dashed" and bool(s.label) for s in figure.series) < 2
            )
            handle = _plot(axes, one, figure, bars, "#333" if grey else _COLOURS[colour % 8])
            colour += not grey
            handles += [handle] if one.label else []
        if figure.log_y:
            axes.set_yscale("log")
            low, high = np.log10(axes.get_ylim())
            axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))  # only decades have labels
            axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
            axes.yaxis.set_minor_formatter(lambda value, _: "")
        axes.set_ylabel(figure.y_label)
        axes.set_xlabel(f"Time ({zone})" if figure.x_label == TIME else figure.x_label)
        if figure.x_label == TIME:
            locator = matplotlib.dates.AutoDateLocator(ZoneInfo(zone), 4, 10)  # type: ignore[no-untyped-call]
            formatter = matplotlib.dates.ConciseDateFormatter(locator, ZoneInfo(zone))  # type: ignore[no-untyped-call]
            formatter.offset_formats = ["", "%Y", "%Y", "%Y", "%Y-%m-%d", "%Y-%m-%d"]
            axes.xaxis.set(major_locator=locator, major_formatter=formatter)
            axes.margins(x=0.01)
        if legend_rows:
            place: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
            axes.legend(handles, labels, ncols=columns, frameon=False, **place)
        return _svg(axes)


def _plot(axes: Axes, one: Series, figure: Figure, bars: Sequence[Series], colour: str) -> Any:
    x, y = np.array(one.x), np.array(one.y, dtype=np.float64)
    if figure.x_label == TIME:
        x = x.astype(np.float64) / 86400  # matplotlib counts days from 1970
        if len(x) == 1:
            axes.set_xlim(x[0] - 1 / 48, x[0] + 1 / 48)
    if one.style == "bars":
        if x.dtype.kind == "U":
            names = list(dict.fromkeys(name for other in bars for name in other.x))
            crowded = sum(map(len, names)) > _LEGEND_CHARACTERS - 20
            axes.set_xticks(range(len(names)), names, fontsize=6 if crowded else 9)
            x = np.array([names.index(name) for name in one.x])
        width = 0.8 * (np.diff(np.unique(x)).min() if len(set(x)) > 1 else 1) / len(bars)
        place = next(i for i, other in enumerate(bars) if other is one)
        return axes.bar(x + (place - (len(bars) - 1) / 2) * width, y, width, color=colour)
    few = len(x) == 1 or (len(x) < 12 and figure.x_label != TIME and one.style != "dashed")
    (line,) = axes.plot(
        x,
        y,
        color=colour,
        linewidth=1.2,
        linestyle={"dashed": "--", "points": "none"}.get(one.style, "-"),
        drawstyle="steps-post" if one.style == "step" else "default",
        marker="o" if few or one.style == "points" else "",
        markersize=4 if len(x) < 50 else 2,
    )
    return line


def draw_map(feeder: FeederMap) -> str:
    with _canvas(7.0, 4.2, 0) as axes:
        places = np.column_stack([feeder.x, feeder.y])
        segments = [places[list(ends)] for ends in feeder.branches]
        axes.add_collection(LineCollection(segments, colors="#999", linewidths=1, zorder=1))
        size = 26 if len(places) < 300 else 8
        dots = axes.scatter(feeder.x, feeder.y, size, feeder.voltage_pu, cmap="viridis", zorder=2)
        x, y = places[feeder.source]
        axes.plot(x, y, "s", color="#d55e00", markersize=10, fillstyle="none", label="Substation")
        axes.legend(frameon=False)
        axes.set_axis_off()
        bar = axes.figure.colorbar(dots, ax=axes, label="Voltage (pu)", fraction=0.04)
        if bar.solids:
            bar.solids.set(rasterized=False, edgecolor="face")
        axes.figure.subplots_adjust(left=0.02, right=0.9, bottom=0.03)
        return _svg(axes)


@contextmanager
def _canvas(width: float, height: float, legend: float) -> Iterator[Axes]:
    """In inches. Fixed margins spare the second drawing that an automatic layout takes."""
    with _LOCK, matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        total = height + legend
        page = matplotlib.figure.Figure((width, total))
        top = 1 - (0.12 + legend) / total
        page.subplots_adjust(0.85 / width, 0.5 / total, 1 - 0.2 / width, top)
        yield page.add_subplot()


def _svg(axes: Axes) -> str:
    text = io.StringIO()
    page = axes.get_figure(root=True)
    assert page
    page.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    # Importing pandapower patches matplotlib to round the ends of lines, beyond any setting.
    svg = text.getvalue().replace("; stroke-linecap: round", "")
    return svg[svg.index("<svg") :]
