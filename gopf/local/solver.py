"""Runs Ipopt on the polar model and keeps only what passes the AC check."""

from collections.abc import Callable

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.local.binding import Options
from gopf.local.interrupts import deferred_interrupts
from gopf.local.lazy import run_lazily
from gopf.local.model import PolarModel
from gopf.local.multipliers import multipliers_at
from gopf.local.scaling import IpoptScaling
from gopf.local.stepping import descend_in_steps
from gopf.local.units import reach, typical_power
from gopf.network import Network, OperatingPoint
from gopf.network.check import FEASIBILITY_TOLERANCE, max_violation

MAX_ITERATIONS = 300
OPTIMALITY_TOLERANCE = 1e-8
CONSTRAINT_TOLERANCE = FEASIBILITY_TOLERANCE / 100
STALLED_CONSTRAINT_TOLERANCE = FEASIBILITY_TOLERANCE / 2
"""Enough once progress has stalled, as rounding makes it do on very stiff branches."""
COMPLEMENTARITY_TOLERANCE = 1e-7
"""As a fraction of what a typical load costs, so that one very dear generator loosens nothing."""
SWITCH_ADMITTANCE = 3e5
"""A branch counts as a jumper from so many times the typical power."""

_RESTORING_IN_DIVES = 20
"""Some steps leave no feasible point, and others are there to be tried."""
_SLACK_MOVE = float(np.finfo(float).eps) ** 0.75
"""Ipopt's default for how far it moves a limit that an iterate has come too near."""
_NO_LIMIT = 1e300
OPTIONS: dict[str, str | int | float] = {
    "print_level": 0,
    "sb": "yes",  # No banner.
    "option_file_name": "",  # Ignore any ipopt.opt in the working directory.
    "linear_solver": "mumps",
    "mumps_pivot_order": 0,  # Minimum degree: the quickest on power networks.
    "mumps_mem_percent": 100,  # Ipopt raises it when that is too little.
    "min_refinement_steps": 0,  # A step is still refined whenever its residual is large.
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",
    "expect_infeasible_problem": "yes",  # Halves the time spent on a hopeless start.
    "tol": OPTIMALITY_TOLERANCE,
    "constr_viol_tol": CONSTRAINT_TOLERANCE,
    "acceptable_constr_viol_tol": STALLED_CONSTRAINT_TOLERANCE,
    "dual_inf_tol": _NO_LIMIT,  # It is in the case's currency; `tol` covers it in Ipopt's units.
    # Rounding keeps the gradient far from zero at a jumper, so a cost that stands still will do.
    "acceptable_tol": _NO_LIMIT,
    "acceptable_dual_inf_tol": _NO_LIMIT,
    "acceptable_obj_change_tol": 1e-7,
    "acceptable_iter": 3,
    "check_derivatives_for_naninf": "yes",  # MUMPS may crash on them.
}
_NEAR: dict[str, str | int | float] = {
    "max_iter": 40,
    "mu_strategy": "monotone",
    "mu_init": 1e-6,
    "bound_mult_init_method": "mu-based",
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-7),
}


def never() -> bool:
    return False


def jumpers_of(network: Network) -> Mask:
    admittance = np.abs(network.branches.admittances.ft)
    return (admittance > SWITCH_ADMITTANCE * typical_power(network)) & network.branches.is_simple


def options_for(network: Network) -> dict[str, str | int | float]:
    """Across a stiff branch, an angle or voltage limit that moves by a hair buys real power."""
    stiffest = float(network.pairs.admittance.max(initial=1.0))
    return OPTIONS | {"slack_move": min(_SLACK_MOVE, CONSTRAINT_TOLERANCE / stiffest)}


def _can_circle(network: Network) -> bool:
    """Whether two outputs are as good as unlimited, with a jumper that may lie between them."""
    units, far = network.generators, reach(network) / 100
    is_open = np.max([units.pg_max, -units.pg_min, units.qg_max, -units.qg_min], axis=0) > far
    return bool(is_open.sum() > 1 and network.scaling.jumpers(network).any())


class LocalSolver:
    """Finds locally optimal points of one network, from any number of starts."""

    def __init__(self, network: Network) -> None:
        self.network = network
        with np.errstate(all="ignore"):
            self._formulations = _formulations(network)

    def solve(
        self,
        start: OperatingPoint,
        should_stop: Callable[[], bool] = never,
        max_iterations: int = MAX_ITERATIONS,
        max_restoring: int = MAX_ITERATIONS,
        is_near: bool = False,
    ) -> OperatingPoint | None:
        """The point where Ipopt ends, however it ends, if that passes the AC check.

        `should_stop` is polled once an iteration. Prices are exact only if Ipopt converged.
        It gives up after `max_restoring` iterations in a row that only seek feasibility.
        With `is_near` it stays close to the start, which is quick if that is almost optimal.
        """
        is_over = False
        budget: dict[str, str | int | float] = {
            "max_iter": int(max_iterations),
            "max_resto_iter": int(max_restoring),
        }
        budget |= _NEAR if is_near else {}
        brief = budget | {"max_resto_iter": min(int(max_restoring), _RESTORING_IN_DIVES)}
        with np.errstate(all="ignore"), deferred_interrupts() as interrupted:

            def poll() -> bool:
                nonlocal is_over
                return (is_over := is_over or interrupted() or should_stop())

            def descend(network: Network, first: OperatingPoint) -> OperatingPoint | None:
                if is_over:
                    return None
                is_own = network is self.network
                allowed = budget if is_own else brief
                for formulation in self._formulations if is_own else _formulations(network):
                    for point in formulation.points(first, poll, allowed, is_near):
                        if max_violation(network, point) <= FEASIBILITY_TOLERANCE:
                            return point
                    if is_over:
                        break
                return None

            if self.network.regulators.is_stepped.any():
                return descend_in_steps(self.network, start, descend)
            return descend(self.network, start)


def _formulations(network: Network) -> list["_Formulation"]:
    is_jumper = jumpers_of(network)
    # A loop of jumpers leaves their currents almost open; the plain model may then do.
    choices = [is_jumper, None] if is_jumper.any() else [None]
    found = [_Formulation(PolarModel(network, which)) for which in choices]
    if _can_circle(network):
        found.append(_Formulation(PolarModel(network, is_jumper), True))
    return found


class _Formulation:
    def __init__(self, model: PolarModel, is_reined: bool = False) -> None:
        self._model, self._scaling = model, (scaling := IpoptScaling(model))
        self._ranges = [scaling.reined] if is_reined else [scaling.opened, scaling.given]
        slack = COMPLEMENTARITY_TOLERANCE * self._scaling.power * self._scaling.price
        slack = float(np.clip(slack, 1 / _NO_LIMIT, _NO_LIMIT))
        self._options = options_for(model.network)
        self._options |= {"compl_inf_tol": slack, "acceptable_compl_inf_tol": slack}

    def points(
        self, start: OperatingPoint, should_stop: Callable[[], bool], budget: Options, is_near: bool
    ) -> list[OperatingPoint]:
        """Candidates from one descent, the cheapest first."""
        model, scaling = self._model, self._scaling
        options = {**self._options, **budget}
        first = model.variables.pack(start)
        if not np.isfinite(first).all():
            return []
        for ranges in self._ranges:
            x, multipliers = run_lazily(scaling, ranges, first, options, should_stop, is_near)
            if not scaling.far_limits_matter(x):
                break
        worth = multipliers_at(model, x, multipliers)
        return [model.point(end, multipliers, worth) for end in (self._on_limits(x), x)]

    def _on_limits(self, x: Floats) -> Floats:
        """Ipopt stays a hair inside its limits, at a price that shows if the optimum is zero."""
        at, slope = self._model.variables, self._model.gradient(x)
        cheaper = np.select([slope > 0, slope < 0], [at.lower, at.upper], x)
        is_near = np.abs(cheaper - x) <= CONSTRAINT_TOLERANCE * min(self._scaling.power, 1.0)
        return np.where(is_near, cheaper, x)
