"""The second moments of a pair of buses."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes import Interval
from gopf.boxes.box import drop_between
from gopf.conic import Affine
from gopf.enclosures import chosen, nominal, padded
from gopf.relaxations.model import Model
from gopf.relaxations.moments.forms import (
    Form,
    LimitForm,
    MomentMatrix,
    each,
    form_size,
    side_by_side,
)
from gopf.relaxations.moments.sites import MomentSites

_LEAST_UNIT = 1e-4
"""Of a voltage difference. A narrower box would only magnify rounding errors."""
_ROOM = 1e-6
"""The fraction by which a unit exceeds what it measures, and a range its computed end."""
_LARGEST_DROP = 0.9
"""Of the centre, so that neither of its voltages vanishes."""
_HALF_TURN = 3.14
"""An interval of angles up to this width lies between two half planes, however it was rounded."""


class Arcs(NamedTuple):
    """Each pair seen from its from bus, then each seen from its to bus.

    With `D = (V_bus - ratio V_far) / unit`, the form `u` is `V_bus conj(D)`, and `x` is that of
    the bus. `|D|` is the same from both ends.
    """

    site: Ints
    bus: Ints
    far: Ints
    ratio: Form
    unit: Floats
    x: Form
    u: Form


class PairMoments:
    """A 5 by 5 matrix for each pair `(i, k)`, which stands for `y y'`: `y = (1, x, e, Im U, L)`.

        x = (w_i - w*_i) / X    e = (w_i - r^2 w_k) / g
        D = (V_i - t V_k) / h   U = V_i conj(D)   L = |D|^2

    `w*` and `t = r exp(j theta) = V*_i / V*_k` are those of the centre, moved into the box. The
    units `X`, `g` and `h` keep each entry within about 1. Then `2 h Re U = g e + h^2 L` and
    `V_i conj(V_k) = (w_i - h U) / conj(t)`, so both squared voltages, their product and the flows
    are linear forms in `y`. Every entry is a variable of its own: written in the voltage products,
    it would be a small difference of large numbers.
    """

    def __init__(self, model: Model, sites: MomentSites) -> None:
        self.model, self.pair = model, sites.every_pair(model.network)
        pairs, box = model.network.pairs, model.box
        self.fr, self.to = pairs.bus_fr[self.pair], pairs.bus_to[self.pair]
        self.sites = np.arange(len(self.pair))
        self.angle, self.drop = box.angle.at(self.pair), box.drop.at(self.pair)

        lower, upper = box.vm.squared()
        self.w_centre = model.exact(np.clip(sites.vm**2, nominal(lower), nominal(upper)))
        self.w_unit, self.x_reach = _unit(np.maximum(upper - self.w_centre, self.w_centre - lower))
        r, theta = self._centre(sites)
        self.ratio, self._r, self._theta = r * np.exp(1j * theta), r, theta
        along, across = self._largest_differences(r, theta)
        self.unit, self.d_reach = _unit(np.sqrt(along**2 + across**2))
        self.drop_unit, e_reach = _unit(along * (box.vm.upper[self.fr] + r * box.vm.upper[self.to]))

        self.one, x, e, imag, self.square = (
            model.exact(np.tile(row, (len(self.pair), 1))) for row in np.eye(5)
        )
        h, g = each(self.unit), each(self.drop_unit)
        self.u = (g * e / h + h * self.square) / 2 + 1j * imag
        self.w_fr = each(self.w_centre[self.fr]) * self.one + each(self.w_unit[self.fr]) * x
        self.w_to = (self.w_fr - g * e) / each(r**2)
        self.product = (self.w_fr - h * self.u) / each(self.ratio.conj())
        x_to = (self.w_to - each(self.w_centre[self.to]) * self.one) / each(self.w_unit[self.to])
        self._x, self._e = np.concatenate([x, x_to]), e
        self.matrix = self._declare(
            [self.x_reach[self.fr], e_reach, box.vm.upper[self.fr] * self.d_reach, self.d_reach**2]
        )

    @staticmethod
    def of(model: Model, sites: MomentSites) -> "PairMoments":
        return model.shared((PairMoments, sites.key), lambda: PairMoments(model, sites))

    @cached_property
    def arcs(self) -> Arcs:
        r = self._r
        return Arcs(
            site=np.tile(self.sites, 2),
            bus=np.concatenate([self.fr, self.to]),
            far=np.concatenate([self.to, self.fr]),
            ratio=np.concatenate([self.ratio, 1 / self.ratio]),
            unit=np.concatenate([self.unit, self.unit / r]),
            x=self._x,
            u=np.concatenate([self.u, (each(self.unit) * self.square - self.u) / each(r)]),
        )

    @cached_property
    def limits(self) -> dict[str, LimitForm]:
        """The box as forms that are not negative: the voltages' limits and `families.cuts`.

        Beyond half a turn the angle has no linear limits, and `L` keeps only its range.
        """
        box, w_fr, w_to, angle, drop = self.model.box, self.w_fr, self.w_to, self.angle, self.drop
        total, difference = w_fr + w_to, w_fr - w_to
        is_narrow = nominal(angle.width) <= _HALF_TURN
        limits: dict[str, LimitForm] = {}

        def add(name: str, form: Form) -> None:
            limits[name] = LimitForm.scaled(self.sites, form, self.w_size)

        for side, (name, sign) in enumerate((("lower", 1), ("upper", -1))):
            for end, w, bus in ("fr", w_fr, self.fr), ("to", w_to, self.to):
                room = w - each(box.vm[side][bus] ** 2) * self.one
                add(f"vm_{end}_{name}", sign * room)
            room = difference - each(drop[side]) * total
            add(f"drop_{name}", sign * room)
            room = (self.product * each(np.exp(-1j * angle[side]))).imag
            add(f"angle_{name}", sign * room)
            limits[f"angle_{name}"] = limits[f"angle_{name}"].at(self.sites[is_narrow])

        in_range = each(self.d_reach**2) * self.one - self.square
        cut = np.where(each(is_narrow), self._drop_cut(), in_range)
        terms = self.w_size * np.minimum(4 * nominal(self.unit), 1)
        return limits | {"drop_cut": LimitForm.scaled(self.sites, cut, terms)}

    def _drop_cut(self) -> Form:
        """That of `cuts.drop_cuts`, as `w_i` times its value at the centre, and the rest.

        That value is of second order in the widths, and is written so that nothing cancels.
        """
        angle, tilt, r = self.angle, Interval(*map(np.arcsin, self.drop)), self._r
        cosine, along = np.cos(angle.width / 2), np.cos(tilt.middle)
        centre = np.arcsin((r**2 - 1) / (r**2 + 1))
        at_centre = cosine * (1 + 1 / r**2) * _cosine_above_ends(tilt, centre)
        at_centre = at_centre + 2 * along / r * _cosine_above_ends(angle, self._theta)
        turned = each(np.exp(1j * (self._theta - angle.middle)) * self.unit / r) * self.u
        of_w_to = cosine * (np.cos(tilt.width / 2) + np.sin(tilt.middle)) * self.drop_unit / r**2
        return each(at_centre) * self.w_fr - 2 * each(along) * turned.real + each(of_w_to) * self._e

    @cached_property
    def w_size(self) -> Floats:
        """The size of the terms in the forms of the two voltages and their product."""
        return form_size(self.w_fr) + form_size(self.w_to)

    @cached_property
    def x_cancelled(self) -> Floats:
        """For each arc, the size of the terms in a product with its form `x`."""
        arcs = self.arcs
        return self.w_size[arcs.site] / nominal(self.w_unit)[arcs.bus] * form_size(arcs.x)

    def _centre(self, sites: MomentSites) -> tuple[Floats, Floats]:
        """`r` and `theta`."""
        angle, drop = (Interval(*map(nominal, side)) for side in (self.angle, self.drop))
        turn = (sites.angle[self.pair] - angle.middle + np.pi) % (2 * np.pi) - np.pi
        centre = drop_between(sites.vm[self.fr], sites.vm[self.to]).clip(*drop)
        centre = centre.clip(-_LARGEST_DROP, _LARGEST_DROP)
        r, theta = np.sqrt((1 + centre) / (1 - centre)), (angle.middle + turn).clip(*angle)
        return self.model.exact(r), self.model.exact(theta)

    def _largest_differences(self, r: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """Bounds on the two parts of `|V_i - t V_k|^2 = (v_i - r v_k)^2 + 4 r v_i v_k sin^2`.

        The sine is of half the angle's distance from `theta`. At a given drop `d`, the two
        magnitudes are `sqrt((w_i + w_k) (1 +- d) / 2)`, so the first part is largest at an end.
        """
        fr, to = (self.model.box.vm.at(bus) for bus in (self.fr, self.to))
        by_voltages = np.maximum(fr.upper - r * to.lower, r * to.upper - fr.lower)
        ends = (np.abs(np.sqrt(1 + end) - r * np.sqrt(1 - end)) for end in self.drop)
        by_drop = np.maximum(*ends) * np.sqrt((fr.upper**2 + to.upper**2) / 2)
        turn = np.maximum(self.angle.upper - theta, theta - self.angle.lower)
        chord = np.minimum(turn, 2.0)
        return np.minimum(by_voltages, by_drop), chord * np.sqrt(r * fr.upper * to.upper)

    def _declare(self, reach: list[Floats]) -> MomentMatrix:
        """The variables, and the equalities that say what they are. `reach` bounds `y_1...y_4`."""
        model, sites = self.model, self.sites
        buses, place = np.unique(self.arcs.bus, return_inverse=True)
        at_fr, at_to = np.split(place, 2)
        x = moment_variables(model, "moment_x", self.x_reach[buses])
        xx = moment_variables(model, "moment_xx", self.x_reach[buses] ** 2, is_square=True)
        entries = [Affine.of_constant(model.exact(np.ones(len(sites))))]
        for a, b in list(zip(*np.triu_indices(5), strict=True))[1:]:
            if b == 1:
                entries.append((x, xx)[a][at_fr])
            else:
                size = reach[b - 1] * reach[a - 1] if a else reach[b - 1]
                entries.append(
                    moment_variables(model, f"moment_{a}{b}", size, a == b or b - a == 4)
                )
        matrix = MomentMatrix(5, side_by_side(entries))

        centre, unit = self.w_centre[buses], self.w_unit[buses]
        model.zero("moment_voltage", centre + unit * x - model.w[buses])
        product, w_fr, w_to = model.product[self.pair], model.w[self.fr], model.w[self.to]
        turned, r2 = product * self.ratio.conj(), self._r**2
        _, _, e, imag, square = entries[:5]
        model.zero("moment_drop", self.drop_unit * e - (w_fr - r2 * w_to))
        model.zero("moment_angle", self.unit * imag + turned.imag)
        model.zero("moment_distance", self.unit**2 * square - (w_fr + r2 * w_to - 2 * turned.real))
        magnitude = matrix.product(sites, self.u, self.u.conj()).real
        model.zero("moment_rank", matrix.product(sites, self.w_fr, self.square) - magnitude)
        x_to = self._x[len(sites) :]
        with model.after_cancelling(self.x_cancelled[len(sites) :]):
            model.zero("moment_far_end", matrix.product(sites, x_to, x_to) - xx[at_to])
        return matrix


def moment_variables(model: Model, name: str, reach: Floats, is_square: bool = False) -> Affine:
    """Within `reach` of zero. The limits' products and the blocks imply most of that."""
    _, reach = padded(reach, reach, _ROOM * nominal(reach))
    return model.variables(name, np.zeros(len(reach)) if is_square else -reach, reach, False, False)


def _cosine_above_ends(interval: Interval, at: Floats) -> Floats:
    """`cos(at - middle) - cos(width / 2)`."""
    return 2 * np.sin((interval.upper - at) / 2) * np.sin((at - interval.lower) / 2)


def _unit(largest: Floats) -> tuple[Floats, Floats]:
    """A unit for a quantity of at most this size, and a bound on the quantity in that unit."""
    unit = chosen(largest * (1 + _ROOM) + _LEAST_UNIT)
    return unit, np.maximum(largest / unit, 1.0)
