"""compare the root bounds of several relaxations"""

import argparse
import json
from dataclasses import asdict

import gopf
from gopf.cli.common import MODEL_FLAGS, ExitCode, add_case, add_json, add_option, given_options
from gopf.report.text import aligned, caveat, cost, percent, printable, under

_DEFAULT = "soc", "qc", "rqc", "lrqc", "lrqc-tight", "lrqc-sdp"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    add_option(parser, "relaxation", action="append", shown_default="all but auto; may be repeated")
    for name in ("segments", "tangents", "rotation", "backend", *MODEL_FLAGS):
        add_option(parser, name)
    parser.add_argument(
        "--propagate",
        action="store_true",
        help="first narrow the case's limits by two passes of interval propagation",
    )
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    options = given_options(arguments)
    default = _DEFAULT[:-1] if arguments.backend == "gurobi" else _DEFAULT
    relaxations = options.pop("relaxation", default)
    result = gopf.bound(arguments.case, relaxations, propagate=arguments.propagate, **options)
    if arguments.json:
        print(json.dumps({"format_version": 1, **asdict(result)}, allow_nan=False))
    else:
        rows = [("relaxation", "bound", "gap", "variables", "constraints", "seconds")]
        for row in result.bounds:
            value = "infeasible" if row.infeasible else cost(row.bound)
            size = str(row.variables), str(row.constraints)
            rows.append((row.relaxation, value, percent(row.gap), *size, f"{row.seconds:.2f}"))
        scope = under(result.changed_options) + caveat(result.not_modelled)
        print(f"local cost {cost(result.objective)}{scope}\n{aligned(rows)}")
        for warning in result.warnings:
            print(f"warning: {printable(warning)}")
    if any(row.infeasible for row in result.bounds):
        return ExitCode.INFEASIBLE
    return ExitCode.GAP_OPEN if any(r.bound is None for r in result.bounds) else ExitCode.SUCCESS
