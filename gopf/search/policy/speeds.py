"""How long a solve takes, estimated from its size.

Times are never measured, so that a run without a time limit makes the same choices on every
machine. They are fitted to one core of a 2025 server.
"""

from typing import NamedTuple

import numpy as np

from gopf.network import Network
from gopf.relaxations.blocks import Blocks

_NO_LANES, _LONE_PROBE = 2.5, 0.5
"""Probes of a relaxation that takes so many seconds no longer share lanes, and take this share."""


class Speed(NamedTuple):
    """Of one backend, in seconds. A block of `k` buses has `k^4` entries in its Hessian."""

    per_solve: float
    per_pair: float
    per_entry: float
    probe_share: float
    """What a probe takes, as a share of a bound."""

    def seconds(self, network: Network, blocks: Blocks | None = None) -> float:
        entries = 0.0 if blocks is None else float(np.sum(blocks.sizes**4.0))
        # Larger networks take more iterations, and fit no cache.
        growth = max(len(network.buses) / 300, 1.0) ** 0.25
        work = self.per_pair * len(network.pairs) + self.per_entry * entries
        return self.per_solve + growth * work

    def share_of_probe(self, seconds: float) -> float:
        """Of a bound that takes so long."""
        return self.probe_share if seconds < _NO_LANES else max(self.probe_share, _LONE_PROBE)


CLARABEL = Speed(2e-4, 1.8e-4, 1.5e-5, 1.0)
NATIVE = Speed(0.02, 1.3e-4, 4e-7, 0.25)
