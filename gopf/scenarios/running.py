"""`gopf.batch`."""

import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from gopf.api.cases import CaseSource, as_case
from gopf.errors import InputError
from gopf.files import StrPath
from gopf.options import Options
from gopf.scenarios.driver import BatchDriver
from gopf.scenarios.folder import Folder, reading
from gopf.scenarios.rows import DETAILS
from gopf.scenarios.sources import source_of
from gopf.signals import catching_interrupts

OF_ONE_RUN = "trace", "certificate", "checkpoint", "resume", "start", "output"
"""The options that name a file of a single solve."""
_FREE_TO_CHANGE = *OF_ONE_RUN, "time_limit", "node_limit", "workers", "scheduler", "explain"


@dataclass(frozen=True)
class Batch:
    """`counts` has the scenarios by status, and `solved` says how many of them this run did.

    Unless `is_complete`, the run was interrupted.
    """

    folder: Path | None
    counts: dict[str, int]
    solved: int
    is_complete: bool
    seconds: float
    warnings: list[str]
    _tables: Mapping[str, pa.Table] = field(default_factory=dict, repr=False)

    def table(self, name: str = "scenarios") -> pa.Table:
        """`scenarios`, `bus`, `gen` or `branch`. Its `to_pandas()` gives a data frame."""
        if name not in (*DETAILS, "scenarios") or (
            self.folder is None and name not in self._tables
        ):
            raise InputError(f"this batch has no table {name!r}")
        if self.folder is None:
            return self._tables[name]
        with reading(path := Folder(self.folder).table(name)):
            return parquet.read_table(path)


def batch(
    case: CaseSource,
    scenarios: Iterable[CaseSource] | Mapping[str, CaseSource] | StrPath | None = None,
    output: StrPath | None = None,
    options: Options | None = None,
    *,
    loads: StrPath | None = None,
    sample: int | None = None,
    spread: float | None = None,
    scale: Sequence[float] | None = None,
    outages: str | None = None,
    certificates: bool = False,
    progress: Callable[[Counter[str], int | None], object] | None = None,
    **changes: Any,
) -> Batch:
    """Solve many variants of a case into Parquet tables, each with a proven bound.

    `scenarios` is any iterable of cases, or a mapping from names to cases. Instead of it, `loads`
    is a file of loads, `sample` draws so many loads within `spread`, `scale` has factors on all
    loads, and `outages` is `"branch"` or `"gen"`. Other keywords are those of `solve`, and its
    limits hold for each scenario. `progress` is told the counts by status as they grow, and the
    number of scenarios if that is known.

    What the folder `output` already holds is not done again. Without one, tables stay in memory.
    """
    started = time.monotonic()
    options = replace(options or Options(explain="off"), **changes)
    for name in OF_ONE_RUN:
        if getattr(options, name) is not None:
            raise InputError(f"{name} is the file of a single run, and a batch has its folder")
    if certificates and output is None:
        raise InputError("certificates need an output folder")
    if certificates:
        replace(options, certificate="proof")  # which refuses what a proof cannot hold
    with catching_interrupts() as interrupts, ExitStack() as stack:
        base = as_case(case, **options.model)
        given = {"loads": loads, "sample": sample, "scale": scale, "outages": outages}
        source = source_of(base, options.seed, spread, scenarios=scenarios, **given)
        folder = Folder(
            stack.enter_context(tempfile.TemporaryDirectory()) if output is None else output
        )
        stack.callback(folder.release)
        recorded = replace(options, **vars(base.options)).to_dict()
        fixed = {name: value for name, value in recorded.items() if name not in _FREE_TO_CHANGE}
        folder.claim(
            {
                "case": base.name,
                "sha256": base.network.digest,
                "options": fixed,
                "scenarios": source.identity,
            }
        )
        as_each_case_says: dict[str, Any] = dict.fromkeys(options.model)
        driver = BatchDriver(
            base, source, replace(options, **as_each_case_says), folder, certificates
        )
        try:
            driver.run(
                lambda: interrupts.received,
                lambda counts: progress and progress(counts, source.count),
            )
        except BaseException:
            with suppress(InputError, OSError):
                folder.save()
                folder.merge()
            raise
        folder.save()
        folder.merge()
        paths = (
            {name: folder.table(name) for name in (*DETAILS, "scenarios")} if output is None else {}
        )
        return Batch(
            None if output is None else Path(output),
            dict(driver.counts),
            driver.solved,
            driver.is_complete,
            time.monotonic() - started,
            [*base.warnings, *source.warnings, *driver.warnings],
            {name: parquet.read_table(path) for name, path in paths.items() if path.exists()},
        )
