"""The pieces of a page. Each escapes the text that it is given."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple
from urllib.parse import quote

from gridbid.report.numbers import number_text

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 1400px; margin: 0 auto; padding: 1em 1.5em 3em; }
h1 { font-size: 1.5em; margin-bottom: .1em; } h2 { font-size: 1.15em; margin-top: 1.6em; }
.tiles { display: flex; flex-wrap: wrap; gap: .7em; margin: 1em 0; }
.tile { background: #f2f5f8; border-radius: 6px; padding: .5em .9em; font-size: .85em; }
.tile b { display: block; font-size: 1.6em; }
.figures { display: grid; gap: 1em 2em;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 540px), 1fr)); }
figure { margin: 0; } figure h3 { font-size: 1em; margin: .6em 0 0; }
figcaption { font-size: .85em; color: #555; } svg { width: 100%; height: auto; }
.scroll { overflow-x: auto; } table { border-collapse: collapse; }
th, td { padding: .2em .8em; border-bottom: 1px solid #e3e3e3; text-align: right;
  font-variant-numeric: tabular-nums; }
th:first-child, td:first-child { text-align: left; }
.warning { background: #fff4e0; border-left: 4px solid #e69f00; padding: .5em .9em; }
pre { background: #f6f6f6; padding: 1em; overflow-x: auto; } summary { cursor: pointer; }
"""


class Link(NamedTuple):
    text: str
    path: str


def page(title: str, parts: Iterable[str]) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{_STYLE}</style>'
        f"</head><body><h1>{escape(title)}</h1>\n" + "\n".join(parts) + "</body></html>\n"
    )


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def warning(text: str) -> str:
    return f'<p class="warning">{escape(text)}</p>'


def tiles(values: Iterable[tuple[str, float]]) -> str:
    each = (f'<div class="tile"><b>{number_text(v)}</b>{escape(name)}</div>' for name, v in values)
    return f'<div class="tiles">{"".join(each)}</div>'


def figures(panels: Iterable[tuple[str, str, str]]) -> str:
    """Each is a title, its SVG and a caption."""
    each = (
        f"<figure><h3>{escape(title)}</h3>{svg}<figcaption>{escape(caption)}</figcaption></figure>"
        for title, svg, caption in panels
    )
    return f'<div class="figures">{"".join(each)}</div>'


def table(header: Sequence[str | Link], rows: Iterable[Sequence[str | float | Link | None]]) -> str:
    head = "".join(f"<th>{_cell(name)}</th>" for name in header)
    body = "".join(f"<tr>{''.join(f'<td>{_cell(c)}</td>' for c in row)}</tr>" for row in rows)
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>'


def folded(title: str, text: str) -> str:
    return f"<details><summary>{escape(title)}</summary><pre>{escape(text)}</pre></details>"


def _cell(value: str | float | Link | None) -> str:
    if isinstance(value, Link):
        return f'<a href="{quote(value.path)}">{escape(value.text)}</a>'
    return escape(value) if isinstance(value, str) else number_text(value)
