"""Parses the command line, runs a subcommand, and turns errors into exit codes."""

import argparse
import errno
import io
import os
import sys
import traceback
from collections.abc import Sequence

import gopf
from gopf import memory
from gopf.cli import batch, bench, bound, check, plot, settings, solve, verify
from gopf.cli.common import ExitCode, Parser
from gopf.errors import InputError
from gopf.files import cannot_write
from gopf.report.text import printable
from gopf.threads import ONE_THREAD, collect_rarely

_COMMANDS = solve, batch, check, bound, verify, bench, plot, settings


def _parser() -> argparse.ArgumentParser:
    parser = Parser(prog="gopf", description="A global optimizer for AC optimal power flow.")
    parser.add_argument("--version", action="version", version=f"gopf {gopf.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name, about = module.__name__.rpartition(".")[2], module.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if "numpy" not in sys.modules:
        os.environ.update(ONE_THREAD)
        collect_rarely()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = _parser().parse_args(argv)
        if memory.is_tight():
            memory.load_arrays()
        code = arguments.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"gopf: error: {printable(str(error))}", file=sys.stderr)
        return ExitCode.BAD_INPUT
    except KeyboardInterrupt:
        print("gopf: aborted", file=sys.stderr)
        return ExitCode.ABORTED
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.EPIPE, errno.ENOSPC):
            return _give_up_stdout(error)
        if memory.is_cause_of(error):
            detail = f" ({printable(str(error))})" if str(error) else ""
            print(f"gopf: error: out of memory{detail}; {memory.advice()}", file=sys.stderr)
            return ExitCode.FAILURE
        traceback.print_exc()
        print(f"gopf: internal error: {printable(str(error))}", file=sys.stderr)
        return ExitCode.FAILURE
    return int(code)


def _give_up_stdout(error: OSError) -> int:
    """Its reader has gone, as after `| head`, or its disk is full."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains at exit
    if isinstance(error, BrokenPipeError):
        return ExitCode.BROKEN_PIPE
    print(f"gopf: error: {cannot_write('standard output', error)}", file=sys.stderr)
    return ExitCode.BAD_INPUT
