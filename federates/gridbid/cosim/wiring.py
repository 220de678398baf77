"""Checking, before time starts, that every topic has its other end. HELICS would only warn."""

import difflib

import helics as h

from gridbid.cosim.link import TAG, Input, Link

_FITS = {
    "double": ("double", "float", "int", "int32", "int64", "integer", "any", "def", ""),
    "complex": ("complex", "any", "def", ""),
    "double_vector": ("double_vector", "vector", "any", "def", ""),
    "bytes": ("bytes", "raw", "custom"),
}


def wiring_problems(link: Link, optional: frozenset[str] = frozenset()) -> list[str]:
    """Of this federate's inputs. Topics that start with one of `optional` need no publisher."""
    published = link.query("publications") or []
    problems = []
    for one in link.inputs:
        if one.topic in published:
            problems += _mismatch(one)
        elif not one.topic.endswith(f"/{TAG}") and one.topic.rpartition("/")[0] not in optional:
            taken = {other.topic for other in link.inputs}
            hint = _hint(one.topic, [topic for topic in published if topic not in taken])
            problems.append(f"nobody publishes {one.topic}.{hint}")
    return problems


def misspelt_subscriptions(link: Link) -> list[str]:
    """Others' subscriptions that lead nowhere, and are nearly the name of a published topic."""
    published = link.query("publications") or []
    unknown = (link.query("unconnected_interfaces") or {}).get("unknown_publications", [])
    ours = {topic.partition("/")[0] for topic in published if topic.endswith(f"/{TAG}")}
    known = [topic for topic in published if topic.partition("/")[0] in ours]
    return [
        f"a federate subscribes to {topic}, which nobody publishes.{hint}"
        for topic in unknown
        if topic.partition("/")[0] in ours or topic.partition("/")[0] not in link.query("federates")
        if not topic.endswith(f"/{TAG}") and (hint := _hint(topic, known))
    ]


def _hint(topic: str, published: list[str]) -> str:
    near = difflib.get_close_matches(topic, published, n=1, cutoff=0.85)
    return f" Is {near[0]} meant to be the same topic?" if near else ""


def _mismatch(one: Input) -> list[str]:
    kind = h.helicsInputGetPublicationType(one.handle)
    unit = h.helicsInputGetInjectionUnits(one.handle)
    if kind not in _FITS[one.type]:
        return [f"{one.topic} is published as {kind}, and must be {one.type}."]
    # HELICS converts the unit of a double, and of nothing else.
    if unit and unit != one.unit and (one.type != "double" or not one.unit) and unit != "pu":
        return [f"{one.topic} is published in {unit}, and must be in {one.unit or 'no unit'}."]
    return []
