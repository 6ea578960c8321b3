"""A cost ceiling for the root box of a case whose own limits leave it huge, or without end."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gopf.boxes.budget import least_cost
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
    for start, origin in starts if _is_too_open(network) else ():
        if should_stop():
            break
        if point := LocalTask(start(network), origin).run(space, None, should_stop):
            cost, floor = point.cost(network), float(np.nextafter(least_cost(network), -np.inf))
            # If nothing can be much cheaper, an empty box says so.
            is_cheapest = 0 <= cost - floor <= options.tolerance(cost) / 2
            highest = floor if is_cheapest else cost + _MARGIN * scale_of(network, point).cost
            return replace(network.scaling, cost_ceiling=highest), (point, origin)
    return network.scaling, None


def _is_too_open(network: Network) -> bool:
    has_switches = network.scaling.switches(network).any()
    if (network.buses.vm_max <= PLAUSIBLE_VOLTAGE).all() and not has_switches:
        return False
    refuse_absurd_numbers(network)
    with suppress(CaseError):
        box = root_of_proof(network, network.scaling)
        is_huge = box.output.width > _HUGE * network.scaling.power
        return bool(is_huge.any() or (box.vm.upper > PLAUSIBLE_VOLTAGE).any())
    return True
