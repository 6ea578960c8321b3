"""Branches of next to no impedance, whose currents are variables of their own.

Across 1e-8 pu, the last digits of two voltages decide the flow, and Newton's steps are noise.
Here the voltages follow from the current instead. With `u = vm_fr / tap`, and the series current
`c = a + j b` measured from the angle of that voltage, the equations are exact:

    S_fr =  u conj(c)           - j charging u^2 / 2
    S_to = -u conj(c) + z |c|^2 - j charging vm_to^2 / 2
    0    = (vm_to exp(-j (va_fr - va_to - shift)) - u + z c) / |z|
"""

import numpy as np

from gopf.arrays import Complexes, Floats, Ints, Mask
from gopf.local.variables import Variables
from gopf.network import Branches


class JumperEnds:
    """As `Ends`, the from ends and then the to ends, by `(vm_fr, vm_to, a, b)`; and Ohm's law."""

    def __init__(self, branches: Branches, which: Mask, at: Variables) -> None:
        fr, to = branches.bus_fr[which], branches.bus_to[which]
        self.near = np.concatenate([fr, to])
        self.end: Ints = np.flatnonzero(np.tile(which, 2))
        self._own_columns = np.array([at.vm[fr], at.vm[to], *at.currents.reshape(2, -1)])
        self.columns = np.tile(self._own_columns, 2)
        self.law_columns = np.array([at.va[fr], at.va[to], *self._own_columns])
        self._z = (branches.r + 1j * branches.x)[which]
        self._tap, self._shift = branches.tap[which], branches.shift[which]
        self._shunt = -0.5j * branches.charging[which]
        self._admittance = 1 / np.abs(self._z)

    def power(self, x: Floats) -> Complexes:
        u, vm_to, current = self._terms(x)
        sent, lost = u * current.conj(), self._z * np.abs(current) ** 2
        return np.hstack([sent + self._shunt * u**2, lost - sent + self._shunt * vm_to**2])

    def slope(self, x: Floats) -> Complexes:
        u, vm_to, current = self._terms(x)
        sent = np.array([current.conj() / self._tap, 0 * u, u, -1j * u])
        at_fr, at_to = sent.copy(), -sent
        at_fr[0] += 2 * self._shunt * u / self._tap
        at_to[1] += 2 * self._shunt * vm_to
        at_to[2:] += 2 * self._z * np.array([current.real, current.imag])
        return np.hstack([at_fr, at_to])

    def curvature(self, x: Floats, weight: Complexes) -> Floats:
        tap, z, shunt, zero = self._tap, self._z, self._shunt, 0 * self._z
        at_fr = [2 * shunt / tap**2, zero, zero, 1 / tap, zero, zero, -1j / tap, zero, zero, zero]
        at_to = [zero, zero, 2 * shunt, -1 / tap, zero, 2 * z, 1j / tap, zero, zero, 2 * z]
        return (weight.conj() * np.hstack([at_fr, at_to])).real

    def law(self, x: Floats) -> Complexes:
        """By how much each current differs from what the voltages drive."""
        u, vm_to, current = self._terms(x)
        return (vm_to * self._turn(x) - u + self._z * current) * self._admittance

    def law_slope(self, x: Floats) -> Complexes:
        """By the `law_columns`."""
        turn = self._turn(x)
        by_angle = 1j * x[self._own_columns[1]] * turn
        slopes = [-by_angle, by_angle, -1 / self._tap, turn, self._z, 1j * self._z]
        return np.array(slopes) * self._admittance

    @property
    def law_pairs(self) -> tuple[Ints, Ints]:
        """The pairs of variables in the order of `law_curvature`."""
        return self.law_columns[[0, 1, 1, 3, 3]], self.law_columns[[0, 0, 1, 0, 1]]

    def law_curvature(self, x: Floats, weight: Complexes) -> Floats:
        weighted = weight.conj() * self._turn(x) * self._admittance
        even, odd = weighted.real * x[self._own_columns[1]], weighted.imag
        return np.array([-even, even, -even, odd, -odd])

    def _terms(self, x: Floats) -> tuple[Floats, Floats, Complexes]:
        vm_fr, vm_to, a, b = x[self._own_columns]
        return vm_fr / self._tap, vm_to, a + 1j * b

    def _turn(self, x: Floats) -> Complexes:
        va_fr, va_to = x[self.law_columns[:2]]
        return np.exp(-1j * (va_fr - va_to - self._shift))
