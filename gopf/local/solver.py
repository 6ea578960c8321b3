"""Runs Ipopt on the polar model and keeps only what passes the AC check."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np

from gopf.arrays import Floats
from gopf.local.binding import Problem
from gopf.local.interrupts import deferred_interrupts
from gopf.local.model import PolarModel
from gopf.network import Network, OperatingPoint
from gopf.network.check import FEASIBILITY_TOLERANCE, max_violation

MAX_ITERATIONS = 300
OPTIMALITY_TOLERANCE = 1e-8
CONSTRAINT_TOLERANCE = FEASIBILITY_TOLERANCE / 100
STALLED_CONSTRAINT_TOLERANCE = FEASIBILITY_TOLERANCE / 2
"""Enough once progress has stalled, as rounding makes it do on very stiff branches."""

OPTIONS: dict[str, str | int | float] = {
    "print_level": 0,
    "sb": "yes",  # No banner.
    "option_file_name": "",  # Ignore any ipopt.opt in the working directory.
    "linear_solver": "mumps",
    "mumps_pivot_order": 0,  # Minimum degree: the quickest on power networks.
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",
    "expect_infeasible_problem": "yes",  # Halves the time spent on a hopeless start.
    "tol": OPTIMALITY_TOLERANCE,
    "constr_viol_tol": CONSTRAINT_TOLERANCE,
    "acceptable_constr_viol_tol": STALLED_CONSTRAINT_TOLERANCE,
    "check_derivatives_for_naninf": "yes",  # MUMPS may crash on them.
}


def never() -> bool:
    return False


class LocalSolver:
    """Finds locally optimal points of one network, from any number of starts."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._model = PolarModel(network)

    def solve(
        self,
        start: OperatingPoint,
        should_stop: Callable[[], bool] = never,
        max_iterations: int = MAX_ITERATIONS,
    ) -> OperatingPoint | None:
        """The point where Ipopt ends, however it ends, if that passes the AC check.

        `should_stop` is polled once an iteration. Prices are exact only if Ipopt converged.
        """
        with np.errstate(all="ignore"), deferred_interrupts() as interrupted:
            x = self._model.variables.pack(start)
            if not np.isfinite(x).all():
                return None
            x, multipliers = self._run(x, lambda: interrupted() or should_stop(), max_iterations)
            point = self._model.point(x, multipliers)
            return point if max_violation(self.network, point) <= FEASIBILITY_TOLERANCE else None

    def _run(
        self, x: Floats, should_stop: Callable[[], bool], max_iterations: int
    ) -> tuple[Floats, Floats]:
        model, variables = self._model, self._model.variables
        jacobian, hessian = model.jacobian_sparsity, model.hessian_sparsity
        callbacks = SimpleNamespace(
            objective=model.objective,
            gradient=model.gradient,
            constraints=model.constraints,
            jacobian=model.jacobian,
            hessian=model.hessian,
            jacobianstructure=lambda: (jacobian.rows, jacobian.columns),
            hessianstructure=lambda: (hessian.rows, hessian.columns),
            intermediate=lambda *_: not should_stop(),
        )
        bounds = variables.lower, variables.upper, model.lower, model.upper
        problem = Problem(variables.count, len(model.lower), callbacks, *bounds)
        for name, value in (OPTIONS | {"max_iter": max_iterations}).items():
            problem.add_option(name, value)
        x, info = problem.solve(x)
        return x, info["mult_g"]
