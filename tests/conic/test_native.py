"""The native backend against Clarabel, and its lanes, threads and warm starts against itself."""

from dataclasses import replace

import numpy as np
import pytest
from conic.programs import KINDS, random_program

import gopf
from gopf.boxes import Kind, propagate, root_box
from gopf.certificate import steps
from gopf.certificate.journal import read_journal
from gopf.certificate.tree import ProofTree
from gopf.conic import safe_bound
from gopf.conic.backends import Attempt, Objective, clarabel
from gopf.conic.backends.native import Native
from gopf.conic.interior import solver
from gopf.local import flat_start
from gopf.options import CHOICES
from gopf.relaxations import Probe, Recipe
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.catalog import BLOCKS_AND_CUTS, named_recipe
from gopf.relaxations.model import BranchEnds
from gopf.tasks import BoundTask, ProbeTask, Workspace
from gopf.tasks.scale import scale_of

pytestmark = pytest.mark.filterwarnings("error")


def never():
    return False


def proven(backend, program, **settings):
    attempt = Attempt(1.0, refines=True, **settings)
    return safe_bound(program, backend.solve(program, attempt, never).dual)


@pytest.mark.parametrize("kind", KINDS)
def test_random_programs(kernels, kind):
    for seed in range(25):
        program, point = random_program(seed, kind)
        bound = proven(Native(kernels), program)
        assert proven(clarabel, program) - 1e-4 <= bound <= program.c @ point, seed


@pytest.mark.parametrize("kind", KINDS)
def test_random_infeasible_programs(kernels, kind):
    for seed in range(25):
        program, _ = random_program(seed, kind, is_feasible=False)
        assert proven(Native(kernels), program) == np.inf, seed


@pytest.mark.parametrize("count", [2, 4, 11])
def test_lanes_reach_what_single_solves_do(kernels, count):
    for seed in range(6):
        program, _ = random_program(seed)
        costs = np.random.default_rng(seed).normal(size=(count, len(program.c)))
        goals = [solver.Goal(c, 1e-6) for c in costs]
        together = solver.Solver(kernels).solve(program, goals)
        for goal, found in zip(goals, together, strict=True):
            alone = replace(program, c=goal.c)
            assert safe_bound(alone, found.dual) == pytest.approx(
                proven(Native(kernels), alone), abs=1e-4
            )


def test_a_lane_does_not_depend_on_its_neighbours(kernels):
    program, _ = random_program(3)
    costs = np.random.default_rng(0).normal(size=(9, len(program.c)))
    goals = [solver.Goal(c, 1e-6) for c in costs]
    forwards = solver.Solver(kernels).solve(program, goals)
    backwards = solver.Solver(kernels).solve(program, goals[::-1])[::-1]
    for first, second in zip(forwards, backwards, strict=True):
        np.testing.assert_array_equal(first.dual, second.dual)


def test_a_probe_ends_once_it_is_futile(kernels):
    program, point = random_program(1)
    value = float(program.c @ point)
    objectives = [Objective(program.c, 1.0, futile) for futile in (value, -np.inf)]
    futile, full = Native(kernels).solve_each(program, objectives, never)
    assert futile.is_futile and not full.is_futile
    assert futile.iterations < full.iterations


def test_a_stopped_solve_gives_its_best_dual(kernels):
    program, _ = random_program(2)
    bounds = []
    for polls in (4, 12, 1000):
        left = iter(range(polls))
        answer = Native(kernels).solve(
            program, Attempt(1.0), lambda it=left: next(it, None) is None
        )
        bounds.append(safe_bound(program, answer.dual))
    assert -np.inf < bounds[0] < bounds[1] < bounds[2]


def root_of(case):
    network = gopf.read_case(f"pglib:{case}").network
    return network, propagate(network, root_box(network)), scale_of(network, None)


def bound_by(backend, network, relaxation, task, cuts=()):
    return task.run(Workspace(network, backend, cuts), relaxation, never).outcome


@pytest.mark.parametrize("name", CHOICES["relaxation"][1:])
def test_every_named_relaxation_with_a_cut_of_the_user(name):
    network, box, scale = root_of("case14_ieee__sad")

    def dearer(model):
        model.nonnegative("dearer", model.output[1] - 0.55)

    relaxation, task = named_recipe(name, network, box), BoundTask(0, box, scale)
    ours, theirs = (
        bound_by(b, network, relaxation, task, [dearer]) for b in ("native", "clarabel")
    )
    assert ours.solves == 1
    assert ours.bound == pytest.approx(theirs.bound, rel=1e-5)


def test_the_programs_of_a_real_search(tmp_path):
    case = gopf.read_case("pglib:case39_epri__api")
    result = gopf.solve(
        case, workers=1, relaxation="lrqc-sdp", gap=1e-5, segments=1, checkpoint=tmp_path / "steps"
    )
    assert result.status == "optimal" and result.statistics["tightening_probes"] > 0
    tree, recipes, compared = ProofTree(case.network), {}, 0
    for step in read_journal(tmp_path / "steps"):
        if isinstance(step, steps.Definition):
            recipes[step.number] = step.recipe
        elif type(step) is steps.Bound and step.bound < 0.9999 * tree.objective:
            scale = scale_of(case.network, tree.incumbent)
            task = BoundTask(0, tree.leaves[step.node].box, scale)
            theirs = bound_by("clarabel", case.network, recipes[step.relaxation], task)
            assert step.bound >= theirs.bound - 2e-5 * scale.cost
            compared += 1
        tree.apply(step)
    assert compared


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(solver, "_THREADS_FROM", 0)
    network, box, scale = root_of("case162_ieee_dtc")
    relaxation = named_recipe("lrqc-sdp", network, box, segments=1)
    one, three = (
        bound_by("native", network, relaxation, BoundTask(0, box, scale, threads=n)) for n in (1, 3)
    )
    assert one.solves == three.solves == 1
    assert three.bound == pytest.approx(one.bound, rel=1e-7)


def test_a_warm_start_saves_iterations_and_keeps_the_ordering(monkeypatch):
    network, box, scale = root_of("case118_ieee__api")
    relaxation, space = named_recipe("soc", network, box), Workspace(network, "native")
    BoundTask(0, box, scale, tolerance=1e-6).run(space, relaxation, never)
    task = BoundTask(0, box.narrowed(5, 0.97, 1.04), scale, tolerance=1e-6)
    cold = bound_by("native", network, relaxation, task)
    monkeypatch.setattr(solver, "Analysis", None)
    warm = replace(task, change=1e-3 * scale.cost).run(space, relaxation, never).outcome
    assert warm.bound == pytest.approx(cold.bound, rel=3e-6)
    assert warm.iterations < 0.8 * cold.iterations


def test_clarabel_takes_over_a_failed_solve(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STORAGE", 0)
    result = gopf.solve("pglib:case30_as__api", workers=1, backend="native", gap=1e-5)
    assert result.status == "optimal"
    assert result.statistics["fallback_solves"] > 0


def test_probes_converge_under_a_tight_cutoff_beside_stiff_branches():
    network = gopf.read_case("pglib:case1803_snem").network
    space, box = Workspace(network, "native"), root_box(network)
    for _ in range(12):
        box = propagate(network, box)
    local = space.local_solver.solve(flat_start(network))
    scale, stars, degree = scale_of(network, local), [], np.bincount(BranchEnds.of(network).bus)
    for _ in range(3):
        blocks = choose_blocks(network, 48, stars, stars, keeps_idle=True)
        recipe = Recipe("stars", (*BLOCKS_AND_CUTS, "angle_links"), blocks=blocks)
        point = BoundTask(0, box, scale).run(space, recipe, never).point
        stars += np.argsort(-point.bus_violation / degree**1.5)[:100].tolist()
    buses = np.argsort(-point.sensitivity[0, box.span(Kind.VM)])[:4].tolist()
    task = ProbeTask(0, box, tuple(Probe(bus, 1, 0.0) for bus in buses), local.cost(network), 1.0)
    for bus, probed in zip(buses, task.run(space, recipe, never), strict=True):
        assert box.lower[bus] + 0.1 * box.width[bus] < probed.lower <= local.vm[bus]
        assert probed.outcome.iterations < 30
