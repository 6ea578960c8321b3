"""check a certificate against a case, without any solver"""

import argparse
import json
from dataclasses import asdict

import gopf
from gopf.cli.common import ExitCode, add_case, add_json
from gopf.report.text import percent, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("proof", metavar="CERTIFICATE", help="a certificate or a checkpoint")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    verdict = gopf.verify(arguments.case, arguments.proof)
    if arguments.json:
        print(json.dumps({"format_version": 1, **asdict(verdict)}, allow_nan=False))
    elif not verdict.holds:
        print(f"The certificate does not hold: {printable(str(verdict.failure))}")
    elif verdict.infeasible:
        print(f"The certificate holds ({verdict.steps} steps): the case is infeasible.")
    else:
        lower = "-inf" if verdict.bound is None else repr(verdict.bound)
        upper = "inf" if verdict.objective is None else repr(verdict.objective)
        print(
            f"The certificate holds ({verdict.steps} steps): the optimal cost lies in "
            f"[{lower}, {upper}], gap {percent(verdict.gap)}."
        )
    return ExitCode.SUCCESS if verdict.holds else ExitCode.FAILURE
