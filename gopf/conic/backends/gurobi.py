"""Gurobi's barrier method, for programs without semidefinite blocks.

Gurobi recovers the multipliers of cones after the solve, too roughly for a safe bound on a narrow
box, and not at all if it stops early. So it is given the dual program, whose variables they are.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gopf.arrays import Floats, Mask
from gopf.conic.backends import Answer, Attempt
from gopf.conic.program import SEMIDEFINITE, Cone, ConicProgram
from gopf.conic.safe import safe_bound
from gopf.errors import InputError, LicenceError

try:
    import gurobipy
    from gurobipy import GRB
except ImportError:
    raise InputError("backend gurobi needs gopf's 'gurobi' extra: pip install gurobipy") from None

_LOOSEST_TOLERANCE = 1e-8
"""Any looser, and Gurobi mostly declines to give multipliers."""
_AGREEMENT = 100
"""A point is kept if its cost is within so many tolerances of the dual's value."""
_LONGEST_PAUSE = 0.05
"""Seconds between two polls of `should_stop`."""


class _TooLarge(InputError):
    """The licence does not cover a model of this size."""


@dataclass(frozen=True, eq=False)
class _Problem:
    """`min cost'v` with `matrix v (sense) right`. Each of `cones` holds `|v[1:]| <= v[0]`."""

    cost: Floats
    matrix: sparse.csr_array
    sense: NDArray[np.str_]
    right: Floats
    lower: Floats
    upper: Floats
    cones: list[slice]


class _Solution(NamedTuple):
    """What Gurobi did not give is NaN."""

    values: Floats
    multipliers: Floats
    is_optimal: bool


def solve(
    program: ConicProgram, attempt: Attempt, should_stop: Callable[[], bool]
) -> Answer | None:
    if any(block.cone in SEMIDEFINITE for block in program.blocks):
        raise InputError("backend gurobi has no semidefinite cones, which this relaxation needs")
    barrier = _Barrier(attempt, should_stop)
    scaled = replace(program, c=attempt.objective_factor * program.c, offset=0.0)
    try:
        x, dual = _by_dual(scaled, barrier)
    except _TooLarge:
        # The licence counts variables, of which the primal form may have fewer.
        x, dual = _by_primal(scaled, barrier)
    if np.isnan(dual).any():
        return None
    return Answer(x, dual / attempt.objective_factor, barrier.iterations, barrier.seconds)


def _by_dual(program: ConicProgram, barrier: "_Barrier") -> tuple[Floats, Floats]:
    problem, origin = _dual_form(program)
    solution = barrier.run(problem)
    x, dual = origin + solution.multipliers, solution.values[: len(program.b)]
    if not solution.is_optimal:
        ray = barrier.run(_improving_ray(problem)).values[: len(dual)]
        if safe_bound(program, ray) == np.inf:
            return x, ray
    value = program.c @ origin - problem.cost @ solution.values
    if not abs(program.c @ x - value) <= _AGREEMENT * barrier.attempt.tolerance * (1 + abs(value)):
        with suppress(_TooLarge):
            point = barrier.run(_primal_form(program)).values[: len(x)]
            x = np.where(np.isnan(point), x, point)
    return x, dual


def _by_primal(program: ConicProgram, barrier: "_Barrier") -> tuple[Floats, Floats]:
    problem = _primal_form(program)
    solution = barrier.run(problem)
    x, dual = solution.values[: len(program.c)], -solution.multipliers
    if not solution.is_optimal:
        above, below = np.split(barrier.run(_least_violation(problem)).multipliers, [len(dual)])
        above[problem.sense == "="] -= below
        if safe_bound(program, -above) == np.inf:
            return x, -above
    return x, dual


def _dual_form(program: ConicProgram) -> tuple[_Problem, Floats]:
    """The variables are the duals of the rows, then one for each range imposed on both sides.

    Also the point from which the multipliers of this problem measure `x`.
    """
    has_lower, has_upper = program.imposes_lower, program.imposes_upper
    origin = np.where(has_lower, program.lower, np.where(has_upper, program.upper, 0.0))
    both = np.logical_and(has_lower, has_upper)
    cost = np.append(program.b - program.a @ origin, (program.upper - program.lower)[both])
    is_signed = np.append(_rows_in(program, Cone.NONNEGATIVE), both[both])
    problem = _Problem(
        cost=cost,
        matrix=_with_unit_columns(program.a.T, both),
        sense=np.where(has_lower, ">", np.where(has_upper, "<", "=")),
        right=-program.c,
        lower=np.where(is_signed, 0.0, -np.inf),
        upper=np.full(len(cost), np.inf),
        cones=_cones(program),
    )
    return problem, origin


def _primal_form(program: ConicProgram) -> _Problem:
    """The variables are `x`, then a slack for each row of a second-order cone."""
    is_conic = _rows_in(program, Cone.SECOND_ORDER)
    free = np.full(is_conic.sum(), np.inf)
    slack = len(program.c) + np.cumsum(is_conic) - 1
    return _Problem(
        cost=np.append(program.c, np.zeros(len(free))),
        matrix=_with_unit_columns(program.a, is_conic),
        sense=np.where(_rows_in(program, Cone.NONNEGATIVE), "<", "="),
        right=program.b,
        lower=np.append(np.where(program.imposes_lower, program.lower, -np.inf), -free),
        upper=np.append(np.where(program.imposes_upper, program.upper, np.inf), free),
        cones=[slice(slack[rows.start], slack[rows.stop - 1] + 1) for rows in _cones(program)],
    )


def _improving_ray(dual: _Problem) -> _Problem:
    """Gurobi gives no rays of cone programs, so look for one that gains 1."""
    return replace(
        dual,
        matrix=sparse.vstack([dual.matrix, sparse.csr_array(dual.cost[None])], format="csr"),
        sense=np.append(dual.sense, ">"),
        right=np.append(np.zeros_like(dual.right), -1.0),
    )


def _least_violation(primal: _Problem) -> _Problem:
    """Let every row be off by `t`, and minimize that. Equalities appear again, negated."""
    equal = np.flatnonzero(primal.sense == "=")
    rows = sparse.vstack([primal.matrix, -primal.matrix[equal]])
    count = rows.shape[0]
    return _Problem(
        cost=np.append(np.zeros_like(primal.cost), 1.0),
        matrix=sparse.hstack([rows, sparse.csr_array(-np.ones((count, 1)))], format="csr"),
        sense=np.full(count, "<"),
        right=np.append(primal.right, -primal.right[equal]),
        lower=np.append(primal.lower, 0.0),
        upper=np.append(primal.upper, np.inf),
        cones=primal.cones,
    )


def _rows_in(program: ConicProgram, cone: Cone) -> Mask:
    blocks = program.blocks
    return np.repeat([b.cone is cone for b in blocks], [b.size * b.cones for b in blocks])


def _cones(program: ConicProgram) -> list[slice]:
    return [
        slice(start, start + block.size)
        for block, rows in program.spans()
        if block.cone is Cone.SECOND_ORDER
        for start in range(rows.start, rows.stop, block.size)
    ]


def _with_unit_columns(matrix: sparse.sparray, rows: Mask) -> sparse.csr_array:
    units = sparse.eye_array(len(rows), format="csc")[:, rows]
    return sparse.hstack([matrix, units], format="csr")


class _Barrier:
    """Runs Gurobi with the settings of one attempt, and adds up its work."""

    def __init__(self, attempt: Attempt, should_stop: Callable[[], bool]) -> None:
        self.attempt, self._should_stop = attempt, should_stop
        self.iterations, self.seconds = 0, 0.0

    def run(self, problem: _Problem) -> _Solution:
        values, multipliers = (np.full(len(v), np.nan) for v in (problem.cost, problem.right))
        if self._should_stop():
            return _Solution(values, multipliers, False)
        with gurobipy.Model(env=_environment(threading.get_ident())) as model:
            variables, rows = _load(model, problem)
            self._configure(model.Params)
            self._optimize(model)
            with suppress(gurobipy.GurobiError, AttributeError):
                values = variables.X
                multipliers = rows.Pi
            return _Solution(values, multipliers, model.Status == GRB.OPTIMAL)

    def _configure(self, parameters: Any) -> None:
        parameters.Threads = 1
        parameters.QCPDual = 1
        parameters.BarQCPConvTol = min(self.attempt.tolerance, _LOOSEST_TOLERANCE)
        parameters.BarIterLimit = self.attempt.max_iterations
        if self.attempt.refines:
            parameters.Presolve = 0
            parameters.BarHomogeneous = 1
            parameters.NumericFocus = 3

    def _optimize(self, model: Any) -> None:
        try:
            self._watch(model)
        except gurobipy.GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise _TooLarge(
                    f"backend gurobi: the licence is too small for {model.NumVars} variables; "
                    "use a full licence, or backend clarabel"
                ) from None
            if error.errno == GRB.Error.NO_LICENSE:
                raise _no_licence(error) from None
            # After any other error there is no solution to read, which is a failed solve.
        self.iterations += model.BarIterCount
        self.seconds += model.Runtime

    def _watch(self, model: Any) -> None:
        """Solve in the background: in the foreground, Gurobi would keep Ctrl-C to itself."""
        started = time.monotonic()
        model.optimizeAsync()
        try:
            while not self._should_stop() and model.Status == GRB.INPROGRESS:
                time.sleep(min(1e-4 + (time.monotonic() - started) / 20, _LONGEST_PAUSE))
        finally:
            while model.Status == GRB.INPROGRESS:
                model.terminate()
                time.sleep(1e-4)
            model.sync()


def _load(model: Any, problem: _Problem) -> tuple[Any, Any]:
    lower = problem.lower.copy()
    lower[[cone.start for cone in problem.cones]] = 0.0  # or Gurobi would not see a cone
    variables = model.addMVar(len(lower), lower, problem.upper, problem.cost)
    rows = model.addMConstr(problem.matrix, variables, problem.sense, problem.right)
    listed = variables.tolist()
    for cone in problem.cones:
        members, form = listed[cone], gurobipy.QuadExpr()
        form.addTerms([-1.0] + [1.0] * (len(members) - 1), members, members)
        model.addQConstr(form <= 0)
    return variables, rows


@cache
def _environment(thread: int) -> Any:
    """A silent environment. Threads, as on a Dask worker, must not share one."""
    try:
        environment = gurobipy.Env(empty=True)
        environment.setParam("OutputFlag", 0)
        return environment.start()
    except gurobipy.GurobiError as error:
        raise _no_licence(error) from None


def _no_licence(error: Exception) -> LicenceError:
    return LicenceError(f"backend gurobi has no usable licence: {' '.join(str(error).split())}")


_environment(threading.get_ident())  # so that a missing licence is reported before any work
