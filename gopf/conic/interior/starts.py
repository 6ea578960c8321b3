"""Points inside the cones from which an iteration begins."""

from collections.abc import Callable

import numpy as np

from gopf.arrays import Floats
from gopf.conic.interior.form import StandardForm
from gopf.conic.interior.iteration import Iterate, Point
from gopf.conic.interior.prepared import Prepared

_SHARE_OF_RANGE, _LEAST_SLACK = 0.05, 0.01
_CENTRED, _CRAWLING = 0.9, 0.12
"""A Newton step this long shows that the centre is near, and one this short that it is far."""
_CENTRE_MU, _CENTRE_GAP = 1e-3, 1.0
"""The least `s z` at the centre, on each row and in all, for objectives that range over about 1."""


def cold_start(prepared: Prepared) -> Point:
    """The middle of the ranges, with each slack as large as its cone's rows tend to be."""
    form = prepared.form
    slacks = cold_slacks(form, abs(form.g) @ np.minimum(form.half, 1.0), form.h)
    return point_with(prepared, slacks)


def cold_slacks(form: StandardForm, reach: Floats, h: Floats) -> Floats:
    """`reach` is how far each row varies over the ranges. Both may have a column for each lane."""
    layout, size = form.layout, _SHARE_OF_RANGE * reach + np.abs(h)
    largest = np.full((layout.cones, *h.shape[1:]), _LEAST_SLACK)
    largest[: layout.linear] = size[: layout.linear].clip(_LEAST_SLACK)
    np.maximum.at(largest, layout.owner[layout.linear :], size[layout.linear :])
    slacks = largest[layout.owner]
    slacks[: form.bound_rows] = h[: form.bound_rows]
    return slacks


def point_with(prepared: Prepared, slacks: Floats) -> Point:
    interior = prepared.form.layout.interior
    return Point(np.zeros(prepared.problem.unknowns), interior * slacks, interior / slacks)


def find_centre(
    iterate: Iterate, start: Point, should_stop: Callable[[], bool], most_steps: int, is_far: bool
) -> Point | None:
    """Near the analytic centre, where the central paths of all objectives begin.

    Newton's method alone crawls towards the thin region under a cutoff. So while that is far,
    predictor-corrector steps lead there.
    """
    prepared, is_centred = iterate.prepared, False
    iterate.start(0, prepared.right_side(np.zeros(len(prepared.form.middle))), start)
    for _ in range(most_steps):
        (now,) = iterate.measure()
        if not now.ray <= 0 or should_stop():
            break
        if is_centred:
            u, s, z = iterate.point(0)
            scale = max(_CENTRE_MU * iterate.cones.degree, _CENTRE_GAP) / now.gap
            return Point(np.where(prepared.problem.sign > 0, u, scale * u), s, scale * z)
        if is_far:
            is_far = not iterate.step([0], should_stop) or iterate.primal_step < _CENTRED
        else:
            length = iterate.step_to_centre(should_stop)
            is_centred, is_far = length >= _CENTRED, length < _CRAWLING
    return None
