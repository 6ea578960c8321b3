"""Constraints on second moments; `gopf.relaxations.moments` defines those, and their symbols.

Each is a product of constraints that an AC point meets, with every product of two entries of `y`
replaced by its moment (Sherali and Adams 1990; Lasserre 2001). So each is valid on any box.
"""

from itertools import combinations, product

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.boxes import Kind
from gopf.enclosures import chosen, nominal
from gopf.relaxations.families.currents import injection_scatter, injects_nothing, net_injections
from gopf.relaxations.model import Model
from gopf.relaxations.moments import MomentSites, PairMoments, StarMoments
from gopf.relaxations.moments.forms import Form, LimitForm, MomentMatrix, each, form_size

_LEAF_ROOM = 1e-5
"""The variance left to a fixed injection behind one pair, whose matrix needs an interior."""
_LEAST_RANGE = 1e-4
"""Of an injection that counts as free, in per unit."""


def pair_moments(model: Model, sites: MomentSites) -> None:
    """`y y'` is semidefinite for each pair, and `w_i L = |U|^2`."""
    model.real_semidefinite("pair_moments", 5, PairMoments.of(model, sites).matrix.entries)


def limit_products(model: Model, sites: MomentSites) -> None:
    """`f g >= 0` for any two limits `f >= 0` and `g >= 0` of a pair.

    They are those of the two voltages, the drop and the angle, and the drop cut.
    """
    model.gains_from.add(Kind.DROP)
    pairs = PairMoments.of(model, sites)
    for (name, first), (other, second) in combinations(pairs.limits.items(), 2):
        _multiply(model, f"{name}_times_{other}", pairs.matrix, first, second)


def limit_cones(model: Model, sites: MomentSites) -> None:
    """`|g U|^2 <= (g w_i) (g L)` for each limit `g >= 0` of a pair: the limit times its cone."""
    model.gains_from.add(Kind.DROP)
    pairs = PairMoments.of(model, sites)
    w, square, u = pairs.w_fr, pairs.square, pairs.u
    cone = (w + square) / 2, (w - square) / 2, u.real, u.imag
    for name, limit in pairs.limits.items():
        forms = [form[limit.sites] for form in cone]
        parts = [pairs.matrix.product(limit.sites, limit.form, form) for form in forms]
        with model.after_cancelling(limit.cancelled):
            model.norm_at_most(f"{name}_times_cone", *parts)


def rating_moments(model: Model, sites: MomentSites) -> None:
    """`S conj(S) <= rate^2` at each rated end of a pair's branches, with the moments of `S`.

    For a limit on the current the right side is `rate^2 w`, and for one on the active power the
    left side is `Re(S)^2`.
    """
    pairs, limits = PairMoments.of(model, sites), model.network.branches.limits
    rated = np.flatnonzero(model.ratings_that_can_bind())
    _rate_flows(pairs, "apparent", rated, model.ends.rate[rated])
    _rate_flows(pairs, "current", *limits.select(limits.is_current & ~limits.is_beyond)[:2])
    _rate_flows(pairs, "active", *limits.select(limits.is_active)[:2])


def _rate_flows(pairs: PairMoments, kind: str, end: Ints, rate: Floats) -> None:
    model, ends = pairs.model, pairs.model.ends
    pair = np.tile(model.network.pairs.of_branch, 2)
    is_held = np.isin(pair[end], pairs.pair) & ~model.is_jumper[end]
    if not is_held.any():
        return
    end, rate = end[is_held], rate[is_held]
    site = np.searchsorted(pairs.pair, pair[end])
    is_from = each(ends.bus[end] == pairs.fr[site])
    w = np.where(is_from, pairs.w_fr[site], pairs.w_to[site])
    across = np.where(is_from, pairs.product[site], pairs.product[site].conj())
    flow = (each(ends.own[end].conj()) * w + each(ends.mutual[end].conj()) * across) / each(rate)
    flow = flow.real if kind == "active" else flow
    most = model.w[ends.bus[end]] if kind == "current" else 1.0
    size = form_size(flow) + 1
    terms = nominal(np.abs(ends.mutual[end]) / rate) * pairs.w_size[site]
    with model.after_cancelling(terms / size):
        slack = most - pairs.matrix.product(site, flow, flow.conj()).real
        model.nonnegative(f"{kind}_rating_moment", slack / size**2)


def star_moments(model: Model, sites: MomentSites) -> None:
    """`y y'` is semidefinite for each bus with two or more neighbours.

    Where the active or reactive injection is fixed, its form `p` is zero, and so is `p y`. That
    would leave the matrix no interior, so `p p'` is added to it, which changes nothing else.
    """
    for stars in StarMoments.of(model, sites):
        if stars.degree == 1:
            continue
        order = stars.matrix.order
        fixed = stars.fixed_injection(False), stars.fixed_injection(True)
        added = model.exact(np.zeros((len(stars.bus), order, order)))
        for part in fixed:
            added[part.sites] = added[part.sites] + _outer(chosen(part.form))
        with model.after_cancelling(stars.cancelled):
            model.real_semidefinite("star_moments", order, stars.matrix.entries + added.ravel())
        _multiply_zeros(stars, *fixed)


def _multiply_zeros(stars: StarMoments, active: LimitForm, reactive: LimitForm) -> None:
    """Each times each entry of `y`, less those products that follow from others.

    The power balance has the products with 1. Where both parts are fixed, the active one's products
    hold `p q`, so `q` needs only one direction of the first arc.
    """
    model, entries = stars.pairs.model, np.eye(stars.matrix.order)
    rows = []
    for part in active, reactive:
        factors = model.exact(np.tile(entries[1:], (len(part.sites), 1, 1)))
        is_kept = np.ones(factors.shape[:2], bool)
        if part is reactive:
            both = np.flatnonzero(np.isin(part.sites, active.sites))
            direction = nominal(part.form)[both] * entries[2:4].sum(axis=0)
            factors[both, 1] = model.exact(direction / each(form_size(direction) + 1e-30))
            is_kept[both, 2] = False
        place, _ = np.nonzero(is_kept)
        rows.append((part.sites[place], part.form[place], factors[is_kept], part.cancelled[place]))
    site, zero, factor, cancelled = map(np.concatenate, zip(*rows, strict=True))
    with model.after_cancelling(cancelled):
        model.zero("fixed_injection", stars.matrix.product(site, zero, factor))


def _outer(vectors: Form) -> Form:
    return vectors[:, :, None] * vectors.conj()[:, None, :]


def injection_moments(model: Model, sites: MomentSites) -> None:
    """`(p - lower) (upper - p) >= 0` for the active and the reactive net injection `p` of a bus.

    At a generator, these limits are also multiplied with those of the other part, and with those of
    the voltage. A fixed injection is left to `star_moments`, except at a bus with one neighbour.
    """
    model.gains_from.add(Kind.OUTPUT)
    is_free = (nominal(net_injections(model)[2].width) > _LEAST_RANGE).reshape(2, -1)
    for stars in StarMoments.of(model, sites):
        active, reactive = stars.injection_limits
        for is_reactive, (lower, upper) in enumerate(stars.injection_limits):
            fixed = stars.fixed_injection(bool(is_reactive)).sites
            if stars.degree == 1:
                _multiply(model, "leaf_moment", stars.matrix, lower.at(fixed), upper, _LEAF_ROOM)
            lower = lower.at(np.setdiff1d(stars.sites, fixed))
            _multiply(model, "injection_moment", stars.matrix, lower, upper)
        # The limits of a fixed injection are both zero, and their products would leave no interior.
        moving = (stars.sites[part[stars.bus]] for part in is_free)
        free = [
            [limit.at(at) for limit in two]
            for two, at in zip((active, reactive), moving, strict=True)
        ]
        for factors in combinations((*free, stars.voltage_limits), 2):
            for first, second in product(*factors):
                _multiply(model, "generator_moment", stars.matrix, first, second)


def priced_moments(model: Model, sites: MomentSites) -> None:
    """`(p - centre)^2 <= scatter` for a net injection `p` whose cost is quadratic.

    The cost charges for `injection_scatter`, so a relaxed point pays for mixing outputs.
    """
    centre, scatter, is_priced = injection_scatter(model)
    for stars in StarMoments.of(model, sites):
        (power, terms), one = stars.injection, np.eye(stars.matrix.order)[0]
        for part, balance in (power.real, stars.bus), (power.imag, len(model.w) + stars.bus):
            site = stars.sites[is_priced[balance]]
            away = part[site] - each(centre[balance[site]]) * one
            size = form_size(away) + 1e-8 * terms[site] + 1e-12
            slack = scatter[balance[site]] - stars.matrix.product(site, away, away)
            with model.after_cancelling(terms[site] / size + stars.cancelled[site]):
                model.nonnegative("priced_moment", slack / size**2)


def voltage_localizers(model: Model, sites: MomentSites) -> None:
    """`(w - a) z conj(z)'` and `(b - w) z conj(z)'` are semidefinite, for a bus's `w` in `[a, b]`.

    They are Lasserre's localizing matrices. `z conj(z)'` holds the products between the bus's
    neighbours, so they bite only where the chordal extension joins all of those. At a bus that
    injects nothing they have no interior, so the square of its current's coefficients is added.
    """
    is_idle = injects_nothing(model.network)
    for stars in StarMoments.of(model, sites):
        if stars.degree == 1:
            continue
        current = nominal(stars.current)
        current = current * each(is_idle[stars.bus] / (form_size(current) + 1e-30))
        added = _outer(model.exact(current)).ravel()
        for limit in stars.voltage_limits:
            entries = stars.hermitian(limit.form[:, 0], limit.form[:, 1]) + added
            with model.after_cancelling(limit.cancelled):
                model.semidefinite("voltage_localizer", stars.degree + 1, entries)


def _multiply(
    model: Model,
    name: str,
    matrix: MomentMatrix,
    first: LimitForm,
    second: LimitForm,
    room: float = 0.0,
) -> None:
    """`first second >= 0`, where both are limits."""
    first, second = first.at(second.sites), second.at(first.sites)
    if len(first.sites):
        with model.after_cancelling(first.cancelled + second.cancelled):
            model.nonnegative(name, matrix.product(first.sites, first.form, second.form) + room)
