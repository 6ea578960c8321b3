"""The work on a few scenarios, which can run in any process."""

import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from gopf.api.solving import solve
from gopf.cases import Case
from gopf.cases.solutions import solution_of
from gopf.certificate.journal import journal_bytes
from gopf.certificate.steps import Claim
from gopf.errors import InputError
from gopf.gaps import finite, relative_gap
from gopf.options import Options
from gopf.report.result import checked_violation
from gopf.scenarios.quick import Closed, QuickSolver
from gopf.scenarios.rows import Rows, Solved, is_closed, rows_of
from gopf.scenarios.scenario import Scenario


@dataclass(eq=False)
class BatchSpace:
    """What every scenario needs, sent to each worker once."""

    base: Case
    options: Options
    keeps_proofs: bool

    @cached_property
    def quick(self) -> QuickSolver:
        return QuickSolver(self.options, self.keeps_proofs)

    def warm_up(self) -> None:
        """The first scenario loads what it needs."""

    def give_up_licence(self) -> str:
        self.options = replace(self.options, backend="clarabel")
        return "clarabel"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "quick"}


@dataclass(frozen=True, eq=False)
class Finished:
    """The `rows` and `proofs` of the scenarios that got a verdict. The others are `hard`."""

    rows: Rows
    proofs: dict[str, bytes]
    hard: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class QuickTask:
    scenarios: tuple[Scenario, ...]
    needs: None = None
    is_long = True

    def run(self, space: BatchSpace, _: object, should_stop: Callable[[], bool]) -> Finished:
        started, cases = time.monotonic(), {}
        for scenario in self.scenarios:
            with suppress(InputError):  # the search meets the same error, and records it
                cases[scenario.name] = scenario.applied_to(space.base)
        with threadpool_limits(1):
            ends = space.quick.close(list(cases.values()), space.base.network, should_stop)
        closed = {name: end for name, end in zip(cases, ends, strict=True) if end is not None}
        seconds = (time.monotonic() - started) / len(self.scenarios)
        solved = [
            _solved(scenario, cases[scenario.name], closed[scenario.name], seconds, space.options)
            for scenario in self.scenarios
            if scenario.name in closed
        ]
        proofs = {
            name: journal_bytes(end.proof) for name, end in closed.items() if space.keeps_proofs
        }
        hard = [scenario.name for scenario in self.scenarios if scenario.name not in closed]
        return Finished(rows_of(solved, space.options), proofs, hard)


def _solved(
    scenario: Scenario, case: Case, end: Closed, seconds: float, options: Options
) -> Solved:
    claim, point = end.proof[-1], end.point
    assert isinstance(claim, Claim)
    if point is not None and case.decisions:
        checked_violation(case, point)
    objective, bound = finite(claim.objective), finite(claim.bound)
    verdict = {
        "status": "optimal" if point else "infeasible",
        "objective": objective,
        "bound": bound,
        "gap": relative_gap(objective, bound, options.abs_gap),
        "seconds": seconds,
    }
    return Solved(scenario, case, verdict, None if point is None else solution_of(case, point))


@dataclass(frozen=True, eq=False)
class SearchTask:
    """The whole search, which goes on from an `earlier` proof if there is one."""

    scenario: Scenario
    earlier: bytes | None = None
    earlier_seconds: float = 0.0
    needs: None = None
    is_long = True

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        return (self.scenario,)

    def run(self, space: BatchSpace, _: object, should_stop: Callable[[], bool]) -> Finished:
        scenario, options = self.scenario, space.options
        # Only a limit can leave a scenario open, to be resumed later.
        has_limit = options.time_limit is not None or options.node_limit is not None
        with tempfile.TemporaryDirectory() as folder:
            proof, earlier = Path(folder, "proof"), Path(folder, "earlier")
            writes = space.keeps_proofs or (has_limit and not options.has_own_constraints)
            files: dict[str, Any] = {"certificate": proof} if writes else {}
            if self.earlier is not None:
                earlier.write_bytes(self.earlier)
                files["resume"] = earlier
            try:
                case = scenario.applied_to(space.base)
                result = solve(case, options, callback=lambda _: should_stop(), **files)
            except InputError as error:
                if self.earlier is not None:
                    return SearchTask(scenario).run(space, None, should_stop)
                return self.failed(space, "refused", str(error))
            if result.write_errors:
                raise InputError(result.write_errors[0])
            if result.termination == "interrupted":
                return Finished(rows_of([], options), {})
            verdict = {key: getattr(result, key) for key in ("status", "objective", "bound", "gap")}
            verdict["seconds"] = self.earlier_seconds + result.seconds
            causes = (
                f"{topic}: {'; '.join(result.explanation[topic])}"
                for topic in ("conflict", "remedy")
                if topic in result.explanation
            )
            verdict["explanation"] = "\n".join(causes) or None
            is_kept = writes and (space.keeps_proofs or not is_closed(result.status))
            proofs = {scenario.name: proof.read_bytes()} if is_kept else {}
        return Finished(
            rows_of([Solved(scenario, case, verdict, result.solution)], options), proofs
        )

    def failed(self, space: BatchSpace, status: str, cause: str) -> Finished:
        verdict = {"status": status, "explanation": cause}
        return Finished(
            rows_of([Solved(self.scenario, space.base, verdict, None)], space.options), {}
        )
