"""The few limits and loads that cannot hold together."""

from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.diagnosis.lifting import lifted_values
from gopf.diagnosis.provers import Prover, Provers
from gopf.local.units import typical_power
from gopf.network.limits import Limit, Limits
from gopf.search.limits import StopConditions

_LIGHT = 1e-4
"""Entries below this fraction of the heaviest weight are first tried without, all at once."""
_FEW = 8
"""With no more limits than this in the conflict, no slower prover is tried."""
_NEEDED_LOADS = 3
"""Once so many loads in a row are needed, the heavier ones are taken to be needed too."""
_NEAR, _FADING, _FARTHEST = 0.1, 0.3, 12
"""The fraction of its blame that a limit gives those at its bus, and how that fades with
distance."""
_SMALLEST_SHARE = 0.1
"""A limit near zero weighs as if it were this fraction of a typical one."""


class Conflict(NamedTuple):
    """Entries of `Limits`, the weightiest first. Unless `is_thinned`, the time ran out."""

    entries: Ints
    is_thinned: bool


def find_conflict(
    limits: Limits, blame: Floats | None, backend: str, clock: StopConditions
) -> Conflict:
    """For a network that is proven infeasible. `blame` has the multipliers of an elastic solve.

    It begins with every entry, and drops some only where infeasibility is proven again without
    them. So no weight, however poor, can make it wrong.
    """
    blame = np.zeros(len(limits)) if blame is None else blame
    thinning, provers = _Thinning(limits, blame, clock), Provers(limits, blame, backend, clock)
    relaxations = [provers.by_cones, provers.by_blocks, provers.by_stars]
    # The weakest that needs only the blamed limits goes first, or else the weakest that will do.
    first = next(filter(thinning.keep_blamed, relaxations), None)
    for prover in relaxations[relaxations.index(first) if first else 0 :]:
        if (prover is first or thinning.is_proven(prover)) and thinning.thin(prover) <= _FEW:
            break
    else:
        thinning.keep_blamed(provers.by_search)
        thinning.thin(provers.by_search)
    return Conflict(thinning.lightest_first(thinning.is_kept)[::-1], not clock.reason())


class _Thinning:
    def __init__(self, limits: Limits, blame: Floats, clock: StopConditions) -> None:
        self._limits, self._clock = limits, clock
        self.is_kept: Mask = limits.values != lifted_values(limits)
        typical = np.where(limits.kind <= Limit.VMAX, 1.0, typical_power(limits.network))
        typical[limits.kind >= Limit.ANGMIN] = 1.0
        least = np.where(limits.is_load, 0.0, _SMALLEST_SHARE * typical)
        self._size = np.where(self.is_kept, np.maximum(np.abs(limits.values), least), 0.0)
        self._blame = self._weights(blame)
        # With one side lifted, an angle spans over half a turn, and no cut can use the other.
        low, high = (self._blame[limits.span(kind)] for kind in (Limit.ANGMIN, Limit.ANGMAX))
        low[:], high[:] = np.maximum(low, _NEAR * high), np.maximum(high, _NEAR * low)
        self._dual: Floats = np.zeros(len(limits))
        self._nearness = _nearness(limits, np.where(limits.is_load, 0.0, self._blame))

    def keep_blamed(self, prover: Prover) -> bool:
        return self._drop(prover, ~self._limits.is_load & (self._blame < _LIGHT))

    def is_proven(self, prover: Prover) -> bool:
        return self._drop(prover, np.zeros(len(self._limits), bool))

    def thin(self, prover: Prover) -> int:
        """Limits go first, while all loads still press. Returns how many limits are left."""
        self._thin(prover, ~self._limits.is_load, patience=len(self._limits))
        self._thin(prover, self._limits.is_load, patience=_NEEDED_LOADS)
        return int(np.count_nonzero(self.is_kept & ~self._limits.is_load))

    def lightest_first(self, among: Mask) -> Ints:
        entries = np.flatnonzero(among)
        return entries[np.argsort(self._weight[entries], kind="stable")]

    @property
    def _weight(self) -> Floats:
        """A dual from inside the cone leaves some weight everywhere, so its tail is cut short."""
        return self._blame + self._dual**2 + _NEAR * self._nearness * ~self._limits.is_load

    def _thin(self, prover: Prover, among: Mask, patience: int) -> None:
        """The lightest are dropped in groups, which grow with success and shrink with failure."""
        is_open, needed = among & self.is_kept, 0
        light = np.count_nonzero(is_open & (self._weight < _LIGHT))
        step = int(np.max([light, np.count_nonzero(is_open) // 4, 1]))
        while is_open.any() and needed < patience and not self._clock.reason():
            group = np.isin(np.arange(len(is_open)), self.lightest_first(is_open)[:step])
            if self._drop(prover, group):
                is_open, needed = is_open & ~group, 0
                step = max(min(2 * step, int(np.count_nonzero(is_open)) // 2), 1)
            elif step > 1:
                step //= 2
            else:
                is_open, needed = is_open & ~group, needed + 1

    def _drop(self, prover: Prover, group: Mask) -> bool:
        rest = self.is_kept & ~group
        proof = None if self._clock.reason() else prover(rest)
        if proof is not None:
            self.is_kept = rest
            if proof.worth is not None:
                self._dual = self._weights(proof.worth)
        return proof is not None

    def _weights(self, worth: Floats) -> Floats:
        """An entry's own term in the contradiction, as a fraction of the largest."""
        terms = np.nan_to_num(worth, posinf=0.0) * self._size
        return terms / max(terms.max(), 1e-300)


def _nearness(limits: Limits, blame: Floats) -> Floats:
    """Blame, spread to all limits at the same buses and fading with each branch away.

    A proof leans on limits that bind nowhere: propagation and the cuts draw on their intervals.
    """
    network, pairs = limits.network, limits.network.pairs
    at_buses, at_units = np.arange(len(network.buses)), network.generators.bus
    of_rows = len(at_buses) + np.arange(len(network.rows))  # each is near to nothing else
    fr, to = (
        np.concatenate([*[at_buses] * 4, *[at_units] * 4, *[end] * 3, *[of_rows] * 2])
        for end in (network.branches.bus_fr, network.branches.bus_to)
    )
    heat = np.zeros(len(at_buses) + len(of_rows))
    np.maximum.at(heat, np.append(fr, to), np.tile(blame, 2))
    near, far = np.append(pairs.bus_fr, pairs.bus_to), np.append(pairs.bus_to, pairs.bus_fr)
    for _ in range(_FARTHEST):
        np.maximum.at(heat, near, _FADING * heat[far])
    return np.sqrt(heat[fr] * heat[to])
