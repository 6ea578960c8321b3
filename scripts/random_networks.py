"""Solves seeded random awkward networks of 2 to 6 buses, and checks each against an oracle.

    python scripts/random_networks.py [--first 0] [--count 2000] [--solves 2000] [--starts 2]

Every run must close its gap or prove infeasibility within so many conic solves, agree with the
oracle, leave a proof that verifies, and be refused only if its problem is unbounded. Prints each
fault and a tally; exits with 1 if there is a fault. A seed's outcome does not depend on the others
or on the clock, so ranges can run side by side, and an interrupted run says where to go on.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from awkward_cases import AwkwardCase, awkward_case
from oracle import cheapest

import gopf
from gopf.certificate.checker import Verdict
from gopf.conic.interior.library import library
from gopf.signals import catching_interrupts

_ORACLE_ERROR = 1e-6
"""The share by which the oracle's cost may be too low, since its point is not exactly feasible."""


class Trial(NamedTuple):
    status: str
    seconds: float
    has_oracle_point: bool = False
    fault: str | None = None


def trial(seed: int, starts: int, most_solves: int, time_limit: float | None = None) -> Trial:
    case, started = awkward_case(seed), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof")
        try:
            result = gopf.solve(
                case.tables,
                workers=1,
                time_limit=time_limit,
                certificate=proof,
                explain="off",
                callback=lambda event: event.solves > most_solves,
                **case.options,
            )
            verdict = gopf.verify(case.tables, proof)
        except gopf.InputError as error:
            fault = None if "unbounded" in case.traits else f"refused: {error}"
            return Trial("refused", time.monotonic() - started, fault=fault)
        except Exception as error:
            return Trial("crashed", time.monotonic() - started, fault=f"crashed: {error!r}")
    known = cheapest(gopf.read_case(case.plain, **case.options).network, starts, seed)
    fault = _false_claim(case, result, verdict) or disagreement(result, known, case.currency)
    return Trial(result.status, result.seconds, known is not None, fault)


def _false_claim(case: AwkwardCase, result: gopf.Result, verdict: Verdict) -> str | None:
    is_infeasible = result.status == "infeasible"
    if is_infeasible and not case.traits & {"overloaded", "barely infeasible"}:
        return "WRONG: called infeasible, but built around a point"
    if not verdict.rigorous or (verdict.bound, verdict.infeasible) != (result.bound, is_infeasible):
        return f"unproved: {verdict.failure or verdict}"
    return None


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
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--solves", type=int, default=2000, help="after which a run counts as open")
    parser.add_argument("--time-limit", type=float, help="for each run; none by default")
    parser.add_argument("--starts", type=int, default=2, help="of the oracle")
    arguments, trials = parser.parse_args(), []
    with catching_interrupts() as interrupts:
        library().wait(lambda: interrupts.received)
        for seed in range(arguments.first, arguments.first + arguments.count):
            last = trial(seed, arguments.starts, arguments.solves, arguments.time_limit)
            if interrupts.received:
                print(f"interrupted; go on with --first {seed}")
                break
            trials.append(last)
            if last.fault:
                traits = ", ".join(sorted(awkward_case(seed).traits))
                print(f"seed {seed} ({traits}): {last.fault}", flush=True)
    statuses, faults = Counter(t.status for t in trials), sum(t.fault is not None for t in trials)
    print(", ".join(f"{count} {status}" for status, count in statuses.most_common()))
    print(f"the oracle found a point in {sum(t.has_oracle_point for t in trials)}")
    print(f"slowest {max((t.seconds for t in trials), default=0.0):.2f} s; {faults} faults")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
