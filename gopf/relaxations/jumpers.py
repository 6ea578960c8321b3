"""The flow through a jumper, as a variable of its own.

Written with voltage products, it would be a huge admittance times a difference that no solver can
resolve.
"""

from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes.jumpers import differences_by_currents, largest_differences
from gopf.conic import Affine
from gopf.enclosures import chosen, nominal, padded
from gopf.relaxations.products import Products

_LEAST_UNIT = 1e-15
_ROUNDING = 1e-14
"""Radians by which a plain angle may be off."""


class Jumpers(NamedTuple):
    """`flow` enters the jumpers among the model's `ends`. The rest has one entry for each pair:
    its first `branch`, that one's `u` and `s`, the larger of `|U|` and `|V_to|` in the box, and the
    `spread` that limits `|D|` as a fraction of that, and the angle between the two."""

    flow: Affine
    branch: Ints
    near: Affine
    through: Affine
    highest_vm: Floats
    spread: Floats


def jumper_flows(model: Products) -> Jumpers:
    """The branch flow model, on any box.

    With `U = V_fr / ratio`, `u = |U|^2` and `D = U - V_to`, the variables are `s = U conj(D)` and
    `l = |D|^2`, in units of the largest `|D|` in the box. Then `W / ratio = u - s`,
    `w_to = u - 2 Re(s) + l` and `|s|^2 <= u l` (Baran and Wu 1989; Farivar and Low 2013).
    Parallel jumpers share the variables of the first.
    """
    network, ends = model.network, np.flatnonzero(model.is_jumper)
    branches, branch = network.branches, ends % len(network.branches)
    _, first, place = np.unique(network.pairs.of_branch[branch], True, True)
    first = branch[first]
    fr, to, tap = branches.bus_fr[first], branches.bus_to[first], branches.tap[first]

    vm = np.maximum(model.box.vm.upper[fr] / tap, model.box.vm.upper[to])
    spread = largest_differences(network, model.box, first)
    if model.scaling.edition > 1:
        by_currents = differences_by_currents(network.plain, model.box.plain(), model.scaling)
        spread = np.minimum(spread, model.exact(by_currents[first]))
    largest = vm * spread
    unit = chosen(np.maximum(largest, _LEAST_UNIT))
    _, reach = padded(largest, largest / unit, 1e-12)
    real, imag = (
        model.variables(name, -vm * reach, vm * reach, False, False)
        for name in ("switch_real", "switch_imag")
    )
    square = model.variables("switch_square", np.zeros(len(first)), reach**2, False, True)
    u, through, loss = model.w[fr] / tap**2, unit * (real + 1j * imag), unit**2 * square
    model.squares_at_most("switch_cone", u, square, real, imag)
    ratio = tap * np.exp(1j * branches.shift[first])
    link = model.voltage_product(fr, to) / ratio - u + through
    model.zero("switch_product_real", link.real)
    model.zero("switch_product_imag", link.imag)
    model.zero("switch_drop", model.w[to] - u + 2 * through.real - loss)
    _hold_references(model, first, (u - through) / unit, unit)

    bus = model.ends.bus[ends]
    side = place + len(first) * (bus != fr[place])
    across = Affine.concatenate([through, loss - through])[side]
    charging = 0.5j * branches.charging[branch] * Affine.concatenate([u, model.w[to]])[side]
    flow = across / (branches.r - 1j * branches.x)[branch] - charging
    return Jumpers(flow, first, u, through, vm, spread)


def _hold_references(model: Products, branch: Ints, product: Affine, unit: Floats) -> None:
    """`Im(product exp(-j angle)) = 0` between two references, whose `angle` the case fixes."""
    buses, branches = model.network.buses, model.network.branches
    fr, to = branches.bus_fr[branch], branches.bus_to[branch]
    if (is_held := buses.is_reference[fr] & buses.is_reference[to]).any():
        angle = buses.va_start[fr] - buses.va_start[to] - branches.shift[branch]
        twist = (product * np.exp(-1j * angle)).imag[is_held]
        _, room = padded(unit, 0.0 * unit, _ROUNDING / nominal(unit))
        both = Affine.concatenate([room[is_held] + twist, room[is_held] - twist])
        model.nonnegative("switch_reference", both)
