"""check a certificate against a case, or the folder of a batch, without any solver"""

import argparse
import json
import os
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import gopf
from gopf.cli.batch import in_words
from gopf.cli.common import ExitCode, add_case, add_json
from gopf.errors import InputError
from gopf.gaps import relative_gap
from gopf.report.text import caveat, listed, percent, printable, under

if TYPE_CHECKING:
    from gopf.certificate.verdict import Verdict

_MOST_VIOLATIONS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    text = "a certificate or a checkpoint; without it, CASE is the folder of a batch"
    parser.add_argument("proof", metavar="CERTIFICATE", nargs="?", help=text)
    text = "also check this solved case or result, and measure the gap from its cost"
    parser.add_argument("--solution", metavar="FILE", help=text)
    text = "exit with 3 unless the proof shows a gap this small"
    parser.add_argument("--gap", type=float, metavar="X", help=text)
    add_tolerance(parser)
    add_json(parser)


def add_tolerance(parser: argparse.ArgumentParser) -> None:
    text = "the solution's violation that is let pass, in per unit or radians (default: 0.0001)"
    parser.add_argument("--tolerance", type=float, default=1e-4, metavar="X", help=text)


def run(arguments: argparse.Namespace) -> int:
    if arguments.proof is None:
        return _run_on_folder(arguments)
    asked = {name: getattr(arguments, name) for name in ("solution", "gap", "tolerance")}
    verdict = gopf.verify(arguments.case, arguments.proof, **asked)
    if arguments.json:
        print(json.dumps({"format_version": 1, **asdict(verdict)}, allow_nan=False))
    else:
        print(*map(printable, _lines(verdict, arguments.gap)), sep="\n")
    if not verdict.holds:
        return ExitCode.FAILURE
    if verdict.solution is not None and not verdict.solution["feasible"]:
        return ExitCode.VIOLATED
    return ExitCode.GAP_OPEN if verdict.gap_reached is False else ExitCode.SUCCESS


def _run_on_folder(arguments: argparse.Namespace) -> int:
    if not os.path.isdir(arguments.case):
        raise InputError(
            f"{arguments.case}: it is not the folder of a batch, so give a CERTIFICATE"
            " (see `gopf verify --help`)"
        )
    if arguments.solution is not None:
        raise InputError(
            "--solution is for one certificate; a folder has its solutions in its tables"
        )
    from gopf.scenarios.verifying import verify_folder

    verdict = verify_folder(arguments.case)
    if arguments.json:
        print(json.dumps({"format_version": 1, **asdict(verdict)}, allow_nan=False))
    elif verdict.holds:
        counts = (in_words(verdict.counts) or "no scenarios") + caveat(verdict.not_modelled)
        print(f"Every proof holds, and the tables agree with them: {counts}.")
        print(f"The largest gap is {percent(verdict.largest_gap)}.")
    else:
        faults = [f"{name}: {fault}" for name, fault in verdict.failures.items()]
        print(f"The folder does not hold, in {len(faults)} place{'s' * (len(faults) > 1)}:")
        print(
            *(f"  {printable(line)}" for _, line in listed("", faults, _MOST_VIOLATIONS)), sep="\n"
        )
    if not verdict.holds:
        return ExitCode.FAILURE
    is_wide = arguments.gap is not None and (
        "unknown" in verdict.counts or (verdict.largest_gap or 0.0) > arguments.gap
    )
    return ExitCode.GAP_OPEN if is_wide else ExitCode.SUCCESS


def _lines(verdict: "Verdict", wanted: float | None) -> Iterator[str]:
    if verdict.holds:
        yield from _of_proof(verdict)
    else:
        yield f"The certificate does not hold: {verdict.failure}"
    if verdict.solution is not None:
        yield from _of_solution(verdict.solution, verdict.gap)
    elif verdict.holds:
        yield "Any dispatch in the case file was not looked at; --solution FILE checks one."
    if verdict.holds and wanted is not None:
        yield f"A gap of at most {percent(wanted)} is {'' if verdict.gap_reached else 'not '}shown."
    for warning in verdict.warnings:
        yield f"warning: {warning}"


def _of_proof(verdict: "Verdict") -> Iterator[str]:
    """Only an exactly feasible point gives the optimum an upper end."""
    bound, objective, exact = verdict.bound, verdict.objective, verdict.exact_objective
    lower = "-inf" if bound is None else repr(bound)
    upper = "inf]" if exact is None else f"{exact!r}], gap {percent(relative_gap(exact, bound))}"
    shown = f"the optimal cost lies in [{lower}, {upper}"
    shown = "the case is infeasible" if verdict.infeasible else shown
    holds = f"The certificate holds ({verdict.steps} steps){under(verdict.changed_options)}"
    if verdict.earlier_reading is not None:
        holds += ", but for an earlier reading of the case, not today's"
    yield f"{holds}: {shown}{caveat(verdict.not_modelled)}."
    yield "The check is rigorous: every rounding error was bounded."
    if exact is not None:
        yield f"An exactly feasible point exists, and costs at most {exact!r}."
    if objective is not None and objective != exact:
        point = f"The proof's own point is feasible within 1e-6, and costs {objective!r}"
        gap = percent(relative_gap(objective, bound))
        yield f"{point}." if exact is not None else f"{point}, gap {gap}; no exact one was proven."


def _of_solution(solution: dict[str, Any], gap: float | None) -> Iterator[str]:
    if solution["feasible"]:
        within = f"The solution is feasible within {solution['tolerance']:g}"
        yield f"{within}, and costs {solution['objective']!r}, gap {percent(gap)}."
        return
    sentences = solution["explanation"]["violations"]
    yield f"The solution violates the case in {len(sentences)} place{'s' * (len(sentences) > 1)}:"
    yield from (f"  {line}" for _, line in listed("", sentences, _MOST_VIOLATIONS))
