"""Kirchhoff's voltage law and angle limits across jumpers, in the jumpers' own units.

The other families state both for voltage products, where 1e-8 rad drowns in a solver's tolerance.
Across a jumper that angle is a whole per unit of power.
"""

import numpy as np

from gopf.arrays import Floats
from gopf.conic import Affine
from gopf.enclosures import chosen, nominal, padded, pi_like, totals
from gopf.network.loops import JumperLoops, loops_of_jumpers
from gopf.relaxations.model import Model

_SHORT = 0.05
"""Radians. A loop whose jumpers may turn the voltage by more needs no rows of its own."""
_WIDEST = 2.9
"""Half the width of an interval that, with `_SHORT` added, still leaves one multiple of 2 pi."""
_ROUNDING = 2.0**-51


def jumper_loops(model: Model) -> None:
    """Round a loop, the angles `t` across the jumpers' impedances make up what the rest leaves.

    The rest is phase shifts, the angles of references and the limits of one other pair, which put
    `sum t` in `[low, high]`. With the variables of `jumper_flows`, `-Im(s) = Im(U conj(V_to))`.
    Along the jumpers these add up to the same product of the first and the last voltage, but for
    cross terms of the differences `D`. Let `V` be the largest magnitude, `d` the sum of the
    jumpers' `spread`, and `c = Re(U conj(V_to))` of any one of them. Then

        -sum Im(s) <= tan(high) c + V^2 d (d / 2 + |tan(high)|)

    and likewise for `low`; with a single jumper, the last term is 0. In a loop of jumpers alone
    the differences `2 Re(s) - l` of `w` cancel too, so `|sum Re(s)| <= V^2 d^2 / 2`. Valid on any
    box where `d` is small.
    """
    if not model.is_jumper.any():
        return
    jumpers = model.jumpers
    loops = loops_of_jumpers(model.network.plain, jumpers.branch)
    if not (count := len(loops.first)):
        return
    spread = totals(loops.loop, jumpers.spread[loops.jumper], count)
    low, high = _left_over(model, loops)
    is_short = (nominal(spread) < _SHORT) & (nominal(high - low) < 2 * _WIDEST)
    vm = jumpers.highest_vm[loops.first] * (1 + 2 * spread)
    reach = (np.bincount(loops.loop) > 1) * vm**2 * spread
    total = (loops.sign * jumpers.through[loops.jumper]).sum_by(loops.loop, count)
    along = (jumpers.near - jumpers.through.real)[loops.first]
    unit = chosen(np.maximum(spread, 1e-15))

    def at_most(name: str, value: Affine, limit: Floats) -> None:
        # Beyond the spread a limit cannot bind, or cannot be met; `tan x <= x + |x|^3` up to 1.
        binds = is_short & (nominal(limit) < 2 * nominal(spread))
        limit = np.maximum(limit, -2 * spread)
        tangent = limit + np.abs(limit) ** 3
        slack = tangent * along + reach * (spread / 2 + np.abs(tangent)) - value
        model.nonnegative(name, (slack / unit)[binds])

    at_most("loop_angle_upper", -total.imag, high)
    at_most("loop_angle_lower", total.imag, -low)
    for name, side in ("loop_drop_upper", 1), ("loop_drop_lower", -1):
        slack = (reach * spread / 2 - side * total.real) / unit
        model.nonnegative(name, slack[is_short & loops.has_only_jumpers])


def _left_over(model: Model, loops: JumperLoops) -> tuple[Floats, Floats]:
    """The interval of each loop's `sum t`, in the turn nearest to zero."""
    count, owner = len(loops.first), loops.rest_loop
    low, high = (-totals(owner, model.exact(end), count) for end in (loops.most, loops.least))
    turns = np.round(nominal(low + high) / (4 * np.pi))
    whole = 2 * pi_like(low) * model.exact(turns)
    # Each end has its own room, so that a far limit on one side does not blur the other.
    terms = np.bincount(owner, minlength=count) + 2
    below, above = (
        _ROUNDING * terms * np.bincount(owner, np.abs(end), count)
        for end in (loops.most, loops.least)
    )
    low, high = low - whole, high - whole
    return padded(low, low, below)[0], padded(high, high, above)[1]
