import numpy as np
import pytest
from scipy.optimize import nnls

from gopf.envelopes.extreme_points import (
    LONGEST_SEGMENT,
    arc_polygon,
    fewest_segments,
    helix_polytope,
    rectangles_polygon,
)

WIDTHS = np.array([0, 1e-9, 1e-3, 0.3, 1, np.pi, 4, 2 * np.pi, 9])


def distance_from_hull(points, vertices):
    """One point or vertex a column."""
    lifted = np.vstack([vertices, np.ones(vertices.shape[1])])
    return max(nnls(lifted, np.append(point, 1))[1] for point in points.T)


def plane(phasors):
    return np.array([phasors.real, phasors.imag])


def helix(t):
    return np.array([np.cos(t), np.sin(t), t])


@pytest.mark.parametrize("length", [0.02, 0.0999, 0.1001, 0.5, 1.0, LONGEST_SEGMENT])
def test_the_tetrahedron_holds_its_segment_and_no_flatter_one_does(length):
    phasor, angle = helix_polytope(np.array([0.7]), np.array([0.7 + length]), 1)
    corners = np.vstack([plane(phasor[0]), angle, np.ones(4)])
    curve = np.vstack([helix(0.7 + length * np.linspace(0, 1, 2001)), np.ones(2001)])
    assert np.linalg.solve(corners, curve).min() > -1e-15 / length**3 * 100

    corners[:, 1] += 0.01 * (corners[:, 0] - corners[:, 1])
    assert np.linalg.solve(corners, curve).min() < -1e-7


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("segments", [1, 2, 5])
def test_polytopes_hold_the_whole_curve(width, segments):
    lower, upper = np.array([-2.0]), np.array([width - 2.0])
    segments = max(segments, int(fewest_segments(lower, upper)[0]))
    curve = helix(np.linspace(-2, width - 2, 61))
    phasor, angle = helix_polytope(lower, upper, segments)
    polygon = arc_polygon(lower, upper, segments)
    assert phasor.shape == (1, 2 * segments + 2)
    assert polygon.shape == (1, segments + 2)
    assert distance_from_hull(curve, np.vstack([plane(phasor[0]), angle])) < 1e-9
    assert distance_from_hull(curve[:2], plane(polygon[0])) < 1e-9


@pytest.mark.parametrize("between", [0, 1e-15, -1e-15, 1e-8, 0.4, np.pi / 2, -np.pi, 5])
def test_the_rectangles_polygon_holds_the_arc_and_lies_in_both_rectangles(between):
    rng = np.random.default_rng(1)
    widths = np.tile(WIDTHS, 2)
    middle = rng.uniform(-4, 4, len(widths))
    # In the second half, one side is parallel to the chord and touches both ends.
    first = np.append(rng.uniform(-4, 4, len(WIDTHS)), middle[len(WIDTHS) :])
    lower, upper = middle - widths / 2, middle + widths / 2
    polygons = rectangles_polygon(lower, upper, first, first + between)
    directions = np.exp(-1j * np.linspace(0, 2 * np.pi, 200))[:, None]
    for polygon, a, b, phase in zip(polygons, lower, upper, first, strict=True):
        arc = np.exp(1j * np.linspace(a, b, 1001))
        reach = (directions * polygon).real.max(axis=1) - (directions * arc).real.max(axis=1)
        assert reach.min() > -1e-14
        sides = np.exp(-1j * np.add.outer([phase, phase + between], np.arange(4) * np.pi / 2))
        sides = sides.reshape(-1, 1)
        assert ((sides * polygon).real.max(axis=1) < (sides * arc).real.max(axis=1) + 2e-5).all()
