"""Sums, sparse products, and the residuals of an iterate. A number for each lane is `name[0]`."""

from gopf.conic.interior.kernels.language import (
    Lanes,
    entry,
    if_positive,
    kernel,
    magnitude,
    value_at,
)
from gopf.conic.interior.records import LANES, Problem, SparseRows, Vector


@entry(1, LANES)
def combine(length: int, base: Vector, factor: Vector, other: Vector, out: Vector) -> None:
    """`out = base + factor other`."""
    scale = factor[0]
    for i in range(length):
        out[i] = base[i] + scale * other[i]


@entry(1, LANES)
def copy_where(length: int, wanted: Vector, source: Vector, out: Vector) -> None:
    test = wanted[0]
    for i in range(length):
        out[i] = if_positive(test, source[i], out[i])


@entry(1, LANES)
def gap_after(
    length: int, s: Vector, ds: Vector, z: Vector, dz: Vector, steps: Vector, out: Vector
) -> None:
    """`(s + steps[0] ds)'(z + steps[1] dz)`."""
    primal, dual, total = steps[0], steps[1], 0.0
    for i in range(length):
        total += (s[i] + primal * ds[i]) * (z[i] + dual * dz[i])
    out[0] = total


@entry(1, LANES)
def subtract_product(base: Vector, matrix: SparseRows, x: Vector, out: Vector) -> None:
    """`out = base - matrix x`."""
    for i in range(matrix.count):
        total = base[i]
        for p in range(matrix.start[i], matrix.start[i + 1]):
            total -= value_at(matrix, p) * x[matrix.column[p]]
        out[i] = total


@entry(1, LANES)
def subtract_transposed(out: Vector, matrix: SparseRows, z: Vector, first: int, end: int) -> None:
    """`out -= matrix' z`, over these rows."""
    for i in range(first, end):
        dual = z[i]
        for p in range(matrix.start[i], matrix.start[i + 1]):
            out[matrix.column[p]] -= value_at(matrix, p) * dual


@entry(1, LANES)
def advance(problem: Problem, steps: Vector, du: Vector, u: Vector) -> None:
    """Variables take the primal step `steps[0]`, and multipliers the dual one."""
    primal, dual = steps[0], steps[1]
    for i in range(problem.unknowns):
        u[i] += (primal if problem.sign[i] > 0 else dual) * du[i]


@entry(1, LANES)
def weigh_residual(problem: Problem, residual: Vector, u: Vector, out: Vector) -> None:
    """What a residual of the unknowns costs: over the ranges, and at the multipliers."""
    total = _spread(problem.spread, residual)
    for i in range(problem.unknowns):
        if problem.sign[i] < 0:
            total += magnitude(residual[i] * u[i])
    out[0] = total


@entry(1, LANES)
def measure(
    problem: Problem,
    h: Vector,
    q: Vector,
    u: Vector,
    s: Vector,
    z: Vector,
    widening: Vector,
    r_u: Vector,
    r_s: Vector,
    out: Vector,
) -> None:
    """The residuals `r_u = q - K u - G'z` and `r_s = h + widening e - G u - s`.

    `out` gets the fields of `iteration.Measures`. As in `safe_bound`, the ranges stand in for the
    duals of the variables' own bounds.
    """
    g, count, wider = problem.g, problem.unknowns, widening[0]
    gap = slack_error = dual_value = 0.0
    for i in range(g.count):
        residual = h[i] + wider * problem.interior[i] - s[i]
        for p in range(g.start[i], g.start[i + 1]):
            residual -= value_at(g, p) * u[g.column[p]]
        r_s[i] = residual
        gap += s[i] * z[i]
        slack_error += residual * z[i]
        if i >= problem.bound_rows:
            dual_value -= h[i] * z[i]
    for i in range(count):
        r_u[i] = 0.0
    subtract_product(r_u, problem.coupling, u, r_u)
    subtract_transposed(r_u, g, z, problem.bound_rows, g.count)
    without_cost = _spread(problem.spread, r_u)
    value = balance_error = 0.0
    for i in range(count):
        r_u[i] += q[i]
        if problem.sign[i] > 0:
            value -= q[i] * u[i]
        else:
            dual_value -= q[i] * u[i]
            balance_error += r_u[i] * u[i]
    out[0], out[1] = value, dual_value - _spread(problem.spread, r_u)
    out[2], out[3] = dual_value - without_cost, gap
    out[4] = magnitude(slack_error) + magnitude(balance_error)
    subtract_transposed(r_u, g, z, 0, problem.bound_rows)


@kernel
def _spread(rows: SparseRows, residual: Vector) -> Lanes:
    """The most that `residual' x` can be over the variables' ranges."""
    total = 0.0
    for i in range(rows.count):
        term = 0.0
        for p in range(rows.start[i], rows.start[i + 1]):
            term += value_at(rows, p) * residual[rows.column[p]]
        total += magnitude(term)
    return total
