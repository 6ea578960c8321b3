"""Where a relaxation has second moments, and around which voltages."""

from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes import Box
from gopf.network import Network, OperatingPoint

LARGEST_DEGREE = 16
"""The most neighbours of a bus with moments. Its variables grow with their square."""


@dataclass(frozen=True, eq=False)
class MomentSites:
    """The `buses` have moments, and so have the `pairs` and every pair at one of those buses.

    `vm` and `angle` are the centre, for each bus and each pair. Moments are measured from it, so
    it decides how accurately a solver works, but any values give the same valid relaxation.
    """

    buses: Ints
    pairs: Ints
    vm: Floats
    angle: Floats

    @staticmethod
    def around(network: Network, buses: Ints, centre: OperatingPoint | Box) -> "MomentSites":
        """These buses and their pairs. A box stands for its middle."""
        if isinstance(centre, Box):
            return MomentSites(buses, buses[:0], centre.vm.middle, centre.angle.middle)
        angle = centre.va[network.pairs.bus_fr] - centre.va[network.pairs.bus_to]
        return MomentSites(buses, buses[:0], centre.vm, angle)

    @property
    def key(self) -> bytes:
        parts = [len(self.buses), len(self.pairs)], self.buses, self.pairs, self.vm, self.angle
        return np.concatenate(parts).tobytes()

    def every_pair(self, network: Network) -> Ints:
        pairs = network.pairs
        is_chosen = np.isin(pairs.bus_fr, self.buses) | np.isin(pairs.bus_to, self.buses)
        is_chosen[self.pairs] = True
        return np.flatnonzero(is_chosen)
