"""Clarabel: the backend for tiny programs, and the fallback of the native one."""

import threading
import time
from collections.abc import Callable
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from gopf.arrays import Floats
from gopf.conic.backends import Answer, Attempt
from gopf.conic.backends.embedding import embed_hermitian, embed_symmetric
from gopf.conic.program import SEMIDEFINITE, Cone, ConicProgram

_SUPERNODAL_FROM = 81
"""Rows in the largest cone from which the supernodal factorization is the faster one."""
_KEPT_UP_TO = 100_000
"""Nonzeros up to which a solver is kept for the next objective; a larger one holds much memory."""
_kept = threading.local()


def solve(
    program: ConicProgram, attempt: Attempt, should_stop: Callable[[], bool]
) -> Answer | None:
    # Probes differ only in their objectives, so setting up is done once for all of them.
    setup = vars(_kept).pop("setup", None)
    if setup is None or not setup.serves(program, attempt):
        setup = _Setup(program, attempt)
    q = np.zeros(setup.a.shape[1])
    q[: setup.moves.sum()] = attempt.objective_factor * program.c[setup.moves]
    started = time.perf_counter()
    solution = _run(setup, q, _settings(program, attempt), should_stop)
    seconds = time.perf_counter() - started
    if solution is None:
        return None
    if setup.a.nnz <= _KEPT_UP_TO:
        _kept.setup = setup
    x = setup.origin.copy()
    x[setup.moves] += solution.x[: setup.moves.sum()]
    dual = setup.lift.T @ np.array(solution.z[: setup.lift.shape[0]]) / attempt.objective_factor
    return Answer(x, dual, solution.iterations, seconds)


class _Setup:
    """A program's constraints in Clarabel's form. Fixed variables are taken out."""

    def __init__(self, program: ConicProgram, attempt: Attempt) -> None:
        self._program, self._attempt = program, attempt
        self.solver: Any = None
        self.lift, free, self.cones = _real_cones(program)
        self.origin = _origin(program)
        self.moves = program.lower < program.upper
        self.moves |= not self.moves.any()
        lower = np.flatnonzero(program.imposes_lower & self.moves)
        upper = np.flatnonzero(program.imposes_upper & self.moves)
        self.cones.append(clarabel.NonnegativeConeT(len(lower) + len(upper)))
        identity = sparse.eye_array(len(self.origin), format="csr")
        a = sparse.vstack([self.lift @ program.a, -identity[lower], identity[upper]], format="csr")
        b = np.concatenate([self.lift @ program.b, -program.lower[lower], program.upper[upper]])
        self.b = b - a @ self.origin
        free.resize((len(b), free.shape[1]))
        self.a = sparse.hstack([a.tocsc()[:, self.moves], free], format="csc")

    def serves(self, program: ConicProgram, attempt: Attempt) -> bool:
        parts = "a", "b", "blocks", "lower", "upper", "imposes_lower", "imposes_upper"
        return attempt.regularization == self._attempt.regularization and all(
            getattr(program, part) is getattr(self._program, part) for part in parts
        )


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
        if block.cone in SEMIDEFINITE:
            embed = embed_hermitian if block.cone is Cone.HERMITIAN else embed_symmetric
            order, lift, free = embed(block.order)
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


def _run(setup: _Setup, q: Floats, settings: Any, should_stop: Callable[[], bool]) -> Any:
    raised: list[BaseException] = []

    def poll(_: Any) -> bool:
        # Clarabel would print and swallow an exception, such as that of a second Ctrl-C.
        try:
            return should_stop()
        except BaseException as error:
            raised.append(error)
            return True

    try:
        if setup.solver is None:
            no_squares = sparse.csc_array((len(q), len(q)))
            setup.solver = clarabel.DefaultSolver(
                no_squares, q, setup.a, setup.b, setup.cones, settings
            )
        else:
            setup.solver.update(q=q, settings=settings)
        setup.solver.set_termination_callback(poll)
        solution = setup.solver.solve()
        setup.solver.unset_termination_callback()
    except BaseException as error:
        # A Rust panic, as when LAPACK meets a NaN, has no class that can be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        solution = None
    if raised:
        raise raised[0]
    return solution
