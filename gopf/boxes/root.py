"""The first box: the case's own limits, made finite by proof where the case leaves them open."""

from dataclasses import replace

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes.box import Box, Interval
from gopf.boxes.budget import voltages_by_currents, within_budget
from gopf.boxes.devices import with_inner_limits
from gopf.boxes.jumpers import narrowed_across, voltages_across
from gopf.boxes.outputs import (
    Opening,
    beyond_reach,
    output_ranges,
    stated_ranges,
    with_output_limits,
)
from gopf.boxes.prices import within_prices
from gopf.boxes.steps import drop_of_setting
from gopf.boxes.voltages import ceiling, floor, highest_voltages, lowered_voltages
from gopf.errors import CaseError
from gopf.network import Network
from gopf.network.enclosed import EnclosedNetwork
from gopf.network.scaling import Scaling

_HALF_TURN = np.pi * (1 + 1e-9)
_LARGEST_ANGLE = 1e6
"""Radians. Up to here, `_HALF_TURN` has more to spare than rounding can take."""
LARGEST = 1e30
"""Per unit. A relaxation multiplies several such numbers, which must not overflow."""
_TURNS = 2
PLAUSIBLE_VOLTAGE = 3.0
"""A higher limit is taken to stand for none, and is lowered if a proof allows it."""


def root_box(network: Network) -> Box:
    """A box that holds an optimal point if there is one. A relaxation can be written on it."""
    box = _within_ceiling(network, network.scaling)
    return box or derive_root(
        with_inner_limits(network), network.scaling, PLAUSIBLE_VOLTAGE, beyond_reach
    )


def root_of_proof(network: Network, scaling: Scaling) -> Box:
    """A box that holds an optimal point, if the case has a feasible one below the cost ceiling.

    It is empty if the budget alone leaves no point.
    """
    return _within_ceiling(network, scaling) or _empty_box(network)


def _within_ceiling(network: Network, scaling: Scaling) -> Box | None:
    refuse_absurd_numbers(network)
    if len(network.rows.priced):  # the budget only knows the costs of outputs
        scaling = replace(scaling, cost_ceiling=np.inf)
    with np.errstate(all="ignore"):
        network = with_inner_limits(network)
        if scaling.edition > 1:
            network = _with_implied_limits(network, scaling)
        if (budget := within_budget(network, scaling.cost_ceiling, scaling.edition)) is None:
            return None
    narrowed, currents = budget
    return derive_root(narrowed, scaling, PLAUSIBLE_VOLTAGE, beyond_reach, currents)


def _with_implied_limits(network: Network, scaling: Scaling) -> Network:
    """Outputs, voltages, currents and the cost limit each other, so their rules take turns."""
    network = with_output_limits(network, stated_ranges(network))
    has_ceiling, vm_max = scaling.cost_ceiling < np.inf, network.buses.vm_max
    is_entangled = has_ceiling or len(network.links) or (vm_max > PLAUSIBLE_VOLTAGE).any()
    for _ in range(_TURNS if is_entangled else 0):
        if has_ceiling:
            network = within_prices(network, vm_max, scaling.cost_ceiling)
        if (budget := within_budget(network, scaling.cost_ceiling, scaling.edition)) is None:
            break
        network, currents = budget
        try:
            box = derive_root(network, scaling, PLAUSIBLE_VOLTAGE, beyond_reach, currents)
        except CaseError:
            break
        if box.is_empty:
            break
        network, vm_max = with_output_limits(network, box.output), box.vm.upper
    return network


def derive_root(
    network: Network,
    scaling: Scaling,
    plausible_voltage: float,
    opening: Opening,
    currents: Floats | None = None,
) -> Box:
    """`currents` limits the branches' series currents. The other arguments only say where to look
    for narrower limits; any are valid. The network has passed `refuse_absurd_numbers`."""
    buses = network.buses
    with np.errstate(all="ignore"):
        enclosed = EnclosedNetwork.of(network)
        vm_max = buses.vm_max
        if currents is not None and (is_open := vm_max > plausible_voltage).any():
            reached = voltages_by_currents(enclosed, np.where(is_open, np.inf, vm_max), currents)
            vm_max = np.where(is_open, np.minimum(vm_max, reached), vm_max)
        vm_max = highest_voltages(enclosed, plausible_voltage, vm_max)
        if scaling.edition > 1:
            vm_max = lowered_voltages(enclosed, plausible_voltage, vm_max)
        vm = Interval(buses.vm_min, vm_max)
        _refuse("bus", buses.id, "Vmax", vm.upper, LARGEST)
        drop = Interval(np.full(len(network.pairs), -1.0), np.full(len(network.pairs), 1.0))
        least, greatest = map(drop_of_setting, enclosed.regulators.ratio_limits)
        regulated = network.pairs.of_regulator
        drop.lower[regulated], drop.upper[regulated] = floor(least), ceiling(greatest)
        output = output_ranges(enclosed, vm.upper, opening, scaling.edition)
        box = Box.of(vm, angle_ranges(network), drop, output)
        if (is_jumper := scaling.jumpers(network)).any() and not box.is_empty:
            across = voltages_across(enclosed, box, is_jumper, currents, scaling.edition)
            output = output_ranges(enclosed, vm.upper, opening, scaling.edition, across)
            box = narrowed_across(enclosed, Box.of(vm, box.angle, drop, output), across)
    largest = np.abs(box.output).max(axis=0) * (box.output.width >= 0)
    _refuse("gen row", np.tile(network.generators.row, 2), "a limit", largest, LARGEST)
    return box


def angle_ranges(network: Network) -> Interval:
    """Each pair's limits, or without any a full turn about its phase shift."""
    pairs = network.pairs
    is_open = np.isinf(pairs.angle_max)
    return Interval(
        np.where(is_open, pairs.shift - _HALF_TURN, pairs.angle_min),
        np.where(is_open, pairs.shift + _HALF_TURN, pairs.angle_max),
    )


def _empty_box(network: Network) -> Box:
    sizes = len(network.buses), len(network.pairs), len(network.pairs), 2 * len(network.generators)
    return Box.of(*(Interval(np.ones(size), np.zeros(size)) for size in sizes))


def refuse_absurd_numbers(network: Network) -> None:
    buses, branches = network.buses, network.branches
    _refuse("bus", buses.id, "its load", np.abs(buses.pd) + np.abs(buses.qd), LARGEST)
    _refuse("bus", buses.id, "its shunt", np.abs(buses.gs) + np.abs(buses.bs), LARGEST)
    _refuse("bus", buses.id, "its angle", buses.va_start * buses.is_reference, _LARGEST_ANGLE)
    _refuse("branch row", branches.row, "its phase shift", branches.shift, _LARGEST_ANGLE)
    largest = np.abs(branches.admittances).max(axis=0)
    _refuse("branch row", branches.row, "its admittance", largest, LARGEST)


def _refuse(table: str, names: Ints, what: str, values: Floats, largest: float) -> None:
    if (is_absurd := np.abs(values) > largest).any():
        raise CaseError(f"{table} {names[is_absurd][0]}: {what} is too large to compute with")
