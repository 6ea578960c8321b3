"""The variables that every relaxation has: squared voltages, their products, and the outputs."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gopf.arrays import Complexes, Floats, Ints
from gopf.boxes import Box, Interval
from gopf.boxes.cycles import AngleTree
from gopf.conic import Affine, ProgramBuilder
from gopf.enclosures import is_enclosed, padded
from gopf.envelopes.arcs import cosine_range, product_range, sine_range
from gopf.network import Network
from gopf.network.scaling import Scaling

_ROOM = 1e-12
"""Added to each side of a plain range that is computed, against rounding."""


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


class Products(ProgramBuilder):
    """The part of a `Model` that knows nothing of flows."""

    def __init__(self, network: Network, box: Box, scaling: Scaling | None = None) -> None:
        super().__init__(encloses=is_enclosed(box.lower))
        self.network, self.box = network, box
        self.scaling = scaling or network.scaling
        self.ends = BranchEnds.of(network)
        self.is_jumper = np.tile(self.scaling.jumpers(network), 2)
        """Of each of `ends`. There `squared_current` cancels to noise; `flow` does not."""
        self.w = self.variables("w", box.vm.lower**2, box.vm.upper**2)
        self.output = self.variables("output", *box.output)
        self._product_keys = np.zeros(0, np.int64)
        self._products = Affine.of_constant(np.zeros(0, complex))
        pairs = network.pairs
        self.product = self._new_products("", pairs.bus_fr, pairs.bus_to, box.angle)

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

    @property
    def known_products(self) -> tuple[Ints, Affine]:
        """`low * buses + high` and `V_low conj(V_high)`, for every product that has variables."""
        return self._product_keys, self._products

    def magnitude_range(self, first: ArrayLike, second: ArrayLike) -> Interval:
        """The range of `vm_first vm_second`."""
        a, b = self.box.vm.at(first), self.box.vm.at(second)
        return Interval(a.lower * b.lower, a.upper * b.upper)

    @cached_property
    def _tree(self) -> AngleTree:
        return AngleTree(self.network, self.box.angle)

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
