"""Does the runs that a folder lacks, and writes its tables."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from gopf.bench import comparison, tables
from gopf.bench.configurations import Configuration
from gopf.bench.plan import Run
from gopf.bench.pools import ClusterPool, LocalPool, Pool
from gopf.bench.process import POLL_SECONDS, RunOutcome
from gopf.bench.store import TABLES, Store
from gopf.bench.summary import Row, option_column, row_of, summarize
from gopf.errors import CaseError, InputError
from gopf.report.text import as_csv
from gopf.signals import catching_interrupts


class Benchmark:
    def __init__(self, runs: Sequence[Run], store: Store) -> None:
        self._runs, self._store = runs, store
        self.outcomes: dict[str, RunOutcome] = {}
        """By the key of the run, without its trace."""
        for run in runs:
            if isinstance(run.case, CaseError):
                self.outcomes[run.key] = RunOutcome(error=str(run.case), is_bad_input=True)
            elif (saved := store.load(run)) is not None:
                self.outcomes[run.key] = saved

    @property
    def missing(self) -> list[Run]:
        """The runs without an outcome; of equal runs, only one."""
        return list({run.key: run for run in self._runs if run.key not in self.outcomes}.values())

    @property
    def rows(self) -> list[Row]:
        return [row_of(run, self.outcomes.get(run.key)) for run in self._runs]

    @property
    def traces(self) -> list[str]:
        return [str(self._store.folder / path) for path in self._traces]

    @staticmethod
    def require_jobs(jobs: object) -> None:
        if isinstance(jobs, bool) or not isinstance(jobs, int) or jobs < 1:
            raise InputError(f"jobs must be a whole number from 1 up, not {jobs!r}")

    def complete(self, jobs: int, scheduler: str | None, report: Callable[[Row], object]) -> None:
        """Save and report each missing run as it ends. The tables are written however this ends."""
        with catching_interrupts() as interrupts:
            try:
                if self.missing:
                    pool = LocalPool(jobs) if scheduler is None else ClusterPool(scheduler)
                    self._run_missing(pool, lambda: interrupts.received, report)
            finally:
                self._write_tables()

    def _run_missing(
        self, pool: Pool, should_stop: Callable[[], bool], report: Callable[[Row], object]
    ) -> None:
        with closing(pool):
            for run, outcome in _as_they_end(self.missing, pool, should_stop):
                self.outcomes[run.key] = self._store.save(run, outcome)
                report(row_of(run, outcome))

    @property
    def _traces(self) -> dict[str, Configuration]:
        ended = ((self.outcomes.get(run.key), run.configuration) for run in self._runs)
        return {end.trace_path: one for end, one in ended if end and end.trace_path}

    def _write_tables(self) -> None:
        rows, store = self.rows, self._store
        summary = summarize(rows)
        options = dict.fromkeys(name for run in self._runs for name in run.configuration.columns)
        columns = [option_column(name) for name in options]
        by_name = {row["configuration"]: {name: row.get(name) for name in columns} for row in rows}
        texts = (
            as_csv(rows, (*tables.RUN_COLUMNS, *columns)),
            as_csv(
                [by_name[row["configuration"]] | row for row in summary],
                (*tables.SUMMARY_COLUMNS, *columns),
            ),
            tables.as_markdown(rows, summary),
        )
        for name, text in zip(TABLES, texts, strict=True):
            store.write(name, text.encode())
        for name, form in ("cases.md", comparison.as_markdown), ("cases.tex", comparison.as_latex):
            if store.may_replace(name, comparison.SIGNATURE):
                store.write(name, form(rows, summary).encode())
        store.name_traces(self._traces)


def _as_they_end(
    runs: Sequence[Run], pool: Pool, should_stop: Callable[[], bool]
) -> Iterator[tuple[Run, RunOutcome]]:
    pending = {run: pool.submit(run) for run in runs}
    while pending and not should_stop():
        time.sleep(POLL_SECONDS)
        for run in [run for run, future in pending.items() if future.done()]:
            yield run, pool.collect(pending.pop(run))
