"""Runs Ipopt without the flow and angle limits that are far from binding.

Each limit adds two rows to Ipopt's linear systems, where it spends most of its time. On a large
network they are two thirds of all rows, and few of them ever bind.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.local.binding import IpoptProblem, IpoptRanges, IpoptSolution, Options, run_ipopt
from gopf.local.model import PolarModel
from gopf.local.scaling import IpoptScaling

LAZY_FROM = 2000
"""Limits. With fewer, all are stated: a second run would cost more than they do."""
_NEAR, _VERY_NEAR = 0.5, 0.9
"""A limit is stated once a point has used this fraction of it; the second is for a good start."""
_MOST_RUNS = 8
"""After so many, the last has every limit."""
_SETTLING_ITERATIONS, _SETTLED = 3, 0.3
"""An iterate's flows count after so many iterations, if no balance is off by more than this
fraction of the typical power."""


def run_lazily(
    scaling: IpoptScaling,
    variables: IpoptRanges,
    start: Floats,
    options: Options,
    should_stop: Callable[[], bool],
    is_near: bool = False,
) -> IpoptSolution:
    """Like `run_ipopt`. Whenever a limit that was left out is broken, it begins anew from there.

    A start that `is_near` the optimum shows which limits bind, so it pays on any network.
    """
    model, x = scaling.model, start
    near = _VERY_NEAR if is_near else _NEAR
    is_stated = ~(model.loading(model.constraints(x)) <= near)  # also where it is not a number
    is_lazy = is_near or len(model.flow_rows) + len(model.angle_rows) >= LAZY_FROM
    for _ in range(_MOST_RUNS * is_lazy):
        part = _SomeRows(model, is_stated, _SETTLED * scaling.power, should_stop)
        problem = scaling.problem(variables, x)
        rows = IpoptRanges._make(column[is_stated] for column in problem.rows)
        x, y = run_ipopt(
            IpoptProblem(part, variables, rows, problem.cost_unit), x, options, part.ends
        )
        loading = model.loading(model.constraints(x))
        if not part.is_broken(loading) or should_stop():
            return IpoptSolution(x, part.padded(y))
        is_stated = is_stated | (loading > _NEAR)
    return run_ipopt(scaling.problem(variables, x), x, options, should_stop)


class _Entries(NamedTuple):
    rows: Ints
    columns: Ints


class _SomeRows:
    """The model with only the rows that are `stated`, and an eye on the others."""

    def __init__(
        self, model: PolarModel, stated: Mask, mismatch: float, should_stop: Callable[[], bool]
    ) -> None:
        self._model, self._stated = model, stated
        self._mismatch, self._should_stop = mismatch, should_stop
        whole = model.jacobian_sparsity
        self._entries = np.flatnonzero(stated[whole.rows])
        rows = (np.cumsum(stated) - 1)[whole.rows[self._entries]]
        self.jacobian_sparsity = _Entries(rows, whole.columns[self._entries])
        self.hessian_sparsity = model.hessian_sparsity
        self._iterations, self._values = 0, np.full(len(stated), np.nan)

    def ends(self) -> bool:
        """Asked once an iteration, when the last point evaluated is the iterate."""
        self._iterations += 1
        model, values = self._model, self._values
        is_settled = self._iterations > _SETTLING_ITERATIONS and bool(
            (np.abs(values - model.lower)[model.lower == model.upper] < self._mismatch).all()
        )
        return self._should_stop() or (is_settled and self.is_broken(model.loading(values)))

    def is_broken(self, loading: Floats) -> bool:
        return bool((loading[~self._stated] > 1).any())

    def padded(self, multipliers: Floats) -> Floats:
        whole = np.zeros(len(self._stated))
        whole[self._stated] = multipliers
        return whole

    def objective(self, x: Floats) -> float:
        return self._model.objective(x)

    def gradient(self, x: Floats) -> Floats:
        return self._model.gradient(x)

    def constraints(self, x: Floats) -> Floats:
        self._values = self._model.constraints(x)
        return self._values[self._stated]

    def jacobian(self, x: Floats) -> Floats:
        return self._model.jacobian(x)[self._entries]

    def hessian(self, x: Floats, multipliers: Floats, cost_factor: float) -> Floats:
        return self._model.hessian(x, self.padded(multipliers), cost_factor)
