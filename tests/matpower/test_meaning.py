import numpy as np
import pytest
from numpy.testing import assert_allclose

from .samples import changed, digest, refusal

LOAD = "mpc.gen(2, [PG QG QMAX QMIN PMAX PMIN]) = [-10 -5 0 -10 0 -20];"
CURVE = "mpc.gen = [mpc.gen [10 90 -30 30 -10 20; zeros(1, 6)]];"
ISLAND = "mpc.branch([1 3], BR_STATUS) = 0;"


def cost_row(row):
    return f"mpc.gencost = [2 0 0 3 0.1 20 7 0 0 0; {row}];"


def test_units(tmp_path):
    case = changed(tmp_path, "")
    buses, generators, branches = case.network.buses, case.network.generators, case.network.branches
    assert (case.name, case.warnings) == ("small", ())
    assert_allclose([buses.pd[2], buses.qd[2], buses.gs[2], buses.bs[2]], [1.2, -0.2, 0.02, 0.08])
    assert_allclose([buses.vm_min[2], buses.vm_max[2]], [0.95, 1.05])
    assert_allclose([generators.pg_min, generators.pg_max], [[0.2, 0], [2, 1.5]])
    assert_allclose([generators.qg_min, generators.qg_max], [[-0.6, -0.4], [0.6, 0.5]])
    assert_allclose([branches.r[0], branches.x[0], branches.charging[0]], [0.01, 0.1, 0.02])
    assert_allclose([branches.bus_fr, branches.bus_to], [[0, 1, 2], [1, 2, 0]])
    assert_allclose([branches.tap, branches.shift], [[1, 1, 0.98], [0, 0, np.pi / 36]])
    assert_allclose(branches.rate, [2, np.inf, np.inf])


def test_statements_after_the_tables_apply_in_order(tmp_path):
    statements = "mpc.bus(:, QD) = mpc.bus(:, PD) * 0.5; mpc.bus(:, PD) = mpc.bus(:, PD) / 10;"
    buses = changed(tmp_path, statements).network.buses
    assert_allclose([buses.pd, buses.qd], [[0, 0.04, 0.12], [0, 0.2, 0.6]])


@pytest.mark.parametrize(
    ("statements", "warning"),
    [
        ("mpc.bus = [mpc.bus ones(3, 4)]; mpc.branch = [mpc.branch ones(3, 8)];", None),
        ("mpc.gen = [mpc.gen zeros(2, 6) ones(2, 9)];", None),
        ("mpc.gen(:, [VG MBASE]) = NaN; mpc.branch(:, [RATE_B RATE_C]) = 1;", None),
        ("mpc.gencost = [mpc.gencost [5 NaN; 6 7]];", None),
        ("mpc.gencost = [2 0 0 5 0 0 0.1 20 7; 2 0 0 2 30 0 9 9 9];", None),
        ("mpc.branch(2, [RATE_A ANGMIN ANGMAX]) = [1e10 0 0];", None),
        ("mpc.branch(2, [TAP ANGMIN ANGMAX]) = [1 -Inf 400];", None),
        ("mpc.A = sparse(0, 10); mpc.N = []; mpc.bus_name = {'a'; 'b'; 'c'};", None),
        ("mpc.branch(1, RATE_A) = -100;", "branch row 1: a negative RATE_A"),
        ("mpc.bus(2, VM) = NaN;", "bus row 2: VM is not finite"),
        ("mpc.bus(1, BUS_TYPE) = PV;", "bus row 1: made the reference"),
        ("mpc.bus = [mpc.bus ones(3, 5)];", "bus: columns past 17"),
        ("mpc.dcline = [1 2 1 ones(1, 14)];", "DC lines are ignored"),
        ("mpc.storage = [1 2]; mpc.reserves.req = 1;", "ignored fields: 'storage', 'reserves'"),
    ],
)
def test_changes_that_leave_the_problem_alone(tmp_path, statements, warning):
    case = changed(tmp_path, statements)
    assert case.network.digest == digest()
    assert [warning in text for text in case.warnings] == ([True] if warning else [])


def test_ids_in_any_order(tmp_path):
    network = changed(
        tmp_path,
        "mpc.bus(:, BUS_I) = [70 5 12]; mpc.gen(:, GEN_BUS) = [12 70];"
        "mpc.branch(:, [F_BUS T_BUS]) = [5 70; 12 5; 70 12];",
    ).network
    assert network.buses.id.tolist() == [70, 5, 12]
    assert network.generators.bus.tolist() == [2, 0]
    assert network.branches.bus_fr.tolist() == [1, 2, 0]


def test_an_isolated_bus_takes_its_elements_with_it(tmp_path):
    case = changed(tmp_path, "mpc.bus(2, [BUS_TYPE PD]) = [NONE NaN];")
    network = case.network
    assert network.buses.id.tolist() == [1, 3]
    assert (network.generators.row.tolist(), network.branches.row.tolist()) == ([1], [3])
    assert (network.branches.bus_fr[0], network.branches.bus_to[0]) == (1, 0)
    assert [text.split(":")[0] for text in case.warnings] == ["gen row 2", "branch rows 1, 2"]


@pytest.mark.parametrize("status", [0, -1])
def test_a_generator_out_of_service_takes_its_cost_with_it(tmp_path, status):
    network = changed(tmp_path, f"mpc.gen(1, GEN_STATUS) = {status};").network
    assert network.generators.row.tolist() == [2]
    assert network.costs.total(np.array([1.0, 1.0])) == 30 * 50


def test_an_island_gets_its_reference_at_a_generator(tmp_path):
    buses = changed(tmp_path, ISLAND + "mpc.gen(2, GEN_BUS) = 3;").network.buses
    assert buses.is_reference.tolist() == [True, False, True]


def test_no_branches(tmp_path):
    network = changed(tmp_path, "mpc.branch = [];").network
    assert network.buses.is_reference.all()
    empty = network.branches.bus_fr, network.costs.piece_output, network.couplings.generator
    assert [(column.size, column.dtype.kind) for column in empty] == [(0, "i")] * 3


def test_every_reference_keeps_its_angle(tmp_path):
    case = changed(tmp_path, "mpc.bus([1 3], [BUS_TYPE VA]) = [REF 30; REF -90];")
    buses = case.network.buses
    assert_allclose(buses.va_start[buses.is_reference], [np.pi / 6, -np.pi / 2])
    assert "bus rows 1, 3: references that share an island" in case.warnings[0]


def test_unusual_limits_and_impedances_are_kept(tmp_path):
    network = changed(
        tmp_path,
        "mpc.bus(:, [VMIN VMAX]) = [1 1; -1 Inf; 0 2]; mpc.gen(1, [PMIN QMAX]) = [-Inf Inf];"
        "mpc.branch(1, [BR_R BR_X SHIFT]) = [-0.01 -0.1 150];",
    ).network
    assert_allclose([network.buses.vm_min, network.buses.vm_max], [[1, 0, 0], [1, np.inf, 2]])
    assert (network.generators.pg_min[0], network.generators.qg_max[0]) == (-np.inf, np.inf)
    branches = network.branches
    assert_allclose([branches.r[0], branches.x[0], branches.shift[0]], [-0.01, -0.1, np.pi * 5 / 6])


def test_a_negative_tap_keeps_its_complex_ratio(tmp_path):
    branches = changed(tmp_path, "mpc.branch(3, TAP) = -0.98;").network.branches
    assert branches.tap[2] == 0.98
    assert_allclose(np.exp(1j * branches.shift[2]), -np.exp(1j * np.pi / 36))


@pytest.mark.parametrize(
    ("given", "expected", "warns"),
    [
        ("-20 40", [-20, 40], False),
        ("0 30", [0, 30], False),
        ("-30 0", [-30, 0], False),
        ("-200 200", [-200, 200], False),
        ("0 0", [-np.inf, np.inf], False),
        ("-360 360", [-np.inf, np.inf], False),
        ("0 360", [0, 185], True),
        ("-Inf 20", [-175, 20], True),
    ],
)
def test_angle_limits_of_a_branch_shifted_by_5_degrees(tmp_path, given, expected, warns):
    case = changed(tmp_path, f"mpc.branch(3, [ANGMIN ANGMAX]) = [{given}];")
    branches = case.network.branches
    assert_allclose(np.rad2deg([branches.angle_min[2], branches.angle_max[2]]), expected)
    assert bool(case.warnings) == warns


@pytest.mark.parametrize(
    ("row", "mw", "expected"),
    [
        ("2 9 9 3 0.5 2 3 0 0 0", 10, 73),
        ("2 0 0 1 8 9 9 9 9 9", 10, 8),
        ("2 0 0 0 8 9 9 9 9 9", 10, 0),
        ("1 0 0 3 10 100 20 150 40 350", 30, 250),
        ("1 0 0 3 10 100 20 150 40 350", 0, 50),
        ("1 0 0 3 10 100 20 150 40 350", 50, 450),
        ("1 0 0 2 10 100 20 150 9 9", 50, 300),
        ("1 0 0 3 10 100 10 100 20 150", 50, 300),
    ],
)
def test_costs_are_functions_of_mw(tmp_path, row, mw, expected):
    costs = changed(tmp_path, cost_row(row)).network.costs
    assert_allclose(costs.total(np.array([0, mw / 50, 0, 0])), 7 + expected)


def test_reactive_costs_follow_their_generators(tmp_path):
    costs = changed(
        tmp_path,
        "mpc.gen(1, GEN_STATUS) = 0;"
        "mpc.gencost = [mpc.gencost [0; 0]; 2 0 0 1 999 0 0 0; 1 0 0 2 0 1 10 21];",
    ).network.costs
    assert_allclose(costs.total(np.array([1.0, 0.1])), 30 * 50 + 11)


def test_a_cost_dented_by_rounding_is_its_highest_line(tmp_path):
    case = changed(tmp_path, cost_row("1 0 0 3 0 0 10 100.001 20 200"))
    assert_allclose(case.network.costs.total(np.array([0, 0.4, 0, 0])), 7 + 200.002)
    assert "gencost row 2: the cost is convex only up to rounding" in case.warnings[0]


def excess(couplings, mw, mvar):
    return (couplings.p_weight * mw + couplings.q_weight * mvar) / 50 - couplings.limit


def test_capability_curve(tmp_path):
    couplings = changed(tmp_path, CURVE).network.couplings
    assert couplings.generator.tolist() == [0, 0]
    assert not couplings.is_equality.any()
    assert_allclose(np.hypot(couplings.p_weight, couplings.q_weight), 1)
    for mw, low, high in [(10, -30, 30), (50, -20, 25), (98, -8, 19)]:
        assert_allclose(excess(couplings, mw, np.array([high, low])), 0, atol=1e-12)
        assert (excess(couplings, mw, 0) < 0).all()


def test_a_side_of_a_curve_outside_the_box_is_dropped(tmp_path):
    couplings = changed(tmp_path, CURVE + "mpc.gen(1, QC2MAX) = 31;").network.couplings
    assert np.sign(couplings.q_weight).tolist() == [-1]


def test_a_dispatchable_load_keeps_its_power_factor(tmp_path):
    couplings = changed(tmp_path, LOAD + "mpc.gen(1, GEN_STATUS) = 0;").network.couplings
    assert (couplings.generator.tolist(), couplings.is_equality.tolist()) == ([0], [True])
    assert_allclose(excess(couplings, -14, -7), 0, atol=1e-12)
    assert_allclose(abs(excess(couplings, 0, 50)), 2 / np.sqrt(5))


@pytest.mark.parametrize("first", ["-10 -5 1 -10 0 -20", "-10 -4.999 0 -10 0 -20"])
def test_one_invalid_load_makes_all_of_them_plain_generators(tmp_path, first):
    case = changed(tmp_path, LOAD + f"mpc.gen(1, [PG QG QMAX QMIN PMAX PMIN]) = [{first}];")
    assert len(case.network.couplings) == 0
    assert "gen row 1: not valid as a dispatchable load" in case.warnings[0]


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("mpc.baseMVA = 0;", ": baseMVA must be one positive"),
        ("mpc.version = '3';", ": 'version' must be"),
        ("mpc.bus = 'text';", ": 'bus' is not a rectangular table"),
        ("mpc.bus = [];", ": the bus table is empty"),
        ("mpc.bus = mpc.bus(:, 1:12);", ": bus row 1: has 12 columns"),
        ("mpc.bus(3, BUS_I) = 1;", ":8: bus row 3: the id 1 is repeated"),
        ("mpc.bus(3, BUS_I) = 2.5;", ":8: bus row 3: the id 2.5 is not"),
        ("mpc.bus(2, BUS_TYPE) = 5;", ":7: bus row 2: BUS_TYPE is 5"),
        ("mpc.bus(2, PD) = NaN;", ":7: bus row 2: PD is NaN"),
        ("mpc.bus(1, VA) = Inf;", ":6: bus row 1: VA is Inf"),
        ("mpc.bus(2, VMIN) = 1.2;", ":7: bus row 2: no value lies between VMIN = 1.2 and"),
        ("mpc.bus(2, [VMIN VMAX]) = 0;", ":7: bus row 2: VMAX must be positive"),
        ("mpc.gen(2, GEN_BUS) = 9;", ":12: gen row 2: bus 9 is not in"),
        ("mpc.gen(2, GEN_STATUS) = NaN;", ":12: gen row 2: GEN_STATUS is NaN"),
        ("mpc.gen(:, GEN_STATUS) = 0;", ": no generator is in service"),
        ("mpc.gen(2, QMAX) = NaN;", ":12: gen row 2: QMAX is NaN"),
        ("mpc.gen(2, [PMIN PMAX]) = Inf;", ":12: gen row 2: no value lies between"),
        ("mpc.gen(:, [GEN_STATUS PMIN]) = [0 0; 1 80];", ":12: gen row 2: no value lies"),
        (LOAD + "mpc.gen(2, PMIN) = -Inf;", ":12: gen row 2: a dispatchable load needs finite"),
        (CURVE + "mpc.gen(1, PC1) = 90;", ": gen row 1: a capability curve needs PC1 < PC2"),
        (CURVE + "mpc.gen(1, [QC1MIN QC2MIN]) = 30;", ": gen row 1: the capability curve is empty"),
        ("mpc.branch(2, T_BUS) = 9;", ":16: branch row 2: bus 9 is not in"),
        ("mpc.branch(2, T_BUS) = 2;", ":16: branch row 2: both ends"),
        ("mpc.branch(2, BR_STATUS) = 2;", ":16: branch row 2: BR_STATUS is 2"),
        ("mpc.branch(2, [BR_R BR_X]) = 0;", ":16: branch row 2: the impedance is zero"),
        ("mpc.branch(2, TAP) = 1e-200;", ":16: branch row 2: the impedance or the tap"),
        ("mpc.branch(2, RATE_A) = NaN;", ":16: branch row 2: RATE_A is NaN"),
        ("mpc.branch(1, ANGMIN) = 40;", ":15: branch row 1: no value lies between"),
        ("mpc.branch(2, ANGMIN) = 200;", ":16: branch row 2: a one-sided angle limit"),
        ("mpc.branch(2, [T_BUS ANGMIN ANGMAX]) = [1 40 50];", ":15: branch row 1: no angle meets"),
        ("mpc.gencost = mpc.gencost([1 2 2], :);", ": gencost has 3 rows"),
        ("mpc.gencost(2, MODEL) = 3;", ":21: gencost row 2: MODEL is 3"),
        ("mpc.gencost(2, NCOST) = 2.5;", ":21: gencost row 2: NCOST is 2.5"),
        ("mpc.gencost(2, NCOST) = 4;", ":21: gencost row 2: NCOST is 4, but the row is too short"),
        ("mpc.gencost(2, COST) = NaN;", ":21: gencost row 2: a parameter is not finite"),
        ("mpc.gencost(2, COST) = -1;", ":21: gencost row 2: the cost is not convex"),
        ("mpc.gencost(2, COST) = 1e308;", ":21: gencost row 2: the cost overflows"),
        (cost_row("2 0 0 4 -1 1 0 0 0 0"), ":24: gencost row 2: the cost is not convex between"),
        (cost_row("1 0 0 3 0 0 1 10 2 19"), ":24: gencost row 2: the piecewise-linear cost is not"),
        (cost_row("1 0 0 3 0 0 1 10 1 20"), ":24: gencost row 2: the outputs of a piecewise"),
        (cost_row("1 0 0 1 0 0 1 10 2 20"), ":24: gencost row 2: a piecewise-linear cost needs"),
        ("mpc.A = sparse(1, 2, 1, 1, 10);", ": 'A' has neither 'l' nor 'u'"),
        ("mpc.N = [1 0];", ": user costs ('N')"),
        ("mpc.user_constraints.nle = {'f'};", ": user constraints ('user_constraints')"),
    ],
)
def test_refusals_name_file_line_row_and_cause(tmp_path, statements, message):
    assert "small.m" + message in refusal(changed, tmp_path, statements)
