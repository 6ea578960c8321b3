from itertools import combinations

import numpy as np
import pytest
from relaxations.awkward import grid

from gopf.relaxations import chordal
from gopf.relaxations.blocks import choose_blocks


def graph_of(count, edges):
    graph = [{} for _ in range(count)]
    for a, b in edges:
        graph[a][b] = graph[b][a] = 1.0 + a + b
    return graph


def random_edges(seed, count=25):
    rng = np.random.default_rng(seed)
    return {edge for edge in combinations(range(count), 2) if rng.random() < 0.18}


def edges_of(cliques):
    return {edge for clique in cliques for edge in combinations(sorted(clique), 2)}


def is_chordal(count, edges):
    """Exactly the chordal graphs vanish by removing vertices whose neighbours form a clique."""
    left = set(range(count))
    while left:
        for bus in left:
            around = [other for other in left if (min(bus, other), max(bus, other)) in edges]
            if edges_of([around]) <= edges:
                left.remove(bus)
                break
        else:
            return False
    return True


@pytest.mark.parametrize("seed", range(5))
def test_the_extension_is_chordal_and_holds_every_edge(seed):
    edges = random_edges(seed)
    extension = edges_of(chordal.eliminate(graph_of(25, edges), 25))
    assert not is_chordal(25, edges)
    assert is_chordal(25, extension)
    assert edges <= extension


@pytest.mark.parametrize("largest", [2, 3, 5])
def test_capped_cliques_still_hold_every_edge(largest):
    edges = random_edges(0)
    cliques = chordal.eliminate(graph_of(25, edges), largest)
    assert max(map(len, cliques)) == largest
    assert edges <= edges_of(cliques)


def test_a_tree_needs_no_fill_and_a_ring_the_least():
    tree = {(bus // 3, bus) for bus in range(1, 40)}
    assert edges_of(chordal.eliminate(graph_of(40, tree), 16)) == tree
    ring = [(bus, (bus + 1) % 9) for bus in range(9)]
    assert [len(c) for c in chordal.maximal(chordal.eliminate(graph_of(9, ring), 16))] == [3] * 7


def test_maximal_drops_subsets_repeats_and_single_buses():
    cliques = [[1, 2], [3, 2, 1], [7], [1, 2, 3], [3, 4], [4, 1]]
    assert chordal.maximal(cliques) == [[3, 2, 1], [3, 4], [4, 1]]


def test_a_star_surrounds_its_bus_or_removes_it_if_idle():
    loaded, idle = 5, 6
    plain, starred = (choose_blocks(grid(4), 3, stars) for stars in ([], [loaded, idle]))
    assert loaded not in plain.surrounded
    assert loaded in starred.surrounded
    assert idle not in plain.idle_bus
    assert set(starred.idle_partner[starred.idle_bus == idle]) == {2, 5, 7, 10}
