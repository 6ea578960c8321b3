"""Tells the native backend how voltage products and their blocks hang together.

The solver works with `wr - (w_i + w_k) / 2 = -|V_i - V_k|^2 / 2` in place of `wr`. A stiff branch's
huge curvature then sits on one diagonal entry, and does not cancel between three.
"""

import numpy as np
from scipy import sparse

from gopf.arrays import Floats, Ints
from gopf.conic.structure import Frame, Structure
from gopf.relaxations.model import Model

_INTERLOCKED = "active_balance", "reactive_balance", "fixed_injection"
"""Neighbours' balances share their flows. Without moments, refinement mends that more cheaply."""


def structure_of(model: Model) -> Structure:
    products = _Products(model)
    size = sum(count for _, count in model.variable_blocks)
    places = np.tile(products.real, 2), products.w[np.concatenate([products.low, products.high])]
    shear = sparse.csr_array((np.full(len(places[0]), 0.5), places), shape=(size, size))
    frames = {place: _frame(products, *basis) for place, basis in model.block_bases.items()}
    has_moments = any(name.startswith("moment") for name, _ in model.variable_blocks)
    return Structure(shear, frames, _INTERLOCKED if has_moments else ())


class _Products:
    """The columns of `w`, and of `V_low conj(V_high) = x[real] + j sign x[imag]`."""

    def __init__(self, model: Model) -> None:
        self.w = model.w.columns[:, 0]
        keys, products = model.known_products
        order = np.argsort(keys)
        self.keys = keys[order]
        self.low, self.high = np.divmod(self.keys, len(self.w))
        self.real, self.imag = products.columns[order].T
        self.sign = products.weights[order, 1].imag


def _frame(products: _Products, bus: Ints, base: Ints, scale: Floats) -> Frame:
    """The block is `T W T'`, for the products `W` and a `T` that takes scaled differences.

    The atoms are the columns of `T`, then their sum: after the shear, each `w` moves a whole row
    and column of `W` by a half.
    """
    count, order = bus.shape
    taken = (bus[:, :, None] == base[:, None, :]) & (np.arange(order) > 0)
    columns = (np.eye(order) - taken) * scale[:, None, :]
    atoms = np.concatenate([columns, columns.sum(axis=1, keepdims=True)], axis=1)
    left, right = np.triu_indices(order, 1)
    first, second = bus[:, left], bus[:, right]
    keys = np.minimum(first, second) * len(products.w) + np.maximum(first, second)
    product = np.searchsorted(products.keys, keys)
    w, half = products.w[bus], np.full((count, order), 0.5)
    return Frame(
        atoms=atoms,
        left=np.concatenate([np.arange(order), left]),
        right=np.concatenate([np.full(order, order), right]),
        real=np.hstack([w, products.real[product]]),
        real_weight=np.hstack([half, np.ones(keys.shape)]),
        imag=np.hstack([w, products.imag[product]]),
        imag_weight=np.hstack([0 * half, products.sign[product] * np.sign(second - first)]),
    )
