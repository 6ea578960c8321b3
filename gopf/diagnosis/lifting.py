"""A network that keeps only some of its limits and loads."""

from dataclasses import fields, replace

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.network import Generators, Network
from gopf.network.limits import Limit, Limits

HIGHEST_VOLTAGE, FAR = 3.0, 1e3
"""A proof needs finite ranges, so a lifted limit is 3 pu, or this many times the case's power."""


def lifted_values(limits: Limits) -> Floats:
    """What each entry becomes if it is not kept. An angle's open side is as the reader has it."""
    network, values, outward = limits.network, limits.values, limits.outward
    lifted = outward * FAR * network.scaling.power
    lifted[limits.span(Limit.VMIN)], lifted[limits.span(Limit.VMAX)] = 0.0, HIGHEST_VOLTAGE
    lifted[limits.span(Limit.RATE_A)] = np.inf
    lifted[limits.span(Limit.ANGMIN)] = network.branches.shift - np.pi
    lifted[limits.span(Limit.ANGMAX)] = network.branches.shift + np.pi
    is_row = limits.are(Limit.ROW_MIN, Limit.ROW_MAX)
    lifted[is_row] = outward[is_row] * np.inf
    lifted = np.where(outward > 0, np.maximum(lifted, values), np.minimum(lifted, values))
    return np.where(limits.is_stated, np.where(limits.is_load, 0.0, lifted), values)


def keeping(limits: Limits, is_kept: Mask) -> Network:
    """Without costs. It has every feasible point of the network, and those that lifting allows.

    A load that is not kept may be anything from zero to its value.
    """
    values = np.where(is_kept | limits.is_load, limits.values, lifted_values(limits))
    low, high = limits.span(Limit.ANGMIN), limits.span(Limit.ANGMAX)
    is_free = ~is_kept[low] & ~is_kept[high]
    values[low][is_free], values[high][is_free] = -np.inf, np.inf
    network = limits.network_with(values)

    pd, qd = (np.where(is_kept, 0.0, values)[limits.span(kind)] for kind in (Limit.PD, Limit.QD))
    bus = np.flatnonzero((pd != 0) | (qd != 0))
    (p_min, q_min), (p_max, q_max) = (
        side([pd[bus], qd[bus]], 0.0) for side in (np.minimum, np.maximum)
    )
    relief = Generators(0 * bus - 1, bus, p_min, p_max, q_min, q_max, 0.0 * bus, 0.0 * bus)
    columns = (
        np.append(getattr(network.generators, column.name), getattr(relief, column.name))
        for column in fields(Generators)
    )
    return replace(network, generators=Generators(*columns)).without_costs()
