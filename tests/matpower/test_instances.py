"""The cases in `instances/` show what their headers say."""

import re
from pathlib import Path

import numpy as np

from gopf.local import LocalSolver, flat_start, random_start
from gopf.matpower import read_case

INSTANCES = Path(__file__).parents[2] / "instances"


def test_two_optima_has_the_costs_in_its_header():
    path = INSTANCES / "two_optima.m"
    worse, better = map(float, re.findall(r"\d{4}\.\d\d", path.read_text()))
    network, rng = read_case(path).network, np.random.default_rng(0)
    solver = LocalSolver(network)
    assert abs(solver.solve(flat_start(network)).cost(network) - worse) < 0.01
    points = [solver.solve(random_start(network, rng)) for _ in range(10)]
    assert abs(min(point.cost(network) for point in points if point) - better) < 0.01


def test_a_rating_binds_in_exact_at_root():
    network = read_case(INSTANCES / "exact_at_root.m").network
    s_fr, _ = LocalSolver(network).solve(flat_start(network)).flows(network)
    assert abs(abs(s_fr[0]) - network.branches.rate[0]) < 1e-6


def test_the_lines_of_infeasible_cannot_carry_its_load():
    network = read_case(INSTANCES / "infeasible.m").network
    assert network.generators.pg_max.sum() > 2 * network.buses.pd.sum()
    assert network.branches.rate[network.branches.bus_to == 2].sum() < network.buses.pd[2]
