"""Which intervals to tighten, and when to stop and branch."""

from collections.abc import Iterator, Sequence

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Kind
from gopf.relaxations import Probe
from gopf.search.policy.rules import Node
from gopf.search.policy.speeds import Level

_TOUCHING = 0.1
"""A side is not probed if the relaxed point lies within this share of the width from it."""
_PATIENCE = 2.0
"""A coordinate's rank is multiplied by this for each round that it has waited."""
_LONGEST_PATIENCE = 1e4
_ROOT_WINDOW = 5
_ROOT_GAP_CLOSED, _ROOT_SHRINK = 0.1, 0.12
"""The root is tightened while its last rounds together close this share of the gap, or on average
take this share off the intervals that they probe."""
_ROUND, _LONG_ROUND, _TREE_ROUND, _SHORTEST_ROUND = 16, 24, 12, 4
"""Probes. Each number fills the native backend's lanes."""
_CHEAP = 0.04
"""Seconds for a probe, below which the fixed work of a round matters."""
_DEAR, _FEWEST = 1.2, 90
"""Probes of more than so many seconds are only begun if a worker has time for so many."""
_SENSITIVE_SHARE = 0.6
"""The share of a round that goes to the most sensitive ends."""
_FADING = 0.95
"""The share of the earlier gains that still counts after each new one."""
_FIRST_SPLIT_GAIN = 0.2
"""The share of the gap that a split is taken to close before any has been seen."""
_SPLIT_COST = 5
"""In bounds: its two children, and the work that it doubles."""
_MOST_UNPROBED = 8
"""After so many nodes without a round, one is probed to see whether that pays again."""


def are_too_dear(level: Level, seconds_left: float) -> bool:
    """Whether so few probes fit in the time left that they would narrow next to nothing."""
    return level.probe_seconds > _DEAR and _FEWEST * level.probe_seconds > seconds_left


def round_size(level: Level, is_root: bool, is_cheap: bool, seconds_left: float) -> int:
    """How many probes. Cheap ones come in longer rounds, and the last leaves time for a bound."""
    is_cheap = is_cheap or (level.probe_seconds < _CHEAP and level.probe_share < 1)
    count = (_LONG_ROUND if is_cheap else _ROUND) if is_root else _TREE_ROUND
    fitting = (seconds_left / 1.5 - level.seconds) / level.probe_seconds
    return int(np.clip(fitting, _SHORTEST_ROUND, count))


class CulpritsFirst:
    """Probes the ends that the bound is most sensitive to, and the most violated coordinates.

    The first raise the bound at once. The second narrow intervals that do not bind yet, without
    which later probes would stall. In time, the others of both kinds get their turn too.
    """

    def __init__(self) -> None:
        self._ends, self._coordinates = _Queue(), _Queue()

    def probes(self, node: Node, count: int, /) -> Sequence[Probe]:
        probes: list[Probe] = []
        if node.sensitivity is not None:
            for end in self._ends.ranked(node.sensitivity.ravel()):
                is_upper, coordinate = divmod(end, len(node.values))
                sides = 0, -1 if is_upper else 1
                found = [probe for probe in _probes_of(node, coordinate, 0) if probe.side in sides]
                probes += [probe for probe in found if probe not in probes]
                if len(probes) >= _SENSITIVE_SHARE * count:
                    break
        violation = node.violation.copy()
        violation[[probe.coordinate for probe in probes]] = 0.0
        for coordinate in self._coordinates.ranked(violation):
            probes += _probes_of(node, coordinate, _TOUCHING)
            if len(probes) >= count:
                break
        return probes[:count]


class _Queue:
    """Ranks by a score that grows with waiting."""

    def __init__(self) -> None:
        self._weight: Floats | float = 1.0

    def ranked(self, score: Floats) -> Iterator[int]:
        """Those with a positive score. Each that is taken begins to wait anew."""
        rank = score * self._weight
        weight = np.minimum(self._weight * np.full(len(score), _PATIENCE), _LONGEST_PATIENCE)
        self._weight = weight
        for place in np.argsort(-rank, kind="stable")[: np.count_nonzero(rank > 0)].tolist():
            weight[place] = 1.0
            yield place


def _probes_of(node: Node, coordinate: int, touching: float) -> list[Probe]:
    box, value = node.box, float(node.values[coordinate])
    kind, _ = box.locate(coordinate)
    width = box.width[coordinate]
    # A one-sided probe leaves half a turn open, which tells nothing about a much wider interval.
    if kind is Kind.ANGLE and width > 1.2 * np.pi:
        return [Probe(coordinate, 0, value)]
    pivot = value if kind in (Kind.ANGLE, Kind.DROP) else 0.0
    room = {1: value - box.lower[coordinate], -1: box.upper[coordinate] - value}
    return [Probe(coordinate, side, pivot) for side in room if room[side] > touching * width]


class Gains:
    """What probing and branching have gained in the tree, for the time of one bound.

    A gain is the share of a node's gap that was closed. Old ones fade, since both kinds of work
    change their worth as the boxes shrink.
    """

    def __init__(self) -> None:
        self._probing, self._branching = np.zeros(2), np.zeros(2)
        self._unprobed = 0

    def add_round(self, closed: float, bounds: float) -> None:
        self._probing = _FADING * self._probing + (closed, bounds)

    def add_child(self, closed: float) -> None:
        self._branching = _FADING * self._branching + (closed, 1.0)

    @property
    def least_rate(self) -> float:
        """What a round must gain in the time of one bound, to do as well as a split."""
        closed, bounds = self._branching
        return (closed + _FIRST_SPLIT_GAIN) / (bounds + 1) / _SPLIT_COST

    def should_probe(self) -> bool:
        """A new node is probed if rounds have paid, and now and then to find that out."""
        closed, bounds = self._probing
        self._unprobed += 1
        if closed >= self.least_rate * bounds or self._unprobed > _MOST_UNPROBED:
            self._unprobed = 0
        return not self._unprobed


def share_closed(before: float, after: float, target: float) -> float:
    gap = target - before
    return min((after - before) / gap, 1.0) if 0 < gap < np.inf else 0.0


class Progress:
    """Tells when to stop tightening a node, from its last few rounds.

    At the root the bound may stand still for many rounds while the box shrinks, and then leap, so
    either kind of progress counts. If a relaxation `slowdown` times as dear is there to take over,
    less patience is called for. In the tree a round must gain as fast as branching has.
    """

    def __init__(
        self,
        bound: float,
        is_root: bool,
        slowdown: float = np.inf,
        workers: int = 1,
        gains: Gains | None = None,
    ) -> None:
        self._least_shrink = float(np.clip(1.7 / slowdown, _ROOT_SHRINK, 2.5 * _ROOT_SHRINK))
        self._bounds, self._is_root, self._gains = [bound], is_root, gains or Gains()
        self._window = _ROOT_WINDOW + max(workers - 1, 0)
        self._shrinks: list[float] = []
        self._cost = 1.0

    def add(self, bound: float, shrink: float, cost: float = 1.0) -> None:
        """`cost` is the time of the round, in bounds."""
        self._bounds.append(bound)
        self._shrinks.append(shrink)
        self._cost = cost

    def keeps_paying(self, target: float) -> bool:
        if not self._is_root:
            if not self._shrinks:
                return self._gains.should_probe()
            closed = share_closed(self._bounds[-2], self._bounds[-1], target)
            return closed >= self._gains.least_rate * self._cost
        if len(self._shrinks) < (window := self._window):
            return True
        return (
            share_closed(self._bounds[-1 - window], self._bounds[-1], target) >= _ROOT_GAP_CLOSED
            or sum(self._shrinks[-window:]) / window >= self._least_shrink
        )
