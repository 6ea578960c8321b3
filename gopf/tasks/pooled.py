"""A bound from one price for all buses: the cheapest way to meet the load without losses."""

import numpy as np
from scipy import sparse

from gopf.conic import Cone, ConicProgram
from gopf.conic.backends import Attempt, Backend
from gopf.conic.minimize import Outcome
from gopf.conic.program import RowBlock
from gopf.tasks.scale import Scale

_POOLED, _KEPT = ("active_balance", "branch_loss"), ("cost_square", "cost_piece", "regulator_power")
_CANCELLED = 1e-12


def pooled_bound(program: ConicProgram, backend: Backend, scale: Scale) -> Outcome:
    """Solve with the active balances and the losses added up, and without all other network rows.

    The sum's dual serves for each of its terms, so the result is a dual of the whole program.
    """
    names = np.repeat([b.name for b in program.blocks], [b.size * b.cones for b in program.blocks])
    each_row = sparse.eye_array(len(names), format="csr")
    pool = sparse.csr_array(np.isin(names, _POOLED)[None] * 1.0)
    rows = sparse.vstack([pool, each_row[np.flatnonzero(np.isin(names, _KEPT))]], format="csr")
    a = rows @ program.a
    a = a.multiply(abs(a) > _CANCELLED * (rows @ abs(program.a))).tocsr()
    used = np.union1d(a.indices, np.flatnonzero(program.c))
    blocks = [block for block in program.blocks if block.name in _KEPT]
    small = ConicProgram(
        c=program.c[used],
        offset=program.offset,
        a=a[:, used],
        b=rows @ program.b,
        blocks=(RowBlock("pool", Cone.NONNEGATIVE, 1, 1), *blocks),
        row_sizes=rows @ program.row_sizes,
        lower=program.lower[used],
        upper=program.upper[used],
        imposes_lower=np.ones(len(used), bool),
        imposes_upper=np.ones(len(used), bool),
    )
    outcome = Outcome()
    outcome.count(answer := backend.solve(small, Attempt(1 / scale.price), lambda: False))
    if answer is not None:
        outcome.take(
            program, answer._replace(x=np.full(len(program.c), np.nan), dual=rows.T @ answer.dual)
        )
    return outcome
