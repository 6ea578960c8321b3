"""Moves a nearly feasible point onto its equations and slightly inside its limits.

Nothing here is trusted: it only proposes the point around which a solution is then enclosed.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gopf.arrays import Floats
from gopf.existence.equations import Equations

_NEWTON_STEPS, _ACTIVE_SETS = 4, 25
_GIVE = 1e-10
"""How much a held limit yields, so that limits which depend on each other can all be held."""


def moved_inside(equations: Equations, x: Floats, clearance: float) -> Floats | None:
    """Newton's method with the shortest steps that keep each inequality `clearance` from zero."""
    for _ in range(_NEWTON_STEPS):
        if (step := _shortest_step(equations, x, clearance)) is None:
            return None
        x = x + step
    return x


def least_norm_solver(rows: sparse.csr_array, give: Floats) -> Callable[[Floats], Floats] | None:
    """Solves for the shortest `d` with `rows d = b`; it returns `d` and then the multipliers."""
    count = rows.shape[1]
    system = [[sparse.eye_array(count), -rows.T], [rows, sparse.diags_array(give)]]
    try:
        factors = splu(sparse.block_array(system, format="csc"))
    except RuntimeError:  # it is singular
        return None
    return lambda b: factors.solve(np.concatenate([np.zeros((count, *b.shape[1:])), b]))


def _shortest_step(equations: Equations, x: Floats, clearance: float) -> Floats | None:
    """By a primal-dual active set method."""
    values, is_equality, *_ = linear = equations.at(x)
    if not (len(x) and np.isfinite(values).all() and np.isfinite(linear.slope).all()):
        return None
    jacobian, wanted = linear.jacobian(len(x)), clearance * ~is_equality - values
    is_held = is_equality | (wanted > clearance / 4)
    for attempt in range(_ACTIVE_SETS):
        solve = least_norm_solver(jacobian[is_held], _GIVE * ~is_equality[is_held])
        if solve is None:
            return None
        step, multipliers = np.split(solve(wanted[is_held]), [len(x)])
        is_short = ~is_equality & (wanted - jacobian @ step > clearance / 4)
        if not is_short.any():
            return step
        # Letting go of limits can make the method cycle, so it is only done when needed.
        if (is_short & is_held).any() or attempt % 2:
            is_held[is_held] = multipliers > 0
        is_held |= is_equality | is_short
    return None
