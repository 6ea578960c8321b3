"""A relaxation's solution, and how far it is from an AC point."""

from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Box, Kind
from gopf.boxes.box import drop_between
from gopf.conic import ConicProgram
from gopf.local import start_from_pairs
from gopf.network import Network, OperatingPoint
from gopf.relaxations import Model
from gopf.search.tune import T

NARROWEST = 1e-6
"""An interval narrower than this is neither tightened nor split."""


@dataclass(frozen=True, eq=False)
class RelaxedPoint:
    """`values` and `violation` have one entry for each coordinate of the box.

    A pair's violation is the power that its voltage product misses an AC point by, at the prices of
    its two buses: a rough measure of the cost it hides. It is shared among the intervals that
    allow it, by their widths. `start` is the nearest thing to an operating point.
    """

    values: Floats
    violation: Floats
    bus_violation: Floats
    start: OperatingPoint | None


def relaxed_point(model: Model, program: ConicProgram, x: Floats, dual: Floats) -> RelaxedPoint:
    network, box = model.network, model.box
    fr, to = network.pairs.bus_fr, network.pairs.bus_to
    vm = np.sqrt(np.clip(model.w.value(x), box.vm.lower**2, box.vm.upper**2))
    product, outputs = model.product.value(x), model.output.value(x)
    angle = box.angle.middle + _wrapped(np.angle(product) - box.angle.middle)
    start = start_from_pairs(network, vm, angle, *np.split(outputs, 2))

    mismatch = np.abs(_wrapped(angle - (start.va[fr] - start.va[to])))
    if model.has_angles:
        mismatch = np.maximum(mismatch, np.abs(_wrapped(angle - model.angle.value(x))))
    shortfall = np.maximum(vm[fr] * vm[to] - np.abs(product), 0.0)
    price = _prices(program, dual) ** T.get("pp", 1)
    error = (
        network.pairs.admittance * (price[fr] + price[to]) * (shortfall + T.get("mm", 1) * mismatch)
    )
    at_bus = _at_buses(network, error)

    values = np.concatenate([vm, angle, drop_between(vm[fr], vm[to]), outputs])
    violation = _shared_by_width(model, error, at_bus) * (box.width > NARROWEST)
    return RelaxedPoint(np.clip(values, box.lower, box.upper), violation, at_bus, start)


def middle_point(network: Network, box: Box) -> RelaxedPoint:
    """Stands in where the solver gave nothing: the widest voltage or angle counts most."""
    violation = box.width * (box.width > NARROWEST)
    violation[box.starts[Kind.DROP] :] = 0.0
    return RelaxedPoint((box.lower + box.upper) / 2, violation, np.ones(len(network.buses)), None)


def _shared_by_width(model: Model, error: Floats, at_bus: Floats) -> Floats:
    network, box = model.network, model.box
    pairs, count = network.pairs, len(network.buses)
    angle, vm = box.angle.width ** T.get("wp", 1), box.vm.width ** T.get("wp", 1)
    drop = box.drop.width ** T.get("wp", 1) * (Kind.DROP in model.gains_from)
    vm_weight = T.get("vw", 0.5) if Kind.DROP in model.gains_from else 1.0
    per_width = error / np.maximum(
        angle + drop + vm_weight * (vm[pairs.bus_fr] + vm[pairs.bus_to]), 1e-300
    )
    bus = np.tile(network.generators.bus, 2)
    output = box.output.width * (Kind.OUTPUT in model.gains_from)
    output_share = output / np.maximum(np.bincount(bus, output, count)[bus], 1e-300)
    return np.concatenate(
        [
            vm_weight * vm * _at_buses(network, per_width),
            angle * per_width,
            T.get("dw", 1) * drop * per_width,
            T.get("ow", 0.2) * at_bus[bus] * output_share,
        ]
    )


def _prices(program: ConicProgram, dual: Floats) -> Floats:
    """The size of each bus's complex price; never zero, so that no violation is invisible."""
    rows = {block.name: span for block, span in reversed(list(program.spans()))}
    price = np.hypot(T.get("pw", 1) * dual[rows["active_balance"]], dual[rows["reactive_balance"]])
    return price + 0.01 * price.mean() + 1e-9


def _at_buses(network: Network, per_pair: Floats) -> Floats:
    ends = np.concatenate([network.pairs.bus_fr, network.pairs.bus_to])
    return np.bincount(ends, np.tile(per_pair, 2), len(network.buses)).astype(float)


def _wrapped(angle: Floats) -> Floats:
    return (angle + np.pi) % (2 * np.pi) - np.pi
