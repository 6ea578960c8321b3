"""Seeded random conic programs with a known feasible point."""

import numpy as np

from gopf.conic import Affine, ProgramBuilder

KINDS = "plain", "degenerate", "badly scaled"


def random_program(seed, kind="plain", is_feasible=True):
    """Returns the program and the point. Every kind of cone occurs, in several sizes."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(4, 30))
    unit = 10.0 ** rng.uniform(-2, 2, count) if kind == "badly scaled" else np.ones(count)
    point = unit * rng.normal(size=count)
    lower, upper = (
        point - unit * rng.uniform(0.1, 2, count),
        point + unit * rng.uniform(0.1, 2, count),
    )
    if kind == "degenerate":
        lower[:2] = upper[:2] = point[:2]
        lower[2] = point[2]
    builder = ProgramBuilder()
    x = builder.variables("x", lower, upper)

    def rows(length, dtype=float):
        """Sparse expressions that vanish at the point."""
        columns = rng.integers(count, size=(length, 3))
        weights = rng.normal(size=(length, 3)).astype(dtype)
        weights += 1j * rng.normal(size=(length, 3)) if dtype is complex else 0
        weights /= unit[columns]
        return Affine(columns, weights, -(weights * point[columns]).sum(axis=1))

    def size():
        return 10.0 ** rng.uniform(-3, 3) if kind == "badly scaled" else 1.0

    def room(length):
        return rng.uniform(0.1, 1, length) * (
            rng.random(length) < 0.7 if kind == "degenerate" else 1
        )

    equalities = rows(count // 4) * size()
    builder.zero("equal", equalities)
    if kind == "degenerate":
        builder.zero("again", 2.0 * equalities)
    builder.nonnegative("linear", (rows(count) + room(count)) * size())
    for parts in (1, 2, 4):
        cones, scale = int(rng.integers(1, 6)), size()
        head = (rows(cones) + rng.uniform(0.1, 1, cones)) * scale
        builder.norm_at_most(f"norm{parts}", head, *(rows(cones) * scale for _ in range(parts)))
    for order in rng.integers(2, 7, 2).tolist():
        entries, mirror = rows(order**2, complex), np.arange(order**2).reshape(order, -1).T.ravel()
        diagonal = rng.uniform(0.5, 2, order)
        matrix = entries + entries[mirror].conj() + np.diag(diagonal).ravel()
        builder.semidefinite(f"block{order}", order, matrix * size())
    for order in rng.integers(2, 8, 2).tolist():
        entries, mirror = rows(order**2), np.arange(order**2).reshape(order, -1).T.ravel()
        matrix = entries + entries[mirror] + np.diag(rng.uniform(0.5, 2, order)).ravel()
        builder.real_semidefinite(f"real{order}", order, matrix * size())
    if not is_feasible:
        way = rows(1)
        builder.norm_at_most("near", Affine.of_constant(0.05), way)
        builder.nonnegative("far", way - 0.06)
    return builder.build((x * (rng.normal(size=count) / unit)).sum_runs(count)), point
