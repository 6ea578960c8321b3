"""Limits on the power that DC lines can pass round a loop, where no single balance gives any.

`room` is what each bus can take from all its generators, and `limits` are those of the outputs.
"""

from collections import defaultdict

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes.box import Interval
from gopf.boxes.voltages import ROOM, ceiling
from gopf.enclosures import enclosed
from gopf.network import Network
from gopf.network.graph import components

_ROUNDING = 1e-10
"""Above the relative error of a sum over all the buses that DC lines may join."""


def without_circulation(network: Network, limits: Interval, room: Floats) -> Interval:
    """Narrower limits on the from ends, which still hold an optimal point."""
    lower, upper = limits.lower.copy(), limits.upper.copy()
    for lines in _interchangeable(network):
        ends, reach = network.links.fr[lines], _without_loops(network, lines, limits, room)
        lower[ends], upper[ends] = np.fmax(lower[ends], -reach), np.fmin(upper[ends], reach)
    ends, reach = network.links.fr, _by_losses(network, limits, room)
    lower[ends] = np.fmax(lower[ends], -reach)
    reach = _by_elimination(network, Interval(lower, upper), room)
    lower[ends], upper[ends] = np.fmax(lower[ends], -reach), np.fmin(upper[ends], reach)
    return Interval(lower, upper)


def _interchangeable(network: Network) -> list[Ints]:
    """Sets of lines round whose loops power circles without changing any balance or cost.

    One has those without cost or proportional losses. Each other has equal lines in parallel.
    """
    links, costs, bus = network.links, network.costs, network.generators.bus
    special = costs.piece_output, costs.above_quadratic, network.couplings.generator
    is_plain = (costs.quadratic == 0) & ~np.isin(np.arange(len(costs)), np.concatenate(special))
    sets = defaultdict(list)
    for line in np.flatnonzero(is_plain[links.fr] & is_plain[links.to]).tolist():
        ends = [links.fr[line], links.to[line]]
        terms = links.gain[line], *costs.linear[ends]
        sets[None if terms == (1, 0, 0) else (*terms, *bus[ends])].append(line)
    return [np.array(lines) for lines in sets.values() if len(lines) > 1]


def _without_loops(network: Network, lines: Ints, limits: Interval, room: Floats) -> Floats:
    """A limit on the magnitude of each line's flow, once no power circles among these.

    Each flow is counted from its resting value, the one nearest to zero, so taking a loop away
    keeps it within its limits. What is left goes from bus to bus, and so is at most what all buses
    but any one can send or take.
    """
    links, bus, count = network.links, network.generators.bus, len(room)
    fr, to, gain = links.fr[lines], links.to[lines], enclosed(links.gain[lines[:1]])
    resting = enclosed(np.abs(np.clip(0.0, *limits.at(fr))))
    at_rest = (1 + gain) * resting + enclosed(np.abs(links.loss[lines]))
    ends = np.append(fr, to)
    spare = _supply(network, ends, limits, room) + np.bincount(
        bus[ends], np.tile(at_rest, 2), count
    )
    spare, group = ceiling(spare / np.minimum(gain, 1.0)), components(count, bus[fr], bus[to])
    order = np.lexsort((-spare, group))
    spare[order[np.unique(group[order], return_index=True)[1]]] = 0.0
    return ceiling(resting + np.bincount(group, enclosed(spare), count)[group[bus[fr]]]) * ROOM


def _by_losses(network: Network, limits: Interval, room: Floats) -> Floats:
    """Lines that hang together lose no more than their buses can supply, which limits the forward
    flow of each lossy one. The others make up for it only by running backwards."""
    links, bus, count = network.links, network.generators.bus, len(room)
    if (links.gain > 1).any():
        return np.full(len(links), np.inf)
    group, share = components(count, bus[links.fr], bus[links.to]), 1 - enclosed(links.gain)
    owner, backwards = group[bus[links.fr]], enclosed(np.maximum(limits.upper[links.fr], 0.0))
    gained = np.where(links.gain < 1, share * backwards, 0.0) + enclosed(np.abs(links.loss))
    supply = _supply(network, np.append(links.fr, links.to), limits, room)
    total = np.bincount(group, supply, count) + np.bincount(owner, gained, count)
    return np.where(links.gain < 1, ceiling(total[owner] / share) * ROOM, np.inf)


def _by_elimination(network: Network, limits: Interval, room: Floats) -> Floats:
    """Round a loop whose gains do not cancel, the balances `|M f| <= supply` fix all flows `f`.

    For any `R` with `|I - R M| <= 1/3` in the norm of row sums, `|f| <= 1.5 max(|R| supply)`.
    Only the lines that can carry more than their two buses can take are treated.
    """
    links, bus, reach = network.links, network.generators.bus, np.full(len(network.links), np.inf)
    fr, to = bus[links.fr], bus[links.to]
    is_open = np.abs(limits.at(links.fr)).max(axis=0) > room[fr] + room[to]
    group = np.where(is_open, components(len(room), fr[is_open], to[is_open])[fr], -1)
    for lines in (np.flatnonzero(group == label) for label in np.unique(group[is_open])):
        supply = _supply(network, np.append(links.fr[lines], links.to[lines]), limits, room)
        supply = ceiling(supply + enclosed(np.abs(links.loss[lines])).sum())
        rows = np.unique([fr[lines], to[lines]])
        rows = rows[np.isfinite(supply[rows])][:, None]
        matrix = (rows == fr[lines]) - links.gain[lines] * (rows == to[lines])
        if len(rows) >= len(lines) > 1 and (fr != to)[lines].all():
            inverse = np.linalg.pinv(matrix)
            error = np.abs(np.eye(len(lines)) - inverse @ matrix)
            error += _ROUNDING * np.abs(inverse) @ np.abs(matrix)
            if error.sum(axis=1).max() < 0.25:
                # A power of two, so that the last digits of the inverse leave no trace.
                most = 1.5 * (np.abs(inverse) @ supply[rows]).max()
                reach[lines] = np.ldexp(1.0, np.frexp(most)[1]) if most < np.inf else np.inf
    return reach


def _supply(network: Network, terminals: Ints, limits: Interval, room: Floats) -> Floats:
    """A limit on the magnitude of what each bus exchanges with these terminals, all together."""
    size = np.abs(limits).max(axis=0)[: len(network.generators)]
    size[terminals] = 0.0
    return enclosed(room) + np.bincount(network.generators.bus, enclosed(size), len(room))
