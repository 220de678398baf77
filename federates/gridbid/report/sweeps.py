"""What a comparison shows beyond its overlays: ranks, and metrics against a varied number."""

from gridbid.report.numbers import HEADLINES, number_text
from gridbid.results.comparison import Member
from gridbid.results.figures import Figure, Series

Metrics = dict[str, float]

_LOWER_IS_BETTER = {
    "energy_cost": 1,
    "discomfort_c": 1,
    "energy_over_limit_kwh": 1,
    "v_min_pu": -1,
    "mean_rounds": 1,
}
_MAX_CURVES = 40


def ranking(runs: list[Metrics]) -> tuple[list[str], list[list[str]]]:
    """The measures that all runs have, and each run's value and rank. Equal values share a rank."""
    names = [name for name in _LOWER_IS_BETTER if all(name in metrics for metrics in runs)]

    def cell(name: str, value: float) -> str:
        sign, text = _LOWER_IS_BETTER[name], number_text(value)
        better = (sign * m[name] < sign * value and number_text(m[name]) != text for m in runs)
        return f"{text} (#{1 + sum(better)})"

    return [HEADLINES[name] for name in names], [[cell(n, m[n]) for n in names] for m in runs]


def against_key(runs: list[tuple[Member, Metrics]]) -> list[Figure]:
    """Each metric that moves, against the numeric key with most values; a line for the rest."""
    numeric = [key for key in runs[0][0].values if all(_is_number(m.values[key]) for m, _ in runs)]
    if not numeric:
        return []
    key = max(numeric, key=lambda key: len({member.values[key] for member, _ in runs}))
    lines: dict[str, list[tuple[float, Metrics]]] = {}
    for member, metrics in sorted(runs, key=lambda run: float(run[0].values[key])):
        label = ", ".join(value for other, value in member.values.items() if other != key)
        lines.setdefault(label, []).append((float(member.values[key]), metrics))
    figures = []
    for name in runs[0][1]:
        if all(name in m for _, m in runs) and len({number_text(m[name]) for _, m in runs}) > 1:
            series = [
                Series(label, [x for x, _ in points], [metrics[name] for _, metrics in points])
                for label, points in lines.items()
            ]
            figures.append(Figure(name, HEADLINES.get(name, name), series, x_label=key))
    return figures[:_MAX_CURVES]


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
