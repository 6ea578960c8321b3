"""compare the bounds of relaxations on a case's own limits, without a search"""

import argparse
import itertools
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gopf.cli.common import MODEL_FLAGS, ExitCode, add_case, add_json, add_option, given_options
from gopf.errors import InputError
from gopf.files import atomic_write, require_writable, same_file
from gopf.options import Options
from gopf.report.text import aligned, as_csv, caveat, cost, percent, printable, under

if TYPE_CHECKING:
    from gopf.api.bounding import RootBounds

_DEFAULT = "soc", "qc", "rqc", "lrqc", "lrqc-tight", "lrqc-sdp"
_SHAPES = "segments", "tangents", "rotation"
_COLUMNS = (
    *("case", "relaxation", *_SHAPES, "objective", "bound", "relaxation_gap"),
    *("infeasible", "variables", "constraints", "seconds"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Repeat --relaxation, --segments, --tangents or --rotation to try each value."
    add_case(parser, nargs="+")
    add_option(parser, "relaxation", action="append", shown_default=", ".join(_DEFAULT))
    for name in _SHAPES:
        add_option(parser, name, action="append")
    for name in ("cuts", "separators", "backend", "settings", *MODEL_FLAGS):
        add_option(parser, name)
    text = "first narrow the case's limits by two passes of interval propagation"
    parser.add_argument("--propagate", action="store_true", help=text)
    text = "rounds in which each relaxation first tightens every voltage and angle (default: 0)"
    parser.add_argument("--tighten", type=int, default=0, metavar="N", help=text)
    parser.add_argument("--output", metavar="FILE", help="write the table as a .csv file")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from gopf.api.bounding import compare

    options = given_options(arguments)
    if (output := options.pop("output", None)) is not None:
        if Path(output).suffix.lower() != ".csv":
            raise InputError(f"{output}: the output must end in .csv")
        if any(same_file(output, case) for case in arguments.case):
            raise InputError(f"{output}: the output would overwrite the case file")
        require_writable(output)
    default = _DEFAULT[:-1] if arguments.backend == "gurobi" else _DEFAULT
    grid = {"relaxation": options.pop("relaxation", default)}
    grid |= {name: options.pop(name) for name in _SHAPES if name in options}
    every = [
        Options(**dict(zip(grid, values, strict=True)), **options)
        for values in itertools.product(*grid.values())
    ]
    results = []
    for case in arguments.case:
        results.append(result := compare(case, every, arguments.propagate, arguments.tighten))
        if arguments.json:
            print(json.dumps({"format_version": 1, **asdict(result)}, allow_nan=False), flush=True)
        else:
            _print(result, names_case=len(arguments.case) > 1)
    if output is not None:
        with atomic_write(output) as stream:
            stream.write(as_csv([row for r in results for row in _rows(r)], _COLUMNS).encode())
    rows = [row for result in results for row in result.bounds]
    if any(row.infeasible for row in rows):
        return ExitCode.INFEASIBLE
    return ExitCode.GAP_OPEN if any(row.bound is None for row in rows) else ExitCode.SUCCESS


def _print(result: "RootBounds", names_case: bool) -> None:
    rows = [("relaxation", "bound", "relaxation gap", "variables", "constraints", "seconds")]
    for row in result.bounds:
        value = "infeasible" if row.infeasible else cost(row.bound)
        size = str(row.variables), str(row.constraints)
        rows.append(
            (printable(row.relaxation), value, percent(row.gap), *size, f"{row.seconds:.2f}")
        )
    scope = under(result.changed_options) + caveat(result.not_modelled)
    name = f"{printable(result.case)}: " * names_case
    print(f"{name}local cost {cost(result.objective)}{scope}\n{aligned(rows)}", flush=True)
    for warning in result.warnings:
        print(f"warning: {printable(warning)}")


def _rows(result: "RootBounds") -> list[dict[str, Any]]:
    shared = {"case": result.case, "objective": result.objective}
    return [shared | asdict(row) | {"relaxation_gap": row.gap} for row in result.bounds]
