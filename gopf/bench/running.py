"""`gopf.bench`."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from gopf.api.cases import CaseSource
from gopf.bench.configurations import configurations_of
from gopf.bench.driver import Benchmark
from gopf.bench.plan import plan_runs
from gopf.bench.store import Store
from gopf.bench.summary import summarize
from gopf.cases import Case
from gopf.errors import InputError
from gopf.files import StrPath
from gopf.options import Options
from gopf.workers.base import packed


@dataclass(frozen=True)
class BenchResult:
    """The rows of `results.csv` and of `summary.csv`, and the paths of the runs' traces."""

    rows: list[dict[str, Any]]
    summary: list[dict[str, Any]]
    traces: list[str]


def bench(
    cases: CaseSource | Iterable[CaseSource],
    configurations: Mapping[str, Any] | Sequence[Any],
    output: StrPath,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    callback: Callable[[dict[str, Any]], object] | None = None,
    **shared: Any,
) -> BenchResult:
    """Solve each case with each configuration, and write tables and traces to the folder `output`.

    A configuration is a dictionary of options, an `Options`, or just a relaxation. Give a
    dictionary of them to choose their labels. Further keywords are options for all of them.
    Runs that the folder already holds are not redone. `callback` sees each run's row as it ends.
    """
    if isinstance(cases, str | os.PathLike | Case | Mapping):
        cases = [cases]
    if isinstance(configurations, Mapping):
        labelled: list[tuple[str | None, Any]] = [(str(k), v) for k, v in configurations.items()]
    else:
        listed = [configurations] if isinstance(configurations, str) else configurations
        labelled = [(None, one) for one in listed]
    chosen = configurations_of([(label, _merged(shared, one)) for label, one in labelled])
    for one in chosen:
        packed(one.options)
    if not (runs := plan_runs(list(cases), chosen)):
        raise InputError("a benchmark needs at least one case and one configuration")
    Benchmark.require_jobs(jobs)
    benchmark = Benchmark(runs, Store(output))
    benchmark.complete(jobs, scheduler, callback or (lambda _: None))
    return BenchResult(benchmark.rows, summarize(benchmark.rows), benchmark.traces)


def _merged(shared: Mapping[str, Any], one: Any) -> dict[str, Any]:
    if isinstance(one, Options):
        values = ((field, getattr(one, field.name)) for field in fields(one))
        one = {field.name: value for field, value in values if value != field.default}
    elif not isinstance(one, Mapping):
        one = {"relaxation": one}
    settings = {**(shared.get("settings") or {}), **(one.get("settings") or {})}
    return {**shared, **one, "settings": settings}
