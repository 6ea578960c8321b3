"""Linear cuts on the voltage product `W = wr + j wi` of each pair."""

from collections.abc import Iterator

import numpy as np

from gopf.arrays import Ints
from gopf.boxes import Interval, Kind
from gopf.conic import Affine
from gopf.enclosures import blurred, nominal, pi_like, unenclosed
from gopf.envelopes.tangents import offset_above_cosine
from gopf.relaxations.model import Model


def _within_half_turn(model: Model) -> tuple[Ints, Interval, Affine]:
    """The pairs whose angles span at most half a turn, their intervals, and `W exp(-j middle)`."""
    width = nominal(model.box.angle.width)
    pair = np.flatnonzero(width <= np.pi)
    # A width that was rounded down to pi may exceed it. Each angle then still lies in a half turn
    # whose ends are as near as this, and the cuts hold with those.
    excess = 1e-15 * (width[pair] == np.pi)
    angle = Interval(*(blurred(end, excess) for end in model.box.angle.at(pair)))
    return pair, angle, model.product[pair] * np.exp(-1j * angle.middle)


def angle_limits(model: Model) -> None:
    """`Im(W exp(-j lower)) >= 0 >= Im(W exp(-j upper))`, on intervals of at most half a turn."""
    pair, angle, _ = _within_half_turn(model)
    product = model.product[pair]
    model.nonnegative("angle_lower", (product * np.exp(-1j * angle.lower)).imag)
    model.nonnegative("angle_upper", -(product * np.exp(-1j * angle.upper)).imag)


def wide_angle_limits(model: Model) -> None:
    """`Re(W exp(-j middle)) >= cos(width / 2) max(vm_fr vm_to)`, from half a turn to a full one."""
    pairs, angle = model.network.pairs, model.box.angle
    width = nominal(angle.width)  # rounding is monotone, so the exact width passes both tests too
    pair = np.flatnonzero((width > np.pi) & (width < 2 * np.pi))
    largest = model.magnitude_range(pairs.bus_fr[pair], pairs.bus_to[pair]).upper
    along = (model.product[pair] * np.exp(-1j * angle.middle[pair])).real
    model.nonnegative("wide_angle", along - np.cos(angle.width[pair] / 2) * largest)


def lifted_nonlinear_cuts(model: Model) -> None:
    """The two cuts of Coffrin, Hijazi and Van Hentenryck (2017), on at most half a turn.

    With `vm` in `[a, b]` at each end, `vm >= (w + a b) / (a + b)`. At the lower or the upper
    corner `(u, v)`, McCormick gives `vm_fr vm_to >= v vm_fr + u vm_to - u v`. And
    `Re(W exp(-j middle)) >= cos(width / 2) vm_fr vm_to`.
    """
    pair, angle, centred = _within_half_turn(model)
    pairs, cosine = model.network.pairs, np.cos(angle.width / 2)
    for side, magnitude in _magnitude_floors(model, pairs.bus_fr[pair], pairs.bus_to[pair]):
        model.nonnegative(f"lifted_{side}", centred.real - cosine * magnitude)


def reference_angles(model: Model) -> None:
    """`W exp(-j (va_fr - va_to)) = vm_fr vm_to` between two references of an island, on any box.

    So it is real, and above the floors of the lifted nonlinear cuts. That only bites where a
    semidefinite block ties this product to the others.
    """
    fr, to = model.network.tied_references
    if not len(fr):
        return
    va = model.network.buses.va_start
    centred = model.voltage_product(fr, to) * np.exp(-1j * (va[fr] - va[to]))
    model.zero("reference_angle", centred.imag)
    for side, magnitude in _magnitude_floors(model, fr, to):
        model.nonnegative(f"reference_{side}", centred.real - magnitude)


def _magnitude_floors(model: Model, fr: Ints, to: Ints) -> Iterator[tuple[str, Affine]]:
    """Two planes in `w_fr` and `w_to` that lie below `vm_fr vm_to`."""
    vm = model.box.vm
    floor = (model.w + vm.lower * vm.upper) / np.maximum(vm.lower + vm.upper, 1e-300)
    for side, corner in ("lower", vm.lower), ("upper", vm.upper):
        yield side, corner[to] * floor[fr] + corner[fr] * floor[to] - corner[fr] * corner[to]


def drop_cuts(model: Model) -> None:
    """The drop's interval, and a cut whose slack is quadratic in the drop's and the angle's widths.

    With `s = w_fr + w_to`, `d = w_fr - w_to` and `drop = sin(t)`, an AC point has
    `(d, 2 |W|) = s (sin t, cos t)`. For `t` within `h` of `m`, it follows that
    `sin(m) d + 2 cos(m) |W| >= cos(h) s`, and `Re(W exp(-j middle)) >= cos(width / 2) |W|`.
    Unlike the lifted nonlinear cuts, it is tight however wide the two voltage intervals are.
    The cut needs an angle interval of at most half a turn.
    """
    model.gains_from.add(Kind.DROP)
    pairs, drop = model.network.pairs, model.box.drop
    total = model.w[pairs.bus_fr] + model.w[pairs.bus_to]
    difference = model.w[pairs.bus_fr] - model.w[pairs.bus_to]
    model.nonnegative("drop_lower", difference - drop.lower * total)
    model.nonnegative("drop_upper", drop.upper * total - difference)
    pair, angle, centred = _within_half_turn(model)
    tilt = Interval(*map(np.arcsin, drop.at(pair)))
    least = np.cos(tilt.width / 2) * total[pair] - np.sin(tilt.middle) * difference[pair]
    model.nonnegative(
        "drop_cut", 2 * np.cos(tilt.middle) * centred.real - np.cos(angle.width / 2) * least
    )


def angle_links(model: Model) -> None:
    """Four planes that tie the angle to `W` without new variables, on at most half a turn.

    Let `c + j s = W exp(-j middle)`, `t = angle - middle` within `h`, and `R = |W|` in `[a, b]`.
    McCormick on `s = R sin t` gives `s >= a sin t - sin(h) (R - a)` and
    `s >= b sin t - sin(h) (b - R)`, and the same for `-s` and `-t`. In them,
    `c <= R <= (w_fr + w_to) / 2`, and `sin t` is replaced by the line below it with the slope of
    its chord. Weaker than the helix hull, but it too is exact in the limit of a narrow box.
    """
    pair, angle, centred = _within_half_turn(model)
    pairs = model.network.pairs
    fr, to = pairs.bus_fr[pair], pairs.bus_to[pair]
    (a, b), half = model.magnitude_range(fr, to), angle.width / 2
    turn = model.angle[pair] - angle.middle
    slope, quarter = model.exact(np.sinc(unenclosed(half) / np.pi)), pi_like(half) / 2
    # -sin t = cos(t + pi/2) <= offset - slope (t + pi/2)
    offset = offset_above_cosine(quarter - half, quarter + half, -slope) - slope * quarter
    above, below = (model.w[fr] + model.w[to]) / 2 - a, b - centred.real
    for side, sign in (("lower", 1), ("upper", -1)):
        sine, s = sign * slope * turn - offset, sign * centred.imag
        model.nonnegative(f"link_{side}_low", s - a * sine + np.sin(half) * above)
        model.nonnegative(f"link_{side}_high", s - b * sine + np.sin(half) * below)
