"""Probes: linear objectives whose lower bound narrows one coordinate of a box."""

from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Kind
from gopf.conic import Affine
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
        kind, index = model.box.locate(self.coordinate)
        if kind is Kind.VM:
            return self.side * model.w[index]
        if kind is Kind.OUTPUT:
            return self.side * model.output[index]
        if kind is Kind.ANGLE:
            return (model.product[index] * np.exp(-1j * self._direction)).real
        pairs = model.network.pairs
        w_fr, w_to = model.w[pairs.bus_fr[index]], model.w[pairs.bus_to[index]]
        return self.side * (w_fr - w_to - self.pivot * (w_fr + w_to))

    def interval(self, model: Model, least: float) -> tuple[float, float]:
        """Where the coordinate must lie if the objective is at least `least`; it may be empty."""
        box = model.box
        kind, index = box.locate(self.coordinate)
        lower, upper = float(box.lower[self.coordinate]), float(box.upper[self.coordinate])
        if least == np.inf:
            return np.inf, -np.inf
        if least == -np.inf:
            return lower, upper
        least -= _MARGIN * (1 + abs(least))
        if self.side == 0 and kind is not Kind.ANGLE:
            return lower, upper
        if kind is Kind.VM:
            end = np.sqrt(max(self.side * least, 0.0))
        elif kind is Kind.OUTPUT:
            end = self.side * least
        else:
            pairs = model.network.pairs
            fr, to = (np.array(box.vm.at(bus[index])) for bus in (pairs.bus_fr, pairs.bus_to))
            if kind is Kind.ANGLE:
                reach = np.arccos(np.clip(_least_quotient(least, fr * to), -1, 1)) + _MARGIN
                ends = keep_on_arc(np.array(lower), np.array(upper), self._direction, reach)
                return float(ends[0]), float(ends[1])
            end = self.pivot + self.side * _least_quotient(least, fr**2 + to**2)
        return (max(lower, float(end)), upper) if self.side > 0 else (lower, min(upper, float(end)))

    @property
    def _direction(self) -> float:
        return self.pivot + self.side * np.pi / 2


def _least_quotient(numerator: float, divisors: Floats) -> float:
    """A lower bound on `q`, given `q d >= numerator` for a `d >= 0` between the two `divisors`."""
    divisor = divisors[1] if numerator > 0 else divisors[0]
    return float(numerator / divisor) if divisor > 0 else -np.inf
