"""Voltages and dispatch, and what follows from them."""

from dataclasses import dataclass

import numpy as np

from gopf.arrays import Complexes, Floats
from gopf.network.model import Network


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

    @property
    def outputs(self) -> Floats:
        return np.concatenate([self.pg, self.qg])

    def cost(self, network: Network) -> float:
        return network.costs.total(self.outputs)

    def flows(self, network: Network) -> tuple[Complexes, Complexes]:
        """The complex power that enters each branch at its from end and at its to end."""
        branches = network.branches
        voltage = self.vm * np.exp(1j * self.va)
        v_fr, v_to = voltage[branches.bus_fr], voltage[branches.bus_to]
        y = branches.admittances
        return v_fr * np.conj(y.ff * v_fr + y.ft * v_to), v_to * np.conj(y.tf * v_fr + y.tt * v_to)
