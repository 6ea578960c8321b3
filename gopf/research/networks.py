"""Small random networks that have every feature a relaxation could get wrong."""

from dataclasses import replace
from typing import Any

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.network import Branches, Buses, Costs, Couplings, Generators, Links, Network


def random_network(rng: np.random.Generator) -> Network:
    """A meshed network of 4 to 8 buses. It need not be feasible; `draw_sample` sees to that."""
    count = int(rng.integers(4, 9))
    generator_bus = np.append(0, rng.integers(0, count, 2))
    network = Network(
        100.0,
        _buses(rng, count),
        _generators(rng, generator_bus),
        _branches(rng, count),
        _costs(rng, len(generator_bus)),
        _couplings(rng),
    )
    (apart,) = rng.spawn(1)
    return _beyond_matpower(apart, network) if apart.random() < 0.5 else network


def _beyond_matpower(rng: np.random.Generator, network: Network) -> Network:
    """Adds other kinds of flow limit, uneven branches, a DC line and a cost of degree 3 to 5."""
    branches, count = network.branches, len(network.branches)
    sizes = dict.fromkeys(("r_asym", "x_asym"), np.abs(branches.x))
    sizes |= dict.fromkeys(("conductance", "g_asym", "b_asym"), np.full(count, 0.2))
    columns: dict[str, Any] = {
        name: _sometimes(rng, 0.3, size * rng.uniform(-0.5, 0.5, count))
        for name, size in sizes.items()
    }
    for name in ("current_rate", "active_rate"):
        columns[name] = _sometimes(rng, 0.4, np.ones(count), np.inf)
    higher = np.zeros((len(network.costs), rng.integers(1, 4)))
    higher[0] = rng.uniform(-20, 50, higher.shape[1])
    one = np.ones(1, int)
    return replace(
        network,
        branches=replace(branches, **columns),
        costs=replace(network.costs, higher=higher),
        links=Links(row=one, fr=one, to=2 * one, gain=rng.uniform(0.8, 1, 1), loss=np.zeros(1)),
    )


def _sometimes(
    rng: np.random.Generator, share: float, values: Floats, otherwise: float | Floats = 0.0
) -> Floats:
    return np.where(rng.random(len(values)) < share, values, otherwise)


def _buses(rng: np.random.Generator, count: int) -> Buses:
    load = _sometimes(rng, 0.65, rng.uniform(0.1, 1, count))
    vm_max = rng.uniform(1, 1.2, count)
    vm_min = _sometimes(rng, 0.1, vm_max, rng.uniform(0.8, 1, count))
    return Buses(
        id=np.arange(1, count + 1),
        pd=load,
        qd=0.3 * load,
        gs=_sometimes(rng, 0.2, rng.uniform(0, 0.1, count)),
        bs=_sometimes(rng, 0.3, rng.uniform(-0.3, 0.3, count)),
        vm_min=_sometimes(rng, 0.95, vm_min),
        vm_max=vm_max,
        is_reference=(np.arange(count) == 0) | (rng.random(count) < 0.1),
        vm_start=np.ones(count),
        va_start=rng.uniform(-0.1, 0.1, count),
    )


def _generators(rng: np.random.Generator, bus: Ints) -> Generators:
    count = len(bus)
    qg_limit = _sometimes(rng, 0.7, np.full(count, 2.0), np.inf)
    qg_limit[0] = 2.0
    return Generators(
        row=np.arange(1, count + 1),
        bus=bus,
        pg_min=_sometimes(rng, 0.5, rng.uniform(-1, 1, count)),
        pg_max=rng.uniform(1, 4, count),
        qg_min=-qg_limit * rng.uniform(0.1, 1, count),
        qg_max=qg_limit * rng.uniform(0.1, 1, count),
        pg_start=np.zeros(count),
        qg_start=np.zeros(count),
    )


def _branches(rng: np.random.Generator, buses: int) -> Branches:
    """A tree, and further branches that close cycles or run in parallel, in either direction."""
    later = np.append(np.arange(1, buses), rng.integers(1, buses, buses // 2 + 1))
    bus_fr, bus_to = rng.permuted([later, rng.integers(0, later)], axis=0)
    count = len(later)
    x = 10 ** rng.uniform(-2, 0, count)
    shift = _sometimes(rng, 0.2, rng.uniform(-1, 1, count) * rng.choice([0.1, np.pi]))
    reach = np.radians(rng.choice([10, 30, 85, 150, 250], (2, count)))
    reach[:, rng.random(count) < rng.choice([0, 0.4, 1])] = np.inf
    return Branches(
        row=np.arange(1, count + 1),
        bus_fr=bus_fr,
        bus_to=bus_to,
        r=_sometimes(rng, 0.8, x * rng.random(count)),
        x=_sometimes(rng, 0.95, x, -x),
        charging=_sometimes(rng, 0.5, rng.uniform(0, 0.4, count)),
        tap=_sometimes(rng, 0.3, rng.uniform(0.85, 1.15, count), 1.0),
        shift=shift,
        rate=_sometimes(rng, 0.7, np.ones(count), np.inf),
        angle_min=shift - reach[0],
        angle_max=shift + reach[1],
    )


def _costs(rng: np.random.Generator, generators: int) -> Costs:
    """Polynomials of active power, and pieces on two outputs, of which one may be reactive.

    Only the first generator has a reactive cost, and `_generators` gives it finite limits.
    """
    zeros = np.zeros(generators)
    return Costs(
        quadratic=np.append(_sometimes(rng, 0.5, rng.uniform(0, 500, generators)), zeros),
        linear=np.append(rng.uniform(0, 4000, generators), zeros),
        constant=np.append(rng.uniform(0, 100, generators), zeros),
        piece_output=np.repeat(rng.choice(generators + 1, 2, replace=False), 3),
        piece_slope=rng.uniform(-1000, 3000, 6),
        piece_intercept=rng.uniform(-500, 500, 6),
    )


def _couplings(rng: np.random.Generator) -> Couplings:
    """Two rows on the first generator."""
    direction = rng.uniform(-np.pi, np.pi, 2)
    return Couplings(
        generator=np.zeros(2, int),
        p_weight=np.cos(direction),
        q_weight=np.sin(direction),
        limit=np.zeros(2),
        is_equality=np.array([False, rng.random() < 0.3]),
    )
