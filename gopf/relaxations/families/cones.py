"""The matrix of voltage products `V_i conj(V_k)` is positive semidefinite: its principal blocks.

Across a stiff branch two voltages are nearly equal, and a block of the products themselves is
nearly singular. So each block is written for scaled differences of voltages, which is an
equivalent constraint that solvers handle far better.
"""

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.enclosures import nominal
from gopf.relaxations.blocks import Blocks
from gopf.relaxations.families.currents import (
    bus_current_cuts,
    kirchhoff_equalities,
    priced_current_cuts,
)
from gopf.relaxations.model import Model

_JUMPER = 4.0
"""The scale of the difference across a jumper. Its flow has rows of its own, and a scale to match
its admittance would only drive the duals up."""


def pair_cones(model: Model) -> None:
    """`wr^2 + wi^2 <= w_fr w_to` for each pair: (5l), (5m) of the paper, and Jabr (2006)."""
    pairs = model.network.pairs
    bus = np.column_stack([pairs.bus_fr, pairs.bus_to])
    scale = np.sqrt(np.maximum(nominal(pairs.admittance), 1.0))
    _differences_semidefinite(model, bus, bus[:, [0, 0]], np.column_stack([scale * 0 + 1, scale]))


def semidefinite_blocks(model: Model, blocks: Blocks) -> None:
    """Each block is semidefinite, and the currents that it determines obey the bus's limits."""
    starts = np.cumsum(blocks.sizes) - blocks.sizes
    for order in np.unique(blocks.sizes).tolist():
        members = starts[blocks.sizes == order][:, None] + np.arange(order)
        _differences_semidefinite(
            model, blocks.bus[members], blocks.base[members], blocks.scale[members]
        )
    kirchhoff_equalities(model, blocks.idle_bus, blocks.idle_partner)
    bus_current_cuts(model, blocks.surrounded)


def priced_currents(model: Model, blocks: Blocks) -> None:
    """`priced_current_cuts` at the buses where these blocks let them bite."""
    priced_current_cuts(model, blocks.surrounded)


def _differences_semidefinite(model: Model, bus: Ints, base: Ints, scale: Floats) -> None:
    """`u conj(u)' >= 0` for each row: `u_0 = scale V_bus`, and `u_i = scale (V_bus - V_base)`."""
    order = bus.shape[1]
    row, column = np.divmod(np.arange(order * order), order)
    scale = np.where(scale**2 > model.scaling.switch_admittance, scale.clip(max=_JUMPER), scale)
    weight = model.exact(scale)
    terms = (bus, weight), (base, np.where(np.arange(order) > 0, -weight, 0.0))
    left, right, factor = (
        np.concatenate([part.ravel() for part in parts])
        for parts in zip(
            *(
                (a[:, row], b[:, column], u[:, row] * v[:, column])
                for a, u in terms
                for b, v in terms
            ),
            strict=True,
        )
    )
    products, count = model.voltage_product(left, right) * factor, len(bus) * order**2
    first, *rest = (products[k * count : (k + 1) * count] for k in range(4))
    entries = sum(rest, first)
    if order == 2:
        cross = entries[1::4]
        model.squares_at_most("cone", entries[::4].real, entries[3::4].real, cross.real, cross.imag)
    else:
        model.block_bases[model.row_blocks] = bus, base, scale
        model.semidefinite(f"block{order}", order, entries)
