from dataclasses import fields, replace

import numpy as np
import pytest
from network.samples import beyond_matpower, build, changed, every_feature, line

from gopf.network import Links

BUSES = [{"is_reference": True}, {}, {}]


def test_parallel_branches_form_one_pair_with_the_tightest_limits():
    branches = [
        line(1, 0, r=0, x=0.5, shift=0.1, angle_min=-0.3, angle_max=0.6),
        line(1, 2, r=0, x=0.1),
        line(0, 1, r=0, x=0.25, angle_min=-0.4, angle_max=0.5),
        line(1, 0, r=0, x=1),
    ]
    pairs = build(BUSES, branches=branches).pairs
    assert (pairs.bus_fr.tolist(), pairs.bus_to.tolist()) == ([1, 1], [0, 2])
    assert pairs.of_branch.tolist() == [0, 1, 0, 0]
    assert pairs.is_opposed.tolist() == [False, False, True, False]
    assert pairs.angle_min.tolist() == [-0.3, -np.inf]
    assert pairs.angle_max.tolist() == [0.4, np.inf]
    assert pairs.shift.tolist() == [0.1, 0]
    assert pairs.admittance == pytest.approx([7, 10])


def test_no_branches_give_no_pairs():
    assert len(build(BUSES[:1]).pairs) == 0


@pytest.mark.parametrize(("pg", "piecewise"), [(0.25, -3), (2, 20)])
def test_cost_adds_the_highest_piece_to_the_polynomial(pg, piecewise):
    generator = {"quadratic": 3, "linear": 5, "reactive": 7}
    costs = build(BUSES[:1], [generator], pieces=[(0, 4, -4), (0, 20, -20)]).costs
    assert costs.total(np.array([pg, -1])) == pytest.approx(3 * pg**2 + 5 * pg + 7 + piecewise)


def test_columns_cannot_be_written_to():
    with pytest.raises(ValueError, match="read-only"):
        every_feature().buses.pd[0] = 1


PROBLEM_COLUMNS = [
    (part, column.name)
    for part in ("buses", "generators", "branches", "costs", "couplings")
    for column in fields(getattr(every_feature(), part))
    if not column.name.endswith("_start") and column.name != "higher"
]


@pytest.mark.parametrize(("part", "column"), PROBLEM_COLUMNS)
def test_the_digest_covers_every_column_of_the_problem(part, column):
    network = every_feature()
    other = 0 if getattr(getattr(network, part), column)[0] else 1
    assert changed(network, part, column, 0, other).digest != network.digest


@pytest.mark.parametrize(
    ("part", "column"), [("costs", "higher"), *(("links", c.name) for c in fields(Links))]
)
def test_the_digest_covers_higher_costs_and_dc_lines(part, column):
    network = beyond_matpower()
    assert changed(network, part, column, 0, 7).digest != network.digest


def test_the_digest_covers_the_base_and_reference_angles():
    network = every_feature()
    assert replace(network, base_mva=10.0).digest != network.digest
    assert changed(network, "buses", "va_start", 0, 0.5).digest != network.digest


@pytest.mark.parametrize(
    ("part", "column", "value"),
    [
        ("buses", "vm_start", 0.5),
        ("buses", "va_start", 0.5),
        ("generators", "pg_start", 0.5),
        ("generators", "qg_start", 0.5),
        ("generators", "pg_min", -0.0),
    ],
)
def test_the_digest_ignores_starting_values_and_the_sign_of_zero(part, column, value):
    assert changed(every_feature(), part, column, 1, value).digest == every_feature().digest
