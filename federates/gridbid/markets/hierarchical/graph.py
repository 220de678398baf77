"""Who hears whom."""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Literal

Shape = Literal["star", "ring", "line", "complete"]
Link = tuple[str, str]


def links_of(shape: Shape, names: Sequence[str]) -> list[Link]:
    """A named shape over the parties in their order. A star's centre is the first."""
    if shape == "star":
        return [(names[0], name) for name in names[1:]]
    if shape == "complete":
        return list(combinations(names, 2))
    closing = [(names[-1], names[0])] if shape == "ring" and len(names) > 2 else []
    return [*pairwise(names), *closing]


class Graph:
    """Undirected links, and a tree of shortest paths along them to the leader, `names[0]`."""

    def __init__(self, names: Sequence[str], links: Sequence[Link]) -> None:
        self.names, self.leader = tuple(names), names[0]
        pairs = {frozenset(link) for link in links}
        self.neighbours = {
            name: tuple(other for other in names if other != name and {name, other} in pairs)
            for name in names
        }
        self.parent: dict[str, str] = {}
        reached = [self.leader]
        for name in reached:
            for other in self.neighbours[name]:
                if other not in reached:
                    self.parent[other] = name
                    reached.append(other)
        self.cut_off = tuple(name for name in names if name not in reached)

    def children(self, name: str) -> tuple[str, ...]:
        return tuple(other for other in self.neighbours[name] if self.parent.get(other) == name)

    def listeners(self, name: str) -> tuple[str, ...]:
        """The neighbours that follow this party's price. The leader follows nobody's."""
        return tuple(other for other in self.neighbours[name] if other != self.leader)
