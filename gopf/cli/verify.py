"""check a certificate against a case, without any solver"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

import gopf
from gopf.cli.common import ExitCode, add_case, add_json
from gopf.options import ModelOptions, as_flags
from gopf.report.text import caveat, percent, printable

if TYPE_CHECKING:
    from gopf.certificate.verdict import Verdict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("proof", metavar="CERTIFICATE", help="a certificate or a checkpoint")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    verdict = gopf.verify(arguments.case, arguments.proof)
    if arguments.json:
        print(json.dumps({"format_version": 1, **asdict(verdict)}, allow_nan=False))
    else:
        print(*_lines(verdict), sep="\n")
    return ExitCode.SUCCESS if verdict.holds else ExitCode.FAILURE


def _lines(verdict: "Verdict") -> Iterator[str]:
    holds = f"The certificate holds ({verdict.steps} steps)"
    if flags := as_flags(ModelOptions(**verdict.options).recorded()):
        holds += f" with {flags}"
    but = caveat(verdict.not_modelled)
    if not verdict.holds:
        yield f"The certificate does not hold: {printable(str(verdict.failure))}"
    elif verdict.infeasible:
        yield f"{holds}: the case is infeasible{but}."
    else:
        lower = "-inf" if verdict.bound is None else repr(verdict.bound)
        upper = "inf" if verdict.objective is None else repr(verdict.objective)
        gap = percent(verdict.gap)
        yield f"{holds}: the optimal cost lies in [{lower}, {upper}], gap {gap}{but}."
    if verdict.rigorous:
        yield "The check is rigorous: every rounding error was bounded."
    if verdict.exact_objective is not None:
        yield f"An exactly feasible point exists, and costs at most {verdict.exact_objective!r}."
    elif verdict.objective is not None:
        yield "The point at the upper end is feasible within 1e-6; no exact one was proven."
    for warning in verdict.warnings:
        yield f"warning: {printable(warning)}"
