"""What a solver can gain from knowing how a program was written. No bound depends on it."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from scipy import sparse

from gopf.arrays import Floats, Ints


class Frame(NamedTuple):
    """Each Hermitian cone of one block of rows, as a constant plus a few terms of rank two.

    `atoms[cone]` holds `order + 1` real vectors. For `a` and `b` the atoms `left[t]` and
    `right[t]`, the cone's term `t` is `y[real] real_weight (a b' + b a')` plus
    `j y[imag] imag_weight (a b' - b a')`. Those four have one row for each cone.
    """

    atoms: Floats
    left: Ints
    right: Ints
    real: Ints
    real_weight: Floats
    imag: Ints
    imag_weight: Floats


class Structure(NamedTuple):
    """The variables `y` with `x = y + shear y` are better conditioned; `shear shear` is zero.

    `frames` are in terms of `y`, by the place of their block in `ConicProgram.blocks`.
    `interlocked` names equalities that are independent only with all of their variables.
    """

    shear: sparse.csr_array
    frames: Mapping[int, Frame]
    interlocked: Collection[str] = ()
