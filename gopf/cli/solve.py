"""find the cheapest AC-feasible dispatch and prove how close to optimal it is"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

import gopf
from gopf.cli.common import FLAGS, ExitCode, add_case, add_json, add_option, given_options
from gopf.errors import InputError
from gopf.imports import defer_unused_numpy
from gopf.signals import catching_interrupts

if TYPE_CHECKING:
    from gopf.report.log import SolverLog

_EXIT_CODES = {"optimal": ExitCode.SUCCESS, "infeasible": ExitCode.INFEASIBLE}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    for name in FLAGS:
        add_option(parser, name)
    add_json(parser)
    add_quiet(parser)


def add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="print no log and no progress")


@contextmanager
def logging(arguments: argparse.Namespace) -> Iterator["SolverLog | None"]:
    """From before the slow imports to after the printing, a first signal still gives a result."""
    with catching_interrupts():
        defer_unused_numpy()
        from gopf.report.log import SolverLog

        with closing(SolverLog(sys.stderr)) as log:
            # Where stderr is closed, `print` would send the log to stdout.
            yield None if arguments.quiet or sys.stderr is None else log


def run(arguments: argparse.Namespace) -> int:
    options = gopf.Options(**given_options(arguments))
    with logging(arguments) as log:
        from gopf.report.summary import summary

        result = gopf.solve(arguments.case, options, callback=log)
        print(result.to_json() if arguments.json else summary(result), flush=True)
    if result.write_errors:
        raise InputError("; ".join(result.write_errors))
    return _EXIT_CODES.get(result.status, ExitCode.GAP_OPEN)
