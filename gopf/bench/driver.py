"""Does the runs that a folder lacks, and writes its tables."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from gopf.bench import tables
from gopf.bench.plan import Run
from gopf.bench.pools import Pool
from gopf.bench.process import POLL_SECONDS, Outcome
from gopf.bench.store import TABLES, Store
from gopf.bench.summary import Row, row_of, summarize
from gopf.errors import CaseError


class Benchmark:
    def __init__(self, runs: Sequence[Run], store: Store) -> None:
        self._runs, self._store = runs, store
        self.outcomes: dict[str, Outcome] = {}
        """By the key of the run, without its trace."""
        for run in runs:
            if isinstance(run.case, CaseError):
                self.outcomes[run.key] = Outcome(error=str(run.case), is_bad_input=True)
            elif (saved := store.load(run)) is not None:
                self.outcomes[run.key] = saved

    @property
    def missing(self) -> list[Run]:
        """The runs without an outcome; of equal runs, only one."""
        return list({run.key: run for run in self._runs if run.key not in self.outcomes}.values())

    @property
    def rows(self) -> list[Row]:
        return [row_of(run, self.outcomes.get(run.key)) for run in self._runs]

    def complete(
        self, pool: Pool, should_stop: Callable[[], bool], report: Callable[[Row], None]
    ) -> None:
        """Save and report each missing run as it ends."""
        with closing(pool):
            for run, outcome in _as_they_end(self.missing, pool, should_stop):
                self._store.save(run, outcome)
                self.outcomes[run.key] = replace(outcome, trace=b"")
                report(row_of(run, outcome))

    def write_tables(self) -> None:
        rows = self.rows
        summary = summarize(rows)
        texts = (
            tables.as_csv(rows, tables.RUN_COLUMNS),
            tables.as_csv(summary, tables.SUMMARY_COLUMNS),
            tables.as_markdown(rows, summary),
        )
        for name, text in zip(TABLES, texts, strict=True):
            self._store.write(name, text.encode())


def _as_they_end(
    runs: Sequence[Run], pool: Pool, should_stop: Callable[[], bool]
) -> Iterator[tuple[Run, Outcome]]:
    pending = {run: pool.submit(run) for run in runs}
    while pending and not should_stop():
        time.sleep(POLL_SECONDS)
        for run in [run for run, future in pending.items() if future.done()]:
            yield run, pool.collect(pending.pop(run))
