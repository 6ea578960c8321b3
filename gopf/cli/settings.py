"""list the settings that --set changes, each with its default and its reason"""

import argparse
import json
import textwrap

from gopf.cli.common import ExitCode, add_json
from gopf.settings import described


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.json:
        listed = [{"name": n, "default": d, "reason": r} for n, d, r in described()]
        print(json.dumps({"format_version": 1, "settings": listed}))
        return ExitCode.SUCCESS
    for name, default, reason in described():
        print(f"{name} = {'none' if default is None else default}")
        print(textwrap.indent(textwrap.fill(reason, 90), "    "))
    return ExitCode.SUCCESS
