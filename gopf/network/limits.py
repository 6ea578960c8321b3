"""All limits and loads of a network as one vector, for work that treats them alike."""

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.network.check import power_surplus
from gopf.network.model import Network
from gopf.network.point import OperatingPoint


class Limit(IntEnum):
    VMIN, VMAX, PD, QD, PMIN, PMAX, QMIN, QMAX, RATE_A, ANGMIN, ANGMAX = range(11)
    ROW_MIN, ROW_MAX = range(11, 13)


_LOWER = Limit.VMIN, Limit.PMIN, Limit.QMIN, Limit.ANGMIN, Limit.ROW_MIN
_SIDES = "pg_min", "pg_max", "qg_min", "qg_max"
_RATES = "rate", "current_rate", "active_rate"


class Limits:
    """Entry `i` is limit `kind[i]` of the bus, generator, branch or row `element[i]`, in per unit.

    `outward` is the sign of a change that loosens it, which for a load is towards zero. A branch
    has one rating, whichever flow that limits. Where `is_stated`, the case has it in a cell; the
    others belong to the inside of a device, and never change.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        buses, units, branches = network.buses, network.generators, network.branches
        rate = np.min([getattr(branches, name) for name in _RATES], axis=0)
        parts = [buses.vm_min, buses.vm_max, buses.pd, buses.qd]
        parts += [units.pg_min, units.pg_max, units.qg_min, units.qg_max]
        parts += [
            rate,
            branches.angle_min,
            branches.angle_max,
            network.rows.lower,
            network.rows.upper,
        ]
        self._starts = np.cumsum([0, *map(len, parts)])
        self.values: Floats = np.concatenate(parts)
        self.kind = np.repeat(np.arange(len(parts)), np.diff(self._starts))
        self.element = np.arange(len(self.values)) - self._starts[self.kind]
        self.is_load = self.are(Limit.PD, Limit.QD)
        stated = [buses.id >= 0] * 4 + [units.row >= 0] * 4 + [branches.row >= 0] * 3
        self.is_stated: Mask = np.concatenate([*stated, *[network.rows.is_limit] * 2])
        signs = np.where(self.are(*_LOWER), -1.0, 1.0)
        self.outward: Floats = np.where(self.is_load, -np.sign(self.values), signs)

    def __len__(self) -> int:
        return len(self.values)

    def span(self, kind: Limit) -> slice:
        return slice(self._starts[kind], self._starts[kind + 1])

    def are(self, *kinds: Limit) -> Mask:
        return np.isin(self.kind, kinds)

    def reached(self, point: OperatingPoint) -> Floats:
        """What each one limits, at a point. For a load, it is the power that is left for it."""
        network, branches = self.network, self.network.branches
        served = network.buses.pd + 1j * network.buses.qd
        served = served + power_surplus(network, point, np.concatenate(point.flows(network)))
        flow = np.zeros(len(branches))
        np.maximum.at(flow, branches.limits.end % max(len(branches), 1), point.loadings(network))
        angle = point.va[branches.bus_fr] - point.va[branches.bus_to]
        at_buses = point.vm, point.vm, served.real, served.imag
        of_rows = [point.row_values(network)] * 2
        return np.concatenate(
            [*at_buses, *[point.pg] * 2, *[point.qg] * 2, flow, angle, angle, *of_rows]
        )

    def excess(self, point: OperatingPoint) -> Floats:
        """By how much the point violates each; negative where it has room."""
        beyond = self.reached(point) - self.values
        return np.where(self.is_load, np.abs(beyond), self.outward * beyond)

    def worth(self, point: OperatingPoint) -> Floats:
        """What loosening each by one unit would save, by the point's multipliers."""
        if (known := point.multipliers) is None or point.price_p is None or point.price_q is None:
            return np.zeros(len(self))
        pg, qg = np.split(known.outputs, 2)
        flow = known.flow.reshape(2, -1).sum(axis=0)
        signed = [known.vm, known.vm, -point.price_p, -point.price_q, pg, pg, qg, qg, flow]
        rows = np.zeros(len(self.network.rows)) if known.rows is None else known.rows
        signed += [known.angle, known.angle, rows, rows]
        return np.maximum(self.outward * np.concatenate(signed), 0.0) * self.is_stated

    def network_with(self, values: Floats) -> Network:
        network, branches = self.network, self.network.branches
        *parts, lower, upper = np.split(values, self._starts[1:-1])
        vm_min, vm_max, pd, qd, *outputs, rate, low, high = parts
        sides: dict[str, Any] = dict(zip(_SIDES, outputs, strict=True))
        rates = {name: np.where(np.isinf(getattr(branches, name)), np.inf, rate) for name in _RATES}
        return replace(
            network,
            buses=replace(network.buses, vm_min=vm_min, vm_max=vm_max, pd=pd, qd=qd),
            generators=replace(network.generators, **sides),
            branches=replace(branches, angle_min=low, angle_max=high, **rates),
            rows=replace(network.rows, lower=lower, upper=upper),
        )
