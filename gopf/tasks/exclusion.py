"""Whether a relaxation cuts off one given AC point, and which constraints do it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gopf.arrays import Floats, Ints, Mask
from gopf.boxes import Box
from gopf.conic import Affine, Cone, ConicProgram, RowBlock, safe_bound
from gopf.conic.backends import Attempt, load_backend
from gopf.conic.program import SEMIDEFINITE
from gopf.network import Network, OperatingPoint
from gopf.relaxations import Model, Relaxation, formulate

TOLERANCE = 1e-9
"""The violation that is put down to rounding, as a fraction of the size of a constraint's terms."""
_SOLVER_TOLERANCE = 1e-6
"""Auxiliary variables from the solver count as a witness if they violate no more than this."""
_ATTEMPTS = [Attempt(1.0, 1e-10, regularization, refines=True) for regularization in (1e-9, 1e-7)]
_BLAMED_FROM = 1e-3
"""The fraction of the largest multiplier from which a block counts as part of a conflict."""


class BrokenRows(NamedTuple):
    """No values of the auxiliary variables bring all of `names` within `amount` of holding."""

    names: tuple[str, ...]
    amount: float


class Undecided(Exception):
    """The solver neither found values for the auxiliary variables nor proved there are none."""


def find_violation(
    relaxation: Relaxation,
    network: Network,
    box: Box,
    point: OperatingPoint,
    tolerance: float = TOLERANCE,
) -> BrokenRows | None:
    """Fixes the physical variables at the point, and leaves the others free in their ranges."""

    def cost_at_most_true(model: Model) -> None:
        model.nonnegative("cost", point.cost(network) - model.cost)

    model, program = formulate(network, box, relaxation, [cost_at_most_true])
    quantities, values = model.true_values(point)
    x, is_fixed = _solve_for(program, quantities, values)
    mismatch = np.abs(quantities.value(x) - values) / (1 + np.abs(values))
    if mismatch.max() > tolerance:
        return BrokenRows(("physical quantities",), float(mismatch.max()))
    return _outside_ranges(model, program, x, is_fixed, tolerance) or _outside_cones(
        program, x, is_fixed, tolerance
    )


def _solve_for(program: ConicProgram, quantities: Affine, values: Floats) -> tuple[Floats, Mask]:
    """The variables that give the quantities these values, and which ones that determines."""
    rows = np.repeat(np.arange(len(values)), quantities.columns.shape[1])
    entries = quantities.weights.ravel(), (rows, quantities.columns.ravel())
    matrix = sparse.csc_array(entries, shape=(len(values), len(program.c)))
    is_constant = program.lower == program.upper
    is_solved = (abs(matrix).sum(axis=0) > 0) & ~is_constant
    x = np.where(is_constant, program.lower, 0.0)
    if is_solved.any():
        part = matrix[:, is_solved]
        x[is_solved] = linalg.spsolve(
            (part.T @ part).tocsc(), part.T @ (values - quantities.value(x))
        )
    return x, is_constant | is_solved


def _outside_ranges(
    model: Model, program: ConicProgram, x: Floats, is_fixed: Mask, tolerance: float
) -> BrokenRows | None:
    """Safe bounds rely on every declared range, whether or not it is imposed."""
    excess = np.where(is_fixed, np.maximum(program.lower - x, x - program.upper), 0.0)
    excess = np.maximum(excess, program.lower - program.upper) / (1 + np.abs(x))
    if excess.max() <= tolerance:
        return None
    names, lengths = zip(*model.variable_blocks, strict=True)
    return BrokenRows((f"range of {np.repeat(names, lengths)[excess.argmax()]}",), excess.max())


def _outside_cones(
    program: ConicProgram, x: Floats, is_fixed: Mask, tolerance: float
) -> BrokenRows | None:
    scale = 1 / _cone_sizes(program, x)[program.cone_of_row]
    slack = scale * (program.b - program.a @ x)
    free = (sparse.diags_array(scale) @ program.a).tocsc()[:, ~is_fixed].tocsr()
    is_open = np.bincount(program.cone_of_row, np.diff(free.indptr)) > 0
    names = np.repeat([b.name for b in program.blocks], [b.cones for b in program.blocks])

    excess = np.where(is_open, 0.0, _excess(program, slack))
    if excess.max() > tolerance:
        return BrokenRows((str(names[excess.argmax()]),), float(excess.max()))
    if not is_open.any():
        return None

    elastic, rows = _elastic(program, is_open, is_fixed, slack, free)
    for attempt in _ATTEMPTS:
        answer = load_backend("clarabel").solve(elastic, attempt, lambda: False)
        if answer is None:
            continue
        # Only a safe bound accuses, so an inaccurate solve raises no false alarm.
        if (least := safe_bound(elastic, answer.dual)) > tolerance:
            return BrokenRows(_blamed(names[program.cone_of_row[rows]], answer.dual), least)
        witness = np.clip(answer.x, elastic.lower, elastic.upper)[:-1]
        if _excess(program, slack - free @ witness).max() <= max(_SOLVER_TOLERANCE, tolerance):
            return None
    raise Undecided


def _cone_sizes(program: ConicProgram, x: Floats) -> Floats:
    """The size of each cone's terms, so that the scaling of a constraint does not matter."""
    rows = np.abs(program.b) + abs(program.a) @ np.maximum(np.abs(x), 1.0)
    # Terms that cancelled when the row was assembled leave their rounding behind.
    rows = np.maximum(rows, 1e-5 * program.row_sizes)
    sizes = np.zeros(program.cone_of_row[-1] + 1)
    np.maximum.at(sizes, program.cone_of_row, rows)
    return np.where(sizes > 0, sizes, 1.0)


def _excess(program: ConicProgram, slack: Floats) -> Floats:
    """How far the slack of each cone lies outside it."""
    parts = []
    for block, rows in program.spans():
        cones = slack[rows].reshape(block.cones, block.size)
        if block.cone is Cone.ZERO:
            parts.append(np.abs(cones[:, 0]))
        elif packing := SEMIDEFINITE.get(block.cone):
            parts.append(-np.linalg.eigvalsh(packing.unpack(cones))[:, 0])
        else:
            parts.append(np.linalg.norm(cones[:, 1:], axis=1) - cones[:, 0])
    return np.concatenate(parts)


def _elastic(
    program: ConicProgram, is_open: Mask, is_fixed: Mask, slack: Floats, free: sparse.csr_array
) -> tuple[ConicProgram, Ints]:
    """Minimizes the largest excess, a last variable, over the open cones; and each row's origin."""
    blocks, pieces = [], []
    for block, span in program.spans():
        rows = span.start + np.flatnonzero(is_open[program.cone_of_row[span]])
        cones = len(rows) // block.size
        identity = np.tile(np.arange(block.size) < block.order, cones)
        cone = Cone.NONNEGATIVE if block.cone is Cone.ZERO else block.cone
        for sign in (1, -1) if block.cone is Cone.ZERO else (1,):
            if cones:
                blocks.append(RowBlock(block.name, cone, block.size, cones))
                pieces.append((rows, np.full(len(rows), sign), identity))
    rows, signs, identity = map(np.concatenate, zip(*pieces, strict=True))
    excess = sparse.csr_array(-1.0 * identity[:, None])
    a = sparse.hstack([sparse.diags_array(1.0 * signs) @ free[rows], excess], format="csr")
    b = signs * slack[rows]
    lower, upper = np.append(program.lower[~is_fixed], 0.0), np.append(program.upper[~is_fixed], 1)
    sizes = np.abs(b) + abs(a) @ np.maximum(np.abs(lower), np.abs(upper))
    c, every = np.append(np.zeros(len(lower) - 1), 1.0), np.full(len(lower), True)
    return ConicProgram(c, 0.0, a, b, tuple(blocks), sizes, lower, upper, every, every), rows


def _blamed(name_of_row: np.ndarray, dual: Floats) -> tuple[str, ...]:
    """The blocks whose multipliers prove the conflict, the last one added first."""
    weights = np.abs(dual)
    involved = name_of_row[weights >= _BLAMED_FROM * weights.max()]
    return tuple(dict.fromkeys(involved[::-1].tolist()))
