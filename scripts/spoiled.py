"""Spoils one limit of a feasible case, and checks the conflict and the remedy that gopf gives.

    python scripts/spoiled.py [--count 100] [--first 0]

MATPOWER's infeasible feeders come first. A spoiled case counts if it is proven infeasible in 10 s.
Prints a line for each and a tally; exits with 1 if there is a fault. Needs the `bench` extra.
"""

import argparse
import sys
from statistics import median
from typing import Any, NamedTuple

import numpy as np

import gopf
from gopf.tables.columns import Branch, Bus, Gen

FEEDERS = "case10ba", "case85", "case118zh", "case136ma"
FEASIBLE = (
    *("pglib:case5_pjm", "pglib:case14_ieee", "pglib:case24_ieee_rts", "pglib:case30_ieee"),
    *("pglib:case39_epri", "pglib:case57_ieee", "pglib:case118_ieee", "pglib:case14_ieee__sad"),
    *("matpower:case9", "matpower:case30", "matpower:case33bw"),
)
COLUMNS = {"bus": Bus, "gen": Gen, "branch": Branch}
LIFTED = {
    "bus": {"VMIN": 0.0, "VMAX": 2.0},
    "gen": {"PMIN": -1e4, "PMAX": 1e4, "QMIN": -1e4, "QMAX": 1e4},
    "branch": {"RATE_A": 0.0, "ANGMIN": -360.0, "ANGMAX": 360.0},
}
SPOILED = "RATE_A", "VMIN", "QMAX", "PMAX", "VMAX", "ANGMAX", "QMIN"
TIME_LIMIT, MOST_SECONDS = 10.0, 5.0
Tables = dict[str, Any]
Place = tuple[str, int, str]


def tables_of(source: str) -> Tables:
    tables = gopf.read_case(source).tables
    arrays = {name: getattr(tables, name).values.copy() for name in (*COLUMNS, "gencost")}
    return {"version": "2", "baseMVA": tables.base_mva, **arrays}


def changed(tables: Tables, values: dict[Place, float]) -> Tables:
    twin = tables | {name: tables[name].copy() for name in COLUMNS}
    for (table, row, column), value in values.items():
        twin[table][row - 1, COLUMNS[table][column]] = value
    return twin


def place_of(entry: dict[str, Any]) -> Place:
    return entry["table"], entry["row"], entry["column"]


def only(tables: Tables, conflict: list[dict[str, Any]]) -> Tables:
    """With every limit outside the conflict lifted."""
    lifted = {
        (table, row, column): value
        for table, values in LIFTED.items()
        for row in range(1, len(tables[table]) + 1)
        for column, value in values.items()
    }
    kept = set(map(place_of, conflict))
    return changed(tables, {place: value for place, value in lifted.items() if place not in kept})


def spoiled(seed: int) -> tuple[str, Tables, Place]:
    """The limit is moved most of the way to its other end. The case may still be feasible."""
    rng, column = np.random.default_rng(seed), SPOILED[seed % len(SPOILED)]
    tables = tables_of(source := str(rng.choice(FEASIBLE)))
    table = next(name for name, columns in LIFTED.items() if column in columns)
    row = int(rng.integers(len(tables[table])))
    if column == "PMAX" and rng.random() < 0.7:
        row = int(np.argmax(tables["gen"][:, Gen.PMAX]))
    values, columns = tables[table][row], COLUMNS[table]
    if column == "RATE_A":
        value = (values[Branch.RATE_A] or 10.0) * 10 ** rng.uniform(-2.5, -0.7)
    else:
        other = values[columns[column[:-3] + ("MAX" if column.endswith("MIN") else "MIN")]]
        own = values[columns[column]]
        if column == "ANGMAX":
            own, other = min(own, 30.0), max(other, -20.0)
        value = other + (own - other) * rng.uniform(0.02, 0.3)
    place = table, row + 1, column
    return source, changed(tables, {place: value}), place


class Trial(NamedTuple):
    limits: int
    loads: int
    changes: int
    seconds: float
    faults: list[str]


def trial(tables: Tables, culprit: Place | None, time_limit: float = TIME_LIMIT) -> Trial | None:
    """`None` unless the case is proven infeasible."""

    def status(case: Tables, **options: Any) -> str:
        return gopf.solve(case, time_limit=time_limit, workers=1, explain="off", **options).status

    if status(tables, gap=0.99) != "infeasible":
        return None
    result = gopf.solve(tables, workers=1)
    assert result.conflict is not None
    remedy, seconds = result.remedy or [], result.phase_seconds["explaining"]
    mended = changed(tables, {place_of(entry): entry["needed"] for entry in remedy})
    checks = {
        "the culprit is not in the conflict": not culprit
        or culprit in map(place_of, result.conflict),
        "the remedy does not work": status(mended, gap=0.99) in ("optimal", "feasible"),
        "the conflict alone is not proven": status(only(tables, result.conflict)) == "infeasible",
    }
    loads = sum(entry["column"] in ("PD", "QD") for entry in result.conflict)
    faults = [fault for fault, holds in checks.items() if not holds]
    return Trial(len(result.conflict) - loads, loads, len(remedy), seconds, faults)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100, help="seeds")
    arguments, trials = parser.parse_args(), []
    cases: list[tuple[Any, ...]] = [
        ("", name, tables_of(f"matpower:{name}"), None) for name in FEEDERS
    ]
    cases += [(s, *spoiled(s)) for s in range(arguments.first, arguments.first + arguments.count)]
    for seed, name, tables, culprit in cases:
        if (found := trial(tables, culprit)) is not None:
            found.faults.extend(["too slow"] * (found.seconds > MOST_SECONDS))
            trials.append(found)
            print(
                seed,
                name,
                culprit or "",
                found._replace(seconds=round(found.seconds, 1)),
                flush=True,
            )
    print(f"{len(trials)} infeasible cases, {sum(bool(t.faults) for t in trials)} with a fault")
    for name in Trial._fields[:-1]:
        values = [getattr(found, name) for found in trials]
        print(f"{name}: median {median(values):.3g}, most {max(values):.3g}")
    return int(any(found.faults for found in trials))


if __name__ == "__main__":
    sys.exit(main())
