"""The rows of devices and rules as constraints of the polar model, with their derivatives."""

from typing import Any

import numpy as np

from gopf.arrays import Complexes, Floats, Ints
from gopf.local.ends import Ends
from gopf.local.variables import Variables
from gopf.network import Network
from gopf.problem import Quantity


class StatedRows:
    """`lower <= values(x) <= upper`. A priced row equals a variable, which has its limits and cost.

    The terms are of three sorts: variables, squared voltages, and `Re(conj(weight) S)` at an end.
    """

    def __init__(self, network: Network, at: Variables, ends: Ends) -> None:
        rows, self._ends = network.all_rows, ends
        self._constant, is_priced = rows.constant, np.isin(np.arange(len(rows)), rows.priced)
        self.lower, self.upper = np.where(is_priced, 0.0, [rows.lower, rows.upper])
        quantity, element = rows.term_quantity, rows.term_element
        buses = len(at.vm)
        firsts = [0, buses, buses, 2 * buses, 2 * buses + len(at.pg)] + [0] * 4
        terms = rows.term_row, np.array(firsts)[quantity] + element, rows.term_weight

        is_square, is_flow = quantity == Quantity.W, quantity >= Quantity.PF
        own = rows.priced, at.priced, -np.ones(len(at.priced))
        linear = (part[~is_square & ~is_flow] for part in terms)
        self._linear: tuple[Any, ...] = tuple(map(np.append, linear, own))
        self._squares = tuple(part[is_square] for part in terms)
        end = (element + (quantity >= Quantity.PT) * len(network.branches))[is_flow]
        direction = np.where(np.isin(quantity, (Quantity.PF, Quantity.PT)), 1, 1j)
        weight = (direction * rows.term_weight)[is_flow]
        self._flows = rows.term_row[is_flow], np.argsort(ends.end)[end], weight

    def values(self, x: Floats, power: Complexes) -> Floats:
        total = self._constant.copy()
        for (row, column, weight), exponent in (self._linear, 1), (self._squares, 2):
            total += np.bincount(row, weight * x[column] ** exponent, len(total))
        row, end, weight = self._flows
        return total + np.bincount(row, (weight.conj() * power[end]).real, len(total))

    def places(self, first_row: int) -> list[tuple[Ints, Ints]]:
        """Of the blocks of `slopes`."""
        blocks = [self._linear[:2], self._squares[:2]]
        blocks.append((self._flows[0], self._ends.columns[:, self._flows[1]]))
        return [(first_row + row, column) for row, column in blocks]

    def slopes(self, x: Floats, slope: Complexes) -> list[Floats]:
        (_, vm, factor), (_, end, weight) = self._squares, self._flows
        return [self._linear[2], 2 * factor * x[vm], (weight.conj() * slope[:, end]).real]

    def add_curvature(self, multipliers: Floats, by_vm: Floats, by_end: Complexes) -> None:
        """To the second derivative by each `vm`, and to the weight of the power at each end."""
        row, vm, factor = self._squares
        np.add.at(by_vm, vm - len(by_vm), 2 * factor * multipliers[row])
        row, end, weight = self._flows
        np.add.at(by_end, end, weight * multipliers[row])
