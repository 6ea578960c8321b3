"""What a proof whose steps all hold has shown."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gopf.certificate.steps import Claim
from gopf.certificate.tree import ProofTree
from gopf.enclosures import highest, nominal
from gopf.existence import exact_cost
from gopf.gaps import finite, relative_gap
from gopf.network import Network, OperatingPoint
from gopf.network.check import most_bought
from gopf.network.enclosed import EnclosedNetwork, enclosed_point

CONTRADICTION = 1e-5
"""An incumbent is feasible only within a tolerance, so a bound may pass its cost by this share."""
_COST_DIGITS = 1e-12


@dataclass(frozen=True)
class Verdict:
    """The fields are the keys of `gopf verify --json`, which `docs/certificates.md` describes.

    If the certificate holds, the optimal cost lies in `[bound, exact_objective]`, and `objective`
    is the cost of a point that is feasible within 1e-6. Each is `None` where nothing is proved. If
    it does not hold, `failure` names the first step that fails, and why.
    """

    holds: bool
    steps: int
    infeasible: bool = False
    bound: float | None = None
    objective: float | None = None
    gap: float | None = None
    failure: str | None = None
    rigorous: bool = False
    exact_objective: float | None = None
    warnings: tuple[str, ...] = ()
    not_modelled: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict, hash=False)
    changed_options: dict[str, Any] = field(default_factory=dict, hash=False)
    solution: dict[str, Any] | None = field(default=None, hash=False)
    gap_reached: bool | None = None
    earlier_reading: str | None = None


def verdict_on(claim: Claim, tree: ProofTree, steps: int) -> Verdict:
    """The claim's bound stands whatever its point is worth, since no step relies on that."""
    network, objective, exact, doubt = tree.network, claim.objective, None, None
    is_own = is_same_cost(claim.objective, tree.objective)
    if (point := tree.incumbent if is_own else tree.set_aside) is not None:
        if not is_same_cost(cost := _highest_cost(network, point), objective):
            objective = cost  # its terms cancel, and rounding may have flattered it
        exact = exact_cost(network, point)
        if not is_own:
            power = most_bought(network, point) * network.base_mva
            doubt = f"it gains {power:.3g} MVA by passing a limit on an angle or a voltage"
        elif tree.bound > objective + CONTRADICTION * max(abs(objective), 1.0):
            doubt = f"the proof itself shows that none costs less than {tree.bound:.10g}"
    if exact is not None and exact < claim.bound:
        failure = f"its bound is above the cost {exact:.10g} of an exactly feasible point"
        return Verdict(False, steps, failure=failure)
    bound, upper = finite(claim.bound), exact if doubt else finite(objective)
    warning = f"the proof's point of cost {objective:.10g} does not count as feasible: {doubt}"
    return Verdict(
        holds=True,
        steps=steps,
        infeasible=claim.bound == np.inf,
        bound=bound,
        objective=upper,
        gap=relative_gap(upper, bound),
        rigorous=True,
        exact_objective=exact,
        warnings=(warning,) if doubt else (),
    )


def is_same_cost(first: float, second: float) -> bool:
    return bool(np.isclose(first, second, rtol=_COST_DIGITS, atol=_COST_DIGITS))


def _highest_cost(network: Network, point: OperatingPoint) -> float:
    with np.errstate(all="ignore"):
        return float(nominal(highest(enclosed_point(point).cost(EnclosedNetwork.of(network)))))
