"""Points that are feasible in exact arithmetic, in boxes that only just hold them."""

from dataclasses import replace
from typing import NamedTuple

import mpmath as mp
import numpy as np
from network.samples import INF, build, line

from gopf.boxes import Box, Kind, root_box
from gopf.network import Network

DIGITS = mp.workprec(300)


class Exact(NamedTuple):
    network: Network
    box: Box
    coordinates: list
    cost: mp.mpf


def exact_flows(network, vm, va):
    """The power that enters each branch at both ends, and that each bus needs generated."""
    buses, branches = network.buses, network.branches
    v = [mp.mpf(size) * mp.exp(mp.j * angle) for size, angle in zip(vm, va, strict=True)]
    needed = [
        mp.mpc(buses.pd[i], buses.qd[i]) + mp.mpc(buses.gs[i], -buses.bs[i]) * abs(v[i]) ** 2
        for i in range(len(v))
    ]
    flows = []
    for k, (fr, to) in enumerate(zip(branches.bus_fr, branches.bus_to, strict=True)):
        ends = v[fr] / (mp.mpf(branches.tap[k]) * mp.exp(mp.j * branches.shift[k])), v[to]
        series = (ends[0] - ends[1]) / mp.mpc(branches.r[k], branches.x[k])
        for bus, end, current in (fr, ends[0], series), (to, ends[1], -series):
            flows.append(end * mp.conj(current + mp.mpc(0, branches.charging[k] / 2) * end))
            needed[bus] += flows[-1]
    return flows, needed


def draw_exact(rng):
    """Every bus has a free generator, so that any voltages are feasible. Needs `DIGITS`."""
    count, size = int(rng.integers(2, 5)), 10.0 ** rng.choice([0, 0, -7, 7])
    vm = rng.choice([1.0, 0.9, 1.1, rng.uniform(0.9, 1.1)], count)
    # Whole multiples of a power of two, so that their differences are exact.
    va = rng.integers(-12, 13, count) * 2.0 ** rng.choice([-3, -3, -10, -30, -56])
    va *= rng.random(count) < 0.7
    buses = [{"pd": size * rng.random(), "bs": size * rng.choice([0, 0.1])} for _ in vm]
    buses[0] |= {"is_reference": True, "va_start": va[0]}
    buses[-1] |= {"is_reference": rng.random() < 0.3, "va_start": va[-1]}
    limits = {"pg_min": -INF, "pg_max": INF, "qg_min": -INF, "qg_max": INF}
    generators = [
        {"bus": bus, "linear": rng.normal(), "quadratic": rng.choice([0, 1 / size]), **limits}
        for bus in range(count)
    ]
    ends = [(k, k + 1) for k in range(count - 1)] + [(count - 1, 0), (0, count // 2)]
    network = build(buses, generators, [_branch(rng, *pair, size) for pair in ends])

    flows, needed = exact_flows(network, vm, va)
    rate = np.reshape([_above(abs(flow)) for flow in flows], (-1, 2)).max(axis=1)
    rate = np.where((rng.random(len(rate)) < 0.5) & (rate > 1e-9 * size), rate, INF)
    network = replace(network, branches=replace(network.branches, rate=rate))
    fr, to, w = network.pairs.bus_fr, network.pairs.bus_to, [mp.mpf(v) ** 2 for v in vm]
    drops = [(w[i] - w[k]) / (w[i] + w[k]) for i, k in zip(fr, to, strict=True)]
    outputs = [power.real for power in needed] + [power.imag for power in needed]
    coordinates = [*map(mp.mpf, [*vm, *(va[fr] - va[to])]), *drops, *outputs]
    costs = zip(network.costs.quadratic, network.costs.linear, outputs, strict=True)
    cost = mp.fsum((a * y + b) * y for a, b, y in costs)
    return Exact(network, _box_around(rng, network, coordinates), coordinates, cost)


def _branch(rng, fr, to, size):
    x = rng.choice([0.1, 0.1, 1.0, -0.5, 1e-8]) / size
    columns = {"x": x, "r": abs(x) * rng.choice([0, 0.3]), "charging": size * rng.choice([0, 0.2])}
    if rng.random() < 0.25:
        columns |= {"tap": 0.97, "shift": rng.choice([0, 0.1])}
    if rng.random() < 0.5:
        columns |= {"angle_min": -3.1, "angle_max": 3.1}
    return line(fr, to, **columns)


def _box_around(rng, network, coordinates):
    """Each side touches the point, misses it by a hair, or is the root's."""
    root = root_box(network)
    lower, upper = (
        -np.array([_above(-x) for x in coordinates]),
        np.array([*map(_above, coordinates)]),
    )
    choices = [[0.0], [0, 1e-16], [0, 1e-16, 1e-9, 1e-3, 0.3], [0, INF], [0, 1e-16, np.pi / 2, INF]]
    below, above = rng.choice(choices[rng.integers(len(choices))], (2, len(lower)))
    if rng.random() < 0.5:
        below[root.span(Kind.OUTPUT)] = above[root.span(Kind.OUTPUT)] = INF
    return root.narrowed(np.arange(len(lower)), lower - below, upper + above)


def _above(value):
    nearest = float(value)
    return nearest if nearest >= value else np.nextafter(nearest, INF)


def holds(lower, values, upper):
    return all(float(a) <= x <= float(b) for a, x, b in zip(lower, values, upper, strict=True))
