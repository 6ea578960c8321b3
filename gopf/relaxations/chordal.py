"""The cliques of a minimum-fill chordal extension, in about linear time on power networks."""

import heapq
from collections.abc import Callable, Iterable
from itertools import combinations

Graph = list[dict[int, float]]
"""For each bus, its neighbours and the admittance to each."""

_FILL_COUNTED_UP_TO = 24
"""Above this degree the fill is not counted, but taken to be complete."""


def eliminate(
    graph: Graph, largest: int, poll: Callable[[], None] = lambda: None
) -> list[list[int]]:
    """Eliminate the bus that adds the fewest edges, again and again; `graph` is used up.

    A bus and its neighbours at that time are a clique. If that would have more than `largest`
    buses, the neighbours are split into overlapping groups, the stiffest ones together, and the
    extension is no longer chordal. New edges get their admittance by Kron reduction.
    """
    score = {bus: _fill(graph, bus) for bus in range(len(graph))}
    queue = [(value, bus) for bus, value in score.items()]
    heapq.heapify(queue)
    cliques = []
    while queue:
        value, bus = heapq.heappop(queue)
        if score.get(bus) != value:
            continue
        poll()
        del score[bus]
        neighbours = graph[bus]
        total = sum(neighbours.values())
        for other in neighbours:
            del graph[other][bus]
        changed = set(neighbours)
        for group in _groups(sorted(neighbours, key=lambda k: -neighbours[k]), largest - 1):
            cliques.append([bus, *group])
            for a, b in combinations(group, 2):
                if b not in graph[a]:
                    changed |= graph[a].keys() & graph[b].keys()
                added = max(neighbours[a] * neighbours[b] / total, 1e-9)
                graph[a][b] = graph[b][a] = graph[a].get(b, 0.0) + added
        for other in changed:
            score[other] = _fill(graph, other)
            heapq.heappush(queue, (score[other], other))
    return cliques


def maximal(cliques: Iterable[list[int]]) -> list[list[int]]:
    """The cliques of two or more buses that no other contains."""
    holding: dict[int, list[set[int]]] = {}
    kept = []
    for clique in sorted(cliques, key=len, reverse=True):
        members = set(clique)
        if len(clique) > 1 and not any(members <= other for other in holding.get(clique[0], ())):
            kept.append(clique)
            for bus in clique:
                holding.setdefault(bus, []).append(members)
    return kept


def _fill(graph: Graph, bus: int) -> tuple[int, int]:
    neighbours = graph[bus].keys()
    degree = len(neighbours)
    if degree > _FILL_COUNTED_UP_TO:
        return degree * (degree - 1), degree
    return sum(len(neighbours - graph[other].keys()) - 1 for other in neighbours), degree


def _groups(stiffest_first: list[int], size: int) -> list[list[int]]:
    """Groups of at most `size`, which all begin with the stiffest few."""
    shared, rest = stiffest_first[: size // 2], stiffest_first[size // 2 :]
    step = size - size // 2
    return [shared + rest[i : i + step] for i in range(0, max(len(rest), 1), step)]
