"""Costs above degree 2, as Bezier curves."""

from math import comb

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Kind
from gopf.conic import Affine
from gopf.relaxations.model import Model

_SPANS = 8
"""Above degree 3. The error falls with the fourth power of this number."""


def polynomial_costs(model: Model) -> Affine:
    """The terms from the square up, of each output that has higher ones. Valid on any box.

    At the share `u` of a span of its range, the output and its cost are means of `d + 1` control
    points, with Bernstein's weights `C(d, j) b_j` for `b_j = u^j (1 - u)^(d - j)`. Those obey
    `b_j^2 <= b_(j-1) b_(j+1)`, and the weights of the other spans are 0. For a cubic these cones
    are the conditions of Hausdorff's moment problem, so they give the convex envelope.
    """
    costs, outputs = model.network.costs, model.network.plain.costs.above_quadratic
    model.gains_from.add(Kind.OUTPUT)
    degree = 2 + costs.higher.shape[1]
    spans = 1 if degree == 3 else _SPANS
    owner = np.repeat(outputs, spans)
    lower, upper = model.box.output.at(owner)
    width = (upper - lower) / spans
    start = lower + width * np.tile(np.arange(spans), len(outputs))
    zero = model.exact(np.zeros(len(owner)))
    higher = [costs.higher[owner, k] for k in range(degree - 2)]
    values = _control_points([zero, zero, costs.quadratic[owner], *higher], start, width)
    places = _control_points([zero, zero + 1, *[zero] * (degree - 1)], start, width)

    count = len(owner) * (degree + 1)
    weight = model.variables("bezier", np.zeros(count), np.ones(count), False, False)
    binomial = np.tile([float(comb(degree, j)) for j in range(degree + 1)], len(owner))
    b, inner = weight / binomial, np.arange(count).reshape(len(owner), -1)[:, 1:-1].ravel()
    model.squares_at_most("bezier_cone", b[inner - 1], b[inner + 1], b[inner])
    each = spans * (degree + 1)
    model.zero("bezier_total", weight.sum_runs(each) - 1)
    model.zero("bezier_output", (places * weight).sum_runs(each) - model.output[outputs])
    return (values * weight).sum_runs(each)


def _control_points(by_power: list[Floats], start: Floats, width: Floats) -> Floats:
    """Of each polynomial over `[start, start + width]`, one polynomial after the other.

    Horner's rule in Bernstein's basis: each step multiplies by the argument, and adds a constant.
    """
    points, end = [by_power[-1]], start + width
    for degree, coefficient in enumerate(reversed(by_power[:-1]), start=1):
        before, after = [0 * start, *points], [*points, 0 * start]
        points = [
            (j * end * before[j] + (degree - j) * start * after[j]) / degree + coefficient
            for j in range(degree + 1)
        ]
    return np.column_stack(points).ravel()
