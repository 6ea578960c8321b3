"""How the case of a proof differs from another one, as far as the proof's own numbers tell.

A proof holds only a digest of its case. But its point was feasible there, at the cost it claims.
"""

from collections.abc import Iterable

import numpy as np

from gopf.certificate import steps
from gopf.certificate.verdict import is_same_cost
from gopf.network import Network, OperatingPoint
from gopf.network.check import FEASIBILITY_TOLERANCE, power_surplus, violations
from gopf.options import as_flags

_NO_NAME = "case"
"""What the readers call a dict."""


def mismatch(network: Network, subject: steps.Subject, proof: Iterable[steps.Step]) -> str:
    point, cost = None, np.inf
    for step in proof:
        if isinstance(step, steps.Incumbent):
            point = step.point
        elif isinstance(step, steps.Claim):
            cost = step.objective
    if point is None:
        return another_case(subject, _without_point(network, subject))
    with np.errstate(all="ignore"):
        return another_case(subject, _at(network, point, cost))


def another_case(subject: steps.Subject, difference: str) -> str:
    name = "" if subject.name == _NO_NAME else subject.name
    label = f"{name} {as_flags(subject.options)}".strip()
    return f"{difference}, so it is for another case{', ' * bool(label)}{label}"


def _at(network: Network, point: OperatingPoint, cost: float) -> str:
    buses, units = len(network.buses), len(network.generators)
    shapes = point.vm.shape, point.va.shape, point.pg.shape, point.qg.shape
    if shapes != ((buses,), (buses,), (units,), (units,)):
        return (
            f"it has {point.vm.size} buses and {point.pg.size} generators in service,"
            f" and this case has {buses} and {units}"
        )
    surplus = np.abs(power_surplus(network, point, np.concatenate(point.flows(network))))
    found = []
    if len(off := np.flatnonzero(surplus > 2 * FEASIBILITY_TOLERANCE)):
        worst = off[surplus[off].argmax()]
        found.append(
            f"loads, shunts or branches differ at {len(off)} bus{'es' * (len(off) > 1)}, by"
            f" {surplus[worst] * network.base_mva:.4g} MVA at bus {network.buses.id[worst]}"
        )
    broken = [
        kind
        for kind, amount in violations(network, point).items()
        if amount > FEASIBILITY_TOLERANCE and not kind.endswith("active balance")
    ]
    if broken:
        found.append(f"its point breaks this case's {' and '.join(broken)}")
    if cost < np.inf and not is_same_cost(here := point.cost(network), cost):
        found.append(f"its point costs {cost:.13g} there and {here:.13g} here")
    return "; ".join(found) or (
        "a limit that its point does not break, a cost that it does not incur or a last digit"
        " differs"
    )


def _without_point(network: Network, subject: steps.Subject) -> str:
    if subject.scaling is None or np.isclose(subject.scaling.power, network.scaling.power):
        return "some number differs, and it holds no point that could show which"
    there, here = subject.scaling.power, network.scaling.power
    return f"its network carries about {there:.6g} pu of power, and this one {here:.6g}"
