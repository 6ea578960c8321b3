"""Envelopes of the cosine and sine of each pair's angle: the QC, RQC and LRQC relaxations."""

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Interval
from gopf.conic import Affine
from gopf.enclosures import padded, pi_like, unenclosed
from gopf.envelopes.arcs import cosine_range, sine_range
from gopf.envelopes.tangents import lines_above_cosine, offset_above_cosine
from gopf.network import Network
from gopf.relaxations.families.hulls import VertexWeights, polygon_hull, rectangles_hull
from gopf.relaxations.model import Model


def angle_intervals(model: Model) -> None:
    """`lower <= angle <= upper`: (1g) of the paper."""
    model.nonnegative("angle_above", model.angle - model.box.angle.lower)
    model.nonnegative("angle_below", model.box.angle.upper - model.angle)


def qc_envelopes(model: Model) -> None:
    """(3), (4), (5j), (5k) and (5n) of the paper, extended to any interval.

    With `m` the largest `|angle|`: `cos <= 1 - (1 - cos m) angle^2 / m^2` (for `m <= pi`), the
    cosine lies above its chord, and the sine between lines of slope `cos(m / 2)`. On an interval
    of one sign the sine also has its chord. Each line is moved out until it touches the curve.
    """
    angle = model.box.angle
    phasor = _trilinear_hulls(model)
    largest = np.maximum(np.abs(angle.lower), np.abs(angle.upper))
    near = largest <= np.pi
    # sqrt((1 - cos m) / m^2)
    root = np.sinc(largest / (2 * pi_like(largest))) / np.sqrt(model.exact(2.0))
    one = Affine.of_constant(np.ones(near.sum()))
    model.squares_at_most("qc_cosine", 1 - phasor.real[near], one, (root * model.angle)[near])

    plain = Interval(*map(unenclosed, angle))
    shrink = np.sinc(plain.width / (2 * np.pi))
    every, one_signed = np.full(len(near), True), plain.lower * plain.upper >= 0
    sine_slope, sine_chord = np.cos(unenclosed(largest) / 2), np.cos(plain.middle) * shrink
    for name, phase, slope, where in (
        ("cosine_chord", np.pi, np.sin(plain.middle) * shrink, every),
        ("sine_above", np.pi / 2, sine_slope, every),
        ("sine_below", -np.pi / 2, -sine_slope, every),
        ("sine_chord_above", np.pi / 2, sine_chord, one_signed),
        ("sine_chord_below", -np.pi / 2, -sine_chord, one_signed),
    ):
        phase, slope = model.exact(phase), model.exact(slope)
        offset = offset_above_cosine(angle.lower - phase, angle.upper - phase, slope)
        line = slope * (model.angle - phase) + offset
        model.nonnegative(f"qc_{name}", (line - (phasor * np.exp(-1j * phase)).real)[where])


def rqc_envelopes(model: Model, rotation: Floats, tangents: int) -> None:
    """(10p) of the paper: the two ends' rectangles, and tangent envelopes for both ends."""
    phases = end_phases(model.network, rotation)
    _tangent_envelopes(model, "rqc", rectangles_hull(model, *phases), phases, tangents)


def lrqc_envelopes(model: Model, rotation: Floats, tangents: int, segments: int) -> None:
    """(13) and (14i) of the paper: the arc polygon, and tangent envelopes for both ends."""
    phases = end_phases(model.network, rotation)
    _tangent_envelopes(model, "lrqc", polygon_hull(model, segments), phases, tangents)


def end_phases(network: Network, rotation: Floats) -> tuple[Floats, Floats]:
    """The flows at a pair's two ends are sinusoids of `angle - phase`: (9) of the paper.

    The phases are `delta + psi_fr` and `-(delta + psi_to)`, with `delta` the argument of the pair's
    series admittance and `psi` the rotation at each bus.
    """
    pairs = network.pairs
    forward, backward = 0 - network.plain.mutual_admittance.reshape(2, -1)
    return np.angle(forward) + rotation[pairs.bus_fr], -np.angle(backward) - rotation[pairs.bus_to]


def _tangent_envelopes(
    model: Model, name: str, phasor: Affine, phases: tuple[Floats, Floats], count: int
) -> None:
    """`count` lines on each side of the cosine and the sine of `angle - phase`, at both ends.

    `phasor` stands for `exp(j angle)`. Valid on any interval.
    """
    pair = np.tile(np.arange(len(phasor)), 4)
    lower, upper = model.box.angle.at(pair)
    each = np.repeat(np.arange(len(pair)), count)
    for end, phase in zip(("fr", "to"), phases, strict=True):
        shift = model.exact(phase[pair] + np.repeat(np.arange(4) * np.pi / 2, len(phase)))
        slope, offset = lines_above_cosine(lower - shift, upper - shift, count)
        argument, value = model.angle[pair] - shift, (phasor[pair] * np.exp(-1j * shift)).real
        line = slope.ravel() * argument[each] + offset.ravel()
        model.nonnegative(f"{name}_{end}_tangent", line - value[each])


def _trilinear_hulls(model: Model) -> Affine:
    """The hulls of `vm_fr vm_to cos` and `vm_fr vm_to sin`, 8 points each; returns `cos + j sin`.

    The linking constraint gives both the same `vm_fr vm_to`.
    """
    pair = np.arange(len(model.product))
    values, magnitudes = [], []
    for name, (lower, upper), product in (
        ("qc_cos", cosine_range(*model.box.angle), model.product.real),
        ("qc_sin", sine_range(*model.box.angle), model.product.imag),
    ):
        value = model.variables(name, *padded(lower, upper, 1e-12), False, False)
        vertices = np.column_stack([lower, upper])
        weights = VertexWeights(model, f"{name}_weight", pair, 2)
        model.zero(f"{name}_product", weights.scaled_vertex(vertices) - product)
        model.zero(f"{name}_value", weights.vertex(vertices) - value)
        values.append(value)
        magnitudes.append(weights.scaled_vertex(np.ones(vertices.shape)))
    model.zero("qc_link", magnitudes[0] - magnitudes[1])
    return values[0] + 1j * values[1]
