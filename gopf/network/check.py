"""The AC feasibility check. It shares no code with the model that Ipopt solves."""

import numpy as np

from gopf.arrays import Floats
from gopf.network.model import Network
from gopf.network.point import OperatingPoint

FEASIBILITY_TOLERANCE = 1e-6
"""The largest violation of an incumbent, in per unit or radians."""


def violations(network: Network, point: OperatingPoint) -> dict[str, float]:
    """The worst violation of each kind of constraint; infinite if the point is not finite."""
    if not all(np.isfinite(part).all() for part in (point.vm, point.va, point.pg, point.qg)):
        return {"finite values": np.inf}
    buses, generators, branches = network.buses, network.generators, network.branches
    couplings = network.couplings
    s_fr, s_to = point.flows(network)
    surplus = -(buses.pd + 1j * buses.qd) - (buses.gs - 1j * buses.bs) * point.vm**2
    np.add.at(surplus, generators.bus, point.pg + 1j * point.qg)
    np.subtract.at(surplus, branches.bus_fr, s_fr)
    np.subtract.at(surplus, branches.bus_to, s_to)
    angle = point.va[branches.bus_fr] - point.va[branches.bus_to]
    coupling = (
        couplings.p_weight * point.pg[couplings.generator]
        + couplings.q_weight * point.qg[couplings.generator]
        - couplings.limit
    )
    excess = {
        "active balance": np.abs(surplus.real),
        "reactive balance": np.abs(surplus.imag),
        "voltage limit": _outside(point.vm, buses.vm_min, buses.vm_max),
        "reference angle": np.abs(point.va - buses.va_start)[buses.is_reference],
        "active limit": _outside(point.pg, generators.pg_min, generators.pg_max),
        "reactive limit": _outside(point.qg, generators.qg_min, generators.qg_max),
        "capability": np.where(couplings.is_equality, np.abs(coupling), coupling),
        "flow limit": np.maximum(np.abs(s_fr), np.abs(s_to)) - branches.rate,
        "angle limit": _outside(angle, branches.angle_min, branches.angle_max),
    }
    return {
        kind: np.inf if np.isnan(values).any() else float(values.max(initial=0.0))
        for kind, values in excess.items()
    }


def max_violation(network: Network, point: OperatingPoint) -> float:
    return max(violations(network, point).values())


def _outside(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(lower - values, values - upper)
