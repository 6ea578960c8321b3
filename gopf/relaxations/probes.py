"""Probes: linear objectives whose lower bound narrows one coordinate of a box."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes import Interval, Kind
from gopf.conic import Affine
from gopf.enclosures import highest, lowest, nominal, padded
from gopf.envelopes.arcs import keep_on_arc
from gopf.relaxations.model import Model

_MARGIN = 1e-12
"""Relative room for the rounding of the few operations that turn a bound into an interval."""


class Probe(NamedTuple):
    """Raise (`side = 1`) the lower end of a coordinate, or lower (`side = -1`) its upper end.

    An angle is probed through the voltage product, so that every relaxation can do it, on any
    interval; `side = 0` cuts off the angles furthest from `pivot`, from both ends. For an angle or
    a drop, the result is sharpest when the new end lies near `pivot`.
    """

    coordinate: int
    side: int
    pivot: float

    def objective(self, model: Model) -> Affine:
        return Probes.of([self]).objectives(model)

    def interval(self, model: Model, least: float) -> tuple[float, float]:
        """Where the coordinate must lie if the objective is at least `least`; it may be empty."""
        lower, upper = Probes.of([self]).intervals(model, np.array([least]))
        return float(lower[0]), float(upper[0])


class Probes(NamedTuple):
    """Many probes of one box, as columns."""

    coordinates: Ints
    sides: Ints
    pivots: Floats

    @staticmethod
    def of(probes: Sequence[Probe]) -> "Probes":
        coordinates, sides, pivots = zip(*probes, strict=True)
        return Probes(np.array(coordinates), np.array(sides), np.array(pivots, float))

    def objectives(self, model: Model) -> Affine:
        """One entry for each probe."""
        places, parts = [], []
        for place, group in self._by_kind(model):
            places.append(place)
            parts.append(group.objectives(model))
        if len(parts) == 1:
            return parts[0]
        return Affine.concatenate(parts)[np.argsort(np.concatenate(places))]

    def intervals(self, model: Model, least: Floats) -> Interval:
        """Where each coordinate must lie if its objective is at least `least`; maybe nowhere."""
        box = model.box.plain()
        lower, upper = box.lower[self.coordinates], box.upper[self.coordinates]
        is_finite = np.isfinite(least)
        floor = model.exact(np.where(is_finite, least, 0.0))
        floor, _ = padded(floor, floor, _MARGIN * (1 + np.abs(nominal(floor))))
        for place, group in self._by_kind(model):
            low, high = group.intervals(model, floor[place])
            lower[place] = np.fmax(lower[place], np.where(is_finite[place], low, np.nan))
            upper[place] = np.fmin(upper[place], np.where(is_finite[place], high, np.nan))
        lower[least == np.inf], upper[least == np.inf] = np.inf, -np.inf
        return Interval(lower, upper)

    def _by_kind(self, model: Model) -> Iterator[tuple[Ints, "_OfOneKind"]]:
        starts = model.box.starts
        kinds = np.searchsorted(starts, self.coordinates, side="right") - 1
        for kind in set(kinds.tolist()):
            place = np.flatnonzero(kinds == kind)
            index = self.coordinates[place] - starts[kind]
            yield place, _OfOneKind(Kind(kind), index, self.sides[place], self.pivots[place])


class _OfOneKind(NamedTuple):
    kind: Kind
    which: Ints
    side: Ints
    pivot: Floats

    def objectives(self, model: Model) -> Affine:
        kind, index, side, pivot = self
        if kind is Kind.VM:
            return side * model.w[index]
        if kind is Kind.OUTPUT:
            return side * model.output[index]
        if kind is Kind.ANGLE:
            return (model.product[index] * np.exp(-1j * self._direction(model))).real
        pairs = model.network.pairs
        w_fr, w_to = model.w[pairs.bus_fr[index]], model.w[pairs.bus_to[index]]
        return side * (w_fr - w_to - model.exact(pivot) * (w_fr + w_to))

    def intervals(self, model: Model, least: Floats) -> tuple[Floats, Floats]:
        kind, index, side, pivot = self
        if kind is Kind.VM:
            end = np.sqrt(np.maximum(side * least, 0.0))
        elif kind is Kind.OUTPUT:
            end = side * least
        else:
            pairs, vm = model.network.pairs, model.box.vm
            fr, to = vm.at(pairs.bus_fr[index]), vm.at(pairs.bus_to[index])
            if kind is Kind.ANGLE:
                cosine = _least_quotient(least, fr.lower * to.lower, fr.upper * to.upper)
                reach = np.arccos(np.clip(cosine, -1, 1))
                _, reach = padded(reach, reach, _MARGIN)
                low, high = keep_on_arc(*model.box.angle.at(index), self._direction(model), reach)
                return nominal(lowest(low)), nominal(highest(high))
            quotient = _least_quotient(least, fr.lower**2 + to.lower**2, fr.upper**2 + to.upper**2)
            end = model.exact(pivot) + np.where(side < 0, -quotient, quotient)
        return (
            np.where(side > 0, nominal(lowest(end)), -np.inf),
            np.where(side < 0, nominal(highest(end)), np.inf),
        )

    def _direction(self, model: Model) -> Floats:
        return model.exact(self.pivot + self.side * np.pi / 2)


def _least_quotient(numerator: Floats, smallest: Floats, largest: Floats) -> Floats:
    """A lower bound on `q`, given `q d >= numerator` for a `d >= 0` between the two divisors."""
    divisor = np.where(numerator > 0, largest, smallest)
    is_positive = lowest(divisor) > 0
    return np.where(is_positive, numerator / np.where(is_positive, divisor, 1.0), -np.inf)
