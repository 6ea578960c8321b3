"""Solves seeded random awkward networks of 2 to 6 buses, and checks each against an oracle.

    python scripts/random_networks.py [--first 0] [--count 500] [--time-limit 10] [--starts 10]

Every run must close its gap or prove infeasibility in time, agree with the oracle, and be refused
only if its problem is unbounded. Prints each fault and a tally; exits with 1 if there is a fault.
"""

import argparse
import sys
import time
from collections import Counter
from typing import NamedTuple

from awkward_cases import awkward_case
from oracle import cheapest

import gopf

_ORACLE_ERROR = 1e-6
"""The share by which the oracle's cost may be too low, since its point is not exactly feasible."""


class Trial(NamedTuple):
    status: str
    seconds: float
    has_oracle_point: bool = False
    fault: str | None = None


def trial(seed: int, starts: int, time_limit: float) -> Trial:
    case, started = awkward_case(seed), time.monotonic()
    try:
        result = gopf.solve(case.tables, time_limit=time_limit, workers=1)
    except gopf.InputError as error:
        fault = None if "unbounded" in case.traits else f"refused: {error}"
        return Trial("refused", time.monotonic() - started, fault=fault)
    except Exception as error:
        return Trial("crashed", time.monotonic() - started, fault=f"crashed: {error!r}")
    known = cheapest(gopf.read_case(case.plain).network, starts, seed)
    fault = disagreement(result, known, case.currency)
    return Trial(result.status, result.seconds, known is not None, fault)


def disagreement(result: gopf.Result, known: float | None, currency: float) -> str | None:
    """`known` is the cost of a feasible point, in units of `currency`."""
    if known is not None:
        cost, slack = known * currency, _ORACLE_ERROR * max(abs(known), 1.0) * currency
        if result.status == "infeasible":
            return f"WRONG: called infeasible, but a point costs {cost:.9g}"
        if result.bound is not None and result.bound > cost + slack:
            return f"WRONG: the bound is {result.bound:.9g}, but a point costs {cost:.9g}"
    if result.status not in ("optimal", "infeasible"):
        return f"open ({result.termination}): cost {result.objective}, bound {result.bound}"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--starts", type=int, default=10, help="of the oracle")
    arguments, trials = parser.parse_args(), []
    for seed in range(arguments.first, arguments.first + arguments.count):
        trials.append(last := trial(seed, arguments.starts, arguments.time_limit))
        if last.fault:
            traits = ", ".join(sorted(awkward_case(seed).traits))
            print(f"seed {seed} ({traits}): {last.fault}", flush=True)
    statuses, faults = Counter(t.status for t in trials), sum(t.fault is not None for t in trials)
    print(", ".join(f"{count} {status}" for status, count in statuses.most_common()))
    print(f"the oracle found a point in {sum(t.has_oracle_point for t in trials)}")
    print(f"slowest {max(t.seconds for t in trials):.2f} s; {faults} faults")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
