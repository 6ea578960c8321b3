"""The limits that a device's inner quantities take from those around it."""

from dataclasses import replace

import numpy as np

from gopf.boxes.box import Interval
from gopf.boxes.outputs import output_limits
from gopf.boxes.rows import within_rows
from gopf.boxes.voltages import ceiling
from gopf.enclosures import enclosed
from gopf.network import Network
from gopf.network.enclosed import EnclosedNetwork

_IN_SERIES = 2
"""The most regulators between a bus and a branch: one for the ratio and one for the shift."""


def with_inner_limits(network: Network) -> Network:
    """For deriving the root box: with limits on the voltages of inner buses, and with each rating
    on current as one that holds at the branch's own two ends."""
    if not len(network.regulators):
        return network
    buses, branches = network.buses, network.branches
    rows, is_inner = EnclosedNetwork.of(network).all_rows, buses.id < 0
    vm, outputs = Interval(buses.vm_min, buses.vm_max), output_limits(network)
    for _ in range(_IN_SERIES):
        implied, _ = within_rows(rows, *(Interval(*map(enclosed, ends)) for ends in (vm, outputs)))
        implied = Interval(np.fmax(vm.lower, implied.lower), np.fmin(vm.upper, implied.upper))
        vm = Interval(*np.where(is_inner, implied, vm))
    # The current behind a regulator is the one before it times the ratio of their voltages.
    rise = np.ones(len(buses))
    rise[network.regulators.inner] = np.maximum(network.regulators.ratio_limits[1], 1.0)
    rise[network.regulators.inner] *= rise[network.regulators.bus]
    most = np.maximum(rise[branches.bus_fr], rise[branches.bus_to])
    rate = ceiling(enclosed(branches.current_rate) * enclosed(most))
    none = np.full(len(branches), -1)
    return replace(
        network,
        buses=replace(buses, vm_min=vm.lower, vm_max=vm.upper),
        branches=replace(branches, current_rate=rate, metered_fr=none, metered_to=none),
    )
