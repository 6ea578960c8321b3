"""The variables that constraint families share."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.boxes import Box, Kind
from gopf.conic import Affine
from gopf.envelopes.arcs import cosine_range
from gopf.network import Network, OperatingPoint
from gopf.network.scaling import Scaling
from gopf.relaxations.jumpers import Jumpers, jumper_flows
from gopf.relaxations.products import BranchEnds, Products

Shared = TypeVar("Shared")

_CLEAR_OF_RATING = 0.9


class Model(Products):
    """One relaxation of a network over a box, while it is being written.

    `w` is `vm^2` at each bus, `product` is `wr + j wi = V_fr conj(V_to)` at each pair, and
    `output` is every `pg`, then every `qg`. `vm` and `angle` appear when a family first uses them.

    The checker passes an enclosed network and box, and so gets the same rows with their errors.
    """

    def __init__(self, network: Network, box: Box, scaling: Scaling | None = None) -> None:
        super().__init__(network, box, scaling)
        self._shared: dict[Hashable, Any] = {}
        self.cost = Affine.of_constant(0.0)
        self.gains_from = {Kind.VM, Kind.ANGLE}
        """The coordinates worth narrowing; a family that uses others adds them here."""
        self.block_bases: dict[int, tuple[Ints, Ints, Floats]] = {}
        """The buses, bases and scales of built-in semidefinite rows, by their place among rows."""
        self.output_squares = np.zeros(0, int), Affine.of_constant(np.zeros(0))
        """The outputs with a quadratic cost, and what stands for their squares in it."""
        self.owners: dict[str, Ints] = {}
        """The bus of each row of the bus current cuts, by the rows' name."""
        self.cost_terms = np.zeros(0, int), Affine.of_constant(np.zeros(0))
        """The output that each term of the generators' cost belongs to, and those terms."""

    @property
    def is_switch(self) -> Mask:
        """The released name of `is_jumper`."""
        return self.is_jumper

    @cached_property
    def vm(self) -> Affine:
        return self.variables("vm", *self.box.vm, impose_lower=False, impose_upper=False)

    @cached_property
    def va(self) -> Affine:
        """Each bus's angle, up to full turns across the pairs that have no angle limits."""
        fixed, start = self.network.buses.is_reference, self.network.buses.va_start
        lower, upper = (np.where(fixed, start, end) for end in self._tree.bus_angles)
        return self.variables("va", lower, upper, fixed, fixed)

    @cached_property
    def angle(self) -> Affine:
        """The angle of each pair: a difference of bus angles, once its winding is known.

        Its interval is not imposed here; the envelopes that use it do that.
        """
        pairs, va = self.network.pairs, self.va
        is_known, winding = self._tree.windings()
        free = self.variables("angle", *self.box.angle.at(~is_known), False, False)
        known = (va[pairs.bus_fr] - va[pairs.bus_to] + winding)[is_known]
        return _merged(is_known, known, free)

    @cached_property
    def flow(self) -> Affine:
        """The complex power that enters each of `ends`."""
        ends, is_jumper = self.ends, self.is_jumper
        flow = ends.own.conj() * self.w[ends.bus] + ends.mutual.conj() * self._end_products
        if not is_jumper.any():
            return flow
        return _merged(is_jumper, self.jumpers.flow, flow[~is_jumper])

    @cached_property
    def jumpers(self) -> Jumpers:
        """The variables of the jumpers, if there are any."""
        return jumper_flows(self)

    @cached_property
    def squared_current(self) -> Affine:
        """`|I|^2` at each of `ends`."""
        ends = self.ends
        cross = 2 * ends.own * ends.mutual.conj() * self._end_products
        own, mutual = abs(ends.own) ** 2, abs(ends.mutual) ** 2
        return own * self.w[ends.bus] + mutual * self.w[ends.far] + cross.real

    def shared(self, key: Hashable, declare: Callable[[], Shared]) -> Shared:
        """Further variables that several families use, declared the first time they are needed."""
        if key not in self._shared:
            self._shared[key] = declare()
        return self._shared[key]

    @property
    def has_angles(self) -> bool:
        return "angle" in vars(self)

    def ratings_that_can_bind(self) -> Mask:
        """The rated `ends`, less those that the drops and angles in use keep well within limits.

        `|S| = w |own + mutual V_far / V_bus|` is largest at an end of the ratio's range.
        """
        if Kind.DROP not in self.gains_from:
            return np.isfinite(self.ends.rate)
        return self._ratings_within_reach

    @cached_property
    def _ratings_within_reach(self) -> Mask:
        network, box = self.network.plain, self.box.plain()
        ends, pairs = BranchEnds.of(network), network.pairs
        pair = np.tile(pairs.of_branch, 2)
        sign = np.where(ends.bus == pairs.bus_fr[pair], 1.0, -1.0)
        phase = sign * np.angle(ends.mutual * ends.own.conj())
        _, cosine = cosine_range(box.angle.lower[pair] - phase, box.angle.upper[pair] - phase)
        drop = np.maximum(sign * np.array(box.drop.at(pair)), -1 + 1e-12)
        own, far = np.abs(ends.own), np.abs(ends.mutual) * np.sqrt((1 - drop) / (1 + drop))
        largest = box.vm.upper[ends.bus] ** 4 * (own**2 + far**2 + 2 * own * far * cosine).max(
            axis=0
        )
        return np.where(self.is_jumper, np.inf, largest) > (_CLEAR_OF_RATING * ends.rate) ** 2

    def true_values(self, point: OperatingPoint) -> tuple[Affine, Floats]:
        """Every physical quantity that the model holds so far, and its value at a point."""
        voltage = point.vm * np.exp(1j * point.va)
        low, high = np.divmod(self._product_keys, len(self.w))
        products = voltage[low] * voltage[high].conj()
        known = [
            (self.w, point.vm**2),
            (self.output, point.outputs),
            (self._products.real, products.real),
            (self._products.imag, products.imag),
        ]
        if "vm" in vars(self):
            known.append((self.vm, point.vm))
        if self.has_angles:
            coordinates = self.box.coordinates_of(self.network, point)
            known.append((self.angle, coordinates[self.box.span(Kind.ANGLE)]))
        quantities, values = zip(*known, strict=True)
        return Affine.concatenate(quantities), np.concatenate(values)

    @cached_property
    def _end_products(self) -> Affine:
        return self.voltage_product(self.ends.bus, self.ends.far)


def _merged(where: Mask, these: Affine, others: Affine) -> Affine:
    return Affine.concatenate([these, others])[np.argsort(np.argsort(~where, kind="stable"))]
