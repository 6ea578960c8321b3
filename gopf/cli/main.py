"""Parses the command line, runs a subcommand, and turns errors into exit codes."""

import argparse
import io
import os
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

import gopf
from gopf.cli import bench, bound, plot, solve, verify
from gopf.cli.common import ExitCode
from gopf.errors import InputError
from gopf.report.text import printable
from gopf.threads import ONE_THREAD

_COMMANDS = solve, bound, verify, bench, plot


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="gopf", description="A global optimizer for AC optimal power flow.")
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
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = _parser().parse_args(argv)
        code = arguments.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"gopf: error: {printable(str(error))}", file=sys.stderr)
        return ExitCode.BAD_INPUT
    except KeyboardInterrupt:
        print("gopf: aborted", file=sys.stderr)
        return ExitCode.ABORTED
    except BrokenPipeError:
        # The reader has gone, as after `| head`; Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitCode.BROKEN_PIPE
    except Exception as error:
        traceback.print_exc()
        print(f"gopf: internal error: {printable(str(error))}", file=sys.stderr)
        return ExitCode.FAILURE
    return int(code)
