"""One pair's envelopes and polytopes, around the curves that they stand for."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull, QhullError

from gopf.api.cases import CaseSource, as_case, naming_the_case
from gopf.arrays import Floats
from gopf.boxes import Interval, root_box
from gopf.envelopes.extreme_points import arc_polygon, fewest_segments, helix_polytope
from gopf.envelopes.tangents import lines_above_cosine
from gopf.errors import InputError
from gopf.network import Network
from gopf.options import Options
from gopf.plot.style import literal, new_figure
from gopf.relaxations.catalog import Rotation, named_recipe
from gopf.relaxations.families.trigonometric import end_phases

_CURVE: dict[str, Any] = {"color": "black", "linewidth": 1.2, "label": "true curve"}
_FILL: dict[str, Any] = {"facecolor": ("C0", 0.25), "edgecolor": "C0", "linewidth": 0.8}
_ANGLE = r"$\theta$ (degrees)"


def envelopes(
    case: CaseSource,
    buses: tuple[int, int],
    *,
    degrees: tuple[float, float] | None = None,
    segments: int = Options.segments,
    tangents: int = Options.tangents,
    rotation: Rotation = Options.rotation,
) -> Figure:
    """What `lrqc` and `lrqc-tight` put around the angle from one bus to another, given by ids.

    `degrees` is the angle's interval, by default the case's own.
    """
    Options(segments=segments, tangents=tangents, rotation=rotation)
    if rotation == "sweep":
        raise InputError("a sweep has no single picture; give the rotation as volume or degrees")
    loaded = as_case(case)
    network = loaded.network
    with naming_the_case(case, loaded):
        box = root_box(network)
        pair, is_opposed = _find_pair(network, buses)
    angle = box.angle.at([pair])
    if is_opposed:
        angle = Interval(-angle.upper, -angle.lower)
    if degrees is not None:
        angle = Interval(*np.radians(degrees)[:, None])
    if not 0 < angle.width[0] < 4 * np.pi:
        raise InputError("the angle's interval must be wider than 0, and narrower than two turns")
    psi = named_recipe("lrqc", network, box, segments, tangents, rotation).rotation
    assert psi is not None
    phase_fr, phase_to = end_phases(network, psi)
    phase = -phase_to[pair] if is_opposed else phase_fr[pair]
    segments = max(segments, int(fewest_segments(*angle)[0]))

    figure = new_figure(9, 7.5)
    figure.suptitle(literal(f"{loaded.name}, bus {buses[0]} to bus {buses[1]}"))
    turned = rf"(\theta {-np.degrees(phase):+.1f}^\circ)"
    for place, name, shift in ((1, "cos", phase), (2, "sin", phase + np.pi / 2)):
        axes = figure.add_subplot(2, 2, place, xlabel=_ANGLE, ylabel=rf"$\{name}{turned}$")
        _draw_tangents(axes, angle, shift, tangents)
    _draw_polygon(figure.add_subplot(2, 2, 3), angle, segments)
    _draw_helix(figure.add_subplot(2, 2, 4, projection="3d"), angle, segments)
    return figure


def _find_pair(network: Network, buses: tuple[int, int]) -> tuple[int, bool]:
    """The index of the pair, and whether it runs the other way."""
    ids, pairs = network.buses.id, network.pairs
    for is_opposed, (first, second) in ((False, buses), (True, buses[::-1])):
        found = np.flatnonzero((ids[pairs.bus_fr] == first) & (ids[pairs.bus_to] == second))
        if len(found):
            return int(found[0]), is_opposed
    raise InputError(f"no branch in service joins buses {buses[0]} and {buses[1]}")


def _samples(angle: Interval) -> Floats:
    return np.linspace(angle.lower[0], angle.upper[0], 400)


def _draw_tangents(axes: Axes, angle: Interval, shift: float, tangents: int) -> None:
    """The envelope of `cos(angle - shift)`."""
    t = _samples(angle)

    def ceiling(shift: float) -> Floats:
        slope, offset = lines_above_cosine(angle.lower - shift, angle.upper - shift, tangents)
        return np.min(slope * (t[:, None] - shift) + offset, axis=1)

    axes.fill_between(np.degrees(t), -ceiling(shift + np.pi), ceiling(shift), **_FILL)
    axes.plot(np.degrees(t), np.cos(t - shift), **_CURVE)
    axes.set_title(f"lrqc: {tangents} tangents")


def _draw_polygon(axes: Axes, angle: Interval, segments: int) -> None:
    t, (vertices,) = _samples(angle), arc_polygon(*angle, segments)
    axes.fill(vertices.real, vertices.imag, **_FILL)
    axes.plot(np.cos(t), np.sin(t), **_CURVE)
    axes.plot(vertices.real, vertices.imag, "o", markersize=4)
    axes.set(xlabel=r"$\cos\theta$", ylabel=r"$\sin\theta$")
    axes.set_title(f"lrqc: polygon of {segments} segments")


def _draw_helix(axes: Any, angle: Interval, segments: int) -> None:
    t, ((phasor,), (turn,)) = _samples(angle), helix_polytope(*angle, segments)
    vertices = np.column_stack([phasor.real, phasor.imag, np.degrees(turn)])
    with suppress(QhullError):  # too thin to have faces
        faces = ConvexHull(vertices).simplices
        style = {"color": ("C0", 0.12), "edgecolor": ("C0", 0.6), "linewidth": 0.4, "shade": False}
        axes.plot_trisurf(*vertices.T, triangles=faces, **style)
    axes.plot(np.cos(t), np.sin(t), np.degrees(t), **_CURVE)
    axes.plot(*vertices.T, "o", markersize=3)
    axes.set(xlabel=r"$\cos\theta$", ylabel=r"$\sin\theta$", zlabel=_ANGLE)
    axes.locator_params(nbins=4)
    axes.set_box_aspect(None, zoom=0.9)
    axes.set_title(f"lrqc-tight: helix polytope of {segments} segments")
