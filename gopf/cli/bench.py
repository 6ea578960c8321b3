"""solve cases with several relaxations and options, and tabulate the results"""

import argparse
import logging
import sys
from contextlib import suppress
from typing import Any

from gopf.cli.common import MODEL_FLAGS, ExitCode, add_case, add_option
from gopf.errors import InputError
from gopf.report.text import percent, printable
from gopf.signals import catching_interrupts

_GRID = (
    *("relaxation", "segments", "tangents", "rotation", "backend"),
    *("obbt", "branching", "node_selection", "seed", "workers"),
    *("gap", "abs_gap", "time_limit", "node_limit"),
    *MODEL_FLAGS,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Repeat any flag from --relaxation on to run every combination of its values."
    add_case(parser, nargs="+")
    parser.add_argument(
        "--output",
        metavar="DIR",
        required=True,
        help="the folder for tables and traces; runs that it already holds are not redone",
    )
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--jobs", type=int, metavar="N", help="runs side by side (default: 1)")
    text = "spread the runs over the Dask cluster at this address"
    place.add_argument("--scheduler", metavar="ADDRESS", help=text)
    parser.add_argument("--quiet", action="store_true", help="print no line for each run")
    for name in _GRID:
        if name == "workers":
            text = "processes within each run (default: 1)"
            parser.add_argument("--workers", type=int, metavar="N", action="append", help=text)
        else:
            add_option(parser, name, action="append")


def run(arguments: argparse.Namespace) -> int:
    from gopf.bench.driver import Benchmark
    from gopf.bench.plan import plan_runs
    from gopf.bench.pools import ClusterPool, LocalPool
    from gopf.bench.store import Store
    from gopf.bench.summary import summarize
    from gopf.bench.tables import as_text

    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"jobs must be a whole number from 1 up, not {arguments.jobs}")
    if not arguments.output:
        raise InputError("output must name a folder")
    # Dask would log a traceback for a lost scheduler, which gets its one line here.
    if arguments.scheduler is not None:
        logging.disable(logging.CRITICAL)
    grid = {name: values for name in _GRID if (values := getattr(arguments, name))}
    benchmark = Benchmark(plan_runs(arguments.case, grid), Store(arguments.output))

    def log(line: str) -> None:
        if not arguments.quiet:
            with suppress(OSError):  # a log that nobody reads any more must not end the runs
                print(printable(line), file=sys.stderr, flush=True)

    log(f"{len(benchmark.missing)} of {len(benchmark.rows)} runs to do")
    with catching_interrupts() as interrupts:
        try:
            if benchmark.missing:
                address, jobs = arguments.scheduler, arguments.jobs or 1
                pool = LocalPool(jobs) if address is None else ClusterPool(address)
                benchmark.complete(pool, lambda: interrupts.received, lambda row: log(_line(row)))
        finally:
            benchmark.write_tables()
    print(as_text(summarize(benchmark.rows)))
    for error in dict.fromkeys(_failure(row) for row in benchmark.rows if "error" in row):
        print(f"gopf: error: {printable(error)}", file=sys.stderr)
    if failures := [outcome for outcome in benchmark.outcomes.values() if outcome.result is None]:
        return ExitCode.BAD_INPUT if all(f.is_bad_input for f in failures) else ExitCode.FAILURE
    return ExitCode.GAP_OPEN if benchmark.missing else ExitCode.SUCCESS


def _line(row: dict[str, Any]) -> str:
    line = f"{row['case']}, {row['configuration']}: {row['status']}"
    if "error" in row:
        return line
    return f"{line}, gap {percent(row['gap'])}, nodes {row['nodes']}, {row['seconds']:.2f} s"


def _failure(row: dict[str, Any]) -> str:
    """An error in a case names it already, and is the same for every configuration."""
    if row["error"].startswith(f"{row['case']}:"):
        return row["error"]
    return f"{row['case']}, {row['configuration']}: {row['error']}"
