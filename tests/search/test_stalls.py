"""Tiny cases with switches, DC lines or wide limits, whose optimum is known by arithmetic."""

import numpy as np
import pytest

import gopf

INF, TINY = np.inf, 4e-8


def bus(number, pd=0.0, va=None):
    return [number, 1 if va is None else 3, pd, 0, 0, 0, 1, 1, va or 0, 110, 1, 1.05, 0.95]


def gen(at, pmin=0.0, pmax=300.0, qmin=-100.0, qmax=100.0):
    return [at, 0, 0, qmax, qmin, 1, 100, 1, pmax, pmin]


def branch(fr, to, x=TINY, rate=0.0, tap=0.0, shift=0.0, angles=(-360, 360)):
    return [fr, to, 0, x, 0, rate, 0, 0, tap, shift, 1, *angles]


def dcline(fr, to, least=-INF, loss=0.0):
    return [fr, to, 1, 0, 0, 0, 0, 1, 1, least, INF, -20, 20, -20, 20, 0, loss]


def case(buses, gens, costs, branches, dclines=None):
    """Each cost lists its coefficients from the linear one up."""
    gencost = [[2, 0, 0, 5, *[0] * (4 - len(cost)), *cost[::-1], 0] for cost in costs]
    tables = {"bus": buses, "gen": gens, "gencost": gencost, "branch": branches, "dcline": dclines}
    tables = {name: np.array(rows, float) for name, rows in tables.items() if rows}
    return {"version": "2", "baseMVA": 100.0, **tables}


def cheap_and_dear(branches, dclines=None, far=2, angle=None):
    """100 MW at bus `far` cost 20 from bus 1, and 60 on the spot."""
    buses = [bus(1, va=0.0), *map(bus, range(2, far)), bus(far, 100, angle)]
    return case(buses, [gen(1), gen(far)], [[20], [60]], branches, dclines)


def cost_if_sent(mw):
    return 20 * mw + 60 * (100 - mw)


def angle_for(mw, x):
    """In degrees, at the highest voltage."""
    return np.degrees(mw / 100 * x / 1.05**2)


@pytest.fixture
def solved(tmp_path):
    """The result, which must be proven within a few solves and have a proof that holds."""

    def of(tables, **options):
        options |= {"dc_lines": "dcline" in tables, "certificate": tmp_path / "proof"}
        result = gopf.solve(tables, workers=1, callback=lambda e: e.solves > 100, **options)
        assert result.status == "optimal"
        verdict = gopf.verify(tables, tmp_path / "proof")
        assert verdict.rigorous and verdict.bound == result.bound
        return result

    return of


LIMIT = -20, angle_for(30, TINY)
ACROSS_SWITCHES = {
    "an angle limit": (cheap_and_dear([branch(1, 2, angles=LIMIT)]), 30),
    "one the other way round": (cheap_and_dear([branch(2, 1, angles=(-LIMIT[1], 20))]), 30),
    "one that lets nothing pass": (cheap_and_dear([branch(1, 2, 3e-10, angles=(-20, 0))]), 0),
    "one on a line beside two switches": (
        cheap_and_dear([branch(1, 2), branch(2, 3), branch(1, 3, 0.2, angles=LIMIT)], far=3),
        15,
    ),
    "two references": (
        cheap_and_dear([branch(1, 2), branch(3, 2)], far=3, angle=-angle_for(40, 2 * TINY)),
        40,
    ),
    "a loop": (cheap_and_dear([branch(1, 2), branch(2, 3), branch(1, 3, rate=40)], far=3), 60),
    "equal transformers": (
        cheap_and_dear([branch(1, 2, TINY, 25, 1.02, 30), branch(1, 2, 2 * TINY, 0, 1.02, 30)]),
        37.5,
    ),
}


@pytest.mark.parametrize("name", ACROSS_SWITCHES)
def test_kirchhoffs_voltage_law_limits_the_flow_across_switches(solved, name):
    tables, sent = ACROSS_SWITCHES[name]
    result = solved(tables)
    assert result.objective == pytest.approx(cost_if_sent(sent), rel=1e-5)


WEAK = [branch(1, 2, 0.1, rate=10)]


@pytest.mark.parametrize(
    ("dclines", "generated"),
    [
        ([dcline(1, 2), dcline(1, 2)], 100),
        ([dcline(1, 2), dcline(2, 1)], 100),
        ([dcline(1, 2, loss=0.1), dcline(1, 2, loss=0.1)], 110),
        ([dcline(1, 2, 0, 0.1), dcline(2, 1, 0, 0.1)], 110),
    ],
)
def test_dc_lines_without_a_limit(solved, dclines, generated):
    result = solved(cheap_and_dear(WEAK, dclines))
    assert result.objective == pytest.approx(20 * generated, rel=1e-4)
    assert not result.warnings


def test_a_dc_line_without_a_limit_beside_an_unlimited_generator(solved):
    tables = cheap_and_dear(WEAK, [dcline(1, 2, 0, 0.1)])
    tables["gen"][0] = gen(1, -1e9, 1e9, -1e9, 1e9)
    assert solved(tables).objective == pytest.approx(20 * 110, rel=1e-4)


def test_dc_lines_that_run_backwards_make_power_and_are_warned_of(solved):
    result = solved(cheap_and_dear(WEAK, [dcline(1, 2, loss=0.05), dcline(2, 1, loss=0.05)]))
    assert result.objective == pytest.approx(0, abs=1e-4)
    assert ["negative losses" in warning for warning in result.warnings] == [True]


def test_a_dc_line_between_unlimited_generators_is_refused_by_name():
    tables = cheap_and_dear(WEAK, [dcline(1, 2)])
    tables["gen"][:] = gen(1, -INF, INF), gen(2, -INF, INF)
    with pytest.raises(gopf.InputError, match=r"dcline row 1: .* finite PMIN and PMAX"):
        gopf.solve(tables, dc_lines=True, workers=1)


def test_a_trade_far_above_the_load(solved):
    """The seller's slope `10 + 4e-5 p` meets the buyer's 30 at 500,000 MW."""
    gens = [gen(1, 0, 1e6), gen(1, -1e6, 50)]
    tables = case([bus(1, va=0.0), bus(2, 40)], gens, [[10, 2e-5], [30]], [branch(1, 2, 0.1, 50)])
    result = solved(tables)
    assert result.objective == pytest.approx(10 * 5e5 + 2e-5 * 5e5**2 - 30 * (5e5 - 40))
    assert not result.statistics["failed_solves"]


def test_quartic_costs_without_limits(solved):
    """Two equal generators share the load."""
    gens, costs = [gen(1, -INF, INF)] * 2, [[20, 0, 0, 1e-5]] * 2
    tables = case([bus(1, va=0.0), bus(2, 100)], gens, costs, [branch(1, 2, 0.1)])
    assert solved(tables).objective == pytest.approx(2 * (20 * 50 + 1e-5 * 50**4))


def test_squares_of_outputs_that_are_held_far_from_zero(solved):
    gens, costs = [gen(1, 3000, 3500), gen(1, -3500, -3000)], [[10, 0.01], [74, 0]]
    tables = case([bus(1, va=0.0), bus(2, 10)], gens, costs, [branch(1, 2, 0.1, 20)])
    result = solved(tables, backend="clarabel")
    assert result.objective == pytest.approx(10 * 3200 + 0.01 * 3200**2 - 74 * 3190)
    assert not result.statistics["failed_solves"]
