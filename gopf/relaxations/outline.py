"""Which of a relaxation's variables meet in a cone, known without writing it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gopf.arrays import Ints
from gopf.network import Network
from gopf.relaxations.recipe import Recipe

_OF_BUS, _OF_PRODUCT, _OF_PAIR_MOMENTS, _OF_TWO_ARCS = 3, 2, 19, 8
"""About how many unknowns a solver has for each: its variables, and its equalities' multipliers."""
_ROWS_OF_PAIR, _ROWS_OF_PAIR_MOMENTS = 20, 105


class Outline(NamedTuple):
    """A column of `cliques` is a group of `weights` unknowns, and a row holds groups that meet."""

    cliques: sparse.csr_array
    weights: Ints
    rows: int


def outline_of(network: Network, recipe: Recipe) -> Outline:
    """Of a relaxation built on pairs and blocks; the hulls of the polar ones are not counted."""
    pairs, count = network.pairs, len(network.buses)
    groups = [np.column_stack([pairs.bus_fr, pairs.bus_to])]
    rows = _ROWS_OF_PAIR * len(pairs)
    if (blocks := recipe.blocks) is not None:
        starts = np.cumsum(blocks.sizes) - blocks.sizes
        for size in np.unique(blocks.sizes).tolist():
            groups.append(blocks.bus[starts[blocks.sizes == size][:, None] + np.arange(size)])
        rows += int((blocks.sizes**2).sum())
    # A member is a bus's number, or else a key above those: of a product, or of a site's moments.
    cliques = [_with_products(buses, count) for buses in groups]
    first_pair, first_star = count * (count + 1), count * (count + 1) + len(pairs)
    if (sites := recipe.moments) is not None:
        pair = sites.every_pair(network)
        cliques.append(np.column_stack([cliques[0][pair], first_pair + pair]))
        cliques += _stars(network, sites.buses, first_pair, first_star)
        degree = network.degree[sites.buses]
        rows += _ROWS_OF_PAIR_MOMENTS * len(pair) + int((5 * (degree + 1) ** 2).sum())

    keys, member = np.unique(
        np.concatenate([np.arange(count), *(group.ravel() for group in cliques)]),
        return_inverse=True,
    )
    sizes = np.concatenate([np.full(*group.shape) for group in cliques])
    parts = np.ones(sizes.sum(), bool), member[count:], np.append(0, np.cumsum(sizes))
    degree = network.degree[(keys - first_star).clip(min=0)]
    weights = np.select(
        [keys < count, keys < first_pair, keys < first_star],
        [_OF_BUS, _OF_PRODUCT, _OF_PAIR_MOMENTS],
        1 + _OF_TWO_ARCS * degree * (degree - 1) // 2,
    )
    return Outline(sparse.csr_array(parts, shape=(len(sizes), len(keys))), weights, rows)


def _with_products(buses: Ints, count: int) -> Ints:
    first, second = (buses[:, side] for side in np.triu_indices(buses.shape[1], 1))
    keys = count * (np.minimum(first, second) + 1) + np.maximum(first, second)
    return np.hstack([buses, keys])


def _stars(network: Network, buses: Ints, first_pair: int, first_star: int) -> list[Ints]:
    pairs, degree, cliques = network.pairs, network.degree, []
    by_bus = np.argsort(np.append(pairs.bus_fr, pairs.bus_to), kind="stable")
    far = np.append(pairs.bus_to, pairs.bus_fr)
    for size in np.unique(degree[buses]).tolist():
        bus = buses[degree[buses] == size]
        arc = by_bus[(np.cumsum(degree) - degree)[bus][:, None] + np.arange(size)]
        star = _with_products(np.column_stack([bus, far[arc]]), len(degree))
        cliques.append(np.column_stack([star, first_pair + arc % len(pairs), first_star + bus]))
    return cliques
