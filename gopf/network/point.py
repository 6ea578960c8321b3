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
        """The complex power that enters each branch at its from end and at its to end.

        Written for the voltage across the series impedance, which a stiff branch does not cancel.
        """
        branches = network.branches
        near, far = self.vm[branches.bus_fr] / branches.tap, self.vm[branches.bus_to]
        angle = self.va[branches.bus_fr] - self.va[branches.bus_to] - branches.shift
        sag, sine = 2 * np.sin(angle / 2) ** 2, np.sin(angle)
        impedance, charging = branches.r - 1j * branches.x, 0.5j * branches.charging
        return (
            near * ((near - far + far * (sag - 1j * sine)) / impedance - charging * near),
            far * ((far - near + near * (sag + 1j * sine)) / impedance - charging * far),
        )
