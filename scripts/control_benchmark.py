"""Taps and shunts as decisions: on PGLib beside SCIP, and on random networks against enumeration.

    python scripts/control_benchmark.py pglib RUNS.jsonl [--modes continuous discrete] [--cases ...]
    python scripts/control_benchmark.py random [--first 0] [--count 200]

The first prints the table of docs/benchmarks.md; each run is added to RUNS.jsonl and is not
repeated. The second prints each fault, and exits with 1 if there is one. Needs the `bench` extra.
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from benchmark import MOST_BUSES_FOR_PEERS, buses, cell, pglib_cases
from measure import GOPF, markdown, measured
from oracle import cheapest

import gopf

SECONDS = {"continuous": 60, "discrete": 120}
SCIP_SECONDS, SCIP_BUSES = 30, 30
IN_STEPS = "case118_ieee", "case300_ieee"
"""The larger cases that are also solved in steps."""
CONTROLS = {
    "taps": ("tap_control", "branch", "TAP"),
    "shifts": ("shift_control", "branch", "SHIFT"),
    "shunts": ("shunt_control", "bus", "BS"),
}
ORACLE_ERROR = 1e-6


def commands(case: str, modes: list[str]) -> Iterator[tuple[str, list[str]]]:
    solve, scip = (
        [*GOPF, "solve", f"pglib:{case}", "--json", "--quiet"],
        Path(__file__).with_name("peers.py"),
    )
    yield "fixed", [*solve, "--node-limit", "0"]
    for mode in modes:
        if mode == "continuous" or buses(case) <= MOST_BUSES_FOR_PEERS or case in IN_STEPS:
            yield (
                mode,
                [*solve, "--taps", mode, "--shunts", mode, "--time-limit", str(SECONDS[mode])],
            )
        if buses(case) <= SCIP_BUSES:
            flags = "--controls", mode, "--time-limit", str(SCIP_SECONDS)
            yield f"SCIP {mode}", [sys.executable, str(scip), "scip", f"pglib:{case}", *flags]


def pglib(arguments: argparse.Namespace) -> int:
    arguments.runs.touch()
    records = map(json.loads, arguments.runs.read_text().splitlines())
    runs, rows = {(record["name"], record["mode"]): record for record in records}, []
    for case in arguments.cases:
        for mode, command in commands(case, arguments.modes):
            if (case, mode) not in runs:
                runs[case, mode] = measured(command) | {"name": case, "mode": mode}
                with arguments.runs.open("a") as stream:
                    print(json.dumps(runs[case, mode]), file=stream)
        row, fixed = [case], runs[case, "fixed"]["objective"]
        for mode in arguments.modes:
            cost = runs.get((case, mode), {}).get("objective")
            row.append("" if cost is None else f"{100 * (1 - cost / fixed):z.3f}")
            row += cell(runs.get((case, mode))), cell(runs.get((case, f"SCIP {mode}")))
        rows.append(row)
    header = [
        text for mode in arguments.modes for text in (f"{mode}: saving %", "gopf s", "SCIP s")
    ]
    print(markdown(["case", *header], rows))
    return 0


def random_tables(random: np.random.Generator) -> dict[str, Any]:
    """A tree of 3 to 6 buses with some more branches, half of them without angle limits."""
    count = int(random.integers(3, 7))
    pd = random.uniform(0, 60, count) * (random.random(count) < 0.8)
    bus = [
        [
            k + 1,
            1 + 2 * (k == 0),
            pd[k],
            pd[k] * random.uniform(-0.1, 0.5),
            0,
            0,
            1,
            1,
            0,
            110,
            1,
            1.06,
            0.94,
        ]
        for k in range(count)
    ]
    ends = [(int(random.integers(k)) + 1, k + 1) for k in range(1, count)]
    ends += [random.choice(count, 2, replace=False) + 1 for _ in range(random.integers(1, 4))]
    branch = []
    for pair in ends:
        x, angle = 10 ** random.uniform(-2, -0.6), random.choice([20, 360])
        rating = random.choice([0, 60, 120])
        branch.append(
            [*pair, x * random.uniform(0, 0.4), x, 0.03, rating, 0, 0, 0, 0, 1, -angle, angle]
        )
    at = [1, *random.integers(1, count + 1, 2)]
    gen = [[k, 0, 0, 60, -30, 1, 100, 1, random.uniform(60, 200), 0] for k in at]
    costs = [[2, 0, 0, 3, random.choice([0, 0.03]), random.uniform(10, 60), 0] for _ in at]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": costs}
    return {"version": "2", "baseMVA": 100} | {
        name: np.array(rows, float) for name, rows in tables.items()
    }


def trial(seed: int) -> tuple[str, str | None]:
    """Two elements have a control of one kind; each of their settings is also solved as fixed."""
    random, option = np.random.default_rng(seed), [*CONTROLS, "shed"][seed % 4]
    limit = random.choice(["apparent", "current", "active"])
    case = gopf.read_case(random_tables(random), flow_limit=str(limit))
    if option == "shed":
        return shedding(case, random)
    field, table, column = CONTROLS[option]
    rows = random.choice(len(case.tables.named(table)), 2, replace=False)
    least, step = {"taps": (0.95, 0.045), "shifts": (-4, 3.5), "shunts": (-20, 25)}[option]
    fixed = []
    for chosen in product(least + step * np.arange(3), repeat=2):
        values = case.tables.named(table)[column].copy()
        values[rows] = chosen
        fixed.append(case.with_values(**{table: {column: values}}))
    results = [gopf.solve(one, workers=1, explain="off") for one in fixed]
    costs = [result.objective for result in results if result.objective is not None]
    known = [cost for one in fixed if (cost := cheapest(one.network, 1, seed)) is not None]
    case = case.with_values(**{field: [[row + 1, least, least + 2 * step, step] for row in rows]})
    status, fault = judged(case.with_options(**{option: "discrete"}), known, costs, is_exact=True)
    return status, fault or judged(case.with_options(**{option: "continuous"}), known, costs)[1]


def shedding(case: gopf.Case, random: np.random.Generator) -> tuple[str, str | None]:
    """The oracle gets the loads as MATPOWER's dispatchable ones."""
    price, tables = random.uniform(20, 100), case.tables
    case = case.with_values(bus={name: 2 * tables.bus[name] for name in ("PD", "QD")})
    loads = case.tables.bus.values[tables.bus["PD"] > 0, :4]
    gen = [[k, -p, -q, max(-q, 0), min(-q, 0), 1, 100, 1, 0, -p] for k, _, p, q in loads]
    costs = [[2, 0, 0, 3, 0, price, price * p] for _, _, p, _ in loads]
    plain = {"version": "2", "baseMVA": 100, "branch": tables.branch.values}
    plain["bus"] = tables.bus.with_values({"PD": 0, "QD": 0}).values
    plain |= {
        "gen": np.vstack([tables.gen.values[:, :10], *gen]),
        "gencost": np.vstack([tables.gencost.values, *costs]),
    }
    dispatchable = gopf.read_case(plain, flow_limit=case.options.flow_limit)
    cost, known = (
        gopf.solve(dispatchable, workers=1, explain="off").objective,
        cheapest(dispatchable.network, 2, 0),
    )
    return judged(
        case.with_options(shed=price),
        [known] if known else [],
        [cost] if cost else [],
        is_exact=True,
    )


def judged(
    case: gopf.Case, known: list[float], costs: list[float], is_exact: bool = False
) -> tuple[str, str | None]:
    """`known` are the oracle's costs and `costs` gopf's; if `is_exact`, the least is optimal."""
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof")
        result = gopf.solve(
            case, workers=1, explain="off", certificate=proof, callback=lambda e: e.solves > 2000
        )
        verdict = gopf.verify(case, proof)
    bound = np.inf if result.status == "infeasible" else result.bound
    best, fault = min([*known, *costs], default=np.inf), None
    if not verdict.rigorous or verdict.bound != result.bound:
        fault = f"unproved: {verdict.failure}"
    elif bound is not None and bound > best + ORACLE_ERROR * abs(best):
        fault = f"WRONG: the bound is {bound}, but a point costs {best}"
    elif result.status not in ("optimal", "infeasible"):
        fault = f"open: cost {result.objective}, bound {bound}"
    elif is_exact and not np.isclose(result.objective or np.inf, min(costs, default=np.inf), 2e-4):
        fault = f"WRONG: it costs {result.objective}, but when fixed {min(costs, default=None)}"
    return result.status, fault


def random_networks(arguments: argparse.Namespace) -> int:
    statuses, faults = Counter[str](), 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        status, fault = trial(seed)
        statuses[status] += 1
        if fault is not None:
            faults += 1
            print(f"seed {seed}: {fault}", flush=True)
    print(
        ", ".join(f"{count} {status}" for status, count in statuses.items()) + f"; {faults} faults"
    )
    return int(faults > 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    tables = parser.add_subparsers(required=True)
    first, second = tables.add_parser("pglib"), tables.add_parser("random")
    first.add_argument("runs", type=Path, metavar="RUNS.jsonl")
    first.add_argument("--modes", nargs="+", choices=SECONDS, default=[*SECONDS])
    first.add_argument("--cases", nargs="+", default=[c for c in pglib_cases() if "__" not in c])
    first.set_defaults(run=pglib)
    second.add_argument("--first", type=int, default=0)
    second.add_argument("--count", type=int, default=200)
    second.set_defaults(run=random_networks)
    arguments = parser.parse_args()
    return arguments.run(arguments)


if __name__ == "__main__":
    sys.exit(main())
