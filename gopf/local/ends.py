"""The power that enters a branch at one end, and its derivatives, in polar coordinates."""

import numpy as np

from gopf.arrays import Complexes, Floats
from gopf.network import Branches

FIRST, SECOND = np.tril_indices(4)
"""The ten distinct pairs among an end's four variables, in the order of `Ends.curvature`."""


class Ends:
    """Every from end, then every to end. An end lies at bus `near` and looks towards `far`:

        S = own vm_near^2 + mutual vm_near vm_far exp(j (va_near - va_far))

    Derivatives have one column an end and are by `(va_near, va_far, vm_near, vm_far)`.
    """

    def __init__(self, branches: Branches) -> None:
        y = branches.admittances
        self.near = np.concatenate([branches.bus_fr, branches.bus_to])
        self.far = np.concatenate([branches.bus_to, branches.bus_fr])
        self.rate = np.concatenate([branches.rate, branches.rate])
        self._own = np.concatenate([y.ff, y.tt]).conj()
        self._mutual = np.concatenate([y.ft, y.tf]).conj()

    def power(self, va: Floats, vm: Floats) -> Complexes:
        near, far, turned = self._terms(va, vm)
        return near * (self._own * near + turned * far)

    def slope(self, va: Floats, vm: Floats) -> Complexes:
        near, far, turned = self._terms(va, vm)
        by_angle = 1j * turned * (near * far)
        return np.array([by_angle, -by_angle, 2 * self._own * near + turned * far, turned * near])

    def curvature(self, va: Floats, vm: Floats, weight: Complexes) -> Floats:
        """The lower triangle, row by row, of the Hessian of `Re(conj(weight) S)`."""
        near, far, turned = self._terms(va, vm)
        weighted = weight.conj() * turned
        even, odd = weighted.real, weighted.imag
        cross = even * near * far
        own = 2 * (weight.conj() * self._own).real
        triangle = [
            [-cross],
            [cross, -cross],
            [-odd * far, odd * far, own],
            [-odd * near, odd * near, even, np.zeros_like(even)],
        ]
        return np.array([entry for row in triangle for entry in row])

    def _terms(self, va: Floats, vm: Floats) -> tuple[Floats, Floats, Complexes]:
        turned = self._mutual * np.exp(1j * (va[self.near] - va[self.far]))
        return vm[self.near], vm[self.far], turned
