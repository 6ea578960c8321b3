"""`gopf verify FOLDER`: every proof holds, and the tables say what the proofs do."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from gopf.api.verifying import verify
from gopf.cases import Case
from gopf.errors import InputError
from gopf.files import StrPath
from gopf.formats import read_case
from gopf.gaps import relative_gap
from gopf.options import Options
from gopf.scenarios.folder import CASE, Folder, read_marker
from gopf.scenarios.rows import DETAILS
from gopf.scenarios.scenario import Scenario
from gopf.scenarios.working import as_they_end, open_executor
from gopf.signals import catching_interrupts
from gopf.tables.columns import BusType

_TOLERANCE, _DIGITS = 2e-6, 1e-9
"""Of the dispatch in the tables, in per unit, and of a number that they repeat from a proof."""
Record = dict[str, Any]


@dataclass(frozen=True)
class FolderVerdict:
    """The fields are the keys of `gopf verify FOLDER --json`. `failures` is by scenario."""

    holds: bool
    counts: dict[str, int]
    failures: dict[str, str]
    largest_gap: float | None
    not_modelled: list[str] = field(default_factory=list)


def verify_folder(path: StrPath) -> FolderVerdict:
    folder, marker = Folder(path), read_marker(Path(path))
    if not (folder.path / CASE).exists():
        raise InputError(f"{path}: it has no proofs; repeat its batch with --certificates")
    gaps = {name: marker["options"].get(name) for name in ("gap", "abs_gap")}
    space = _Checker(read_case(folder.path / CASE), Options(**gaps))
    if space.base.network.digest != marker.get("sha256"):
        return FolderVerdict(
            False, {}, {CASE: "it is not the case that the batch was made for"}, None
        )
    failures: dict[str, str] = {}
    tasks, verdicts = _tasks(folder, failures), []
    with (
        catching_interrupts() as interrupts,
        closing(open_executor(space, Options(), lambda: interrupts.received)) as executor,
    ):
        for task, fault in as_they_end(
            executor, lambda: next(tasks, None), lambda: interrupts.received
        ):
            verdicts.append(task.verdict)
            if fault != "":
                failures[task.verdict["scenario"]] = fault or "checking it crashed a worker"
        if interrupts.received:
            raise KeyboardInterrupt
    largest = max((row["gap"] for row in verdicts if row["gap"] is not None), default=None)
    left_out = sorted({row["not_modelled"] for row in verdicts} - {None})
    counts = dict(Counter(row["status"] for row in verdicts))
    return FolderVerdict(not failures, counts, dict(sorted(failures.items())), largest, left_out)


def _tasks(folder: Folder, failures: dict[str, str]) -> Iterator["_Check"]:
    """All tables have their scenarios in one order, so none needs to be in memory as a whole."""

    def records(name: str) -> Iterator[Record]:
        return (record for piece in folder.current(name) for record in piece.to_pylist())

    listed = Counter(record["scenario"] for record in records("scenarios"))
    failures |= {name: "it has several rows" for name, count in listed.items() if count > 1}
    readers = {name: _Groups(groupby(records(name), itemgetter("scenario"))) for name in DETAILS}
    has_rows = {
        name: {s for piece in folder.current(name) for s in piece["scenario"].unique().to_pylist()}
        for name in DETAILS
    }
    for verdict in records("scenarios"):
        name = verdict["scenario"]
        rows = {table: readers[table].take(name) for table in DETAILS if name in has_rows[table]}
        files = (folder.file_of(str(name), kind) for kind in ("proofs", "cases"))
        proof, case = (file if file.is_file() else None for file in files)
        yield _Check(verdict, rows, proof, case)
    for table, reader in readers.items():
        failures |= dict.fromkeys(
            reader.rest(), f"{table}.parquet has rows for it that no verdict covers"
        )


class _Groups:
    """The rows of one scenario after another. Those that come before their turn are kept."""

    def __init__(self, groups: Iterator[tuple[str, Iterator[Record]]]) -> None:
        self._groups, self._early = groups, dict[str, list[Record]]()

    def take(self, name: str) -> list[Record]:
        while name not in self._early and (group := next(self._groups, None)):
            self._early.setdefault(group[0], []).extend(group[1])
        return self._early.pop(name, [])

    def rest(self) -> list[str]:
        return [str(name) for name in (*self._early, *(name for name, _ in self._groups))]


@dataclass(frozen=True, eq=False)
class _Checker:
    base: Case
    options: Options

    def warm_up(self) -> None:
        """No solver is loaded."""

    def give_up_licence(self) -> str:
        return "no solver"


@dataclass(frozen=True, eq=False)
class _Check:
    verdict: Record
    rows: dict[str, list[Record]]
    proof: Path | None
    case: Path | None
    needs: None = None
    is_long = True

    def run(self, space: _Checker, _: object, should_stop: Callable[[], bool]) -> str:
        """What is wrong with the scenario; empty if nothing is."""
        if self.verdict["status"] in ("refused", "failed"):
            return (
                "it has labels, but no verdict"
                if self.rows or self.verdict["bound"] is not None
                else ""
            )
        if self.proof is None:
            return "its proof is missing"
        try:
            return self._fault(self._case(space.base), self.proof, space.options)
        except InputError as error:
            return str(error)
        except (LookupError, TypeError, ValueError) as error:
            return f"its rows are incomplete ({error!r})"

    def _case(self, base: Case) -> Case:
        """From the inputs that the tables state."""
        row, case = self.verdict, base if self.case is None else read_case(self.case)
        if row["outage"] is not None:
            case = Scenario(row["scenario"], outage=(row["outage"], row["outage_row"])).applied_to(
                case
            )
        stated = {bus["id"]: (bus["pd_mw"], bus["qd_mvar"]) for bus in self.rows["bus"]}
        if len(stated) != len(self.rows["bus"]):
            raise InputError("a bus has several rows")
        bus, loads = case.tables.bus, np.array([case.tables.bus["PD"], case.tables.bus["QD"]])
        is_live = bus["BUS_TYPE"] != BusType.NONE
        loads[:, is_live] = np.array([stated[k] for k in bus["BUS_I"][is_live].tolist()], float).T
        return Scenario(row["scenario"], loads).applied_to(case)

    def _fault(self, case: Case, proof: Path, options: Options) -> str:
        row, has_point = self.verdict, self.verdict["objective"] is not None
        solution = {"branch": [], **self.rows}
        # The case as it was written has no buses that switches join to others.
        known = set(case.network.buses.id.tolist())
        solution["bus"] = [
            {k: v for k, v in bus.items() if v is not None or k.startswith("price")}
            for bus in self.rows["bus"]
            if bus["id"] in known
        ]
        found = verify(case, proof, solution=solution if has_point else None, tolerance=_TOLERANCE)
        if not found.holds:
            return f"its proof does not hold: {found.failure}"
        if found.options != vars(case.options):
            return "its proof is for other model options"
        if found.solution is not None and not found.solution["feasible"]:
            return (
                f"its dispatch violates the case: {found.solution['explanation']['violations'][0]}"
            )
        if not has_point and (
            "gen" in self.rows or any(bus.get("vm") is not None for bus in self.rows["bus"])
        ):
            return "it has a dispatch, but no objective"
        if doubts := [text for text in found.warnings if "stated flows disagree" in text]:
            return doubts[0].removeprefix("the solution: ")
        cost = found.solution["objective"] if found.solution else found.objective
        gap = relative_gap(found.objective, found.bound, options.abs_gap)
        for key, value in (
            ("bound", found.bound),
            ("objective", found.objective),
            ("objective", cost),
            ("gap", gap),
        ):
            if (value is None) != (row[key] is None) or not np.isclose(
                value or 0, row[key] or 0, _DIGITS, _DIGITS
            ):
                return f"its {key} is {row[key]} in the table, but is shown to be {value}"
        is_optimal = (
            cost is not None
            and found.bound is not None
            and cost - found.bound <= options.tolerance(cost) * (1 + 1e-6)
        )
        shown = {
            "optimal": is_optimal,
            "infeasible": found.infeasible,
            "feasible": has_point,
            "unknown": not has_point,
        }
        return (
            ""
            if shown.get(row["status"])
            else f"its proof does not show that it is {row['status']}"
        )
