"""The AC feasibility check. It shares no code with the model that Ipopt solves."""

import numpy as np

from gopf.arrays import Complexes, Floats
from gopf.enclosures import exactly, highest, lowest, nominal, totals
from gopf.network.leverage import power_bought
from gopf.network.model import Network
from gopf.network.point import OperatingPoint

FEASIBILITY_TOLERANCE = 1e-6
"""The largest violation of an incumbent, in per unit or radians, and in the power that it buys."""


def violations(network: Network, point: OperatingPoint) -> dict[str, float]:
    """The worst violation of each kind of constraint; infinite if the point is not finite.

    For an enclosed network and point, each is an upper bound.
    """
    if not all(np.isfinite(part).all() for part in (point.vm, point.va, point.pg, point.qg)):
        return {"finite values": np.inf}
    buses, generators, branches = network.buses, network.generators, network.branches
    flow = np.concatenate(point.flows(network))
    surplus = power_surplus(network, point, flow)
    angle = point.va[branches.bus_fr] - point.va[branches.bus_to]
    coupling = coupling_excess(network, point)
    excess = {
        "active balance": _above(np.abs(surplus.real)),
        "reactive balance": _above(np.abs(surplus.imag)),
        "voltage limit": _outside(point.vm, buses.vm_min, buses.vm_max),
        "reference angle": _above(np.abs(point.va - buses.va_start)[buses.is_reference]),
        "active limit": _outside(point.pg, generators.pg_min, generators.pg_max),
        "reactive limit": _outside(point.qg, generators.qg_min, generators.qg_max),
        "capability": _above(np.where(network.couplings.is_equality, np.abs(coupling), coupling)),
        "flow limit": _above(point.loadings(network), branches.limits.rate),
        "angle limit": _outside(angle, branches.angle_min, branches.angle_max),
    }
    if len(network.links):
        excess["DC line's balance"] = _above(np.abs(network.links.excess(point.pg)))
    if len(rows := network.rows):
        excess["constraint"] = _outside(point.row_values(network), rows.lower, rows.upper)
    if len(network.regulators):
        excess["control"] = _regulator_errors(network, point)
    return {
        kind: np.inf if np.isnan(values).any() else float(values.max(initial=0.0))
        for kind, values in excess.items()
    }


def max_violation(
    network: Network, point: OperatingPoint, tolerance: float = FEASIBILITY_TOLERANCE
) -> float:
    """An angle or a voltage that is within `tolerance` of its limit counts as the power it buys."""
    worst = max(violations(network, point).values())
    return worst if worst == np.inf else max(worst, most_bought(network, point, tolerance))


def most_bought(
    network: Network, point: OperatingPoint, tolerance: float = FEASIBILITY_TOLERANCE
) -> float:
    return max(float(part.max(initial=0.0)) for part in power_bought(network, point, tolerance))


def power_surplus(network: Network, point: OperatingPoint, flow: Complexes) -> Complexes:
    """What is left over at each bus, given the `flow` into all from ends and then all to ends."""
    buses, branches = network.buses, network.branches
    demand = buses.pd + 1j * buses.qd + (buses.gs - 1j * buses.bs) * point.vm**2
    bus = np.concatenate([network.generators.bus, branches.bus_fr, branches.bus_to])
    return totals(bus, np.concatenate([point.pg + 1j * point.qg, -flow]), len(buses)) - demand


def coupling_excess(network: Network, point: OperatingPoint) -> Floats:
    rows = network.couplings
    pg, qg = point.pg[rows.generator], point.qg[rows.generator]
    return rows.p_weight * pg + rows.q_weight * qg - rows.limit


def _regulator_errors(network: Network, point: OperatingPoint) -> Floats:
    """In power: what each fails to pass on, and what its distance from a setting drives."""
    plain, outer, inner = network.plain.regulators, network.regulators.bus, network.regulators.inner
    setting = exactly(plain.nearest(plain.settings(nominal(point.vm), nominal(point.va))), point.vm)
    ratio, shift = np.where(plain.is_shift, 1.0, setting), np.where(plain.is_shift, setting, 0.0)
    errors = (
        (point.vm[outer] - np.sqrt(ratio) * point.vm[inner]) * network.regulators.admittance,
        (point.va[outer] - point.va[inner] - shift) * network.regulators.admittance,
        *(power[plain.unit] + power[plain.unit + 1] for power in (point.pg, point.qg)),
    )
    return _above(np.abs(np.concatenate(errors)))


def _above(values: Floats, limit: Floats | float = 0.0) -> Floats:
    return nominal(highest(values)) - nominal(limit)


def _outside(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(nominal(lower) - nominal(lowest(values)), _above(values, upper))
