"""Voltages and dispatch, and what follows from them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gopf.arrays import Complexes, Floats
from gopf.enclosures import is_enclosed
from gopf.network.model import Network
from gopf.problem import Quantity, Rows


@dataclass(frozen=True, eq=False)
class Multipliers:
    """What one more unit of room would save: positive at an upper limit, negative at a lower one.

    `flow` has all from ends and then all to ends, and `angle` one entry for each branch. `rows`
    has one for each of the network's `rows`, if it has any.
    """

    vm: Floats
    outputs: Floats
    flow: Floats
    angle: Floats
    rows: Floats | None = None


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Per unit and radians, in the network's order. It need not be feasible.

    The prices, where known, are the marginal cost of one more per unit of load at each bus.
    """

    vm: Floats
    va: Floats
    pg: Floats
    qg: Floats
    price_p: Floats | None = None
    price_q: Floats | None = None
    multipliers: Multipliers | None = field(default=None, kw_only=True)

    @property
    def outputs(self) -> Floats:
        return np.concatenate([self.pg, self.qg])

    def cost(self, network: Network) -> float:
        total: Any = network.costs.total(self.outputs)
        if len(network.rows.priced):
            total = total + network.rows.cost(self.row_values(network))
        return total if is_enclosed(total) else float(total)

    def row_values(self, network: Network, rows: Rows | None = None) -> Floats:
        """By default of the network's own `rows`."""
        rows = network.rows if rows is None else rows
        known = {Quantity.VA: self.va, Quantity.VM: self.vm, Quantity.W: self.vm**2}
        known |= {Quantity.PG: self.pg, Quantity.QG: self.qg}
        if (rows.term_quantity >= Quantity.PF).any():
            at_fr, at_to = self.flows(network)
            known |= {Quantity.PF: at_fr.real, Quantity.QF: at_fr.imag}
            known |= {Quantity.PT: at_to.real, Quantity.QT: at_to.imag}
        return rows.values(known.__getitem__)

    def flows(self, network: Network) -> tuple[Complexes, Complexes]:
        """The complex power that enters each branch at its from end and at its to end."""
        branches, (at_fr, at_to) = network.branches, self._per_volt(network)
        return self.vm[branches.bus_fr] / branches.tap * at_fr, self.vm[branches.bus_to] * at_to

    def losses(self, network: Network) -> float:
        """The active power that the branches and DC lines consume."""
        return float(np.sum(self.flows(network)).real - self.pg[network.is_terminal].sum())

    def dc_flows(self, network: Network) -> Floats:
        """Of each DC line: the power that it takes, what it delivers, and `qg` at the two ends."""
        fr, to = network.links.fr, network.links.to
        return np.array([-self.pg[fr], self.pg[to], self.qg[fr], self.qg[to]])

    def loadings(self, network: Network) -> Floats:
        """The magnitude that each of `network.branches.limits` bounds."""
        branches, limits = network.branches, network.branches.limits
        at_fr, at_to = self._per_volt(network)
        current = np.concatenate([at_fr / branches.tap, at_to])[limits.end]
        flow = np.concatenate(self.flows(network))[limits.end]
        if (at := limits.is_beyond).any():
            current[at] = flow[at] / self.vm[limits.bus[at]]
        power = np.where(limits.is_active, np.abs(flow.real), np.abs(flow))
        return np.where(limits.is_current, np.abs(current), power)

    def _per_volt(self, network: Network) -> tuple[Complexes, Complexes]:
        """The power at each end of the pi model, divided by the magnitude of the voltage there.

        Written for the voltage across the series impedance, which a stiff branch does not cancel.
        """
        branches = network.branches
        near, far = self.vm[branches.bus_fr] / branches.tap, self.vm[branches.bus_to]
        angle = self.va[branches.bus_fr] - self.va[branches.bus_to] - branches.shift
        sag, sine = 2 * np.sin(angle / 2) ** 2, np.sin(angle)
        z_fr, z_to, y_fr, y_to = (part.conj() for part in (*branches.impedances, *branches.shunts))
        return (
            (near - far + far * (sag - 1j * sine)) / z_fr + y_fr * near,
            (far - near + near * (sag + 1j * sine)) / z_to + y_to * far,
        )
