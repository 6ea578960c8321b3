"""The second moments of a bus with all its pairs."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.conic import Affine
from gopf.enclosures import nominal
from gopf.relaxations.families.currents import net_injections
from gopf.relaxations.model import Model
from gopf.relaxations.moments.forms import Form, LimitForm, MomentMatrix, each
from gopf.relaxations.moments.pairs import PairMoments, moment_variables
from gopf.relaxations.moments.sites import MomentSites


class _Crossed(NamedTuple):
    """For two arcs of one bus, what stands for `D conj(D')`, `x D conj(D')` and `U U'`."""

    plain: Affine
    weighed: Affine
    unconjugated: Affine


class StarMoments:
    """For the chosen buses of one degree `d`, a matrix for `y y'`: `y = (1, x, Re U, Im U, ...)`.

    It has the `U` of each of the bus's arcs, so its order is `2 d + 2`. Entries within one arc
    belong to that pair. Those across two arcs follow from three complex variables, since
    `conj(U) U' = w D conj(D')`.

    `z = (V, D, D', ...)` has the bus's voltage and the `D` of each arc. `plain` and `weighed` hold
    the Hermitian matrices that stand for `z conj(z)'` and `x z conj(z)'`, row by row.
    """

    def __init__(self, pairs: PairMoments, bus: Ints, arc: Ints) -> None:
        self.pairs, self.bus, self.arc = pairs, bus, arc
        self.sites, self.degree = np.arange(len(bus)), arc.shape[1]
        self._first, self._second = np.triu_indices(self.degree, 1)
        self.crossed = self._declare()
        self.matrix = MomentMatrix(2 * self.degree + 2, self._triangles())
        self.cancelled = pairs.x_cancelled[arc].max(axis=1)
        """The size of the terms that went into the entries."""

    @staticmethod
    def of(model: Model, sites: MomentSites) -> list["StarMoments"]:
        return model.shared((StarMoments, sites.key), lambda: _by_degree(model, sites))

    def form(self, constant: Form, x: Form, u: Form) -> Form:
        """`constant + x y_1 + sum of u U`, with one `u` for each arc."""
        parts = np.stack([u, 1j * u], axis=2).reshape(len(self.bus), -1)
        return np.concatenate([each(constant) + 0j, each(x) + 0j, parts], axis=1)

    @cached_property
    def current(self) -> Form:
        """`c` with `conj(I) = sum of c conj(z)`, for the current that the bus injects."""
        pairs, arcs, network = self.pairs, self.pairs.arcs, self.pairs.model.network
        ends = np.concatenate([pairs.pair, len(network.pairs) + pairs.pair])
        mutual = network.mutual_admittance[ends[self.arc]] / arcs.ratio[self.arc]
        total = network.self_admittance[self.bus] + mutual.sum(axis=1)
        return np.concatenate([each(total), -mutual * arcs.unit[self.arc]], axis=1).conj()

    @cached_property
    def injection(self) -> tuple[Form, Floats]:
        """The power that the bus injects, and the size of the terms in it."""
        pairs, current = self.pairs, self.current
        centre, unit = pairs.w_centre[self.bus], pairs.w_unit[self.bus]
        form = self.form(current[:, 0] * centre, current[:, 0] * unit, current[:, 1:])
        network, arcs = pairs.model.network.plain, pairs.arcs
        admittance = network.pairs.admittance[pairs.pair[arcs.site[self.arc]]]
        terms = (admittance * (1 + 1 / np.abs(nominal(arcs.ratio))[self.arc])).sum(axis=1)
        terms += np.abs(network.self_admittance[self.bus])
        return form, terms * nominal(centre + unit)

    def fixed_injection(self, is_reactive: bool) -> LimitForm:
        """The part of the injection that no output can change, less its value: a form that is 0."""
        model = self.pairs.model
        owner, _, _ = net_injections(model)
        lower, upper = map(nominal, model.box.output)
        is_fixed = ~np.isin(self.bus + is_reactive * len(model.w), owner[lower < upper])
        return self.injection_limits[is_reactive][0].at(self.sites[is_fixed])

    @cached_property
    def voltage_limits(self) -> list[LimitForm]:
        """The lower one and the upper one, in the unit of `x`."""
        pairs, bus, limits = self.pairs, self.bus, []
        one, x = np.eye(self.matrix.order)[:2]
        for sign, end in zip((1, -1), pairs.model.box.vm.at(bus), strict=True):
            offset = (pairs.w_centre[bus] - end**2) / pairs.w_unit[bus]
            form = sign * (each(offset) * one + x)
            limits.append(LimitForm(self.sites, form, self.cancelled))
        return limits

    @cached_property
    def injection_limits(self) -> tuple[list[LimitForm], list[LimitForm]]:
        """The lower and the upper one, on active and on reactive power.

        A bus at a jumper has none, since they would drown in rounding.
        """
        return self._injection_limits(False), self._injection_limits(True)

    def _injection_limits(self, is_reactive: bool) -> list[LimitForm]:
        model, (power, terms) = self.pairs.model, self.injection
        balance = self.bus + is_reactive * len(model.w)
        _, _, ranges = net_injections(model)
        one, limits = np.eye(self.matrix.order)[0], []
        for sign, end in zip((1, -1), ranges, strict=True):
            room = (power.imag if is_reactive else power.real) - each(end[balance]) * one
            size = terms + np.abs(nominal(end[balance]))
            limit = LimitForm.scaled(self.sites, sign * room, size)
            limit = limit._replace(cancelled=limit.cancelled + self.cancelled)
            limits.append(limit.at(self.sites[~np.isin(self.bus, model.ends.bus[model.is_jumper])]))
        return limits

    def hermitian(self, factor: Floats, weight: Floats) -> Affine:
        """What stands for `(factor + weight x) z conj(z)'`, row by row."""
        pairs, arcs, arc, degree = self.pairs, self.pairs.arcs, self.arc.ravel(), self.degree
        site, owner = arcs.site[arc], np.repeat(self.sites, degree)
        times = each(factor[owner]) * pairs.one[site] + each(weight[owner]) * arcs.x[arc]
        lead = slice(None, None, degree)
        w = each(pairs.w_centre[self.bus]) * pairs.one[site[lead]]
        w = w + each(pairs.w_unit[self.bus]) * arcs.x[arc[lead]]
        owner = np.repeat(self.sites, len(self._first))
        parts = [
            pairs.matrix.product(site[lead], times[lead], w),
            pairs.matrix.product(site, times, pairs.square[site]),
            pairs.matrix.product(site, times, arcs.u[arc]),
            factor[owner] * self.crossed.plain + weight[owner] * self.crossed.weighed,
        ]
        arms, nought = 1 + np.arange(degree), np.zeros(degree, int)
        places = [([0], [0]), (arms, arms), (nought, arms), (1 + self._first, 1 + self._second)]
        table, index = _table(parts, places, degree + 1, len(self.bus))
        is_below = np.tile(np.tri(degree + 1, k=-1, dtype=bool).ravel(), len(self.bus))
        return table[index.ravel()].conj(is_below)

    def _declare(self) -> _Crossed:
        pairs, model, arcs = self.pairs, self.pairs.model, self.pairs.arcs
        a, b = self.arc[:, self._first].ravel(), self.arc[:, self._second].ravel()
        bus, reach = arcs.bus[a], pairs.d_reach[arcs.site[a]] * pairs.d_reach[arcs.site[b]]
        reaches = reach, reach * pairs.x_reach[bus], reach * model.box.vm.upper[bus] ** 2
        crossed = _Crossed(
            *(
                moment_variables(model, f"moment_{name}_real", size)
                + 1j * moment_variables(model, f"moment_{name}_imag", size)
                for name, size in zip(_Crossed._fields, reaches, strict=True)
            )
        )
        t, other, product = arcs.ratio[a], arcs.ratio[b].conj(), model.voltage_product
        expanded = model.w[bus] - other * product(bus, arcs.far[b]) - t * product(arcs.far[a], bus)
        expanded = expanded + t * other * product(arcs.far[a], arcs.far[b])
        link = arcs.unit[a] * arcs.unit[b] * crossed.plain - expanded
        model.zero("moment_star_link", Affine.concatenate([link.real, link.imag]))
        return crossed

    def _triangles(self) -> Affine:
        pairs, arcs, arc, degree = self.pairs, self.pairs.arcs, self.arc.ravel(), self.degree
        site, lead = arcs.site[arc], slice(None, None, degree)
        forms = pairs.one[site], arcs.x[arc], arcs.u[arc].real, arcs.u[arc].imag
        real = 2 + 2 * np.arange(degree)
        rows = np.zeros(degree, int), np.ones(degree, int), real, real + 1
        parts, places = [], []
        for a, b in zip(*np.triu_indices(4), strict=True):
            own = lead if b < 2 else slice(None)  # every arc holds the moments of `x`
            parts.append(pairs.matrix.product(site[own], forms[a][own], forms[b][own]))
            places.append((rows[a][own], rows[b][own]))
        bus = np.repeat(self.bus, len(self._first))
        plain, weighed, unconjugated = self.crossed
        conjugated = pairs.w_centre[bus] * plain + pairs.w_unit[bus] * weighed
        # The sum and the difference are `2 Re(U) U'` and `2j Im(U) U'`.
        by_real, by_imag = (unconjugated + conjugated) / 2, (unconjugated - conjugated) * -0.5j
        first, second = real[self._first], real[self._second]
        parts += [by_real.real, by_real.imag, by_imag.real, by_imag.imag]
        places += [(first + a, second + b) for a in (0, 1) for b in (0, 1)]
        table, index = _table(parts, places, 2 * degree + 2, len(self.bus))
        return table[index[:, *np.triu_indices(2 * degree + 2)].ravel()]


def _table(
    parts: list[Affine], places: list[tuple[Any, Any]], order: int, count: int
) -> tuple[Affine, Ints]:
    """The parts end to end, and where each entry of `count` symmetric matrices lies in them.

    A part holds, matrix after matrix, the entries at its `places`: rows and columns.
    """
    index, start = np.zeros((count, order, order), int), 0
    for part, (row, column) in zip(parts, places, strict=True):
        numbers = start + np.arange(len(part)).reshape(count, len(row))
        index[:, row, column] = index[:, column, row] = numbers
        start += len(part)
    return Affine.concatenate(parts), index


def _by_degree(model: Model, sites: MomentSites) -> list[StarMoments]:
    pairs = PairMoments.of(model, sites)
    degree = np.bincount(pairs.arcs.bus, minlength=len(model.w))
    by_bus, first = np.argsort(pairs.arcs.bus, kind="stable"), np.cumsum(degree) - degree
    buses = np.unique(sites.buses)
    groups = ((d, buses[degree[buses] == d]) for d in np.unique(degree[buses]) if d)
    return [StarMoments(pairs, bus, by_bus[each(first[bus]) + np.arange(d)]) for d, bus in groups]
