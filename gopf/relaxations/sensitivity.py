"""What each end of each interval costs the bound.

With a solution and its duals fixed, the bound moves with an end as the Lagrangian does. So the
part of each cut that depends on the box is restated here in plain numbers, weighed by its duals.
The envelopes of the polar relaxations are not covered; their share stays unexplained.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes import Kind
from gopf.conic import ConicProgram
from gopf.envelopes.tangents import offset_above_cosine
from gopf.relaxations.model import Model

BUS_CUTS = "bus_current_high", "bus_current_low", "priced_current_high", "priced_current_low"
_STEP = 1e-3
"""The share of the way from an end to the relaxed value over which a slope is taken."""


def worth_of_ends(
    model: Model, program: ConicProgram, x: Floats, dual: Floats, values: Floats
) -> Floats:
    """The bound's rise, to first order, if an end moved to the coordinate's entry in `values`.

    Row 0 is for the lower ends, and row 1 for the upper ones.
    """
    duals = {block.name: dual[rows] for block, rows in reversed(list(program.spans()))}
    ends = np.array([model.box.lower, model.box.upper])
    worth = np.zeros(ends.shape)
    for find in (_pair_cuts, _branch_current_cuts):
        if (found := find(model, x, duals)) is not None:
            slack, coordinates = found
            rises = _rises(
                slack, [ends[:, c] for c in coordinates], [values[c] for c in coordinates]
            )
            for rise, coordinate in zip(rises, coordinates, strict=True):
                worth += [np.bincount(coordinate, side, len(values)) for side in rise]
    if "bus_current_high" in duals:
        _add_bus_current_cuts(model, x, duals, values, worth)
    spans = [rows for _, rows in program.spans()]
    for block, add_worth in model.worths:
        add_worth(x, dual[spans[block]], worth)
    return np.nan_to_num(worth, posinf=0.0).clip(min=0.0)


Slack = Callable[..., Floats]
"""Duals times slacks, for each pair, branch end or bus. Each argument is `(lower, upper)`."""


def _rises(slack: Slack, intervals: Sequence[Floats], values: Sequence[Floats]) -> Floats:
    """By interval, side and owner. All variations are evaluated at once, along a new axis."""
    count = len(intervals)
    varied = [np.repeat(interval[:, None], 2 * count + 1, axis=1) for interval in intervals]
    for k, (interval, value) in enumerate(zip(intervals, values, strict=True)):
        for side in (0, 1):
            varied[k][side, 2 * k + side] += _STEP * (value - interval[side])
    with np.errstate(all="ignore"):
        slacks = slack(*varied)
    return (slacks[-1] - slacks[:-1]).reshape(count, 2, -1) / _STEP


def _pair_cuts(
    model: Model, x: Floats, duals: Mapping[str, Floats]
) -> tuple[Slack, list[Ints]] | None:
    """`lifted_nonlinear_cuts`, `drop_cuts` and `angle_links`."""
    box, pairs = model.box, model.network.pairs
    pair = np.flatnonzero(box.angle.width <= np.pi)
    z = {name: rows for name, rows in duals.items() if len(rows) == len(pair)}
    if "lifted_lower" not in z:
        return None
    fr, to, w = pairs.bus_fr[pair], pairs.bus_to[pair], model.w.value(x)
    product, total, difference = model.product.value(x)[pair], w[fr] + w[to], w[fr] - w[to]

    def slack(vm_fr: Floats, vm_to: Floats, angle: Floats, drop: Floats) -> Floats:
        middle, half = angle.mean(axis=0), (angle[1] - angle[0]) / 2
        centred = product * np.exp(-1j * middle)
        floor_fr = (w[fr] + vm_fr.prod(axis=0)) / vm_fr.sum(axis=0)
        floor_to = (w[to] + vm_to.prod(axis=0)) / vm_to.sum(axis=0)
        floors = vm_to * floor_fr + vm_fr * floor_to - vm_fr * vm_to
        lifted = centred.real - np.cos(half) * floors
        weighed = z["lifted_lower"] * lifted[0] + z["lifted_upper"] * lifted[1]
        if "drop_cut" in z:
            tilt = np.arcsin(drop)
            least = np.cos((tilt[1] - tilt[0]) / 2) * total - np.sin(tilt.mean(axis=0)) * difference
            along = 2 * np.cos(tilt.mean(axis=0)) * centred.real
            weighed += z["drop_cut"] * (along - np.cos(half) * least)
        if "link_lower_low" in z:
            (a, b), slope, quarter = vm_fr * vm_to, np.sinc(half / np.pi), np.pi / 2
            offset = offset_above_cosine(quarter - half, quarter + half, -slope) - slope * quarter
            turn = model.angle.value(x)[pair] - middle
            for side, sign in (("lower", 1), ("upper", -1)):
                sine, s = sign * slope * turn - offset, sign * centred.imag
                weighed += z[f"link_{side}_low"] * (s - a * sine + np.sin(half) * (total / 2 - a))
                weighed += z[f"link_{side}_high"] * (
                    s - b * sine + np.sin(half) * (b - centred.real)
                )
        return weighed

    return slack, [fr, to, box.starts[Kind.ANGLE] + pair, box.starts[Kind.DROP] + pair]


def _branch_current_cuts(
    model: Model, x: Floats, duals: Mapping[str, Floats]
) -> tuple[Slack, list[Ints]] | None:
    if not len(end := model.owners.get("branch_current", ())):
        return None
    ends = model.ends
    weight = duals["branch_current"] * ends.rate[end] ** 2 / np.abs(ends.mutual[end])
    w = model.w.value(x)[ends.bus[end]]
    return lambda vm: weight * ((vm**2).sum(axis=0) - w) / (vm**2).prod(axis=0), [ends.bus[end]]


def _add_bus_current_cuts(
    model: Model, x: Floats, duals: Mapping[str, Floats], values: Floats, worth: Floats
) -> None:
    """They depend on each bus's net injection, whose worth its generators share."""
    network, box = model.network, model.box
    count, at = len(network.buses), network.generators.bus
    by_bus = {name: np.zeros(count) for name in BUS_CUTS}
    for name in by_bus.keys() & duals.keys():
        by_bus[name][model.owners[name]] = duals[name]
    high, low, priced_high, priced_low = by_bus.values()
    balance = np.concatenate([at, count + at])
    load = np.concatenate([network.buses.pd, network.buses.qd])
    outputs, w = values[box.span(Kind.OUTPUT)], model.w.value(x)
    *ends, net = (np.bincount(balance, part, 2 * count) - load for part in (*box.output, outputs))
    unit, held = np.maximum(np.abs(network.self_admittance), 1), net[:count] ** 2

    def slack(vm: Floats, p: Floats, q: Floats) -> Floats:
        a, b = vm**2
        parts = zip((p, q), np.split(net, 2), strict=True)
        of_p, of_q = (part.sum(axis=0) * value - part.prod(axis=0) for part, value in parts)
        most = ((p**2).max(axis=0) + (q**2).max(axis=0)) / a
        least = (np.clip(0, *p) ** 2 + np.clip(0, *q) ** 2) / b
        weighed = 0.0
        # In a priced cut, the cost's square stands for the active chord, and stays as it is.
        for z_high, z_low, power in (
            (high, low, of_p + of_q),
            (priced_high, priced_low, held + of_q),
        ):
            weighed += z_high * (power + most * (b - w)) / b + z_low * (power - least * (w - a)) / a
        return weighed / unit

    intervals = np.array(box.vm), *np.split(np.array(ends), 2, axis=1)
    of_vm, *of_net = _rises(slack, intervals, (values[:count], *np.split(net, 2)))
    worth[:, :count] += np.nan_to_num(of_vm)
    for side, end in enumerate(box.output):
        way = np.abs(outputs - end)
        share = way / np.maximum(np.bincount(balance, way, 2 * count)[balance], 1e-300)
        worth[side, box.span(Kind.OUTPUT)] += np.hstack(of_net)[side, balance] * share
