"""The rows round loops of jumpers hold at true points, even where their cross terms matter."""

from dataclasses import replace

import numpy as np
from network.samples import build, line

from gopf.boxes import Box, Interval
from gopf.boxes.box import drop_between
from gopf.network import OperatingPoint
from gopf.network.check import power_surplus
from gopf.network.scaling import EDITION, Scaling
from gopf.relaxations import Model
from gopf.relaxations.families.loops import jumper_loops

SWITCHES = (0, 1), (2, 1), (2, 3), (3, 0), (1, 3), (4, 3), (5, 4)
LINES = (0, 2), (4, 1), (6, 2), (4, 5)


def planted(rng):
    """Phase shifts, a tap, three references, and angle limits that the point just meets."""
    size, level = 10 ** rng.uniform(-7, -2.3), rng.uniform(-7, 7, 7) * rng.integers(2)
    vm, va = 1 + size * rng.uniform(-1, 1, 7), level + size * rng.uniform(-1, 1, 7)
    vm[5] *= 1.05
    branches = [line(a, b, r=0, x=size, shift=level[a] - level[b]) for a, b in SWITCHES]
    branches[-1]["tap"] = 1.05
    for a, b in LINES:
        below, above = rng.permutation([0.0, 0.3])
        limits = {"angle_min": va[a] - va[b] - below, "angle_max": va[a] - va[b] + above}
        branches.append(line(a, b, x=1, **limits))
    buses = [{"is_reference": k in (0, 4, 6), "va_start": va[k]} for k in range(7)]
    network, none = build(buses, [], branches), np.zeros(0)
    point = OperatingPoint(vm, va, none, none)
    load = power_surplus(network, point, np.concatenate(point.flows(network)))
    network = replace(network, buses=replace(network.buses, pd=load.real, qd=load.imag))
    fr, to = network.pairs.bus_fr, network.pairs.bus_to
    values = vm, va[fr] - va[to], drop_between(vm[fr], vm[to]), none
    room = size * rng.choice([1e-6, 1.0])
    return network, point, Box.of(*(Interval(part - room, part + room) for part in values))


def test_true_points_satisfy_them_and_nearly_meet_them():
    rng, least = np.random.default_rng(0), {}
    for network, point, box in (planted(rng) for _ in range(60)):
        model = Model(network, box, Scaling(1.0, 10.0, edition=EDITION))
        jumper_loops(model)
        program, jumpers, branches = model.build(model.cost), model.jumpers, network.branches
        voltage, ratio = point.vm * np.exp(1j * point.va), np.exp(1j * branches.shift)
        near = (voltage[branches.bus_fr] / (branches.tap * ratio))[jumpers.branch]
        across = near - voltage[branches.bus_to[jumpers.branch]]
        assert (np.abs(across) <= jumpers.highest_vm * jumpers.spread).all()
        share = near * across.conj() / np.abs(jumpers.through.weights).max(axis=1)
        x = np.zeros(len(program.c))
        for name, values in zip(
            ("w", "switch_real", "switch_imag"), (point.vm**2, share.real, share.imag), strict=True
        ):
            x[model.columns_of(name)] = values
        for block, rows in program.spans():
            if block.name.startswith("loop"):
                slack = (program.b - program.a @ x)[rows].min()
                least[block.name] = min(least.get(block.name, np.inf), slack)
    assert len(least) == 4
    assert all(-1e-8 < slack < 1e-5 for slack in least.values()), least
