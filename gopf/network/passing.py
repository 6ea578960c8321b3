"""The power that regulators pass on, which follows from the voltages."""

from dataclasses import replace

import numpy as np

from gopf.network.check import power_surplus
from gopf.network.model import Network
from gopf.network.point import OperatingPoint


def passed_through(network: Network, point: OperatingPoint) -> OperatingPoint:
    """The point with each regulator carrying just what its inner bus needs."""
    if not len(regulators := network.regulators):
        return point
    flow = np.concatenate(point.flows(network))
    for _ in range(1 + bool(np.isin(regulators.bus, regulators.inner).any())):
        power = point.pg + 1j * point.qg
        power[regulators.unit + 1] -= power_surplus(network, point, flow)[regulators.inner]
        power[regulators.unit] = -power[regulators.unit + 1]
        point = replace(point, pg=power.real, qg=power.imag)
    return point
