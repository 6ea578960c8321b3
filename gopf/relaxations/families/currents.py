"""Cuts on squared currents, which are linear in the voltage products."""

import numpy as np
from scipy import sparse

from gopf.arrays import Ints, Mask
from gopf.boxes import Kind
from gopf.conic import Affine
from gopf.network import Network
from gopf.relaxations.model import BranchEnds, Model

_CURRENT_ROOM = 1e-6
"""Slack in a bus's squared current, which leaves the solver an interior at a tiny load."""


def current_limits(model: Model) -> None:
    """`|I|^2 <= rate^2 / a` at the from end of each rated branch, for `w >= a > 0`.

    The paper does not print this limit, but its QC gaps are only reproduced with it.
    """
    ends = model.ends
    least = model.box.vm.lower[ends.bus]
    is_from = np.arange(len(least)) < len(model.network.branches)
    rated = is_from & np.isfinite(ends.rate) & (least > 0)
    slack = (ends.rate[rated] / least[rated]) ** 2 - model.squared_current[rated]
    model.nonnegative("current_limit", slack / np.abs(ends.mutual[rated]))


def branch_current_cuts(model: Model) -> None:
    """`|I|^2 <= rate^2 (a + b - w) / (a b)` at each rated branch end, for `w` in `[a, b]`, `a > 0`.

    `|I|^2 <= rate^2 / w`, and the chord lies above `1 / w`.
    """
    ends = model.ends
    rated = model.ratings_that_can_bind() & (model.box.vm.lower[ends.bus] > 0)
    bus = ends.bus[rated]
    a, b = np.square(model.box.vm.at(bus))
    ceiling = ends.rate[rated] ** 2 / (a * b) * (a + b - model.w[bus])
    slack = ceiling - model.squared_current[rated]
    model.nonnegative("branch_current", slack / np.abs(ends.mutual[rated]))


def bus_current_cuts(model: Model, buses: Ints) -> None:
    """A ceiling on the squared current `L = |sum_k Y_ik V_k|^2` injected at each of `buses`.

    `L w = P^2 + Q^2`, which is at most the sum `C` of the two chords over the ranges of the net
    injection. With `w` in `[a, b]`, `a > 0`, and `L` in `[l, u]`, McCormick gives
    `L <= (C + u (b - w)) / b` and `L <= (C - l (w - a)) / a`; without a generator the first alone
    is the chord of `|S|^2 / w`. `L` involves the products between a bus's neighbours, so the cuts
    only bite where one semidefinite block holds the bus and all of them.
    """
    model.gains_from.add(Kind.OUTPUT)
    network = model.network
    buses = buses[model.box.vm.lower[buses] > 0]
    count, at = len(network.buses), network.generators.bus
    balance = np.concatenate([at, count + at])
    load = np.concatenate([network.buses.pd, network.buses.qd])
    lower, upper = (np.bincount(balance, end, 2 * count) - load for end in model.box.output)
    chords = (lower + upper) * (model.output.sum_by(balance, 2 * count) - load) - lower * upper
    chord = chords[buses] + chords[count + buses]
    a, b = np.square(model.box.vm.at(buses))
    most = np.maximum(lower**2, upper**2).reshape(2, -1).sum(axis=0)[buses] / a
    least = np.square(np.clip(0, lower, upper)).reshape(2, -1).sum(axis=0)[buses] / b

    rows = admittance_matrix(model.network)[buses]
    room = _CURRENT_ROOM - _squared_currents(model, rows)
    unit = np.maximum(np.abs(rows.data[rows.indices == np.repeat(buses, np.diff(rows.indptr))]), 1)
    w = model.w[buses]
    model.nonnegative("bus_current_high", (room + (chord + most * (b - w)) / b) / unit)
    low = (room + (chord - least * (w - a)) / a) / unit
    model.nonnegative("bus_current_low", low[np.isin(buses, at)])


def kirchhoff_equalities(model: Model, buses: Ints, others: Ints) -> None:
    """`sum_k Y_ik V_k conj(V_other) = 0` for each `i` of `buses` that injects no current."""
    valid = injects_nothing(model.network)[buses]
    terms = admittance_matrix(model.network)[buses[valid]].tocoo()
    products = terms.data * model.voltage_product(terms.col, others[valid][terms.row])
    total = products.sum_by(terms.row, int(valid.sum()))
    model.zero("kirchhoff_real", total.real)
    model.zero("kirchhoff_imag", total.imag)


def injects_nothing(network: Network) -> Mask:
    """The buses with no load and no generator, whose voltage cannot be zero."""
    buses = network.buses
    has_generator = np.bincount(network.generators.bus, minlength=len(buses)) > 0
    return (buses.pd == 0) & (buses.qd == 0) & (buses.vm_min > 0) & ~has_generator


def admittance_matrix(network: Network) -> sparse.csr_array:
    """`Y`, with the shunts; every diagonal entry is stored, even if it is zero."""
    buses, ends = network.buses, BranchEnds.of(network)
    every = np.arange(len(buses))
    values = np.concatenate([ends.own, ends.mutual, buses.gs + 1j * buses.bs])
    rows = np.concatenate([ends.bus, ends.bus, every])
    columns = np.concatenate([ends.bus, ends.far, every])
    return sparse.csr_array((values, (rows, columns)), shape=(len(buses), len(buses)))


def _squared_currents(model: Model, rows: sparse.csr_array) -> Affine:
    """`sum_jk Y_j conj(Y_k) V_j conj(V_k)` for each row `Y`."""
    size = np.diff(rows.indptr).astype(int)
    owner = np.repeat(np.arange(len(size)), size**2)
    within = np.arange(len(owner)) - np.repeat(np.cumsum(size**2) - size**2, size**2)
    j, k = rows.indptr[owner] + np.array(np.divmod(within, size[owner]))
    products = model.voltage_product(rows.indices[j], rows.indices[k])
    return (rows.data[j] * rows.data[k].conj() * products).real.sum_by(owner, len(size))
