"""Which intervals to tighten, and when to stop and branch."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Box, Kind
from gopf.relaxations import Probe
from gopf.search.policy.rules import Node
from gopf.search.policy.speeds import Level
from gopf.settings import DEFAULTS, Settings
from gopf.tasks.probes import WORTH_KEEPING
from gopf.tasks.relaxed import NARROWEST

_LONGEST_PATIENCE = 1e4
_SHORTEST_ROUND = 4


def are_too_dear(level: Level, seconds_left: float, settings: Settings = DEFAULTS) -> bool:
    """Whether so few probes fit in the time left that they would narrow next to nothing."""
    each = level.probe_seconds
    return each > settings.slow_probe_seconds and settings.fewest_slow_probes * each > seconds_left


def round_size(
    level: Level,
    is_root: bool,
    is_cheap: bool,
    seconds_left: float,
    settings: Settings = DEFAULTS,
    in_areas: bool = False,
) -> int:
    """How many probes. Cheap ones come in longer rounds, and the last leaves time for a bound."""
    is_cheap |= level.probe_seconds < settings.quick_probe_seconds and level.probe_share < 1
    at_root = settings.quick_root_probes if is_cheap else settings.root_probes
    if settings.root_probes != DEFAULTS.root_probes:
        at_root = settings.root_probes  # a number that the user chose holds for quick probes too
    if in_areas:
        at_root = settings.area_probes
    fitting = (seconds_left / 1.5 - level.seconds) / level.probe_seconds
    return int(min(max(fitting, _SHORTEST_ROUND), at_root if is_root else settings.tree_probes))


class CulpritsFirst:
    """Probes the ends that the bound is most sensitive to, and the most violated coordinates.

    The first raise the bound at once. The second narrow intervals that do not bind yet, without
    which later probes would stall. In time, the others of both kinds get their turn too.
    """

    def __init__(self, settings: Settings = DEFAULTS) -> None:
        self._settings = settings
        self._ends, self._coordinates = (_Queue(settings.probe_patience) for _ in range(2))

    def probes(self, node: Node, count: int, /) -> Sequence[Probe]:
        probes: list[Probe] = []
        if node.sensitivity is not None:
            for end in self._ends.ranked(node.sensitivity.ravel()):
                is_upper, coordinate = divmod(end, len(node.values))
                sides = 0, -1 if is_upper else 1
                found = [
                    probe
                    for probe in _probes_of(node.box, node.values, coordinate, 0)
                    if probe.side in sides
                ]
                probes += [probe for probe in found if probe not in probes]
                if len(probes) >= self._settings.sensitive_probes * count:
                    break
        violation = node.violation.copy()
        violation[[probe.coordinate for probe in probes]] = 0.0
        for coordinate in self._coordinates.ranked(violation):
            probes += _probes_of(node.box, node.values, coordinate, self._settings.touching)
            if len(probes) >= count:
                break
        return probes[:count]


class _Queue:
    """Ranks by a score that grows with waiting."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._weight: Floats | float = 1.0

    def ranked(self, score: Floats) -> Iterator[int]:
        """Those with a positive score. Each that is taken begins to wait anew."""
        rank = score * self._weight
        weight = np.minimum(self._weight * np.full(len(score), self._patience), _LONGEST_PATIENCE)
        self._weight = weight
        for place in np.argsort(-rank, kind="stable")[: np.count_nonzero(rank > 0)].tolist():
            weight[place] = 1.0
            yield place


def every_probe(box: Box, values: Floats, kinds: Collection[Kind]) -> list[Probe]:
    """Both ends of each interval of these kinds, unless the relaxed `values` lie at that end."""
    spans = (range(*box.span(kind).indices(len(values))) for kind in sorted(kinds))
    wide = (
        coordinate for span in spans for coordinate in span if box.width[coordinate] > NARROWEST
    )
    return [probe for at in wide for probe in _probes_of(box, values, at, WORTH_KEEPING)]


def _probes_of(box: Box, values: Floats, coordinate: int, touching: float) -> list[Probe]:
    value = float(values[coordinate])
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

    A gain is the fraction of a node's gap that was closed. Old ones fade, since both kinds of work
    change their worth as the boxes shrink.
    """

    def __init__(self, settings: Settings = DEFAULTS, saving: float = 1.0) -> None:
        """`saving` is how many times cheaper a child's bound is than one that is solved alone."""
        self._settings, self._saving = settings, saving
        self._probing, self._branching = np.zeros(2), np.zeros(2)
        self._unprobed = 0

    def add_round(self, closed: float, bounds: float) -> None:
        self._probing = self._settings.gain_memory * self._probing + (closed, bounds)

    def add_child(self, closed: float) -> None:
        self._branching = self._settings.gain_memory * self._branching + (closed, 1.0)

    @property
    def least_rate(self) -> float:
        """What a round must gain in the time of one bound, to do as well as a split."""
        closed, bounds = self._branching
        return (
            (closed + self._settings.first_split_gain)
            / (bounds + 1)
            * self._saving
            / self._settings.split_cost
        )

    def should_probe(self) -> bool:
        """A new node is probed if rounds have paid, and now and then to find that out."""
        closed, bounds = self._probing
        self._unprobed += 1
        if (
            closed >= self.least_rate * bounds
            or self._unprobed > self._settings.most_unprobed * self._saving**2
        ):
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
        settings: Settings = DEFAULTS,
    ) -> None:
        self._settings, least = settings, settings.root_shrink
        self._least_shrink = float(np.clip(1.7 / slowdown, least, 2.5 * least))
        self._bounds, self._is_root, self._gains = [bound], is_root, gains or Gains()
        self._window = self._settings.root_window + max(workers - 1, 0)
        self._shrinks: list[float] = []
        self._cost = 1.0

    def add(self, bound: float, shrink: float, cost: float = 1.0) -> None:
        """`cost` is the time of the round, in bounds."""
        self._bounds.append(bound)
        self._shrinks.append(shrink)
        self._cost = cost

    def keeps_paying(self, target: float) -> bool:
        if not self._is_root:
            if (rounds := self._settings.tree_rounds) is not None:
                return len(self._shrinks) < rounds
            if not self._shrinks:
                return True  # `Gains.should_probe` has said so
            closed = share_closed(self._bounds[-2], self._bounds[-1], target)
            return closed >= self._gains.least_rate * self._cost
        if len(self._shrinks) < (window := self._window):
            return True
        return (
            share_closed(self._bounds[-1 - window], self._bounds[-1], target)
            >= self._settings.root_gap_closed
            or sum(self._shrinks[-window:]) / window >= self._least_shrink
        )


class AreaProgress:
    """The same for rounds in areas. They are long, and only the bound counts."""

    def __init__(self, bound: float, settings: Settings = DEFAULTS) -> None:
        self._bounds, self._least = [bound], settings.area_gap_closed

    def add(self, bound: float, shrink: float, cost: float = 1.0) -> None:
        self._bounds.append(max(bound, self._bounds[-1]))

    def keeps_paying(self, target: float) -> bool:
        """The first round need only show a third of the gain, since it mostly prepares others."""
        last = self._bounds[-3:]
        return share_closed(last[0], last[-1], target) >= self._least * (0, 1 / 3, 2)[len(last) - 1]
