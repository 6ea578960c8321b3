"""Clarabel, the default backend."""

from collections.abc import Callable
from math import isqrt
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from gopf.arrays import Floats
from gopf.conic.backends import Answer, Attempt
from gopf.conic.backends.embedding import embed_hermitian
from gopf.conic.program import Cone, ConicProgram

_SUPERNODAL_FROM = 81
"""Rows in the largest cone from which the supernodal factorization is the faster one."""


def solve(
    program: ConicProgram, attempt: Attempt, should_stop: Callable[[], bool]
) -> Answer | None:
    lift, free, cones = _real_cones(program)
    moves = program.lower < program.upper
    moves |= not moves.any()
    origin = _origin(program)
    at_lower = np.flatnonzero(program.imposes_lower & moves)
    at_upper = np.flatnonzero(program.imposes_upper & moves)
    identity = sparse.eye_array(len(origin), format="csr")
    a = sparse.vstack([lift @ program.a, -identity[at_lower], identity[at_upper]], format="csr")
    b = np.concatenate([lift @ program.b, -program.lower[at_lower], program.upper[at_upper]])
    cones.append(clarabel.NonnegativeConeT(len(at_lower) + len(at_upper)))
    b -= a @ origin
    free.resize((len(b), free.shape[1]))
    a = sparse.hstack([a.tocsc()[:, moves], free], format="csc")
    q = np.concatenate([attempt.objective_factor * program.c[moves], np.zeros(free.shape[1])])

    solution = _run(q, a, b, cones, _settings(program, attempt), should_stop)
    if solution is None:
        return None
    origin[moves] += solution.x[: moves.sum()]
    dual = lift.T @ np.array(solution.z[: lift.shape[0]]) / attempt.objective_factor
    return Answer(origin, dual, solution.iterations, solution.solve_time)


def _origin(program: ConicProgram) -> Floats:
    """Variables whose range is far from zero are measured from its middle."""
    nearest = np.abs(np.clip(0.0, program.lower, program.upper))
    is_far = nearest >= program.variable_sizes / 4
    return np.where(is_far, (program.lower + program.upper) / 2, 0.0)


def _real_cones(program: ConicProgram) -> tuple[sparse.csr_array, sparse.csc_array, list[Any]]:
    """The map from the program's rows to Clarabel's, its extra columns, and Clarabel's cones."""
    lifts, frees, cones = [], [], []
    for block in program.blocks:
        rows = block.size * block.cones
        if block.cone is Cone.HERMITIAN:
            order, lift, free = embed_hermitian(isqrt(block.size))
            lifts.append((lift, block.cones))
            frees.append((free, block.cones))
            cones += [clarabel.PSDTriangleConeT(order)] * block.cones
            continue
        lifts.append((_ONE, rows))
        frees.append((_NO_COLUMN, rows))
        if block.cone is Cone.SECOND_ORDER:
            cones += [clarabel.SecondOrderConeT(block.size)] * block.cones
        else:
            kind = clarabel.ZeroConeT if block.cone is Cone.ZERO else clarabel.NonnegativeConeT
            cones.append(kind(rows))
    return _along_diagonal(lifts).tocsr(), _along_diagonal(frees).tocsc(), cones


_ONE, _NO_COLUMN = sparse.coo_array(np.ones((1, 1))), sparse.coo_array((1, 0))


def _along_diagonal(tiles: list[tuple[sparse.coo_array, int]]) -> sparse.coo_array:
    """The block-diagonal matrix in which each tile is repeated so many times."""
    rows, columns, values = [], [], []
    height = width = 0
    for tile, repeats in tiles:
        copy = np.arange(repeats)[:, None]
        rows.append((height + copy * tile.shape[0] + tile.row).ravel())
        columns.append((width + copy * tile.shape[1] + tile.col).ravel())
        values.append(np.tile(tile.data, repeats))
        height, width = height + repeats * tile.shape[0], width + repeats * tile.shape[1]
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.coo_array((np.concatenate(values), places), shape=(height, width))


def _settings(program: ConicProgram, attempt: Attempt) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.presolve_enable = False
    settings.chordal_decomposition_enable = False
    largest = max(block.size for block in program.blocks)
    settings.direct_solve_method = "faer" if largest >= _SUPERNODAL_FROM else "qdldl"
    settings.static_regularization_constant = attempt.regularization
    settings.iterative_refinement_enable = attempt.refines
    settings.max_iter = attempt.max_iterations
    settings.tol_gap_abs = settings.tol_gap_rel = attempt.tolerance
    settings.tol_feas = attempt.tolerance
    return settings


def _run(
    q: Floats,
    a: sparse.csc_array,
    b: Floats,
    cones: list[Any],
    settings: Any,
    should_stop: Callable[[], bool],
) -> Any:
    raised: list[BaseException] = []

    def poll(_: Any) -> bool:
        # Clarabel would print and swallow an exception, such as that of a second Ctrl-C.
        try:
            return should_stop()
        except BaseException as error:
            raised.append(error)
            return True

    try:
        solver = clarabel.DefaultSolver(sparse.csc_array((len(q),) * 2), q, a, b, cones, settings)
        solver.set_termination_callback(poll)
        solution = solver.solve()
    except BaseException as error:
        # A Rust panic, as when LAPACK meets a NaN, has no class that can be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        solution = None
    if raised:
        raise raised[0]
    return solution
