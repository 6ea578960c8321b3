"""judge another tool's solution: what it violates, and how far it is from the global optimum"""

import argparse

import gopf
from gopf.cli.common import FLAGS, ExitCode, add_case, add_json, add_option, given_options
from gopf.cli.solve import add_quiet, logging
from gopf.cli.verify import add_tolerance
from gopf.errors import InputError

_EXIT_CODES = {"optimal": ExitCode.SUCCESS, "violated": ExitCode.VIOLATED}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    text = "a solved MATPOWER case, or the JSON result of `gopf solve`"
    parser.add_argument("solution", metavar="SOLUTION", help=text)
    add_tolerance(parser)
    for name in FLAGS:
        if name != "start":
            add_option(parser, name)
    add_json(parser)
    add_quiet(parser)


def run(arguments: argparse.Namespace) -> int:
    options = gopf.Options(**given_options(arguments))
    with logging(arguments) as log:
        from gopf.report.judgement import summary

        given = arguments.case, arguments.solution, options
        judgement = gopf.check(*given, tolerance=arguments.tolerance, callback=log)
        print(judgement.to_json() if arguments.json else summary(judgement), flush=True)
    if errors := judgement.result.write_errors:
        raise InputError("; ".join(errors))
    return _EXIT_CODES.get(judgement.status, ExitCode.GAP_OPEN)
