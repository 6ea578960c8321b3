"""Cuts on squared currents, which are linear in the voltage products."""

import numpy as np
from scipy import sparse

from gopf.arrays import Complexes, Floats, Ints, Mask
from gopf.boxes import Interval, Kind
from gopf.conic import Affine
from gopf.enclosures import chosen, nominal
from gopf.network import Network
from gopf.relaxations.model import Model

BUS_CUTS = "bus_current_high", "bus_current_low", "priced_current_high", "priced_current_low"
_CURRENT_ROOM = 1e-6
"""Slack in a bus's squared current, which leaves the solver an interior at a tiny load."""


def current_limits(model: Model) -> None:
    """`|I|^2 <= rate^2 / a` at the from end of each rated branch, for `w >= a > 0`.

    The paper does not print this limit, but its QC gaps are only reproduced with it.
    """
    ends = model.ends
    least = model.box.vm.lower[ends.bus]
    is_from = np.arange(len(least)) < len(model.network.branches)
    rated = is_from & np.isfinite(ends.rate) & (least > 0) & ~model.is_jumper
    slack = (ends.rate[rated] / least[rated]) ** 2 - model.squared_current[rated]
    model.nonnegative("current_limit", slack / np.abs(ends.mutual[rated]))


def branch_current_cuts(model: Model) -> None:
    """`|I|^2 <= rate^2 (a + b - w) / (a b)` at each rated branch end, for `w` in `[a, b]`, `a > 0`.

    `|I|^2 <= rate^2 / w`, and the chord lies above `1 / w`.
    """
    ends = model.ends
    rated = model.ratings_that_can_bind() & (model.box.vm.lower[ends.bus] > 0) & ~model.is_jumper
    bus = ends.bus[rated]
    a, b = model.box.vm.at(bus).squared()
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
    balance, load, (lower, upper) = net_injections(model)
    chords = (lower + upper) * (model.output.sum_by(balance, len(load)) - load) - lower * upper
    _current_ceilings(model, "bus_current", buses, chords)


def priced_current_cuts(model: Model, buses: Ints) -> None:
    """The bus current cuts again, with `y^2` taken from the cost wherever that is quadratic.

    A chord lets a relaxed point draw the current of a widely scattered output, and pay only for
    its mean. `injection_scatter` charges for the scatter. Valid wherever `vm > 0` at the bus.
    """
    if not len(model.output_squares[0]):
        return
    balance, load, _ = net_injections(model)
    centre, scatter, is_priced = injection_scatter(model)
    net = model.output.sum_by(balance, len(load)) - load
    buses = buses[is_priced[buses] | is_priced[len(model.w) + buses]]
    _current_ceilings(model, "priced_current", buses, scatter + 2 * centre * net - centre**2)


def injection_scatter(model: Model) -> tuple[Floats, Affine, Mask]:
    """For each net injection `p`: a centre, a ceiling on `(p - centre)^2`, and if that is priced.

    The cost's own variable equals `y^2` at an AC point; an output without one gets its chord. For
    several generators at a bus, each `d` away from the middle of its range, Cauchy and Schwarz give
    `(sum d)^2 <= (sum h) sum(d^2 / h)` for any `h > 0`; with the half widths that is no weaker than
    the chord of the sum.
    """
    curved, squares = model.output_squares
    balance, load, _ = net_injections(model)
    output, (lower, upper) = model.output, model.box.output
    place = np.arange(len(output))
    place[curved] = len(output) + np.arange(len(curved))
    squared = Affine.concatenate([(lower + upper) * output - lower * upper, squares])[place]
    middle, half = chosen((lower + upper) / 2), nominal(upper - lower) / 2
    half = model.exact(np.maximum(half, 0.01 * np.bincount(balance, half)[balance] + 1e-12))
    share = half / np.bincount(balance, half, len(load))[balance]
    scatter = ((squared - 2 * middle * output + middle**2) / share).sum_by(balance, len(load))
    centre = np.bincount(balance, middle, len(load)) - load
    return centre, scatter, np.isin(np.arange(len(load)), balance[curved])


def net_injections(model: Model) -> tuple[Ints, Floats, Interval]:
    """The balance that each output enters, and each balance's load and range: active ones first."""
    network = model.network
    count, at = len(network.buses), network.generators.bus
    balance = np.concatenate([at, count + at])
    load = np.concatenate([network.buses.pd, network.buses.qd])
    ends = (np.bincount(balance, end, 2 * count) - load for end in model.box.output)
    return balance, load, Interval(*ends)


def _current_ceilings(model: Model, name: str, buses: Ints, squares: Affine) -> None:
    """`squares` is at least the square of each net injection."""
    network, (_, _, (lower, upper)) = model.network, net_injections(model)
    buses = buses[model.box.vm.lower[buses] > 0]
    if model.is_jumper.any():
        buses = np.setdiff1d(buses, model.ends.bus[model.is_jumper])
    power = squares[buses] + squares[len(network.buses) + buses]
    a, b = model.box.vm.at(buses).squared()
    most = np.maximum(lower**2, upper**2).reshape(2, -1).sum(axis=0)[buses] / a
    least = np.square(np.clip(0, lower, upper)).reshape(2, -1).sum(axis=0)[buses] / b

    room = _CURRENT_ROOM - _squared_currents(model, buses)
    unit = chosen(np.maximum(np.abs(network.self_admittance[buses]), 1))
    w, generates = model.w[buses], np.isin(buses, network.generators.bus)
    model.nonnegative(f"{name}_high", (room + (power + most * (b - w)) / b) / unit)
    model.nonnegative(f"{name}_low", ((room + (power - least * (w - a)) / a) / unit)[generates])
    model.owners |= {f"{name}_high": buses, f"{name}_low": buses[generates]}


def kirchhoff_equalities(model: Model, buses: Ints, others: Ints) -> None:
    """`sum_k Y_ik V_k conj(V_other) = 0` for each `i` of `buses` that injects no current."""
    valid = injects_nothing(model.network)[buses]
    owner, column, y = _admittance_rows(model.network, buses[valid])
    products = y * model.voltage_product(column, others[valid][owner])
    total = products.sum_by(owner, int(valid.sum()))
    if model.is_jumper.any():
        own = np.abs(model.network.plain.self_admittance[buses[valid]])
        total = total / np.maximum(own / model.scaling.switch_admittance, 1.0)
    model.zero("kirchhoff_real", total.real)
    model.zero("kirchhoff_imag", total.imag)


def injects_nothing(network: Network) -> Mask:
    """The buses with no load and no generator, whose voltage cannot be zero."""
    buses = network.buses
    has_generator = np.bincount(network.generators.bus, minlength=len(buses)) > 0
    return (buses.pd == 0) & (buses.qd == 0) & (buses.vm_min > 0) & ~has_generator


def admittance_matrix(network: Network) -> sparse.csr_array:
    """`Y`, with the shunts; every diagonal entry is stored, even if it is zero."""
    count = len(network.buses)
    row, column, y = _admittance_rows(network, np.arange(count))
    return sparse.csr_array((y, (row, column)), shape=(count, count))


def _admittance_rows(network: Network, buses: Ints) -> tuple[Ints, Ints, Complexes]:
    """The entries of these rows of `Y`, row by row: the place in `buses`, the column, the value."""
    pairs, every = network.pairs, np.arange(len(network.buses))
    row = np.concatenate([every, pairs.bus_fr, pairs.bus_to])
    column = np.concatenate([every, pairs.bus_to, pairs.bus_fr])
    y = np.concatenate([network.self_admittance, network.mutual_admittance])
    size = np.bincount(row)
    owner, within = _runs(size[buses])
    entry = np.lexsort((column, row))[(np.cumsum(size) - size)[buses][owner] + within]
    return owner, column[entry], y[entry]


def _runs(lengths: Ints) -> tuple[Ints, Ints]:
    """For runs of these lengths end to end, the run of each member and its place in that."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


def _squared_currents(model: Model, buses: Ints) -> Affine:
    """`sum_jk Y_ij conj(Y_ik) V_j conj(V_k)` for each `i` of `buses`."""
    row, column, y = _admittance_rows(model.network, buses)
    size = np.bincount(row, minlength=len(buses))
    owner, within = _runs(size**2)
    j, k = (np.cumsum(size) - size)[owner] + np.array(np.divmod(within, size[owner]))
    products = model.voltage_product(column[j], column[k])
    return (y[j] * y[k].conj() * products).real.sum_by(owner, len(buses))
