"""draw the traces of runs"""

import argparse
from pathlib import Path

from gopf.cli.common import ExitCode
from gopf.errors import InputError
from gopf.files import atomic_write, require_writable, same_file

_FORMATS = "png", "svg", "pdf"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("traces", metavar="TRACE", nargs="+", help="from solve --trace, or bench")
    parser.add_argument("--output", metavar="FILE", required=True, help="a .png, .svg or .pdf")
    parser.add_argument(
        "--kind",
        choices=("progress", "closed", "profile", "tree"),
        default="progress",
        help="each run's gap (the default), cases closed, a performance profile, or a search tree",
    )
    parser.add_argument(
        "--against",
        choices=("time", "nodes", "solves"),
        help="the horizontal axis of all but tree (default: time)",
    )
    text = "the name of a trace's configuration; give one for each trace, in their order"
    parser.add_argument("--label", metavar="TEXT", action="append", help=text)


def run(arguments: argparse.Namespace) -> int:
    traces, output = arguments.traces, arguments.output
    file_format = Path(output).suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        raise InputError(f"{output}: the output must end in .png, .svg or .pdf")
    if any(same_file(output, trace) for trace in traces):
        raise InputError(f"{output}: the output would overwrite a trace")
    if arguments.kind == "tree" and (len(traces) > 1 or arguments.against or arguments.label):
        raise InputError("--kind tree takes one trace, and no --against or --label")
    require_writable(output)

    from gopf import plot

    if arguments.kind == "tree":
        figure = plot.tree(traces[0])
    else:
        draw = getattr(plot, arguments.kind)
        figure = draw(traces, against=arguments.against or "time", labels=arguments.label)
    with atomic_write(output) as stream:
        figure.savefig(stream, format=file_format)
    return ExitCode.SUCCESS
