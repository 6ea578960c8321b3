"""Proves that an exactly feasible point lies beside one that is feasible within a tolerance."""

import numpy as np

from gopf.existence.equations import Equations
from gopf.existence.inward import moved_inside
from gopf.existence.krawczyk import enclose_solution
from gopf.network import Network, OperatingPoint
from gopf.network.enclosed import EnclosedNetwork

__all__ = ["exact_cost"]

_CLEARANCES = 1e-10, 1e-9, 1e-8, 1e-7, 1e-6
"""How far inside its limits the point is moved; the nearest that will do costs the least."""
_LARGEST = 7000
"""Buses. The proof takes two sparse solves for each."""


def exact_cost(network: Network, point: OperatingPoint) -> float | None:
    """An upper bound on the cost of a point that meets every constraint exactly, if one is found.

    None is found where the limits leave no room, or the equations are not independent.
    """
    if len(network.buses) > _LARGEST:
        return None
    with np.errstate(all="ignore"):
        network = network.with_settings_held(point.vm, point.va)
        plain, enclosed = Equations(network), Equations(EnclosedNetwork.of(network))
        for clearance in _CLEARANCES:
            x = moved_inside(plain, plain.pack(point), clearance)
            if x is not None and (ball := enclose_solution(enclosed, x)) is not None:
                cost = enclosed.highest_cost(ball)
                return cost if np.isfinite(cost) else None
    return None
