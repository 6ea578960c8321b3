"""A relaxation's solution, and how far it is from an AC point."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gopf.arrays import Floats
from gopf.boxes import Box, Kind
from gopf.boxes.box import drop_between
from gopf.boxes.steps import setting_coordinates, step_values
from gopf.conic import ConicProgram
from gopf.local import start_from_pairs
from gopf.network import Network, OperatingPoint
from gopf.problem import Quantity
from gopf.relaxations import Model
from gopf.relaxations.families.currents import BUS_CUTS
from gopf.relaxations.sensitivity import worth_of_ends
from gopf.settings import DEFAULTS, Settings

NARROWEST = 1e-6
"""An interval narrower than this is neither tightened nor split."""
_LOSSY = 0.1
"""A regulator is priced like a branch with this ratio of resistance to reactance."""


@dataclass(frozen=True, eq=False)
class RelaxedPoint:
    """`values` and `violation` have one entry for each coordinate of the box.

    The violation is a rough measure of the cost that the point hides. A pair hides some by a
    voltage product that is too short, and some by one that is twisted against its angle variable;
    both are weighed by the duals, and shared among the intervals that allow them. `start` is the
    nearest thing to an operating point. `sensitivity` is that of `worth_of_ends`, and `star_worth`
    about what each bus's current cuts add to the bound.
    """

    values: Floats
    violation: Floats
    bus_violation: Floats
    start: OperatingPoint | None
    sensitivity: Floats | None = None
    star_worth: Floats | None = None


def relaxed_point(
    model: Model,
    program: ConicProgram,
    x: Floats,
    dual: Floats,
    slopes: Floats | None,
    settings: Settings = DEFAULTS,
) -> RelaxedPoint:
    """`slopes` are those of `slopes_of_bound`."""
    network, box = model.network, model.box
    fr, to = network.pairs.bus_fr, network.pairs.bus_to
    vm = np.sqrt(np.clip(model.w.value(x), box.vm.lower**2, box.vm.upper**2))
    product, outputs = model.product.value(x), model.output.value(x)
    angle = box.angle.middle + _wrapped(np.angle(product) - box.angle.middle)
    start = start_from_pairs(network, vm, angle, *np.split(outputs, 2))

    open_cycle = np.abs(_wrapped(angle - (start.va[fr] - start.va[to])))
    shortfall = np.maximum(vm[fr] * vm[to] - np.abs(product), 0.0)
    error = _price_of_magnitude(network, program, dual) * (
        shortfall + settings.cycle_weight * open_cycle
    )
    at_bus = _at_buses(network, error)
    violation = _shared_by_width(model, error, at_bus, settings.violation_on_outputs)
    if model.has_angles:
        twist = np.abs(_wrapped(angle - model.angle.value(x))) * _price_of_angle(
            model, program, dual
        )
        violation[box.span(Kind.ANGLE)] += twist
        violation[box.span(Kind.VM)] += settings.twist_on_voltages * _at_buses(network, twist)

    values = np.concatenate([vm, angle, drop_between(vm[fr], vm[to]), outputs])
    if len(network.rows.elements(Quantity.VM)):
        violation[box.span(Kind.VM)] += _hidden_by_magnitudes(model, program, x, dual, vm)
    if network.regulators.is_stepped.any():
        hidden = _hidden_between_steps(model, program, dual, values)
        violation[setting_coordinates(network, box)] += hidden
        np.add.at(at_bus, network.regulators.bus, hidden)
    violation *= box.width > NARROWEST
    values = np.clip(values, box.lower, box.upper)
    worth = None if slopes is None else worth_of_ends(box, slopes, values)
    return RelaxedPoint(
        values, violation, at_bus, start, worth, _star_worth(model, program, x, dual)
    )


def middle_point(network: Network, box: Box) -> RelaxedPoint:
    """Stands in where the solver gave nothing: the widest voltage or angle counts most."""
    violation = box.width * (box.width > NARROWEST)
    violation[box.starts[Kind.DROP] :] = 0.0
    return RelaxedPoint((box.lower + box.upper) / 2, violation, np.ones(len(network.buses)), None)


def _hidden_by_magnitudes(
    model: Model, program: ConicProgram, x: Floats, dual: Floats, vm: Floats
) -> Floats:
    """A row on `vm` gains where the variable falls short of the root of `w`."""
    columns = model.columns_of("vm")
    price = abs(program.a[:, columns]).T @ np.abs(dual) + np.abs(program.c[columns])
    return price * np.abs(vm - model.vm.value(x))


def _hidden_between_steps(
    model: Model, program: ConicProgram, dual: Floats, values: Floats
) -> Floats:
    """Moving a setting by `d` costs about as much as a shortfall of `d^2 / 2` in a product."""
    network = model.network
    at = values[setting_coordinates(network, model.box)]
    distance = np.abs(step_values(network) - at[:, None]).min(axis=1)
    price = _price_of_magnitude(network, program, dual)[network.pairs.of_regulator]
    return network.regulators.is_stepped * price * distance**2 / 2


def _star_worth(model: Model, program: ConicProgram, x: Floats, dual: Floats) -> Floats:
    """The cuts' duals, times the current that the bus's branches invent and that must cancel."""
    network, ends = model.network, model.ends
    price = np.zeros(len(network.buses))
    for block, rows in program.spans():
        if block.name in BUS_CUTS:
            price[model.owners[block.name]] += dual[rows]
    if not price.any():
        return price
    true = np.abs(model.flow.value(x)) ** 2 / np.maximum(model.w.value(x)[ends.bus], 1e-9)
    invented = np.where(model.is_jumper, 0.0, model.squared_current.value(x) - true).clip(min=0)
    unit = np.maximum(np.abs(network.self_admittance), 1)
    return price.clip(min=0) / unit * np.bincount(ends.bus, invented, len(price))


def _shared_by_width(model: Model, error: Floats, at_bus: Floats, to_outputs: float) -> Floats:
    network, box = model.network, model.box
    pairs, has_drops = network.pairs, Kind.DROP in model.gains_from
    angle, drop = box.angle.width, box.drop.width * has_drops
    # With drop cuts, narrow drops do what otherwise takes narrow voltages.
    vm = box.vm.width * (0.5 if has_drops else 1.0)
    per_width = error / np.maximum(angle + drop + vm[pairs.bus_fr] + vm[pairs.bus_to], 1e-300)
    bus = np.tile(network.generators.bus, 2)
    output = box.output.width * (Kind.OUTPUT in model.gains_from)
    share = output / np.maximum(np.bincount(bus, output, len(at_bus))[bus], 1e-300)
    on_outputs = to_outputs * at_bus[bus] * share
    return np.concatenate(
        [vm * _at_buses(network, per_width), angle * per_width, drop * per_width, on_outputs]
    )


def _price_of_magnitude(network: Network, program: ConicProgram, dual: Floats) -> Floats:
    """The worth of the active and reactive losses that a unit of shortfall in `|W|` invents."""
    rows = {block.name: span for block, span in reversed(list(program.spans()))}
    active, reactive = np.abs(dual[rows["active_balance"]]), np.abs(dual[rows["reactive_balance"]])
    # Neither is ever zero, so that no violation is invisible.
    active = active + 0.01 * active.mean() + 1e-9
    reactive = reactive + 0.02 * active
    branches = network.branches
    y = 1 / ((branches.r + 1j * branches.x) * branches.tap)
    worth = sum(
        np.abs(y.real) * active[bus] + np.abs(y.imag) * reactive[bus]
        for bus in (branches.bus_fr, branches.bus_to)
    )
    prices = np.bincount(network.pairs.of_branch, worth, len(network.pairs)).astype(float)
    bus, admittance = network.regulators.bus, network.regulators.admittance
    prices[network.pairs.of_regulator] = admittance * (_LOSSY * active[bus] + reactive[bus])
    return prices


def _price_of_angle(model: Model, program: ConicProgram, dual: Floats) -> Floats:
    """The duals of the rows that hold each pair's angle variable, whichever family wrote them."""
    pairs = model.network.pairs
    if not len(pairs):
        return np.zeros(0)
    columns = abs(program.a[:, model.columns_of("va")])
    joint = columns.T @ sparse.diags_array(np.abs(dual)) @ columns.sign()
    return joint.tocsr()[pairs.bus_fr, pairs.bus_to]


def _at_buses(network: Network, per_pair: Floats) -> Floats:
    ends = np.concatenate([network.pairs.bus_fr, network.pairs.bus_to])
    return np.bincount(ends, np.tile(per_pair, 2), len(network.buses)).astype(float)


def _wrapped(angle: Floats) -> Floats:
    return (angle + np.pi) % (2 * np.pi) - np.pi
