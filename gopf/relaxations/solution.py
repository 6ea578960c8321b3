"""A relaxation's solution, for separators and for `gopf.bound`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from gopf.arrays import Complexes, Floats, Ints
from gopf.boxes import Box
from gopf.conic import ConicProgram
from gopf.errors import InputError
from gopf.network import Network
from gopf.relaxations.model import Model
from gopf.relaxations.recipe import Relaxation


@dataclass(frozen=True, eq=False, repr=False)
class RelaxedSolution:
    """The solution of a relaxation over `box`, and the `bound` that its duals prove.

    `w`, `product`, `output` and `flow` are the values of the `Model`'s expressions of those names.
    `variables` has the values of each vector of variables, and `duals` those of each block of
    rows, by name and in units of cost. Vectors or blocks with one name follow one another.
    """

    network: Network
    box: Box
    bound: float
    w: Floats
    product: Complexes
    output: Floats
    flow: Complexes
    variables: dict[str, Floats]
    duals: dict[str, Floats]
    _keys: Ints
    _products: Complexes

    @staticmethod
    def of(
        model: Model, program: ConicProgram, x: Floats, dual: Floats, bound: float
    ) -> "RelaxedSolution":
        names, counts = zip(*model.variable_blocks, strict=True)
        keys, products = model.known_products
        count, w = len(model.w), model.w.value(x)
        keys = np.append(keys, np.arange(count) * (count + 1))
        order = np.argsort(keys)
        return RelaxedSolution(
            *(model.network, model.box, bound, w),
            *(model.product.value(x), model.output.value(x), model.flow.value(x)),
            _by_name(zip(names, np.split(x, np.cumsum(counts)[:-1]), strict=True)),
            _by_name((block.name, dual[rows]) for block, rows in program.spans()),
            keys[order],
            np.append(products.value(x), w)[order],
        )

    def voltage_product(self, first: ArrayLike, second: ArrayLike) -> Complexes:
        """What stands for `V_first conj(V_second)`. The relaxation must hold that product."""
        buses = np.arange(len(self.w))
        a, b = np.broadcast_arrays(buses[np.asarray(first)], buses[np.asarray(second)])
        keys = np.minimum(a, b) * len(buses) + np.maximum(a, b)
        place = np.searchsorted(self._keys, keys)
        if (is_missing := self._keys[place] != keys).any():
            i, k = a[is_missing][0], b[is_missing][0]
            raise InputError(f"the relaxation has no product of the buses with indices {i} and {k}")
        return np.where(a > b, self._products[place].conj(), self._products[place])


class Separator(Protocol):
    """A function of a `RelaxedSolution`, which returns a list of cuts that this violates.

    The cuts need only be valid within the solution's box.
    """

    def __call__(self, solution: RelaxedSolution, /) -> Iterable[Relaxation] | None: ...


def _by_name(parts: Iterable[tuple[str, Floats]]) -> dict[str, Floats]:
    joined: dict[str, Floats] = {}
    for name, values in parts:
        joined[name] = np.append(joined.get(name, []), values)
    return joined
