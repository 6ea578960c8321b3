"""A slice of `scripts/random_networks.py`, and twins of a case that must give the same answer."""

import pytest
from awkward_cases import (
    LATER_FROM,
    LATER_TRAITS,
    TRAITS,
    awkward_case,
    in_currency,
    on_base,
    with_infinity_as,
)
from oracle import cheapest
from random_networks import disagreement, trial

import gopf

PATIENCE = 120
HARD = {
    79: "a switch that Clarabel stalls on",
    232: "no voltage limit between unlimited generators",
    260: "unlimited generators on both sides of a switch",
    296: "two references across a switch",
    428: "two references joined by a chain of switches",
    469: "too little generation, and no voltage limit",
    488: "a zero optimum, and no voltage limit",
    499: "a transformer without impedance",
    928: "short of power by a hair",
    1039: "a current rating of 1e9",
    1080: "a DC line without a limit beside a switch",
    1097: "a DC line at a bus without a voltage limit",
    1428: "reactive power that circles across a switch",
    1838: "unlimited generators across a switch that only a loop limits",
    1967: "a zero optimum beside a quartic cost",
}
SLICE = [*range(len(TRAITS)), 20, 21, 29, *range(LATER_FROM, LATER_FROM + len(LATER_TRAITS)), *HARD]
TWINS = {
    "small base": (lambda tables: on_base(tables, 1.0), 1.0),
    "large base": (lambda tables: on_base(tables, 1e4), 1.0),
    "small currency": (lambda tables: in_currency(tables, 1e-3), 1e-3),
    "large currency": (lambda tables: in_currency(tables, 1e6), 1e6),
    "1e9 for no limit": (lambda tables: with_infinity_as(tables, 1e9), 1.0),
}


def plain_case_with(trait):
    return next(
        case.plain for case in map(awkward_case, range(2 * len(TRAITS))) if trait in case.traits
    )


def solved(tables):
    return gopf.solve(tables, workers=1, time_limit=PATIENCE)


@pytest.mark.parametrize("seed", SLICE)
def test_it_closes_with_a_proof_and_agrees_with_the_oracle(seed):
    assert trial(seed, starts=2, most_solves=1000).fault is None


@pytest.mark.parametrize("trait", ["dispatchable demand", "limits of 1e9", "switches"])
@pytest.mark.parametrize("twin", TWINS)
def test_a_twin_gives_the_same_answer(trait, twin):
    plain, (respelt, currency) = plain_case_with(trait), TWINS[twin]
    first, second = solved(plain), solved(respelt(plain))
    assert (first.status, second.status) == ("optimal", "optimal")
    assert second.objective / currency == pytest.approx(first.objective, rel=1e-5)


def test_the_oracle_would_expose_a_wrong_answer():
    plain = plain_case_with("transformers")
    result, known = solved(plain), cheapest(gopf.read_case(plain).network, starts=3, seed=0)
    assert known == pytest.approx(result.objective, rel=1e-6)
    assert disagreement(result, known, 1.0) is None
    assert "WRONG" in disagreement(result, known - 1e-3 * abs(known), 1.0)
