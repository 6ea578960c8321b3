"""The variables that constraint families share."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gopf.arrays import Complexes, Floats, Ints, Mask
from gopf.boxes import Box, Interval, Kind
from gopf.boxes.cycles import AngleTree
from gopf.conic import Affine, ProgramBuilder
from gopf.enclosures import is_enclosed, padded
from gopf.envelopes.arcs import cosine_range, product_range, sine_range
from gopf.network import Network, OperatingPoint
from gopf.network.scaling import Scaling
from gopf.relaxations.switches import Switches, switch_flows

Shared = TypeVar("Shared")

_ROOM = 1e-12
"""Added to each side of a plain range that is computed, against rounding."""
_CLEAR_OF_RATING = 0.9


class BranchEnds(NamedTuple):
    """All from ends, then all to ends. `I = own V_bus + mutual V_far`, and `|S| <= rate`."""

    bus: Ints
    far: Ints
    own: Complexes
    mutual: Complexes
    rate: Floats

    @staticmethod
    def of(network: Network) -> "BranchEnds":
        branches = network.branches
        y = branches.admittances
        return BranchEnds(
            np.concatenate([branches.bus_fr, branches.bus_to]),
            np.concatenate([branches.bus_to, branches.bus_fr]),
            np.concatenate([y.ff, y.tt]),
            np.concatenate([y.ft, y.tf]),
            np.tile(branches.rate, 2),
        )


class Model(ProgramBuilder):
    """One relaxation of a network over a box, while it is being written.

    `w` is `vm^2` at each bus, `product` is `wr + j wi = V_fr conj(V_to)` at each pair, and
    `output` is every `pg`, then every `qg`. `vm` and `angle` appear when a family first uses them.

    The checker passes an enclosed network and box, and so gets the same rows with their errors.
    """

    def __init__(self, network: Network, box: Box, scaling: Scaling | None = None) -> None:
        super().__init__(encloses=is_enclosed(box.lower))
        self.network, self.box = network, box
        self.scaling = scaling or network.scaling
        self.ends = BranchEnds.of(network)
        self.is_switch = np.tile(self.scaling.switches(network), 2)
        """Of each of `ends`. There `squared_current` cancels to noise; `flow` does not."""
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
        self.w = self.variables("w", box.vm.lower**2, box.vm.upper**2)
        self.output = self.variables("output", *box.output)
        self._shared: dict[Hashable, Any] = {}
        self._product_keys = np.zeros(0, np.int64)
        self._products = Affine.of_constant(np.zeros(0, complex))
        pairs = network.pairs
        self.product = self._new_products("", pairs.bus_fr, pairs.bus_to, box.angle)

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
        ends, is_switch = self.ends, self.is_switch
        flow = ends.own.conj() * self.w[ends.bus] + ends.mutual.conj() * self._end_products
        if not is_switch.any():
            return flow
        return _merged(is_switch, self.switches.flow, flow[~is_switch])

    @cached_property
    def switches(self) -> Switches:
        """The variables of the closed switches, if there are any."""
        return switch_flows(self)

    @cached_property
    def squared_current(self) -> Affine:
        """`|I|^2` at each of `ends`."""
        ends = self.ends
        cross = 2 * ends.own * ends.mutual.conj() * self._end_products
        own, mutual = abs(ends.own) ** 2, abs(ends.mutual) ** 2
        return own * self.w[ends.bus] + mutual * self.w[ends.far] + cross.real

    def voltage_product(self, first: ArrayLike, second: ArrayLike) -> Affine:
        """`V_first conj(V_second)` for any buses; a new variable the first time it is asked for."""
        count = len(self.w)
        # Indexing refuses a bus that does not exist, whose key would be that of another product.
        first, second = (np.arange(count)[np.atleast_1d(buses)] for buses in (first, second))
        keys = self._key(first, second)
        known, products = self._sorted_products
        place = np.searchsorted(known, keys)
        if len(missing := keys[known[place] != keys]):
            low, high = np.divmod(np.unique(missing), count)
            self._new_products("_fill", low, high, self._tree.difference(low, high))
            return self.voltage_product(first, second)
        return products[place].conj(first > second)

    def shared(self, key: Hashable, declare: Callable[[], Shared]) -> Shared:
        """Further variables that several families use, declared the first time they are needed."""
        if key not in self._shared:
            self._shared[key] = declare()
        return self._shared[key]

    @property
    def known_products(self) -> tuple[Ints, Affine]:
        """`low * buses + high` and `V_low conj(V_high)`, for every product that has variables."""
        return self._product_keys, self._products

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
        return np.where(self.is_switch, np.inf, largest) > (_CLEAR_OF_RATING * ends.rate) ** 2

    def magnitude_range(self, first: ArrayLike, second: ArrayLike) -> Interval:
        """The range of `vm_first vm_second`."""
        a, b = self.box.vm.at(first), self.box.vm.at(second)
        return Interval(a.lower * b.lower, a.upper * b.upper)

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
    def _tree(self) -> AngleTree:
        return AngleTree(self.network, self.box.angle)

    @cached_property
    def _end_products(self) -> Affine:
        return self.voltage_product(self.ends.bus, self.ends.far)

    @cached_property
    def _sorted_products(self) -> tuple[Ints, Affine]:
        """By key, each `w` included: so the last key is the largest there can be."""
        count = len(self.w)
        keys = np.concatenate([np.arange(count) * (count + 1), self._product_keys])
        order = np.argsort(keys)
        return keys[order], Affine.concatenate([self.w, self._products])[order]

    def _key(self, first: Ints, second: Ints) -> Ints:
        return np.minimum(first, second).astype(np.int64) * len(self.w) + np.maximum(first, second)

    def _new_products(self, suffix: str, first: Ints, second: Ints, angle: Interval) -> Affine:
        magnitude = self.magnitude_range(first, second)
        parts = []
        for name, trigonometric in (("wr", cosine_range), ("wi", sine_range)):
            lower, upper = padded(*product_range(magnitude, trigonometric(*angle)), _ROOM)
            parts.append(self.variables(name + suffix, lower, upper, False, False))
        product = parts[0] + 1j * parts[1]
        self._product_keys = np.concatenate([self._product_keys, self._key(first, second)])
        self._products = Affine.concatenate([self._products, product.conj(first > second)])
        vars(self).pop("_sorted_products", None)
        return product


def _merged(where: Mask, these: Affine, others: Affine) -> Affine:
    return Affine.concatenate([these, others])[np.argsort(np.argsort(~where, kind="stable"))]
