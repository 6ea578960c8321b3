"""Which buses share a semidefinite block."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.network import Network
from gopf.relaxations import chordal
from gopf.relaxations.families.currents import injects_nothing


@dataclass(frozen=True, eq=False)
class Blocks:
    """Any values give a valid relaxation; `choose_blocks` picks good ones.

    The blocks lie end to end in `bus`, `base` and `scale`. Each `idle_bus` injects no current,
    which is stated against the voltage of its `idle_partner`. A `surrounded` bus shares one block
    with all its neighbours.
    """

    sizes: Ints
    bus: Ints
    base: Ints
    scale: Floats
    idle_bus: Ints
    idle_partner: Ints
    surrounded: Ints


def choose_blocks(
    network: Network,
    largest: int,
    stars: Iterable[int] = (),
    joined: Iterable[int] = (),
    keeps_idle: bool = False,
    poll: Callable[[], None] = lambda: None,
) -> Blocks:
    """The cliques of a chordal extension, of at most `largest` buses, and the stars of `stars`.

    A star is a bus with its neighbours. Those of `joined` become part of the chordal extension,
    which is stronger than a block on its own, and dearer. With `keeps_idle`, a bus that injects
    nothing stays in its block, under the same cut on its current as any other. `poll` is called
    often, and may raise to break the work off.
    """
    graph = _graph(network)
    extended = [dict(neighbours) for neighbours in graph]
    # References of one island close a cycle, since the angle between them is fixed.
    ties = np.column_stack(network.tied_references).tolist()
    for a, b in ties + [tie for bus in joined for tie in combinations(graph[bus], 2)]:
        extended[a].setdefault(b, _admittance_between(graph, a, b))
        extended[b].setdefault(a, extended[a][b])
    cliques = chordal.eliminate(extended, largest, poll)
    cliques = chordal.maximal(cliques + [[bus, *graph[bus]] for bus in stars])

    # A surrounded bus that injects nothing makes its block singular, which leaves the solver no
    # interior. Its voltage is a combination of its neighbours', so it leaves the block.
    is_idle = injects_nothing(network) & (not keeps_idle)
    surrounded: set[int] = set()
    idle: set[tuple[int, int]] = set()
    reduced = []
    for clique in cliques:
        poll()
        inner = {bus for bus in clique if graph[bus].keys() <= set(clique)}
        leaving = {bus for bus in inner if is_idle[bus]}
        surrounded |= inner - leaving
        idle |= {(bus, other) for bus in leaving for other in clique if other != bus}
        reduced.append([bus for bus in clique if bus not in leaving])

    bases = []
    for clique in chordal.maximal(reduced):
        poll()
        bases.append(_difference_basis(graph, clique))
    members = np.array([member for basis in bases for member in basis]).reshape(-1, 3)
    idle_bus, idle_partner = np.array(sorted(idle), int).reshape(-1, 2).T
    return Blocks(
        sizes=np.array([len(basis) for basis in bases], int),
        bus=members[:, 0].astype(int),
        base=members[:, 1].astype(int),
        scale=np.sqrt(np.maximum(members[:, 2], 1.0)),
        idle_bus=idle_bus,
        idle_partner=idle_partner,
        surrounded=np.array(sorted(surrounded), int),
    )


def _graph(network: Network) -> chordal.Graph:
    pairs = network.pairs
    graph: chordal.Graph = [{} for _ in range(len(network.buses))]
    for a, b, y in zip(
        pairs.bus_fr.tolist(), pairs.bus_to.tolist(), pairs.admittance.tolist(), strict=True
    ):
        graph[a][b] = graph[b][a] = y
    return graph


def _admittance_between(graph: chordal.Graph, a: int, b: int) -> float:
    """Over paths of one or two branches; buses further apart count as loosely tied."""
    via = (1 / (1 / graph[a][k] + 1 / graph[b][k]) for k in graph[a].keys() & graph[b].keys())
    return max(graph[a].get(b, 0.0) + sum(via), 4.0)


def _difference_basis(graph: chordal.Graph, clique: list[int]) -> list[tuple[int, int, float]]:
    """`(bus, base, admittance)` along the stiffest tree through the clique, by Prim's method."""
    first, *rest = clique
    basis = [(first, first, 1.0)]
    best = {bus: (_admittance_between(graph, first, bus), first) for bus in rest}
    while best:
        bus = max(best, key=best.__getitem__)
        admittance, base = best.pop(bus)
        basis.append((bus, base, admittance))
        for other in best:
            best[other] = max(best[other], (_admittance_between(graph, bus, other), bus))
    return basis
