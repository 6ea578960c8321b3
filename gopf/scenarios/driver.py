"""Solves the scenarios that a folder lacks: first all that are easy, and then the others."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice

from gopf.cases import Case
from gopf.conic.backends.choice import Backends
from gopf.conic.interior.records import LANES
from gopf.errors import InputError
from gopf.formats.matpower.writer import write_case
from gopf.options import Options
from gopf.scenarios.folder import CASE, Folder, Known, file_name
from gopf.scenarios.quick import QuickSolver
from gopf.scenarios.rows import is_closed
from gopf.scenarios.scenario import Scenario
from gopf.scenarios.solving import BatchSpace, Finished, QuickTask, SearchTask
from gopf.scenarios.sources import Source
from gopf.scenarios.working import as_they_end, open_executor

_TASK_SECONDS, _MOST_IN_TASK = 1.0, 32
"""Easy scenarios are sent in groups that take about so long."""
Progress = Callable[[Counter[str]], object]


class BatchDriver:
    """`counts` has the scenarios of the source by status, those of earlier runs included."""

    def __init__(
        self, base: Case, source: Source, options: Options, folder: Folder, keeps_proofs: bool
    ) -> None:
        self._base, self._source, self._options, self._folder = base, source, options, folder
        self._keeps_proofs, self._known = keeps_proofs, folder.known()
        self._hard: deque[Scenario] = deque()
        self._file_names: set[str] = set()
        self._in_task = 1
        self.counts: Counter[str] = Counter()
        self.solved, self.is_complete = 0, False
        self.warnings: list[str] = []

    def run(self, is_interrupted: Callable[[], bool], report: Progress) -> None:
        options, folder = self._options, self._folder
        for scenario in self._source() if self._source.is_repeatable and self._known else ():
            self._require_same(scenario)
        if self._keeps_proofs and not (folder.path / CASE).exists():
            write_case(self._base, folder.path / CASE)

        def should_stop() -> bool:
            folder.save_if_due()  # a search in this process may be long
            return is_interrupted()

        space = BatchSpace(
            self._base, replace(options, workers=1, scheduler=None), self._keeps_proofs
        )
        backends, missing = (
            Backends(options.backend, len(self._base.network.pairs)),
            self._missing(),
        )
        if backends.is_worth_a_wait:
            backends.wait_for_native(is_interrupted)
        with closing(open_executor(space, options, should_stop)) as executor:
            for task, value in as_they_end(executor, lambda: self._next_task(missing), should_stop):
                if value is None and isinstance(task, QuickTask):
                    self._hard += task.scenarios
                elif value is not None or not is_interrupted():
                    self._take(task, value or task.failed(space, "failed", "it crashed its worker"))
                report(self.counts)
            self.warnings += [*executor.warnings, *backends.warnings]
        self.is_complete = not is_interrupted()

    def _missing(self) -> Iterator[Scenario]:
        """Those that have no verdict. One that is to be resumed goes to the hard ones."""
        for scenario in self._source():
            self._require_same(scenario)
            self._require_own_file(scenario.name)
            known = self._known.get(scenario.name)
            if known is not None and not self._is_due(scenario.name, known):
                self.counts[known.status] += 1
            elif known is None or is_closed(known.status):
                yield scenario
            else:
                self._hard.append(scenario)

    def _next_task(self, missing: Iterator[Scenario]) -> QuickTask | SearchTask | None:
        if scenarios := tuple(islice(missing, self._in_task)):
            return (
                QuickTask(scenarios)
                if QuickSolver.suits(self._options)
                else SearchTask(scenarios[0])
            )
        if not self._hard:
            return None
        scenario = self._hard.popleft()
        if (known := self._known.get(scenario.name)) is not None:
            for kind in "checkpoints", "proofs":
                with suppress(OSError):
                    earlier = self._folder.file_of(scenario.name, kind).read_bytes()
                    return SearchTask(scenario, earlier, known.seconds or 0.0)
        return SearchTask(scenario)

    def _take(self, task: QuickTask | SearchTask, finished: Finished) -> None:
        folder, verdicts = self._folder, finished.rows["scenarios"]
        by_name = {scenario.name: scenario for scenario in task.scenarios}
        self._hard += (by_name[name] for name in finished.hard)
        for name, proof in finished.proofs.items():
            folder.write_file(name, "proofs" if self._keeps_proofs else "checkpoints", proof)
            if self._keeps_proofs and (case := by_name[name].case) is not None:
                folder.file_of(name, "cases").parent.mkdir(exist_ok=True)
                write_case(case, folder.file_of(name, "cases"))
        folder.add(finished.rows)
        for name in verdicts["scenario"].to_pylist() if self._known else ():
            if self._keeps_proofs or name not in finished.proofs:
                folder.file_of(name, "checkpoints").unlink(missing_ok=True)
            if not self._keeps_proofs:  # it would be that of the row that is replaced
                folder.file_of(name, "proofs").unlink(missing_ok=True)
        self.counts.update(verdicts["status"].to_pylist())
        self.solved += len(verdicts)
        if isinstance(task, QuickTask) and len(verdicts):
            each = sum(verdicts["seconds"].to_pylist()) / len(verdicts)
            count = min(
                math.ceil(_TASK_SECONDS / max(each, 1e-3)), 4 * self._in_task, _MOST_IN_TASK
            )
            self._in_task = count if count < LANES else count - count % LANES

    def _is_due(self, name: str, known: Known) -> bool:
        if known.status in ("refused", "failed"):
            return True
        if self._keeps_proofs and not self._folder.file_of(name, "proofs").exists():
            return True
        limits = (
            (self._options.time_limit, known.time_limit),
            (self._options.node_limit, known.node_limit),
        )
        has_more = any(old is not None and (new is None or new > old) for new, old in limits)
        return has_more and not is_closed(known.status)

    def _require_same(self, scenario: Scenario) -> None:
        known = self._known.get(scenario.name)
        if known is not None and known.fingerprint != scenario.fingerprint:
            raise InputError(
                f"{self._folder.path}: it holds another scenario named {scenario.name!r};"
                " choose another folder"
            )

    def _require_own_file(self, name: str) -> None:
        if self._keeps_proofs and not name.isdecimal():
            if (folded := file_name(name).casefold()) in self._file_names:
                raise InputError(
                    f"the name of scenario {name!r} differs from another only in its letter case,"
                    " so on some systems their proofs would share a file"
                )
            self._file_names.add(folded)
