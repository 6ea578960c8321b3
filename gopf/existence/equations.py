"""The AC constraints as `f(x) = 0` and `g(x) >= 0` with their derivatives, plain or enclosed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gopf.arrays import Complexes, Floats, Ints, Mask
from gopf.enclosures import exactly, highest, nominal
from gopf.network import Network, OperatingPoint
from gopf.network.check import power_surplus
from gopf.problem import Quantity

_Slopes = list[tuple[Ints, Complexes]]
"""Variables, and the derivatives by them."""


class Linearized(NamedTuple):
    """The constraints' values, and terms that add up to their derivatives by the free variables."""

    values: Floats
    is_equality: Mask
    row: Ints
    column: Ints
    slope: Floats

    def jacobian(self, columns: int) -> sparse.csr_array:
        places = self.row.astype(np.int32), self.column.astype(np.int32)
        return sparse.csr_array((nominal(self.slope), places), (len(self.values), columns))


class _Block(NamedTuple):
    """Constraints of one kind; each term is their rows, the variables and the slopes."""

    values: Floats
    is_equality: Mask | bool
    terms: Sequence[tuple[Ints, Ints, Floats]]


class Equations:
    """The variables are every `va`, `vm`, `pg` and `qg`, less those that the case fixes."""

    def __init__(self, network: Network) -> None:
        self._network = network
        buses, units = network.plain.buses, network.plain.generators
        angles = (np.where(buses.is_reference, buses.va_start, end) for end in (-np.inf, np.inf))
        self._lower = np.concatenate([next(angles), buses.vm_min, units.pg_min, units.qg_min])
        self._upper = np.concatenate([next(angles), buses.vm_max, units.pg_max, units.qg_max])
        self._is_free = self._lower != self._upper
        starts = np.cumsum([len(buses), len(buses), len(units)])
        self._va, self._vm, self._pg, self._qg = np.split(np.arange(len(self._lower)), starts)

    def pack(self, point: OperatingPoint) -> Floats:
        return np.concatenate([point.va, point.vm, point.pg, point.qg])[self._is_free]

    @property
    def bus_of_variable(self) -> Ints:
        buses, at = np.arange(len(self._vm)), self._network.generators.bus
        return np.concatenate([buses, buses, at, at])[self._is_free]

    def highest_cost(self, x: Floats) -> float:
        return float(nominal(highest(self._point(self._unpack(x)).cost(self._network))))

    def at(self, x: Floats) -> Linearized:
        every = self._unpack(x)
        point = self._point(every)
        flow, slopes = self._flows(point)
        blocks = *self._power(point, flow, slopes), *self._angles(point)
        blocks += (*self._rows(point, slopes), *self._limits(every))
        starts = np.cumsum([0, *(len(block.values) for block in blocks)])
        terms = [
            (start + row, column, slope)
            for start, block in zip(starts, blocks, strict=False)
            for row, column, slope in block.terms
        ]
        row, column, slope = map(np.concatenate, zip(*terms, strict=True))
        kept = self._is_free[column]
        return Linearized(
            np.concatenate([block.values for block in blocks]),
            np.concatenate([np.broadcast_to(b.is_equality, len(b.values)) for b in blocks]),
            row[kept],
            (np.cumsum(self._is_free) - 1)[column[kept]],
            slope[kept],
        )

    def _unpack(self, x: Floats) -> Floats:
        every = exactly(self._lower.copy(), like=x)
        every[self._is_free] = x
        return every

    def _point(self, every: Floats) -> OperatingPoint:
        return OperatingPoint(*(every[part] for part in (self._vm, self._va, self._pg, self._qg)))

    def _flows(self, point: OperatingPoint) -> tuple[Complexes, _Slopes]:
        """The power that enters each from end and then each to end, and its derivatives."""
        network, vm, va = self._network, point.vm, point.va
        branches, y = network.branches, network.branches.admittances
        near = np.concatenate([branches.bus_fr, branches.bus_to])
        far = np.concatenate([branches.bus_to, branches.bus_fr])
        flow = np.concatenate(point.flows(network))
        # S = own vm_near^2 + across vm_near vm_far
        own = np.concatenate([y.ff, y.tt]).conj()
        across = np.concatenate([y.ft, y.tf]).conj() * np.exp(1j * (va[near] - va[far]))
        by_angle = 1j * across * vm[near] * vm[far]
        return flow, [
            (self._va[near], by_angle),
            (self._va[far], -by_angle),
            (self._vm[near], 2 * own * vm[near] + across * vm[far]),
            (self._vm[far], across * vm[near]),
        ]

    def _power(self, point: OperatingPoint, flow: Complexes, slopes: _Slopes) -> tuple[_Block, ...]:
        """The balances, and `(rate^2 - |S|^2) / (2 rate) >= 0` for each flow limit.

        One on active power has `Re S` for `S`. One on current has `rate^2 vm^2`, which says the
        same as `|I| <= rate` because every inequality, so also `vm >= 0`, is proven strictly.
        """
        network, vm = self._network, point.vm
        buses, branches = network.buses, network.branches
        near = np.concatenate([branches.bus_fr, branches.bus_to])
        surplus, at = power_surplus(network, point, flow), network.generators.bus
        terms = [(near, column, -slope) for column, slope in slopes]
        terms += [(np.arange(len(buses)), self._vm, -2 * (buses.gs - 1j * buses.bs) * vm)]
        active = [(row, column, slope.real) for row, column, slope in terms]
        reactive = [(row, column, slope.imag) for row, column, slope in terms]

        rated, rate, is_current, is_active, metered, _ = branches.limits
        s, rows = np.where(is_active, flow[rated].real + 0j, flow[rated]), np.arange(len(rated))
        most, bus = np.where(is_current, rate * vm[metered], rate), metered[is_current]
        limits = [(rows, c[rated], -(s.conj() * slope[rated]).real / rate) for c, slope in slopes]
        limits.append((rows[is_current], self._vm[bus], most[is_current]))
        return (
            _Block(surplus.real, True, [*active, (at, self._pg, np.ones(len(at)))]),
            _Block(surplus.imag, True, [*reactive, (at, self._qg, np.ones(len(at)))]),
            _Block((most**2 - s.real**2 - s.imag**2) / (2 * rate), False, limits),
        )

    def _angles(self, point: OperatingPoint) -> tuple[_Block, ...]:
        pairs, blocks = self._network.pairs, []
        is_fixed = pairs.angle_min == pairs.angle_max
        for sign, limit, applies in (1, pairs.angle_min, True), (-1, pairs.angle_max, ~is_fixed):
            pair = np.flatnonzero(np.isfinite(limit) & applies)
            fr, to = pairs.bus_fr[pair], pairs.bus_to[pair]
            rows, slope = np.arange(len(pair)), np.full(len(pair), float(sign))
            terms = [(rows, self._va[fr], slope), (rows, self._va[to], -slope)]
            slack = sign * (point.va[fr] - point.va[to] - limit[pair])
            blocks.append(_Block(slack, is_fixed[pair], terms))
        return tuple(blocks)

    def _rows(self, point: OperatingPoint, slopes: _Slopes) -> Iterator[_Block]:
        rows, plain = self._network.all_rows, self._network.plain.all_rows
        if not len(rows):
            return
        own = {
            Quantity.VA: self._va,
            Quantity.VM: self._vm,
            Quantity.PG: self._pg,
            Quantity.QG: self._qg,
        }
        terms = []
        for quantity, element, weight, row in rows.terms:
            if quantity in own:
                terms.append((row, own[quantity][element], weight))
            elif quantity is Quantity.W:
                terms.append((row, self._vm[element], 2 * weight * point.vm[element]))
            else:
                end = element + (quantity >= Quantity.PT) * len(self._network.branches)
                for column, slope in slopes:
                    part = slope.real if quantity in (Quantity.PF, Quantity.PT) else slope.imag
                    terms.append((row, column[end], weight * part[end]))
        values, is_fixed = point.row_values(self._network, rows), plain.lower == plain.upper
        for sign, limit, applies in (1, rows.lower, True), (-1, rows.upper, ~is_fixed):
            is_kept = np.isfinite(nominal(limit)) & applies
            place = np.cumsum(is_kept) - 1
            kept = [
                (place[r[is_kept[r]]], c[is_kept[r]], sign * s[is_kept[r]]) for r, c, s in terms
            ]
            yield _Block(sign * (values[is_kept] - limit[is_kept]), is_fixed[is_kept], kept)

    def _limits(self, every: Floats) -> tuple[_Block, ...]:
        blocks = []
        for sign, limit in (1, self._lower), (-1, self._upper):
            column = np.flatnonzero(self._is_free & np.isfinite(limit))
            slack = sign * (every[column] - exactly(limit[column], like=every))
            terms = [(np.arange(len(column)), column, np.full(len(column), float(sign)))]
            blocks.append(_Block(slack, False, terms))
        return tuple(blocks)
