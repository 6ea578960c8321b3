"""Nodes that are bounded together get what each would get alone."""

from dataclasses import replace

import numpy as np
import pytest

import gopf
from gopf.boxes import propagate, root_box
from gopf.boxes.stacks import Stack, can_be_stacked
from gopf.certificate import steps
from gopf.certificate.journal import read_journal
from gopf.conic import safe_bound
from gopf.relaxations import formulate
from gopf.relaxations.catalog import named_recipe
from gopf.research import compose
from gopf.research.networks import random_network
from gopf.tasks import BoundTask, JointBoundTask, Workspace
from gopf.tasks.scale import scale_of
from gopf.tasks.together import parts_of

POLAR = "soc", "qc", "rqc", "lrqc", "lrqc-tight"


def boxes_within(root, rng, count, splits=4):
    found = []
    for _ in range(count):
        box = root
        for k in rng.integers(len(root.lower), size=splits):
            box = box.split(k, rng.uniform(box.lower[k], box.upper[k]))[rng.integers(2)]
        found.append(box)
    return found


def networks():
    rng = np.random.default_rng(0)
    public = "pglib:case5_pjm", "pglib:case3_lmbd__api", "matpower:case30pwl", "matpower:case9Q"
    yield from (gopf.read_case(name).network for name in public)
    yield gopf.read_case("matpower:t_case9_dcline", dc_lines=True).network
    yield from filter(can_be_stacked, (random_network(rng) for _ in range(6)))


@pytest.mark.parametrize("network", list(networks()))
def test_each_copy_has_the_rows_that_its_proof_will_be_checked_on(network):
    root, stack = root_box(network), Stack(network, 4)
    boxes = boxes_within(root, np.random.default_rng(1), 4)
    boxes[0] = root.narrowed(len(root.lower) // 2, -np.inf, root.lower[len(root.lower) // 2])
    for box, lower, upper in zip(boxes, *stack.propagated(boxes), strict=True):
        alone = propagate(network, box)
        assert alone.is_empty == (lower > upper).any()
        assert alone.is_empty or np.allclose([lower, upper], [alone.lower, alone.upper], 0, 1e-12)
    for name in POLAR:
        recipe = named_recipe(name, network, root)
        tiled = recipe.rotation is not None and {"rotation": np.tile(recipe.rotation, 4)}
        joint = formulate(stack.network, stack.joined(boxes), replace(recipe, **tiled or {}))
        groups = parts_of(stack, *joint)
        # A row without variables belongs to no copy, and such boxes are solved one by one.
        has_constant = (np.bincount(joint[1].cone_of_row, np.diff(joint[1].a.indptr)) == 0).any()
        assert has_constant or sorted(k for group in groups for k in group.numbers) == [0, 1, 2, 3]
        for group in groups:
            for place, part in enumerate(group.numbers):
                got, (_, alone) = (
                    group.alike.program(place),
                    formulate(network, boxes[part], recipe),
                )
                assert got.blocks == alone.blocks
                assert np.allclose(got.b, alone.b, 1e-12, 1e-12)
                # The order of the variables may differ, and is no part of a proof.
                dual = 1e-3 * np.random.default_rng(2).normal(size=len(got.b))
                assert safe_bound(got, dual) == pytest.approx(safe_bound(alone, dual), rel=1e-11)


@pytest.mark.parametrize("name", POLAR)
def test_lanes_give_the_bounds_of_single_solves(name):
    network = gopf.read_case("pglib:case14_ieee__sad").network
    root, space = propagate(network, root_box(network)), Workspace(network, "native")
    space.backends.wait_for_native()
    recipe, scale = named_recipe(name, network, root), scale_of(network, None)
    tasks = [BoundTask(0, box, scale) for box in boxes_within(root, np.random.default_rng(2), 7, 2)]
    together = JointBoundTask(tuple(tasks)).run(space, recipe, lambda: False)
    assert sum(result.outcome.solves for result in together) <= len(tasks) + 1
    for task, result in zip(tasks, together, strict=True):
        alone = task.run(space, recipe, lambda: False)
        assert result.outcome.bound == pytest.approx(alone.outcome.bound, rel=1e-5)
        assert (result.point is None) == (alone.point is None)


def test_a_tree_repeats_exactly_and_its_proof_holds(tmp_path):
    options = {"relaxation": "lrqc", "obbt": "off", "workers": 1, "node_limit": 90}
    first, second = (
        gopf.solve("pglib:case5_pjm", certificate=tmp_path / name, **options) for name in "ab"
    )
    assert first.nodes == 90 and first.gap < 0.04
    assert (first.bound, first.statistics["conic_iterations"]) == (
        second.bound,
        second.statistics["conic_iterations"],
    )
    assert 0 <= first.statistics["largest_bound_loss"] < 0.01 * first.objective
    verdict = gopf.verify("pglib:case5_pjm", tmp_path / "a")
    assert verdict.rigorous and verdict.bound == first.bound
    by_duals = [step for step in read_journal(tmp_path / "a") if isinstance(step, steps.Tightening)]
    assert by_duals and first.statistics["tightening_probes"] == 0


def test_two_workers_close_a_tree_of_built_in_families_with_a_proof(tmp_path):
    relaxation = compose("lrqc", "drop_cuts", segments=3)
    case, proof = "pglib:case3_lmbd__api", tmp_path / "proof"
    result = gopf.solve(case, relaxation=relaxation, obbt="off", workers=2, certificate=proof)
    assert result.status == "optimal" and result.nodes > 10
    assert result.objective == pytest.approx(11242.126, rel=1e-6)
    assert gopf.verify(case, proof).rigorous
