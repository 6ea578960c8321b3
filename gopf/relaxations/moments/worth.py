"""What the ends of a box cost the bound through the limits that are multiplied."""

from collections.abc import Callable

import numpy as np

from gopf.arrays import Floats
from gopf.relaxations.model import Model
from gopf.relaxations.moments.forms import Limit, MomentMatrix


def note_factor(
    model: Model, limit: Limit, matrix: MomentMatrix, other: Callable[[Floats], Floats]
) -> None:
    """The last rows are `limit` times cones whose entries in a solution are `other(x)`.

    If the limit's end moved to the relaxed value, the limit would fall by its present slack, and
    the rows by that times `other`. Their duals turn this into the rise of the bound.
    """

    def add_worth(x: Floats, dual: Floats, worth: Floats) -> None:
        slack = matrix.values(limit.sites, [limit.form], x)[:, 0]
        rise = slack * (dual.reshape(len(slack), -1) * other(x)).sum(axis=1)
        for side, coordinate, share in limit.ends:
            shares = np.broadcast_to(share, len(coordinate))[limit.sites]
            np.add.at(worth[side], coordinate[limit.sites], shares * rise)

    if len(limit.sites):
        model.worths.append((model.row_blocks - 1, add_worth))
