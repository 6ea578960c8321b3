"""Lower bounds that hold for any dual vector, however it was obtained."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gopf.arrays import Floats, Ints, Mask
from gopf.conic.program import SEMIDEFINITE, Cone, ConicProgram, Packing

ROUNDING = 2.0**-44
"""The allowance for rounding, as a fraction of the absolute sum of all terms: 256 epsilons."""
LARGEST_DUAL = 1e100  # beyond it, squares and sums could overflow
SMALLEST_DUAL = 1e-100  # below it, squares could vanish and hide that a dual is outside its cone


def safe_bound(program: ConicProgram, dual: Floats, allowances: float = 2.0) -> float:
    """A lower bound on the objective over the feasible points within the variables' ranges.

    For `z` in the dual cone and feasible `x`, `z'(b - Ax) >= 0`. Hence
    `c'x >= -b'z + min over the ranges of (c + A'z)'x`. If that is positive for `c = 0`, no point is
    feasible and the bound is infinite.

    Rounding is allowed for, not bounded. The default leaves enough room for the checker, which
    does bound it (`gopf.conic.enclosed`), to confirm the result on any machine.
    """
    if not (np.abs(dual) < LARGEST_DUAL).all():
        return -np.inf
    (bound,) = safe_bounds(program, dual, np.array([program.offset]), None, None, allowances)
    return float(bound)


def safe_bounds(
    program: ConicProgram,
    dual: Floats,
    offsets: Floats,
    rows: Ints | None,
    columns: Ints | None,
    allowances: float = 2.0,
) -> Floats:
    """The same for unconnected parts of a program, each with one row of `rows` and of `columns`.

    `None` stands for the whole as one part. Every dual must be below `LARGEST_DUAL`.
    """

    def lowest(weights: Floats) -> Floats:
        return np.minimum(weights * program.lower, weights * program.upper)[columns].sum(axis=1)

    with np.errstate(all="ignore"):
        z = project_dual(program, dual)
        pull, room = program.a.T @ z, allowances * ROUNDING
        constant = -(program.b * z + room * np.abs(z) * program.row_sizes)[rows].sum(axis=1)
        size = np.abs(offsets) + (np.abs(program.c) * program.variable_sizes)[columns].sum(axis=1)
        bound = offsets + constant + lowest(program.c + pull) - room * size
        ray = constant + lowest(pull)
    return np.where(
        (ray > 0) & (ray < np.inf), np.inf, np.where(np.isfinite(bound), bound, -np.inf)
    )


def reduced_costs(program: ConicProgram, dual: Floats) -> Floats:
    """`c + A'z`, for the `z` from which `safe_bound` is computed."""
    return program.c + program.a.T @ project_dual(program, dual)


def project_dual(program: ConicProgram, dual: Floats) -> Floats:
    """A vector near `dual` that lies in the dual cone, with room to spare for rounding."""
    z = np.where(np.abs(dual) < SMALLEST_DUAL, 0.0, dual)
    for block, rows in program.spans():
        cones = z[rows].reshape(block.cones, block.size)
        if block.cone is Cone.NONNEGATIVE:
            np.maximum(cones, 0.0, out=cones)
        elif block.cone is Cone.SECOND_ORDER:
            least = np.linalg.norm(cones[:, 1:], axis=1) * (1 + ROUNDING)
            cones[:, 0] = np.maximum(cones[:, 0], least)
        elif packing := SEMIDEFINITE.get(block.cone):
            factor, shift = semidefinite_factors(cones, packing)
            if (is_moved := shift[:, 0] == 0).any():
                factor = factor[is_moved]
                cones[is_moved] = packing.pack(factor @ factor.conj().swapaxes(1, 2))
    return z


def semidefinite_factors(packed: Floats, packing: Packing) -> tuple[NDArray[Any], Floats]:
    """`(L, shift)`, where `L L' + shift I` is each matrix itself if that is clearly definite.

    Otherwise `shift` is 0, and the small eigenvalues have been raised.
    """
    lowered = packed.copy()
    diagonal = lowered[:, : packing.order_of(packed.shape[1])]
    shift = ROUNDING * np.abs(diagonal).sum(axis=1, keepdims=True) + SMALLEST_DUAL**1.25
    diagonal -= shift
    factor, exists = _cholesky(packing.unpack(lowered))
    if not exists.all():
        values, vectors = np.linalg.eigh(packing.unpack(packed[~exists]))
        values = np.maximum(values, ROUNDING * np.abs(values).max(axis=1, keepdims=True))
        factor[~exists], shift[~exists] = vectors * np.sqrt(values)[:, None], 0.0
    return factor, shift


def _cholesky(matrices: NDArray[Any]) -> tuple[NDArray[Any], Mask]:
    """The factors, and which of them exist.

    NumPy refuses a whole stack for one matrix, so a long one is tried again in parts.
    """
    try:
        return np.linalg.cholesky(matrices), np.full(len(matrices), True)
    except np.linalg.LinAlgError:
        if len(matrices) <= 64:
            return matrices, np.full(len(matrices), False)
    factors, exist = zip(*map(_cholesky, np.array_split(matrices, 4)), strict=True)
    return np.concatenate(factors), np.concatenate(exist)
