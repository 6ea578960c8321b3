"""Finite ranges for the generators' outputs, however the case spells "unlimited"."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.boxes.box import Interval
from gopf.boxes.circulation import without_circulation
from gopf.boxes.links import terminal_ranges
from gopf.boxes.rows import within_rows
from gopf.boxes.voltages import ROOM, ceiling, floor
from gopf.enclosures import enclosed
from gopf.errors import CaseError
from gopf.network import Network
from gopf.network.enclosed import EnclosedNetwork
from gopf.problem import Quantity

Opening = Callable[[Network, Interval, Floats], tuple[Mask, Mask]]
"""From the outputs' limits and what their buses can take: the lower and upper ones to replace."""
UNLIMITED = 1e30
"""Per unit. A limit beyond this stands for none."""
_MOST_PASSES = 20
"""Each carries the limits over one more DC line of a chain."""
_THROUGH_ROWS = 3
"""Passes that carry the limits over regulators in series, and through the rows of other devices."""


def beyond_reach(network: Network, limits: Interval, room: Floats) -> tuple[Mask, Mask]:
    """The limits that only power circling between the generators of a bus could reach."""
    return limits.lower < -room, limits.upper > room


def balance_of_outputs(network: Network) -> Ints:
    """The active balances of all buses are numbered first, then the reactive ones."""
    bus = network.generators.bus
    return np.concatenate([bus, len(network.buses) + bus])


def output_limits(network: Network) -> Interval:
    """The case's own, in new arrays: those of every `pg`, then of every `qg`."""
    units = network.generators
    return Interval(np.append(units.pg_min, units.qg_min), np.append(units.pg_max, units.qg_max))


def stated_ranges(network: Network) -> Interval:
    """The case's limits, infinite where they are absurd, and carried over each DC line."""
    lower, upper = output_limits(network)
    lower[lower < -UNLIMITED], upper[upper > UNLIMITED] = -np.inf, np.inf
    if not len(network.links):
        return Interval(lower, upper)
    return _through_links(EnclosedNetwork.of(network), Interval(lower, upper))


def with_output_limits(network: Network, limits: Interval) -> Network:
    (pg_min, qg_min), (pg_max, qg_max) = (side.reshape(2, -1) for side in limits)
    units = replace(network.generators, pg_min=pg_min, pg_max=pg_max, qg_min=qg_min, qg_max=qg_max)
    return replace(network, generators=units)


def output_ranges(
    network: EnclosedNetwork,
    vm_max: Floats,
    opening: Opening,
    edition: int,
    across: Floats | float = np.inf,
) -> Interval:
    """Finite ones. `across` limits the voltage across the impedance of each jumper."""
    plain, room = network.plain, _largest_injections(network, vm_max, across)
    limits = _through_links(network, output_limits(plain))
    limits = _within_balances(network, limits, room, opening)
    if edition > 1 and len(plain.links):
        for _ in range(min(len(plain.links) + 1, _MOST_PASSES)):
            limits = _through_links(network, without_circulation(plain, limits, room))
            limits = _within_balances(network, limits, room, opening)
    for _ in range(_THROUGH_ROWS if len(plain.rows) or len(plain.regulators) else 0):
        vm = Interval(enclosed(plain.buses.vm_min), enclosed(vm_max))
        _, implied = within_rows(network.all_rows, vm, Interval(*map(enclosed, limits)))
        limits = Interval(
            np.fmax(limits.lower, implied.lower), np.fmin(limits.upper, implied.upper)
        )
        limits = _within_balances(network, limits, room, opening)
    if (is_unbounded := np.isinf(limits.lower) | np.isinf(limits.upper)).any():
        raise CaseError(_why_unbounded(plain, is_unbounded))
    return limits


def _why_unbounded(network: Network, is_unbounded: Mask) -> str:
    if (is_line := is_unbounded[network.links.fr]).any():
        return (
            f"dcline row {network.links.row[is_line][0]}: it can pass unlimited power round a loop "
            "of DC lines, or between unlimited generators, so no bound can be proved; give it a "
            "finite PMIN and PMAX"
        )
    return (
        f"{network.generator_name(is_unbounded.argmax() % len(network.generators))}: it can trade "
        "unlimited power with another generator at its bus, at a different cost, so no bound can "
        "be proved; give one of them finite limits"
    )


def _within_balances(
    network: EnclosedNetwork, limits: Interval, bus_room: Floats, opening: Opening
) -> Interval:
    """The limits, cut to what the bus can take plus what the others there can give.

    At any price, each output has a best value. If one lies above its own and another below, moving
    both towards them costs nothing more. So some optimal point has all on one side, and there no
    output opposes another by more than its best value. One that is not free to move has none.
    """
    plain, balance = network.plain, balance_of_outputs(network)
    room = np.tile(bus_room, 2)[balance]
    can_move = _can_move(plain)
    open_below, open_above = (side & can_move for side in opening(plain, limits, room))
    best = np.where(can_move, _best_values(plain, limits, open_below, open_above), np.inf)

    def reach(opposed: Floats, is_open: Mask) -> Floats:
        opposed = np.maximum(opposed, 0)
        settled = room + sum_of_others(balance, np.where(is_open, best, opposed).clip(max=opposed))
        return np.minimum(np.maximum(settled, best), room + sum_of_others(balance, opposed))

    lower = np.maximum(limits.lower, -reach(limits.upper, open_above))
    upper = np.minimum(limits.upper, reach(-limits.lower, open_below))
    return _through_links(network, Interval(lower, upper))


def _through_links(network: EnclosedNetwork, limits: Interval) -> Interval:
    terminals, implied = terminal_ranges(network, Interval(*map(enclosed, limits)))
    lower, upper = limits.lower.copy(), limits.upper.copy()
    lower[terminals] = np.maximum(lower[terminals], floor(implied.lower))
    upper[terminals] = np.minimum(upper[terminals], ceiling(implied.upper))
    return Interval(lower, upper)


def _largest_injections(network: EnclosedNetwork, vm_max: Floats, across: Floats | float) -> Floats:
    """A limit on the magnitude of the power that each bus can take from its generators."""
    buses, branches, vm = network.buses, network.branches, enclosed(vm_max)
    y = branches.admittances
    total = np.abs(buses.pd + 1j * buses.qd) + np.abs(buses.gs + 1j * buses.bs) * vm**2
    series = enclosed(across) / np.abs(branches.r + 1j * branches.x)
    for near, far, own, mutual in (
        (branches.bus_fr, branches.bus_to, y.ff, y.ft),
        (branches.bus_to, branches.bus_fr, y.tt, y.tf),
    ):
        flow = ceiling(vm[near] * (np.abs(own) * vm[near] + np.abs(mutual) * vm[far]))
        inner = vm[near] / np.minimum(branches.tap, 1.0)
        flow = np.minimum(flow, ceiling(inner * (series + np.abs(branches.charging) * inner)))
        flow = np.minimum(flow, ceiling(vm[near] * branches.current_rate))
        limit = np.minimum(flow, network.plain.branches.rate)
        total = total + np.bincount(near, enclosed(limit), len(buses))
    return ceiling(total) * ROOM


def sum_of_others(balance: Ints, values: Floats) -> Floats:
    """Of values in `[0, inf]`, over the other outputs in the same balance; with room to spare."""
    is_infinite = np.isinf(values)
    finite = np.where(is_infinite, 0.0, values)
    total = ceiling(np.bincount(balance, enclosed(finite)))[balance] * ROOM - finite
    return np.where(np.bincount(balance, is_infinite)[balance] > is_infinite, np.inf, total)


def _can_move(network: Network) -> Mask:
    """The outputs that nothing ties to another, and whose costs `_best_values` can follow."""
    costs, rows = network.costs, network.all_rows
    can_move = np.full(len(costs.linear), True)
    can_move[costs.piece_output] = costs.linear[costs.piece_output] == 0
    can_move[rows.elements(Quantity.PG)] = can_move[costs.above_quadratic] = False
    can_move[len(network.generators) + rows.elements(Quantity.QG)] = False
    return can_move


def _best_values(network: Network, limits: Interval, open_below: Mask, open_above: Mask) -> Floats:
    """A limit on the magnitude of an output that minimizes `cost - price output`.

    The price of each balance is one at which none of its open outputs runs away, if there is any.
    """
    costs, balance = network.costs, balance_of_outputs(network)
    left, right, kink = costs.linear.copy(), costs.linear.copy(), np.zeros(len(balance))
    for pieces in costs.pieces:
        output, slopes = costs.piece_output[pieces[0]], np.unique(costs.piece_slope[pieces])
        left[output], right[output] = slopes[0], slopes[-1]
        rise = 2 * np.abs(costs.piece_intercept[pieces]).max()
        kink[output] = rise / np.diff(slopes).min(initial=np.inf) * ROOM

    is_open, is_curved = open_below | open_above, costs.quadratic > 0
    price = np.bincount(balance, left * is_open) / np.maximum(np.bincount(balance, is_open), 1)
    # Infinite limits come last, so that they have the last word.
    for below, above in (open_below, open_above), np.isinf(limits) & is_open:
        np.maximum.at(price, balance[below & ~is_curved], left[below & ~is_curved])
        np.minimum.at(price, balance[above & ~is_curved], right[above & ~is_curved])

    def farthest(gain: Floats) -> Floats:
        """Beyond its kinks, an output goes on while its slope falls short of the price."""
        return np.maximum(kink, np.where(gain > 0, gain / (2 * costs.quadratic) * ROOM, 0.0))

    ends = -farthest(left - price[balance]), farthest(price[balance] - right)
    return np.abs(np.clip(ends, *limits)).max(axis=0)
