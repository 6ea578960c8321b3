"""Extreme-point hulls that tie `wr` and `wi` to the voltage magnitudes and the angle."""

from collections.abc import Iterator

import numpy as np

from gopf.arrays import Complexes, Floats, Ints
from gopf.conic import Affine
from gopf.enclosures import chosen, nominal, pooled
from gopf.envelopes.extreme_points import (
    arc_polygon,
    fewest_segments,
    helix_polytope,
    rectangles_polygon,
)
from gopf.relaxations.model import Model

_SHORTEST_SEGMENT = np.radians(2)
"""The helix hull is split no finer: its error is then below the solver's tolerance."""


def voltage_squares(model: Model) -> None:
    """`vm^2 <= w <= (a + b) vm - a b` for `vm` in `[a, b]`: (2) of the paper.

    Both are written about the middle of the interval, where they do not cancel.
    """
    vm = model.box.vm
    offset, half = model.vm - vm.middle, vm.width / 2
    square = model.w - 2 * vm.middle * offset - vm.middle**2
    unit = chosen(np.maximum(half, 1e-3))
    model.squares_at_most("square_floor", square / unit, Affine.of_constant(unit), offset)
    model.nonnegative("square_chord", (half**2 - square) / unit)


class VertexWeights:
    """Convex weights on the four voltage corners of some pairs, times `count` vertices each.

    `vm_fr` and `vm_to` are tied to the weights. The product `vm_fr vm_to v` is multilinear, so its
    convex hull over the box and the vertices' polytope is spanned by these points (Rikun 1997).
    """

    def __init__(self, model: Model, name: str, pair: Ints, count: int) -> None:
        self._shape, self._exact = (len(pair), 4, count), model.exact
        self._weights = model.variables(name, np.zeros(4 * count * len(pair)), 1.0, True, False)
        model.zero(f"{name}_sum", self.mix(np.ones(self._shape)) - 1)
        self._magnitude = np.ones((len(pair), 4, 1))
        pairs = model.network.pairs
        for end, bus, side in (
            ("fr", pairs.bus_fr[pair], np.array([-1.0, -1, 1, 1])[:, None]),
            ("to", pairs.bus_to[pair], np.array([-1.0, 1, -1, 1])[:, None]),
        ):
            vm = model.box.vm.at(bus)
            offset = vm.width[:, None, None] / 2 * side
            model.zero(f"{name}_vm_{end}", self.mix(offset) - (model.vm[bus] - vm.middle))
            self._magnitude = self._magnitude * (vm.middle[:, None, None] + offset)

    def mix(self, values: Floats | Complexes) -> Affine:
        """The weighted sum of values that broadcast to (pair, corner, vertex)."""
        run = self._shape[1] * self._shape[2]
        points, error = pooled(np.broadcast_to(values, self._shape).reshape(-1, run))
        return (self._weights * points.ravel()).sum_runs(run) + error

    def vertex(self, values: Floats | Complexes) -> Affine:
        """The point of each pair's polytope, from one coordinate of its vertices."""
        return self.mix(values[:, None, :])

    def scaled_vertex(self, values: Floats | Complexes) -> Affine:
        """`vm_fr vm_to` times that point."""
        scaled = self._magnitude * values[:, None, :]
        # The weights sum to 1, so taking out the mean only keeps this row apart from that one.
        mean = self._exact(nominal(scaled).mean(axis=(1, 2)))
        return self.mix(scaled - mean[:, None, None]) + mean


def polygon_hull(model: Model, segments: int) -> Affine:
    """`W = vm_fr vm_to u` for a `u` in the polygon around the arc `exp(j angle)`; returns `u`.

    (14i) of the paper, without its row for the angle, which cuts off feasible points. The polygon
    turns with its arc, so it needs no rotation angle. Valid on any interval.
    """
    phasor = _new_phasor(model)
    for name, pair, pieces in _by_segments(model, "polygon", np.full(len(phasor), segments)):
        _tie_to_polygon(model, name, pair, arc_polygon(*model.box.angle.at(pair), pieces), phasor)
    return phasor


def rectangles_hull(model: Model, phase_fr: Floats, phase_to: Floats) -> Affine:
    """`W = vm_fr vm_to u` for a `u` in both ends' turned rectangles around the arc; returns `u`.

    (10p) of the paper. One set of weights implies the linking constraint. Valid on any interval.
    """
    phasor = _new_phasor(model)
    vertices = rectangles_polygon(*model.box.angle, phase_fr, phase_to)
    _tie_to_polygon(model, "rectangles", np.arange(len(phasor)), vertices, phasor)
    return phasor


def helix_hull(model: Model, segments: int) -> None:
    """`(W / (vm_fr vm_to), angle)` lies in the polytope around the helix `(exp(j t), t)`.

    One set of weights ties `vm_fr`, `vm_to`, the angle, `wr` and `wi`. It is the limit of the
    paper's envelopes over all rotation angles. Valid on any interval; see `helix_polytope`.
    """
    angle = model.box.angle
    wanted = np.minimum(np.ceil(nominal(angle.width) / _SHORTEST_SEGMENT), segments)
    for name, pair, pieces in _by_segments(model, "helix", wanted):
        half, middle = angle.width[pair] / 2, angle.middle[pair]
        phasor, turn = helix_polytope(-half, half, pieces)
        weights = VertexWeights(model, name, pair, phasor.shape[1])
        centred = model.product[pair] * np.exp(-1j * middle)
        _equate(model, f"{name}_product", weights.scaled_vertex(phasor), centred)
        model.zero(f"{name}_angle", weights.vertex(turn) - (model.angle[pair] - middle))


def _by_segments(model: Model, name: str, wanted: Floats | Ints) -> Iterator[tuple[str, Ints, int]]:
    """Groups of pairs with equally many segments, which is more than `wanted` on wide intervals."""
    counts = np.maximum(wanted, fewest_segments(*model.box.angle)).astype(int)
    for count in np.unique(counts).tolist():
        yield f"{name}{count}", np.flatnonzero(counts == count), count


def _new_phasor(model: Model) -> Affine:
    """`cos + j sin` of each pair's angle."""
    ones = np.ones(len(model.network.pairs))
    cosine, sine = (model.variables(name, -ones, ones, False, False) for name in ("cos", "sin"))
    return cosine + 1j * sine


def _tie_to_polygon(
    model: Model, name: str, pair: Ints, vertices: Complexes, phasor: Affine
) -> None:
    weights = VertexWeights(model, name, pair, vertices.shape[1])
    _equate(model, f"{name}_product", weights.scaled_vertex(vertices), model.product[pair])
    _equate(model, f"{name}_phasor", weights.vertex(vertices), phasor[pair])


def _equate(model: Model, name: str, left: Affine, right: Affine) -> None:
    model.zero(f"{name}_real", (left - right).real)
    model.zero(f"{name}_imag", (left - right).imag)
