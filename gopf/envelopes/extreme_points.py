"""Polytopes around the unit arc `exp(j t)` and around the helix `(exp(j t), t)`.

Each function takes `n` intervals and returns one row of vertices for each.
"""

import numpy as np

from gopf.arrays import Complexes, Floats
from gopf.enclosures import blurred, enclosed, highest, is_enclosed, nominal, unenclosed
from gopf.envelopes.arcs import TURN, cosine_range

LONGEST_SEGMENT = 2 * np.pi / 3
"""Tangents meet ever further out as a segment nears half a turn; none is longer than this."""


def fewest_segments(lower: Floats, upper: Floats) -> Floats:
    return np.maximum(np.ceil(nominal(upper - lower) / LONGEST_SEGMENT), 1)


def arc_polygon(lower: Floats, upper: Floats, segments: int) -> Complexes:
    """Both ends of the arc, and where the tangents at the ends of each equal segment meet.

    Algorithm 1 of Narimani et al.: `segments + 2` vertices. Segments must be under half a turn.
    """
    step = ((upper - lower) / segments)[:, None]
    middles = lower[:, None] + step * (np.arange(segments) + 0.5)
    crossings = np.exp(1j * middles) / np.cos(step / 2)
    return np.column_stack([np.exp(1j * lower), crossings, np.exp(1j * upper)])


def rectangles_polygon(lower: Floats, upper: Floats, first: Floats, second: Floats) -> Complexes:
    """The 8 vertices, some of them equal, of the intersection of two rectangles around the arc.

    The rectangles are the smallest whose sides are turned by the angles `first` and `second`:
    section V-A of Narimani et al. Every side touches the arc, so neighbours meet at the vertices.
    """
    quarters = np.arange(4) * TURN / 4
    sides = np.column_stack([first, first + (second - first) % (TURN / 4)])
    normal = (quarters[:, None] + sides[:, None, :]).reshape(-1, 8)
    vertices = _corners(unenclosed(lower), unenclosed(upper), normal)
    if not is_enclosed(lower):
        return vertices
    vertices = enclosed(vertices)
    return blurred(vertices, (1 + 1j) * _overhang(lower, upper, enclosed(normal), vertices))


def _overhang(lower: Floats, upper: Floats, normal: Floats, vertices: Complexes) -> Floats:
    """How far the arc can reach out of the hull of the vertices, however those were found.

    Any direction combines two neighbouring normals with weights that sum to less than 2, so the
    arc passes their vertex in it by at most twice as much as it does in theirs.
    """
    _, reach = cosine_range(lower[:, None] - normal, upper[:, None] - normal)
    ends = vertices, np.roll(vertices, 1, axis=1)
    beyond = np.concatenate([reach - (end * np.exp(-1j * normal)).real for end in ends], axis=1)
    return 2 * nominal(highest(beyond)).max(axis=1, keepdims=True, initial=0.0)


def _corners(lower: Floats, upper: Floats, normal: Floats) -> Complexes:
    """Where each line that touches the arc with an outward `normal` meets the next one."""
    middle, half = ((lower + upper) / 2)[:, None], ((upper - lower) / 2)[:, None]
    contact = np.exp(1j * (middle + np.clip(np.angle(np.exp(1j * (normal - middle))), -half, half)))
    outward = np.exp(1j * normal)
    step, next_outward = np.roll(contact, -1, axis=1) - contact, np.roll(outward, -1, axis=1)
    rise = (step * next_outward.conj()).real
    slope = (1j * outward * next_outward.conj()).real
    # Where two sides are parallel, any point between their contacts will do.
    along = np.clip(rise / np.maximum(slope, 1e-300), 0, np.abs(step))
    return contact + 1j * outward * along


def helix_polytope(lower: Floats, upper: Floats, segments: int) -> tuple[Complexes, Floats]:
    """The `2 segments + 2` vertices `(phasor, angle)` of a polytope around the helix.

    Over a segment `[a, b]` of length `h < pi`, the curve `p(t) = (exp(j t), t)` lies in the
    tetrahedron `p(a), p(a) + k p'(a), p(b) - k p'(b), p(b)`, with `k = (h - sin h) / (1 - cos h)`:
    the control points of its normalized B-basis in `span(1, t, cos t, sin t)`. A joint between
    two segments lies midway between its neighbours, so it is left out.
    """
    step = ((upper - lower) / segments)[:, None]
    joints = lower[:, None] + step * np.repeat(np.arange(segments + 1), 2)
    along = _control_distance(step) * np.array([0, *[1, -1] * segments, 0])
    return np.exp(1j * joints) * (1 + 1j * along), joints + along


def _control_distance(h: Floats) -> Floats:
    # The closed form cancels for short segments. The series goes on with `h^9 / 2395008`.
    series = blurred(h / 3 + h**3 / 90 + h**5 / 2520 + h**7 / 75600, nominal(h) ** 9 / 1e6)
    is_short = nominal(h) < 0.1
    long = np.where(is_short, 1.0, h)
    return np.where(is_short, series, (long - np.sin(long)) / (2 * np.sin(long / 2) ** 2))
