"""A cost ceiling for the root box of a case whose own limits leave it huge, or without end."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gopf.boxes import Interval
from gopf.boxes.budget import least_cost
from gopf.boxes.outputs import output_limits
from gopf.boxes.root import PLAUSIBLE_VOLTAGE, refuse_absurd_numbers, root_of_proof
from gopf.errors import CaseError
from gopf.local import file_start, flat_start, random_start
from gopf.network import Network, OperatingPoint
from gopf.network.scaling import Scaling
from gopf.options import Options
from gopf.tasks import LocalTask, Workspace
from gopf.tasks.scale import scale_of

_HUGE = 1e4
"""An output's range from so many times the case's power drowns what matters in a solver's error."""
_WIDE = 100
"""From so many times that power, a steep cost or a trade between generators is badly scaled."""
_MARGIN = 1e-3
"""Of the cost. The point is only feasible within a tolerance, so the optimum may lie above it."""
_RANDOM_STARTS = 3


def root_scaling(
    space: Workspace, options: Options, should_stop: Callable[[], bool]
) -> tuple[Scaling, tuple[OperatingPoint, str] | None]:
    """The network's own; or one with a ceiling just above a point, with that and its origin."""
    network, rng = space.network, np.random.default_rng(options.seed)
    starts: list[tuple[Callable[[Network], OperatingPoint], str]]
    starts = [(flat_start, "flat"), (file_start, "file")]
    starts += [(partial(random_start, rng=rng), "random")] * _RANDOM_STARTS
    for start, origin in starts if is_too_open(network) else ():
        if should_stop():
            break
        if point := LocalTask(start(network), origin).run(space, None, should_stop):
            cost, floor = point.cost(network), float(np.nextafter(least_cost(network), -np.inf))
            # If nothing can be much cheaper, an empty box says so.
            is_cheapest = 0 <= cost - floor <= options.tolerance(cost) / 2
            highest = floor if is_cheapest else cost + _MARGIN * scale_of(network, point).cost
            return replace(network.scaling, cost_ceiling=highest), (point, origin)
    return network.scaling, None


def is_too_open(network: Network) -> bool:
    has_jumpers = network.scaling.jumpers(network).any()
    is_plausible = (network.buses.vm_max <= PLAUSIBLE_VOLTAGE).all()
    if is_plausible and not has_jumpers and not _trades_widely(network, output_limits(network)):
        return False
    refuse_absurd_numbers(network)
    with suppress(CaseError):
        box = root_of_proof(network, network.scaling)
        if _trades_widely(network, box.output) or (box.vm.upper > PLAUSIBLE_VOLTAGE).any():
            return True
        is_huge = (box.output.width > _HUGE * network.scaling.power).any()
        return bool(is_huge and (has_jumpers or not is_plausible))
    return True


def _trades_widely(network: Network, ranges: Interval) -> bool:
    """A lone wide output is held by the balance of the whole network, unless its cost is steep."""
    costs, is_wide = network.costs, ranges.width > _WIDE * network.scaling.power
    trades = (costs.linear != 0) | (costs.quadratic != 0)
    trades[: len(network.generators)] = trades[costs.piece_output] = True
    pg, qg = (is_wide & trades).reshape(2, -1).sum(axis=1)
    return bool(pg > 1 or qg > 1 or is_wide[costs.above_quadratic].any())
