"""The cheapest point that SLSQP finds from many starts, for small networks.

It shares neither model nor solver with gopf. Branch currents are variables, so that an impedance
near zero is no harder than any other.
"""

import warnings
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

from gopf.arrays import Floats
from gopf.network import Network

_TOLERANCE = 1e-9
_STIFF = 100.0
"""Above this admittance, an error in a voltage or an angle counts by the power that it buys."""
_STEP = 1e-6
_NO_RATING = 1e20


def cheapest(network: Network, starts: int, seed: int) -> float | None:
    """`None` if no start leads to a feasible point."""
    model, rng = _Model(network), np.random.default_rng(seed)
    costs = [model.descend(model.start(rng, spread=k / starts)) for k in range(starts)]
    return min((cost for cost in costs if cost is not None), default=None)


class _Model:
    """Its functions take one point a row: `vm`, `va`, outputs, currents, then piecewise costs."""

    def __init__(self, network: Network) -> None:
        self._network = network
        buses, generators, costs = network.buses, network.generators, network.costs
        self._piecewise, self._owner = np.unique(costs.piece_output, return_inverse=True)
        self._price = np.abs([*costs.linear, *costs.piece_slope, 1.0]).max()
        lines, admittance = len(network.branches), network.pairs.admittance
        self._weight = np.maximum(admittance.max(initial=0.0) / _STIFF, 1.0)
        cuts = np.cumsum([0, len(buses), len(buses), 2 * len(generators), lines, lines])
        self._slices = [slice(*ends) for ends in pairwise([*cuts, None])]
        free = np.full(2 * lines + len(self._piecewise), np.inf)
        low, high = (np.where(buses.is_reference, buses.va_start, x) for x in (-np.inf, np.inf))
        self._lower = np.r_[buses.vm_min, low, generators.pg_min, generators.qg_min, -free]
        self._upper = np.r_[buses.vm_max, high, generators.pg_max, generators.qg_max, free]

    def start(self, rng: np.random.Generator, spread: float) -> Floats:
        branches, x = self._network.branches, spread * rng.normal(size=len(self._lower))
        vm, va, *_ = self._parts(x)
        vm[:], va[:] = 1 + vm / 10, 0.0
        for fr, to, shift in zip(branches.bus_fr, branches.bus_to, branches.shift, strict=True):
            if to > fr:
                va[to] = va[fr] - shift + 0.3 * spread * rng.normal()
        return np.clip(x, self._lower, self._upper)

    def descend(self, start: Floats) -> float | None:
        constraints = [
            {"type": kind, "fun": _value(function), "jac": _slope(function)}
            for kind, function in (("eq", self._equalities), ("ineq", self._slacks))
        ]
        with warnings.catch_warnings(action="ignore"):
            x = minimize(
                _value(self._cost),
                start,
                jac=_slope(self._cost),
                bounds=list(zip(self._lower, self._upper, strict=True)),
                constraints=constraints,
                method="SLSQP",
                options={"ftol": 1e-11, "maxiter": 80},
            ).x
            x = self._polished(x.clip(self._lower, self._upper))
            excess = np.r_[np.abs(self._equalities(x[None])[0]), -self._slacks(x[None])[0]]
            excess = np.r_[excess, self._stiff_errors(x[None])]
        outputs = self._parts(x)[2]
        return self._network.costs.total(outputs) if excess.max() <= _TOLERANCE else None

    def _polished(self, x: Floats) -> Floats:
        """One Newton step on the equalities, which SLSQP leaves too coarse for a switch."""
        slopes = _slope(self._equalities)(x) * ((self._lower < x) & (x < self._upper))
        if not np.isfinite(slopes).all():
            return x
        step = np.linalg.lstsq(slopes, self._equalities(x[None])[0])[0]
        return (x - step).clip(self._lower, self._upper)

    def _stiff_errors(self, x: Floats) -> Floats:
        """Of Ohm's law, of the angle limits, and so of references and loops across switches."""
        branches, va = self._network.branches, self._parts(x)[1][0]
        angle = va[branches.bus_fr] - va[branches.bus_to]
        errors = np.abs(self._branch_terms(x)[0][0]), branches.angle_min - angle
        return np.max([*errors, angle - branches.angle_max], axis=0) * self._weight

    def _parts(self, x: Floats) -> list[Floats]:
        return [x[..., part] for part in self._slices]

    def _cost(self, x: Floats) -> Floats:
        _, _, outputs, _, _, pieces = self._parts(x)
        costs = self._network.costs
        by_power = enumerate([costs.linear, costs.quadratic, *costs.higher.T], start=1)
        return sum(
            outputs**power @ factor for power, factor in by_power
        ) / self._price + pieces.sum(1)

    def _branch_terms(self, x: Floats) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The error in Ohm's law, and the power that enters each end."""
        vm, va, _, real, imaginary, _ = self._parts(x)
        branches, voltage, current = (
            self._network.branches,
            vm * np.exp(1j * va),
            real + 1j * imaginary,
        )
        near = voltage[:, branches.bus_fr] / (branches.tap * np.exp(1j * branches.shift))
        far, half = voltage[:, branches.bus_to], 0.5j * branches.charging
        error = near - far - (branches.r + 1j * branches.x) * current
        return error, near * (half * near + current).conj(), far * (half * far - current).conj()

    def _coupling_slacks(self, outputs: Floats) -> Floats:
        rows = self._network.couplings
        pg, qg = (part[:, rows.generator] for part in np.split(outputs, 2, axis=1))
        return rows.limit - rows.p_weight * pg - rows.q_weight * qg

    def _equalities(self, x: Floats) -> Floats:
        network, (vm, _, outputs, *_) = self._network, self._parts(x)
        buses, branches, at = network.buses, network.branches, np.eye(len(network.buses))
        error, s_fr, s_to = self._branch_terms(x)
        pg, qg = np.split(outputs, 2, axis=1)
        surplus = (pg + 1j * qg) @ at[network.generators.bus] - buses.pd - 1j * buses.qd
        surplus -= (buses.gs - 1j * buses.bs) * vm**2
        surplus -= s_fr @ at[branches.bus_fr] + s_to @ at[branches.bus_to]
        ties = self._coupling_slacks(outputs)[:, network.couplings.is_equality]
        links = network.links
        lost = links.gain * pg[:, links.fr] + pg[:, links.to] + links.loss
        return np.hstack([surplus.real, surplus.imag, error.real, error.imag, ties, lost])

    def _slacks(self, x: Floats) -> Floats:
        network, (vm, va, outputs, _, _, pieces) = self._network, self._parts(x)
        branches, costs = network.branches, network.costs
        angle = va[:, branches.bus_fr] - va[:, branches.bus_to]
        lines = costs.piece_slope * outputs[:, costs.piece_output] + costs.piece_intercept
        limited, slacks = np.isfinite(branches.angle_min), []
        for s, bus in zip(
            self._branch_terms(x)[1:], (branches.bus_fr, branches.bus_to), strict=True
        ):
            for rate, flow in (
                (branches.rate, np.abs(s)),
                (branches.current_rate, np.abs(s) / vm[:, bus]),
                (branches.active_rate, s.real),
            ):
                slacks.append((1 - (flow / rate) ** 2)[:, rate < _NO_RATING])
        slacks += [
            (angle - branches.angle_min)[:, limited],
            (branches.angle_max - angle)[:, limited],
        ]
        slacks += [self._coupling_slacks(outputs)[:, ~network.couplings.is_equality]]
        # `vm >= 0` keeps the list from being empty.
        return np.hstack([*slacks, pieces[:, self._owner] - lines / self._price, vm[:, :1]])


def _value(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    return lambda x: function(x[None])[0]


def _slope(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """By central differences, all in one call."""

    def slope(x: Floats) -> Floats:
        steps = _STEP * np.eye(len(x))
        above, below = np.split(function(np.vstack([x + steps, x - steps])), 2)
        return np.ascontiguousarray((above - below).T) / (2 * _STEP)

    return slope
