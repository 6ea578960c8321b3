"""Ways to prove that a network has no feasible point, from the quickest to the whole search."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.boxes import propagate, root_box
from gopf.conic import ConicProgram
from gopf.conic.backends import Attempt
from gopf.conic.minimize import minimize
from gopf.diagnosis.lifting import keeping
from gopf.errors import CaseError
from gopf.network.limits import Limit, Limits
from gopf.options import Options
from gopf.relaxations import Model, Recipe
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.catalog import BLOCKS_AND_CUTS, LARGEST_BLOCK
from gopf.search.limits import StopConditions
from gopf.search.run import run_search
from gopf.tasks import Workspace

_PLAIN = Recipe("cones", ("pair_cones", "angle_limits"))
"""No cut mixes the limits, so its dual says what each one adds to the contradiction."""
_PASSES = 6
_STARS, _LARGEST_DEGREE = 60, 8
_SEARCH_SHARE = 0.15
"""Of the time for the conflict, for one search."""


class Proof(NamedTuple):
    """`worth` is the dual's multiplier of each limit; `None` if the proof has no single dual."""

    worth: Floats | None = None


Prover = Callable[[Mask], Proof | None]


class Provers:
    """Each is given the entries to keep, and returns `None` if it finds no proof."""

    def __init__(self, limits: Limits, blame: Floats, backend: str, clock: StopConditions) -> None:
        self._limits, self._blame, self._clock = limits, blame, clock
        self._search_seconds = _SEARCH_SHARE * clock.seconds_left
        # A licence that is good for the case may not be for its lifted form.
        self._backend = "auto" if backend == "gurobi" else backend
        self._backends = Workspace(limits.network, self._backend).backends

    def by_cones(self, is_kept: Mask) -> Proof | None:
        return self._by_relaxation(_PLAIN, 0, is_kept)

    def by_blocks(self, is_kept: Mask) -> Proof | None:
        return self._by_relaxation(self._blocks, _PASSES, is_kept)

    def by_stars(self, is_kept: Mask) -> Proof | None:
        return self._by_relaxation(self._stars, _PASSES, is_kept)

    def by_search(self, is_kept: Mask) -> Proof | None:
        clock = self._clock.part(self._search_seconds)
        options = Options(workers=1, backend=self._backend, time_limit=max(clock.seconds_left, 0))
        with suppress(CaseError):
            _, ending = run_search("", keeping(self._limits, is_kept), options, clock, lambda _: 0)
            return Proof() if ending == "infeasible" else None
        return None

    @cached_property
    def _blocks(self) -> Recipe:
        return self._with_stars([])

    @cached_property
    def _stars(self) -> Recipe:
        """Around the buses where the elastic solve found power to be worth most."""
        network, pairs = self._limits.network, self._limits.network.pairs
        degree = np.bincount(np.append(pairs.bus_fr, pairs.bus_to), minlength=len(network.buses))
        blame = self._blame[: self._limits.span(Limit.QD).stop].reshape(4, -1).sum(axis=0)
        order = np.argsort(-blame, kind="stable")
        is_cheap = (degree[order] > 1) & (degree[order] <= _LARGEST_DEGREE)
        return self._with_stars(order[is_cheap][:_STARS].tolist())

    def _with_stars(self, buses: list[int]) -> Recipe:
        # A bus is only known to be idle while it has a lower voltage limit.
        blocks = choose_blocks(self._limits.network, LARGEST_BLOCK, buses, buses, keeps_idle=True)
        return Recipe("blocks", (*BLOCKS_AND_CUTS, "angle_links"), blocks=blocks)

    def _by_relaxation(self, recipe: Recipe, passes: int, is_kept: Mask) -> Proof | None:
        network = keeping(self._limits, is_kept)
        try:
            box = root_box(network)
        except CaseError:
            return None
        for _ in range(passes):
            box = propagate(network, box)
        if box.is_empty:
            return Proof()
        model, program = Workspace(network, self._backend).formulate(recipe, box)
        backend = self._backends.load()
        ladder = [(backend, Attempt(1.0))]
        outcome = minimize(program, ladder, lambda _: np.inf, lambda: bool(self._clock.reason()))
        if outcome.bound < np.inf or outcome.dual is None:
            return None
        return Proof(None if passes else self._worth(model, program, outcome.dual))

    def _worth(self, model: Model, program: ConicProgram, dual: Floats) -> Floats:
        limits, network = self._limits, model.network
        count, branches = len(limits.network.generators), network.branches
        pull, duals = -(program.a.T @ dual), {b.name: dual[rows] for b, rows in program.spans()}
        vm = 2 * pull[model.columns_of("w")]
        pg, qg = pull[model.columns_of("output")].reshape(2, -1)[:, :count]
        signed = [vm, vm, duals["active_balance"], duals["reactive_balance"], pg, pg, qg, qg]
        worth = np.zeros(len(limits))
        worth[: limits.span(Limit.QMAX).stop] = np.concatenate(signed)
        worth = np.where(limits.is_load, np.abs(worth), np.maximum(limits.outward * worth, 0.0))

        rate, flows = worth[limits.span(Limit.RATE_A)], branches.limits
        for name, size in ("flow_limit", 3), ("current_rating_cone", 4):
            if len(heads := duals.get(name, np.zeros(0))[::size]) == len(flows.end) > 0:
                np.add.at(rate, flows.end % len(branches), heads / flows.rate)
        if "active_rating" in duals:
            both = duals["active_rating"].reshape(2, -1).sum(axis=0)
            np.add.at(rate, flows.end % len(branches), both / flows.rate)
        if "angle_lower" in duals:
            angle = np.zeros(len(network.pairs))
            angle[model.box.angle.width <= np.pi] = duals["angle_lower"] + duals["angle_upper"]
            for kind in Limit.ANGMIN, Limit.ANGMAX:
                worth[limits.span(kind)] = angle[network.pairs.of_branch]
        rows = network.rows
        for kind in set(rows.kind[rows.is_limit].tolist()):
            is_ranged = (rows.kind == kind) & (rows.lower != rows.upper)
            for side, limit in ("lower", Limit.ROW_MIN), ("upper", Limit.ROW_MAX):
                of_rows, is_finite = worth[limits.span(limit)], np.isfinite(getattr(rows, side))
                of_rows[is_ranged & is_finite] = duals.get(f"{kind}_{side}", 0.0)
                of_rows[(rows.kind == kind) & ~is_ranged] = np.abs(duals.get(kind, 0.0))
        return worth
