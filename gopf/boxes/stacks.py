"""Many boxes of one network, as one box of a network made of that many unconnected copies.

Propagation and the constraint families then work on all of them at once, as they stand. On a small
network that is many times quicker, since NumPy's calls cost more than their arithmetic.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes.box import Box
from gopf.boxes.propagation import propagate
from gopf.network import Network
from gopf.network.costs import Costs
from gopf.problem import Quantity


def can_be_stacked(network: Network) -> bool:
    """Not with regulators or low-impedance branches, nor with a cost that is no generator's."""
    has_jumpers = network.scaling.jumpers(network).any()
    return not (len(network.regulators) or has_jumpers or len(network.rows.priced))


class Stack:
    """Within each table of `network`, one copy follows another, and keeps its own order."""

    def __init__(self, network: Network, count: int) -> None:
        self.network = _copies(network, count)
        buses, pairs, units = len(network.buses), len(network.pairs), len(network.generators)
        sizes = buses, pairs, pairs, units, units
        starts = count * np.cumsum([0, *sizes])
        parts = zip(starts, sizes, strict=False)
        self.places: Ints = np.hstack(
            [s + np.arange(count * n).reshape(count, n) for s, n in parts]
        )
        """For each copy, where its coordinates lie among those of the whole."""
        self._starts = tuple(starts[[0, 1, 2, 3, 5]].tolist())

    def joined(self, boxes: Sequence[Box]) -> Box:
        lower, upper = np.empty((2, self.places.size))
        lower[self.places] = [box.lower for box in boxes]
        upper[self.places] = [box.upper for box in boxes]
        return Box(lower, upper, self._starts)

    def propagated(self, boxes: Sequence[Box]) -> tuple[Floats, Floats]:
        """The lower and the upper ends after one pass: a row for each box."""
        with np.errstate(all="ignore"):  # the rules go on with a copy that has become empty
            narrow = propagate(self.network, self.joined(boxes))
        return narrow.lower[self.places], narrow.upper[self.places]

    def copy_of_output(self, outputs: Ints) -> Ints:
        units = len(self.network.generators)
        return outputs % units // (units // self.network.copies)


def _copies(network: Network, count: int) -> Network:
    buses, units, branches = len(network.buses), len(network.generators), len(network.branches)
    quantity = network.rows.term_quantity
    elements = np.select(
        [quantity <= Quantity.W, quantity <= Quantity.QG], [buses, units], branches
    )
    copies = Network(
        network.base_mva,
        _tiled(network.buses, count),
        _tiled(network.generators, count, bus=buses),
        _tiled(network.branches, count, bus_fr=buses, bus_to=buses),
        _tiled_costs(network.costs, count),
        _tiled(network.couplings, count, generator=units),
        links=_tiled(network.links, count, fr=units, to=units),
        rows=_tiled(network.rows, count, term_row=len(network.rows), term_element=elements),
        copies=count,
    )
    vars(copies)["scaling"] = network.scaling  # each copy's rows are those of the network alone
    return copies


def _tiled(table: Any, count: int, **strides: Any) -> Any:
    """A column of indices grows by its stride from one copy to the next."""
    columns = {field.name: np.tile(getattr(table, field.name), count) for field in fields(table)}
    for name, stride in strides.items():
        columns[name] = (getattr(table, name) + np.arange(count)[:, None] * stride).ravel()
    return replace(table, **columns)


def _tiled_costs(costs: Costs, count: int) -> Costs:
    """Every active output of all copies comes before the reactive ones."""
    units = len(costs) // 2
    output = np.tile(np.arange(2 * units).reshape(2, units), count).ravel()
    first = costs.piece_output + (costs.piece_output >= units) * (count - 1) * units
    return Costs(
        costs.quadratic[output],
        costs.linear[output],
        costs.constant[output],
        (first + np.arange(count)[:, None] * units).ravel(),
        np.tile(costs.piece_slope, count),
        np.tile(costs.piece_intercept, count),
        costs.higher[output],
    )
