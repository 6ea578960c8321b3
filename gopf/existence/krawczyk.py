"""Krawczyk's test, for more variables than equations and with inequalities beside them."""

from typing import Any

import numpy as np

from gopf.arrays import Floats
from gopf.enclosures import blurred, enclosed, highest, lowest, nominal
from gopf.enclosures.rounding import TINY, UNIT, upward
from gopf.existence.equations import Equations
from gopf.existence.inward import least_norm_solver

_COLUMNS_AT_ONCE = 64


def enclose_solution(equations: Equations, x: Floats) -> Floats | None:
    """Balls about `x` that hold a point with `f = 0` and `g >= 0`, if that can be proven.

    Take any matrix `B` and radii `r`, and `X = x +- |B| r`. If `|f(x)| + |I - f'(X) B| r <= r`,
    then `y -> y - f(x + B y)` maps the box `|y| <= r` into itself. By Brouwer's theorem it has a
    fixed point, where `f` vanishes. And `g >= 0` holds there if `g(x) >= |g'(X) B| r`.
    `B` is a right inverse of `f'(x)`, of which only a few columns exist at a time.
    """
    centre = equations.at(enclosed(x))
    jacobian, equalities = centre.jacobian(len(x)), np.flatnonzero(centre.is_equality)
    solve = least_norm_solver(jacobian[equalities], np.zeros(len(equalities)))
    if solve is None:
        return None
    residual = nominal(highest(np.abs(centre.values[equalities])))
    radii = 1.5 * residual + 1e-4 * residual.max() + 1e-30

    reach, drift = np.zeros(len(x)), np.zeros(len(centre.values))
    for start in range(0, len(equalities), _COLUMNS_AT_ONCE):
        some = np.arange(start, min(start + _COLUMNS_AT_ONCE, len(equalities)))
        inverse = solve(1.0 * (np.arange(len(equalities))[:, None] == some))[: len(x)]
        product = jacobian @ inverse
        product[equalities[some], some - start] -= 1
        reach += np.abs(inverse) @ radii[some]
        drift += np.abs(product) @ radii[some]

    grow = upward(2 * len(equalities))
    reach = reach * grow + TINY
    ball = blurred(enclosed(x), reach)
    slopes: Any = equations.at(ball).slope
    used, terms = nominal(centre.slope), np.bincount(centre.row, minlength=len(drift))
    doubt = slopes.radius + np.abs(slopes.middle - used) + 2 * UNIT * terms[centre.row] * abs(used)
    spread = np.bincount(centre.row, doubt * reach[centre.column], len(drift))
    drift = drift * grow + spread * upward(terms) + TINY

    solves = (residual + drift[equalities]) * grow <= radii
    obeys = centre.is_equality | (nominal(lowest(centre.values)) >= drift * grow)
    return ball if solves.all() and obeys.all() else None
