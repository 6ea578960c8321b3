"""Points whose stepped settings are on their steps: by rounding, fixing and a local search."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.network import Network, OperatingPoint
from gopf.problem import Quantity, Rows, Term

Descent = Callable[[Network, OperatingPoint], OperatingPoint | None]
"""A checked local optimum of a network without steps, from a start."""

_ROUNDS = 4
"""A dive fixes the settings in at least so many rounds, those nearest to a step first."""
_MOST_DIVES, _MOST_MOVES = 6, 24
_ON_STEP = 1e-4
"""Of the distance between two steps."""
_PULLS, _MOST_TURNS = np.geomspace(1e-6, 1e-1, 8), 16
"""What a setting pays for being one step off, as a fraction of the cost."""
_ALMOST_ON_STEP, _CHANCE_TO_TURN = 0.02, 0.7


def descend_in_steps(
    network: Network, start: OperatingPoint, descend: Descent
) -> OperatingPoint | None:
    """A start that is on its steps keeps them. Otherwise the others follow as some are fixed."""
    stepping = _Stepping(network, descend)
    regulators = network.regulators
    settings = regulators.settings(start.vm, start.va)
    is_on = _distances(network, settings)[regulators.is_stepped] < _ON_STEP
    if is_on.all() and (point := stepping.held(settings, regulators.is_stepped, start)):
        return point
    if (free := stepping.held(settings, np.zeros(len(regulators), bool), start)) is None:
        return None
    point = stepping.round_in_turns(free) or stepping.pull(free) or stepping.dive(free)
    return point and stepping.improve(point, regulators.settings(free.vm, free.va))


class _Stepping:
    def __init__(self, network: Network, descend: Descent) -> None:
        self._network, self._regulators, self._descend = network, network.regulators, descend

    def held(self, settings: Floats, which: Mask, start: OperatingPoint) -> OperatingPoint | None:
        """With these held at their nearest steps, and the others continuous."""
        regulators = self._regulators.held_at(self._regulators.nearest(settings), which)
        regulators = replace(regulators, is_stepped=np.zeros(len(regulators), bool))
        return self._descend(replace(self._network, regulators=regulators), start)

    def round_in_turns(self, free: OperatingPoint) -> OperatingPoint | None:
        """A dive that gives up at its first failure."""
        point, culprit = self._dive(free, np.zeros(len(self._regulators), bool), is_patient=False)
        return point if culprit is None else None

    def pull(self, free: OperatingPoint) -> OperatingPoint | None:
        """Charge ever more for the distance to a step. What cannot get there tries its other step.

        Unlike a dive's, these problems are all feasible, and one shows all settings that are stuck.
        """
        regulators, point = self._regulators, free
        size, random = abs(free.cost(self._network)) or 1.0, np.random.default_rng(0)
        aims = regulators.nearest(regulators.settings(free.vm, free.va))
        for pull in (*_PULLS, *[_PULLS[-1]] * _MOST_TURNS):
            if (found := self._pulled(aims, pull * size, point)) is None:
                return None
            point, settings = found, regulators.settings(found.vm, found.va)
            if pull < _PULLS[-1]:
                aims = regulators.nearest(settings)
                continue
            off = regulators.is_stepped * np.abs(settings - aims) / _spacing(self._network)
            if off.max() < _ALMOST_ON_STEP and (
                found := self.held(aims, regulators.is_stepped, point)
            ):
                return found
            # Two that block each other would otherwise turn together for ever.
            turns = (off > off.max() / 10) & (random.random(len(off)) < _CHANCE_TO_TURN)
            stuck = np.flatnonzero(turns) if turns.any() else np.array([np.argmax(off)])
            aims = self._moved(aims, stuck, settings)
        return None

    def _pulled(self, aims: Floats, price: float, start: OperatingPoint) -> OperatingPoint | None:
        """With continuous settings, and `price` times the squared number of steps to each aim."""
        network, regulators = self._network, self._regulators
        unit, parts = 1 / _spacing(network), [network.rows]
        for quantity, at, factor, constant in (
            (Quantity.W, ~regulators.is_shift, aims, 0 * aims),
            (Quantity.VA, regulators.is_shift, 1 + 0 * aims, aims),
        ):
            at = at & regulators.is_stepped
            terms = [
                Term(quantity, regulators.bus[at], unit[at]),
                Term(quantity, regulators.inner[at], -(unit * factor)[at]),
            ]
            parts.append(Rows.of("pull", terms, constant=-(unit * constant)[at], quadratic=price))
        loose = replace(regulators, is_stepped=np.zeros(len(regulators), bool))
        rows = Rows.joined(parts)
        return self._descend(replace(network, regulators=loose, rows=rows), start)

    def dive(self, free: OperatingPoint) -> OperatingPoint | None:
        """A setting that fits neither of its steps once others are fixed goes first next time."""
        is_hard = np.zeros(len(self._regulators), bool)
        for _ in range(_MOST_DIVES):
            point, culprit = self._dive(free, is_hard)
            if culprit is None or is_hard[culprit]:
                break
            is_hard[culprit] = True
        return point if culprit is None else None

    def _dive(
        self, point: OperatingPoint, is_hard: Mask, is_patient: bool = True
    ) -> tuple[OperatingPoint, int | None]:
        """Rounds shrink with failure and grow with success. Returns the setting that ended it."""
        regulators, is_held = self._regulators, np.zeros(len(self._regulators), bool)
        most = size = -(-int(regulators.is_stepped.sum()) // _ROUNDS)
        while (is_open := regulators.is_stepped & ~is_held).any():
            settings = regulators.settings(point.vm, point.va)
            distance = np.where(is_open, _distances(self._network, settings) - is_hard, np.inf)
            count = 1 if (is_hard & is_open).any() else min(size, int(is_open.sum()))
            chosen = np.argsort(distance, kind="stable")[:count]
            is_next = is_held | np.isin(np.arange(len(is_held)), chosen)
            found = self.held(settings, is_next, point)
            if found is None and not is_patient:
                return point, int(chosen[0])
            if found is None and count == 1:
                found = self.held(self._moved(settings, chosen, settings), is_next, point)
                if found is None:
                    return point, int(chosen[0])
            if found is None:
                size = max(count // 3, 1)
            else:
                point, is_held, size = found, is_next, min(2 * size, most)
        return point, None

    def improve(self, point: OperatingPoint, wanted: Floats) -> OperatingPoint:
        """Try the next step of those that rounding has taken farthest from their best setting."""
        network, regulators = self._network, self._regulators
        settings = regulators.nearest(regulators.settings(point.vm, point.va))
        way = np.where(regulators.is_stepped, np.abs(wanted - settings), 0.0) / _spacing(network)
        worst_first = np.argsort(-way * np.sqrt(regulators.admittance))
        for which in worst_first[way[worst_first] > 0.1][:_MOST_MOVES]:
            moved = self._moved(settings, np.array([which]), wanted)
            found = self.held(moved, regulators.is_stepped, point)
            if found is not None and found.cost(network) < point.cost(network):
                point, settings = found, moved
        return point

    def _moved(self, settings: Floats, which: Ints, towards: Floats) -> Floats:
        """With these one step on from their nearest."""
        moved = self._regulators.nearest(settings)
        for k in which.tolist():
            steps = np.unique(self._regulators.steps[k])
            place = np.searchsorted(steps, moved[k]) + (1 if towards[k] > moved[k] else -1)
            moved[k] = steps[np.clip(place, 0, len(steps) - 1)]
        return moved


def _distances(network: Network, settings: Floats) -> Floats:
    """From the nearest step, as a fraction of the distance between two."""
    return np.abs(network.regulators.nearest(settings) - settings) / _spacing(network)


def _spacing(network: Network) -> Floats:
    return np.diff(network.regulators.steps, axis=1).max(axis=1, initial=1e-12)
