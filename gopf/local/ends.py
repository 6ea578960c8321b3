"""The power that enters a branch at one end, and its derivatives, in polar coordinates."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from gopf.arrays import Complexes, Floats, Ints, Mask
from gopf.local.variables import Variables
from gopf.network import Branches

FIRST, SECOND = np.tril_indices(4)
"""The ten distinct pairs among an end's four variables, in the order of `Ends.curvature`."""


class Ends(Protocol):
    """An end lies at bus `near`, and its power depends on the four variables in its `columns`.

    `end` is its place among the network's from ends and then to ends.
    Derivatives have one column an end.
    """

    near: Ints
    end: Ints
    columns: Ints

    def power(self, x: Floats) -> Complexes: ...

    def slope(self, x: Floats) -> Complexes: ...

    def curvature(self, x: Floats, weight: Complexes) -> Floats:
        """The lower triangle, row by row, of the Hessian of `Re(conj(weight) S)`."""


class LineEnds:
    """Every from end, then every to end, as functions of `(va_near, va_far, vm_near, vm_far)`:

    S = own vm_near^2 + mutual vm_near vm_far exp(j (va_near - va_far))
    """

    def __init__(self, branches: Branches, which: Mask, at: Variables) -> None:
        y, fr, to = branches.admittances, branches.bus_fr[which], branches.bus_to[which]
        self.near, far = np.concatenate([fr, to]), np.concatenate([to, fr])
        self.end: Ints = np.flatnonzero(np.tile(which, 2))
        self.columns = np.array([part[bus] for part in (at.va, at.vm) for bus in (self.near, far)])
        self._own = np.concatenate([y.ff[which], y.tt[which]]).conj()
        self._mutual = np.concatenate([y.ft[which], y.tf[which]]).conj()
        self._last: tuple[Floats, tuple[Floats, Floats, Complexes]] | None = None

    def power(self, x: Floats) -> Complexes:
        near, far, turned = self._terms(x)
        return near * (self._own * near + turned * far)

    def slope(self, x: Floats) -> Complexes:
        near, far, turned = self._terms(x)
        by_angle = 1j * turned * (near * far)
        return np.array([by_angle, -by_angle, 2 * self._own * near + turned * far, turned * near])

    def curvature(self, x: Floats, weight: Complexes) -> Floats:
        near, far, turned = self._terms(x)
        weighted = weight.conj() * turned
        even, odd = weighted.real, weighted.imag
        cross, odd_far, odd_near = even * near * far, odd * far, odd * near
        own = 2 * (weight.conj() * self._own).real
        triangle = [
            [-cross],
            [cross, -cross],
            [-odd_far, odd_far, own],
            [-odd_near, odd_near, even, np.zeros_like(even)],
        ]
        return np.array([entry for row in triangle for entry in row])

    def _terms(self, x: Floats) -> tuple[Floats, Floats, Complexes]:
        """Kept for the last point, at which Ipopt asks for everything in turn."""
        last = self._last
        if last is None or not np.array_equal(last[0], x):
            va_near, va_far, near, far = x[self.columns]
            half = len(near) // 2
            turn = np.exp(1j * (va_near[:half] - va_far[:half]))
            turned = self._mutual * np.concatenate([turn, turn.conj()])
            last = self._last = x.copy(), (near, far, turned)
        return last[1]


class JoinedEnds:
    def __init__(self, parts: Sequence[Ends]) -> None:
        self._parts = parts
        self.near = np.hstack([part.near for part in parts])
        self.end = np.hstack([part.end for part in parts])
        self.columns = np.hstack([part.columns for part in parts])
        self._cuts = np.cumsum([len(part.near) for part in parts[:-1]])

    def power(self, x: Floats) -> Complexes:
        return np.hstack([part.power(x) for part in self._parts])

    def slope(self, x: Floats) -> Complexes:
        return np.hstack([part.slope(x) for part in self._parts])

    def curvature(self, x: Floats, weight: Complexes) -> Floats:
        shares = zip(self._parts, np.split(weight, self._cuts), strict=True)
        return np.hstack([part.curvature(x, share) for part, share in shares])
