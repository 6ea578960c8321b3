"""solve cases with several relaxations and options, and tabulate the results"""

import argparse
import itertools
import logging
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from gopf.cli.common import (
    MODEL_FLAGS,
    ExitCode,
    Parser,
    add_case,
    add_option,
    given_options,
    setting_pairs,
)
from gopf.errors import InputError
from gopf.report.text import percent, printable

_GRID = (
    *("relaxation", "segments", "tangents", "rotation", "backend"),
    *("obbt", "tightening", "branching", "node_selection", "seed", "workers"),
    *("gap", "abs_gap", "time_limit", "node_limit"),
    *MODEL_FLAGS,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Repeat any flag from --set on to run every combination of its values."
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
    text = (
        'a labelled set of flags, as in "My cut: --relaxation soc --cuts my_cuts:triangles";'
        " repeat it for each. The other flags apply to all"
    )
    parser.add_argument("--configuration", metavar="'LABEL: FLAGS'", action="append", help=text)
    _add_grid(parser)


def _add_grid(parser: argparse.ArgumentParser) -> None:
    for name in "cuts", "separators", "settings":
        add_option(parser, name)
    for name in _GRID:
        if name == "workers":
            text = "processes within each run (default: 1)"
            parser.add_argument("--workers", type=int, metavar="N", action="append", help=text)
        else:
            add_option(parser, name, action="append")


def run(arguments: argparse.Namespace) -> int:
    from gopf.bench.configurations import configurations_of
    from gopf.bench.driver import Benchmark
    from gopf.bench.plan import plan_runs
    from gopf.bench.store import Store
    from gopf.bench.summary import summarize
    from gopf.bench.tables import as_text

    Benchmark.require_jobs(jobs := 1 if arguments.jobs is None else arguments.jobs)
    if not arguments.output:
        raise InputError("output must name a folder")
    # Dask would log a traceback for a lost scheduler, which gets its one line here.
    if arguments.scheduler is not None:
        logging.disable(logging.CRITICAL)
    shared = _axes(arguments)
    labelled = [_labelled(text) for text in arguments.configuration or ()] or [(None, {})]
    given = [(label, one) for label, axes in labelled for one in _combinations(shared | axes)]
    runs = plan_runs(arguments.case, configurations_of(given))
    benchmark = Benchmark(runs, Store(arguments.output))

    def log(line: str) -> None:
        if not arguments.quiet:
            with suppress(OSError):  # a log that nobody reads any more must not end the runs
                print(printable(line), file=sys.stderr, flush=True)

    log(f"{len(benchmark.missing)} of {len(benchmark.rows)} runs to do")
    benchmark.complete(jobs, arguments.scheduler, lambda row: log(_line(row)))
    print(as_text(summarize(benchmark.rows)))
    for error in dict.fromkeys(_failure(row) for row in benchmark.rows if "error" in row):
        print(f"gopf: error: {printable(error)}", file=sys.stderr)
    if failures := [outcome for outcome in benchmark.outcomes.values() if outcome.result is None]:
        return ExitCode.BAD_INPUT if all(f.is_bad_input for f in failures) else ExitCode.FAILURE
    return ExitCode.GAP_OPEN if benchmark.missing else ExitCode.SUCCESS


def _axes(arguments: argparse.Namespace) -> dict[tuple[str, str], list[Any]]:
    """The values of each option and of each setting. All cuts, or separators, are one value."""
    given = given_options(arguments, ("cuts", "separators", *_GRID))
    axes = {("option", name): v if name in _GRID else [v] for name, v in given.items()}
    for name, value in setting_pairs(arguments.settings or ()):
        axes.setdefault(("setting", name), []).append(value)
    return axes


def _labelled(text: str) -> tuple[str | None, dict[tuple[str, str], list[Any]]]:
    label, *flags = re.split(r":(?=\s|--|$)", text, maxsplit=1)
    parser = Parser(prog="gopf bench", add_help=False, allow_abbrev=False)
    _add_grid(parser)
    try:
        if not flags or not label.strip():
            raise InputError("write it as 'LABEL: FLAGS'")
        return label.strip(), _axes(parser.parse_args(shlex.split(flags[0])))
    except ValueError as error:
        raise InputError(f"--configuration {text!r}: {error}") from None


def _combinations(axes: dict[tuple[str, str], list[Any]]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*axes.values()):
        chosen: dict[str, dict[str, Any]] = {"option": {}, "setting": {}}
        for (kind, name), value in zip(axes, values, strict=True):
            chosen[kind][name] = value
        yield chosen["option"] | {"settings": chosen["setting"]}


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
