"""The flow through a closed switch, as a variable of its own.

Written with voltage products, it would be a huge admittance times a difference that no solver can
resolve.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gopf.conic import Affine
from gopf.enclosures import chosen, padded

if TYPE_CHECKING:
    from gopf.relaxations.model import Model

_LEAST_UNIT = 1e-15


def switch_flows(model: Model) -> Affine:
    """The power that enters the switches among `model.ends`: the branch flow model, on any box.

    With `D = V_fr - V_to`, the variables are `s = V_fr conj(D)` and `l = |D|^2`, in units of the
    largest `|D|` in the box. Then `W = w_fr - s`, `w_to = w_fr - 2 Re(s) + l` and `|s|^2 <= w_fr l`
    (Baran and Wu 1989; Farivar and Low 2013).
    """
    network, box = model.network, model.box
    pairs, branches = network.pairs, network.branches
    ends = np.flatnonzero(model.is_switch)
    branch = ends % len(branches)
    pair, place = np.unique(pairs.of_branch[branch], return_inverse=True)
    fr, to = pairs.bus_fr[pair], pairs.bus_to[pair]

    angle, drop = (np.maximum(*map(np.abs, side.at(pair))) for side in (box.angle, box.drop))
    vm = np.maximum(box.vm.upper[fr], box.vm.upper[to])
    largest = vm * np.sqrt(np.minimum(angle**2 + drop**2, 4.0))
    unit = chosen(np.maximum(largest, _LEAST_UNIT))
    _, reach = padded(largest, largest / unit, 1e-12)
    real, imag = (
        model.variables(name, -vm * reach, vm * reach, False, False)
        for name in ("switch_real", "switch_imag")
    )
    square = model.variables("switch_square", np.zeros(len(pair)), reach**2, False, True)
    model.squares_at_most("switch_cone", model.w[fr], square, real, imag)
    through, loss = unit * (real + 1j * imag), unit**2 * square
    link = model.product[pair] - model.w[fr] + through
    model.zero("switch_product_real", link.real)
    model.zero("switch_product_imag", link.imag)
    model.zero("switch_drop", model.w[to] - model.w[fr] + 2 * through.real - loss)

    bus = model.ends.bus[ends]
    across = Affine.concatenate([through, loss - through])[place + len(pair) * (bus != fr[place])]
    charging = 0.5j * branches.charging[branch] * model.w[bus]
    return across / (branches.r - 1j * branches.x)[branch] - charging
