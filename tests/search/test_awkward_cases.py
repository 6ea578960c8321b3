"""How a case is spelt changes neither its answer nor the ease of proving it."""

from copy import deepcopy

import numpy as np
import pytest

import gopf

INF = np.inf
BUS_TYPE, PD, QD, GS, VA, VMAX, VMIN = 1, 2, 3, 4, 8, 11, 12
QMAX, QMIN, PMAX, PMIN = 3, 4, 8, 9
SHIFT, ANGMIN, ANGMAX = 9, 11, 12


def bus(number, pd=0.0, qd=0.0):
    return [number, 3 if number == 1 else 1, pd, qd, 0, 0, 1, 1, 0, 110, 1, 1.06, 0.94]


def gen(at, pmin, pmax, q=80.0):
    return [at, 0, 0, q, -q, 1, 100, 1, pmax, pmin]


def branch(fr, to, r, x):
    return [fr, to, r, x, 0, 0, 0, 0, 0, 0, 1, -360, 360]


def case(buses, gens, costs, branches):
    tables = {"bus": buses, "gen": gens, "gencost": [[2, 0, 0, 3, *cost, 0] for cost in costs]}
    tables = {name: np.array(rows, float) for name, rows in tables.items()}
    return {"version": "2", "baseMVA": 100.0, "branch": np.reshape(branches, (-1, 13)), **tables}


def ring():
    lines = [(1, 2, 0.02, 0.08), (2, 3, 0.03, 0.1), (3, 4, 0.01, 0.06), (4, 1, 0.04, 0.15)]
    buses = [bus(1), bus(2, 70, 20), bus(3), bus(4, 55, 15)]
    gens, costs = [gen(1, 0, 200), gen(3, 0, 200)], [(0.04, 18), (0.07, 15)]
    return case(buses, gens, costs, [branch(*line) for line in lines])


def extended(tables, **rows):
    return tables | {name: np.vstack([tables[name], more]) for name, more in rows.items()}


def root_bound(tables):
    return gopf.bound(tables, "lrqc-sdp", propagate=True).bounds[0].bound


@pytest.fixture
def optimum(tmp_path):
    """The cost, which must be proven within a few solves and have a certificate that holds."""

    def of(tables, most_solves=10, **options):
        solves, proof = [0], tmp_path / "proof"

        def has_stalled(event):
            solves.append(event.solves)
            return event.solves > most_solves

        result = gopf.solve(tables, workers=1, certificate=proof, callback=has_stalled, **options)
        assert (result.status, solves[-1] <= most_solves) == ("optimal", True)
        assert gopf.verify(tables, proof).rigorous
        return result.objective

    return of


@pytest.mark.parametrize("base", [0.01, 1.0, 1e5])
@pytest.mark.parametrize("currency", [1e-4, 1e7])
def test_the_base_and_the_currency(optimum, base, currency):
    twin = ring() | {"baseMVA": base}
    twin["branch"][:, 2:4] *= base / 100
    twin["gencost"][:, 4:] *= currency
    assert optimum(twin) == pytest.approx(currency * optimum(ring()), rel=1e-5)


@pytest.mark.parametrize("most", [500, 1e9, INF])
def test_one_bus_with_elastic_demand(optimum, most):
    """Supply meets the demand's price of 60 at 240 MW."""
    market = case([bus(1)], [gen(1, 0, most), gen(1, -most, 0, q=0)], [(0.1, 12), (0, 60)], [])
    assert optimum(market) == pytest.approx(-(48**2) / 0.4)


def test_every_load_is_dispatchable(optimum):
    loads = [[at, -p, -q, 0, -q, 1, 100, 1, 0, -p] for at, p, q in ((2, 70, 20), (4, 55, 15))]
    twin = extended(ring(), gen=loads, gencost=[[2, 0, 0, 3, 0, 900, 0]] * 2)
    twin["bus"][:, [PD, QD]] = 0
    assert optimum(twin) + 900 * 125 == pytest.approx(optimum(ring()))


def test_the_only_demand_is_a_shunt(optimum):
    heater = case([bus(1)], [gen(1, 0, 900)], [(0.05, 10)], [])
    heater["bus"][0, GS], least = 400, 400 * 0.94**2
    assert optimum(heater) == pytest.approx(0.05 * least**2 + 10 * least)


@pytest.mark.parametrize("limit", [1e5, 1e9, 1e20, INF])
def test_unlimited_generators_with_convex_costs_share_a_bus(optimum, limit):
    """Two units that each cost `0.08 P^2` act as one that costs `0.04 P^2`."""
    twin = extended(ring(), gen=ring()["gen"][0], gencost=ring()["gencost"][0])
    twin["gencost"][[0, 2], 4] = 0.08
    twin["gen"][np.ix_([0, 2], [QMAX, QMIN, PMAX, PMIN])] = limit, -limit, limit, -limit
    assert root_bound(twin) == pytest.approx(optimum(ring()), rel=1e-5)


def test_a_unit_may_sell_more_to_its_neighbour_than_the_bus_can_take(optimum):
    market = case([bus(1, 10)], [gen(1, -INF, INF), gen(1, 0, 700)], [(0, 30), (0, 8)], [])
    assert optimum(market) == pytest.approx(700 * 8 - 690 * 30)


@pytest.mark.parametrize("limit", [1e3, 1e9, 1e200, INF])
def test_neighbours_without_an_upper_voltage_limit(optimum, limit):
    twin, plain = ring(), ring()
    twin["bus"][1:, VMAX], plain["bus"][1:, VMAX] = limit, 1.5
    assert optimum(twin) == pytest.approx(optimum(plain))


def test_a_voltage_that_only_active_power_limits(optimum):
    twin, plain = ring(), ring()
    for tables, limit in (twin, INF), (plain, 1000):
        tables["bus"][2, VMAX] = limit / 500
        tables["gen"][:, [QMAX, QMIN]] = limit, -limit
    twin["bus"][[1, 3], VMIN] = plain["bus"][[1, 3], VMIN] = 0
    assert optimum(twin) == pytest.approx(optimum(plain))


@pytest.mark.parametrize("column", [PD, GS])
def test_an_absurd_number_is_refused_with_its_place(column):
    absurd = ring()
    absurd["bus"][1, column] = 1e200
    with pytest.raises(gopf.CaseError, match=r"bus 2: .* too large"):
        gopf.solve(absurd, workers=1)


@pytest.mark.parametrize("backend", ["clarabel", "native"])
@pytest.mark.parametrize(("r", "x"), [(0, 1e-8), (1e-8, 1e-8), (1e-8, 1e-7), (0, 1e-6)])
def test_closed_switches(optimum, r, x, backend):
    """One lies before an unlimited generator, and three form a loop within the ring."""
    switches = [branch(*ends, r, x) for ends in ((5, 1), (2, 6), (7, 6), (2, 7))]
    twin = extended(ring(), bus=[bus(5), bus(6), bus(7)], branch=switches)
    twin["gen"][0], twin["branch"][1, 0] = gen(5, 0, INF, q=INF), 6
    assert optimum(twin, backend=backend) == pytest.approx(optimum(ring()), rel=1e-5)


def test_the_rating_of_a_switch_binds(optimum):
    twin = extended(ring(), bus=bus(5), branch=branch(5, 3, 0, 1e-8))
    twin["gen"][1, 0], twin["branch"][-1, 5], plain = 5, 30, ring()
    twin["gen"][1, [QMAX, QMIN]] = plain["gen"][1, [QMAX, QMIN]] = 0
    plain["gen"][1, PMAX] = 30
    assert optimum(twin) == pytest.approx(optimum(plain), rel=1e-5)


def test_a_stiff_mesh_under_the_strongest_named_relaxation(optimum):
    stiff = ring()
    stiff["branch"][0, 2:4], stiff["branch"][2, 2:4] = (3e-6, 2e-5), (0.4, 1.2)
    assert optimum(stiff, relaxation="lrqc-sdp") == pytest.approx(optimum(stiff))


def test_a_cycle_that_winds_a_full_turn_has_the_bound_of_one_that_does_not(optimum):
    wound = ring()
    wound["branch"][:, SHIFT] = 90
    wound["branch"][:3, [ANGMIN, ANGMAX]] = 60, 120
    assert root_bound(wound) == pytest.approx(optimum(ring()), rel=1e-5)


@pytest.mark.parametrize("degrees", [-3, 2])
def test_two_references_close_a_cycle(optimum, degrees):
    chain = ring()
    chain["branch"] = chain["branch"][:3]
    free = deepcopy(chain)
    chain["bus"][2, [BUS_TYPE, VA]] = 3, degrees
    assert optimum(chain, most_solves=40) > 1.001 * optimum(free)


@pytest.mark.parametrize("shortfall", [2e-5, 1e-6])
def test_a_case_that_is_infeasible_by_less_than_the_tolerance(shortfall, tmp_path):
    """Either verdict is true; what matters is that it comes with its proof."""
    short = case(
        [bus(1), bus(2, 60)], [gen(1, 0, 60 - shortfall)], [(0, 9)], [branch(1, 2, 0, 0.2)]
    )
    result = gopf.solve(short, workers=1, certificate=tmp_path / "proof")
    verdict = gopf.verify(short, tmp_path / "proof")
    assert result.status in ("infeasible", "optimal")
    assert (verdict.holds, verdict.exact_objective) == (True, None)
    assert verdict.infeasible == (result.status == "infeasible")
