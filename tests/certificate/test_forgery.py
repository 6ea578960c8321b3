"""Plays the forger: no dual may prove more than an exactly feasible point allows."""

import struct
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from certificate.exact import DIGITS, draw_exact, holds
from certificate.proofs import write
from network.samples import INF, build, line

from gopf.boxes import Kind, propagate, root_box
from gopf.certificate import steps
from gopf.certificate.checker import check_certificate
from gopf.conic import Cone, safe_bound
from gopf.conic.backends import Attempt, clarabel
from gopf.network import OperatingPoint
from gopf.network.enclosed import EnclosedNetwork
from gopf.relaxations import Model, Probe, Recipe, formulate
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.moments import MomentSites
from gopf.relaxations.probes import Probes
from gopf.relaxations.recipe import FAMILIES, state_problem


@pytest.fixture(autouse=True)
def precision():
    with DIGITS, np.errstate(all="ignore"):
        yield


@cache
def drawn(seed, count):
    rng = np.random.default_rng(seed)
    return [draw_exact(rng) for _ in range(count)]


def programs(exact, families):
    """The search's program, and the checker's model and program."""
    network, rotation = exact.network, np.full(len(exact.network.buses), 0.3)
    blocks = choose_blocks(network, 4, stars=[0])
    sites = MomentSites.around(network, np.arange(2), exact.box)
    recipe = Recipe("forged", tuple(families), 2, 2, rotation, blocks, sites)
    model = state_problem(Model(EnclosedNetwork.of(network), exact.box.enclosed()), recipe)
    return formulate(network, exact.box, recipe), model, model.enclose(model.cost)


def cancelling_duals(program, most=150):
    """Single linear rows that nearly fail, and pairs of them whose variables nearly cancel."""
    kinds = np.repeat([b.cone for b in program.blocks], [b.size * b.cones for b in program.blocks])
    equalities = np.flatnonzero(kinds == Cone.ZERO)
    linear = np.concatenate([np.flatnonzero(kinds == Cone.NONNEGATIVE), equalities, equalities])
    sign = np.where(np.arange(len(linear)) < len(linear) - len(equalities), 1.0, -1.0)
    a, b = sign[:, None] * program.a[linear].toarray(), sign * program.b[linear]
    moving = a * (program.upper - program.lower > 1e-12)
    norm = np.linalg.norm(moving, axis=1)
    unit = 1 / np.where(norm > 0, norm, np.abs(a).sum(axis=1) + 1e-300)
    opposed = (moving @ moving.T) * np.outer(unit, unit) < -1 + 1e-9
    first, second = np.nonzero(np.triu(opposed & (linear[:, None] != linear)) | np.diag(norm == 0))
    pull = unit[first, None] * a[first] + unit[second, None] * a[second]
    room = unit[first] * b[first] + unit[second] * b[second]
    room -= np.minimum(pull * program.lower, pull * program.upper).sum(axis=1)
    duals = np.zeros((min(most, len(room)) + 1, len(program.b)))
    for dual, k in zip(duals, np.argsort(room), strict=False):
        np.add.at(dual, linear[[first[k], second[k]]], (sign * unit)[[first[k], second[k]]])
    return duals


def solved_duals(program):
    factor = 1 / (np.abs(program.c).max() or 1.0)
    attempts = Attempt(factor, 1e-14, 1e-10, True, 40), Attempt(factor, 1e-9, max_iterations=25)
    answers = (clarabel.solve(program, attempt, lambda: False) for attempt in attempts)
    return np.array([np.zeros(len(program.b)), *(answer.dual for answer in answers if answer)])


def test_rows_that_cancel_prove_nothing_false():
    fooled = 0
    for exact in drawn(0, 20):
        (_, plain), _, program = programs(exact, FAMILIES)
        duals = cancelling_duals(plain)
        for size in 1.0, 1e30, 1e-80:
            assert float(program.lower_bounds(size * duals).max()) <= exact.cost
        fooled += any(safe_bound(plain, dual, allowances=0) == INF for dual in duals[:5])
    assert fooled >= 5, "these duals do not even fool plain floating point"


@pytest.mark.parametrize("family", FAMILIES)
def test_a_solver_proves_nothing_false(family):
    sharp = 0
    for exact in drawn(1, 6):
        (_, plain), _, program = programs(exact, [family])
        bound = float(program.lower_bounds(solved_duals(plain)).max())
        assert bound <= exact.cost
        sharp += bound > exact.cost - 1e-3 * abs(exact.cost)
    assert sharp


def test_probes_keep_the_point():
    rng = np.random.default_rng(0)
    for exact in drawn(100, 12):
        families = "pair_cones", "angle_limits", "drop_cuts"
        (plain_model, plain), model, program = programs(exact, families)
        cutoff = np.nextafter(float(exact.cost), INF)
        plain, program = plain.with_cutoff(cutoff), program.with_cutoff(cutoff)
        for kind in Kind:
            at = int(rng.choice(np.arange(len(exact.coordinates))[exact.box.span(kind)]))
            probe = Probe(at, int(rng.choice([-1, 1])), float(exact.coordinates[at]) % 3)
            duals = solved_duals(plain.minimizing(probe.objective(plain_model)))
            probes = Probes.of([probe] * len(duals))
            least = program.lower_bounds(duals, probes.objectives(model))
            lower, upper = probes.intervals(model, least)
            assert holds(lower, [exact.coordinates[at]] * len(duals), upper)


def test_the_root_box_and_propagation_keep_the_point():
    for network, box, coordinates, _ in drawn(200, 40):
        for _ in range(2):
            box = propagate(EnclosedNetwork.of(network), box.enclosed()).plain()
        assert holds(box.lower, coordinates, box.upper)


@pytest.fixture(params=[1, 2])
def failure(request, tmp_path):
    """Of a proof written in either format."""

    def of(network, proof):
        scaling = network.scaling if request.param == 2 else None
        proof = [steps.Subject("forged", network.digest), *proof]
        proof = [replace(s, scaling=scaling) if hasattr(s, "scaling") else s for s in proof]
        data = (path := write(tmp_path / "proof", proof)).read_bytes()
        path.write_bytes(data[:12] + struct.pack("<I", request.param) + data[16:])
        verdict = check_certificate(network, path)
        assert not verdict.holds
        return verdict.failure

    return of


def test_the_error_of_a_cosine_is_no_contradiction(failure):
    """With an angle pinned near 0, `cos(pi / 2) = 6e-17` sets two envelopes against each other."""
    buses = [{"is_reference": True}, {"pd": 0.1}]
    network = build(buses, [{"bus": 0}, {"bus": 1}], [line(0, 1)])
    recipe = Recipe("qc", ("qc_envelopes",))
    box = root_box(network).narrowed(2, 0.0, 1e-20)
    _, program = formulate(network, box, recipe)
    duals = [z for z in cancelling_duals(program) if safe_bound(program, z, allowances=0) == INF]
    splits = steps.Split(0, 2, 0.0, 1, 2), steps.Split(2, 2, 1e-20, 3, 4)
    assert duals
    for dual in duals:
        proof = [steps.Definition(1, recipe), *splits, steps.Bound(3, 1, dual, INF)]
        assert "its dual proves" in failure(network, proof)


def test_circling_power_does_not_swallow_the_load(failure):
    unlimited = {"bus": 0, "pg_min": -INF, "pg_max": INF, "linear": 10}
    network = build([{"is_reference": True, "pd": 1.0}], [unlimited, unlimited])
    point = OperatingPoint(np.ones(1), np.zeros(1), np.array([2.0**70, -(2.0**70)]), np.zeros(2))
    assert "active balance" in failure(network, [steps.Incumbent(point), steps.Claim(-INF, 0.0)])


def test_the_root_box_does_not_cut_off_a_profitable_trade(failure):
    """The cheap unit sells its 50 pu to the unlimited one, though the bus itself takes only 1."""
    generators = [{"bus": 0, "pg_min": -INF, "pg_max": INF, "linear": 20}]
    generators += [{"bus": 0, "pg_max": 50, "linear": 10}]
    network = build([{"is_reference": True, "pd": 1.0}], generators)
    recipe, optimum = Recipe("none", ()), 50 * 10 - 49 * 20
    bound = steps.Bound(0, 1, np.array([20.0, 0.0]), optimum + 1.0)
    assert "its dual proves -480" in failure(network, [steps.Definition(1, recipe), bound])
