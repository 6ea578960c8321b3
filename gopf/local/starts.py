"""Points from which to start Ipopt. None of them need be feasible."""

import numpy as np

from gopf.arrays import Floats
from gopf.local.angles import bus_angles
from gopf.network import Network, OperatingPoint


def flat_start(network: Network) -> OperatingPoint:
    buses, generators = network.buses, network.generators
    return start_from_pairs(
        network,
        np.clip(1.0, buses.vm_min, buses.vm_max),
        network.pairs.shift,
        np.clip(0.0, generators.pg_min, generators.pg_max),
        np.clip(0.0, generators.qg_min, generators.qg_max),
    )


def file_start(network: Network) -> OperatingPoint:
    """The voltages and dispatch written in the case."""
    buses, generators = network.buses, network.generators
    return OperatingPoint(buses.vm_start, buses.va_start, generators.pg_start, generators.qg_start)


def random_start(network: Network, rng: np.random.Generator) -> OperatingPoint:
    flat = flat_start(network)
    angle = network.pairs.shift + rng.uniform(-1, 1, len(network.pairs))
    return start_from_pairs(network, flat.vm, angle, flat.pg, flat.qg)


def start_from_pairs(
    network: Network, vm: Floats, pair_angle: Floats, pg: Floats, qg: Floats
) -> OperatingPoint:
    """A start from a relaxed solution, which has an angle difference for each of `network.pairs`.

    The differences count only modulo 2 pi and need not agree round cycles.
    """
    return OperatingPoint(vm, bus_angles(network, pair_angle), pg, qg)
