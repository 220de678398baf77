"""report.html, for a run or a comparison: one file that opens offline."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridbid.report import html, standard
from gridbid.report.drawing import draw, draw_map
from gridbid.report.numbers import HEADLINES
from gridbid.report.sweeps import against_key, ranking
from gridbid.results import comparison
from gridbid.results.figures import Figure
from gridbid.results.folder import REPORT, SCENARIO
from gridbid.results.result import Result
from gridbid.results.stored_figures import load_figures, plain


def write_report(folder: Path) -> Path:
    if (folder / comparison.MANIFEST).exists():
        scenario, members = comparison.read_manifest(folder)
        title = f"{Path(scenario).stem} by {' and '.join(members[0].values)}"
        text = html.page(title, _comparison(folder, members))
    else:
        result = Result(folder)
        title = result.summary["description"] or folder.absolute().name
        text = html.page(title, _run(result))
    (folder / REPORT).write_text(text, encoding="utf-8")
    return folder / REPORT


def _panels(figures: list[Figure], zone: str) -> list[tuple[str, str, str]]:
    drawn = (f for f in figures if any(y is not None for one in f.series for y in one.y))
    return [(figure.title, draw(figure, zone), figure.caption) for figure in drawn]


def _run(result: Result) -> Iterator[str]:
    summary, periods = result.summary, result.periods
    metrics, versions = summary["metrics"], summary["versions"]
    start = f" from {periods['time'].iloc[0]:%Y-%m-%d %H:%M}" if len(periods) else ""
    yield html.paragraph(
        f"{summary['mechanism']} on {summary['engine']}: {len(periods):,} periods of "
        f"{summary['period_s'] / 60:g} min{start}."
    )
    if summary["status"] != "complete":
        yield html.warning(_unfinished("This run", summary))
    yield from map(html.warning, summary["notes"])
    yield html.tiles((label, metrics[name]) for name, label in HEADLINES.items() if name in metrics)

    stored = load_figures(result.folder)
    figures, feeder_map = stored or ([plain(f) for f in standard.run_figures(periods)], None)
    panels = _panels(figures, summary["timezone"])
    if feeder_map:
        panels.append((feeder_map.title, draw_map(feeder_map), ""))
    yield html.figures(panels)
    if metrics:
        yield html.heading("All metrics")
        yield html.table(("Metric", "Value"), metrics.items())
    yield html.heading("To repeat this run")
    yield html.paragraph(", ".join(f"{name} {version}" for name, version in versions.items()))
    if (result.folder / SCENARIO).exists():
        yield html.folded(SCENARIO, (result.folder / SCENARIO).read_text("utf-8", "replace"))


def _unfinished(subject: str, summary: dict[str, Any]) -> str:
    return f"{subject} is {summary['status']}, and has no metrics. {summary.get('error', '')}"


def _comparison(folder: Path, members: list[comparison.Member]) -> Iterator[str]:
    summaries = [comparison.member_summary(folder, member) for member in members]
    complete = []
    for member, summary in zip(members, summaries, strict=True):
        if summary["status"] == "complete":
            complete.append((member, summary["metrics"]))
            yield from (html.warning(f"{member.label}: {note}") for note in summary["notes"])
        else:
            yield html.warning(_unfinished(f"The run {member.label}", summary))
    if not complete:
        return
    links = [html.Link(member.label, f"{member.folder}/{REPORT}") for member, _ in complete]
    measures, ranks = ranking([metrics for _, metrics in complete])
    yield html.heading("Shared measures, with each run's rank")
    rows: list[list[str | html.Link]] = [
        [link, *row] for link, row in zip(links, ranks, strict=True)
    ]
    yield html.table((", ".join(members[0].values), *measures), rows)

    results = {member.label: Result(folder / member.folder) for member, _ in complete}
    zone = next(iter(results.values())).summary["timezone"]
    overlays = standard.overlays({label: result.periods for label, result in results.items()})
    yield html.figures(_panels([plain(figure) for figure in overlays], zone))
    if curves := against_key(complete):
        yield html.heading("Metrics against the varied key")
        yield html.figures(_panels([plain(figure) for figure in curves], zone))
    names = dict.fromkeys(name for _, metrics in complete for name in metrics)
    yield html.heading("All metrics")
    yield html.table(("Metric", *links), ((n, *(m.get(n) for _, m in complete)) for n in names))
