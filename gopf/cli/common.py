"""Exit codes, and the flags that stand for fields of `Options`."""

import argparse
from collections.abc import Iterable
from dataclasses import fields
from enum import IntEnum
from typing import Any, NoReturn

from gopf.cli.objects import TAKE_OBJECTS, resolved
from gopf.errors import InputError
from gopf.options import CHOICES, ModelOptions, Options


class ExitCode(IntEnum):
    SUCCESS = 0
    FAILURE = 1
    BAD_INPUT = 2
    GAP_OPEN = 3
    INFEASIBLE = 4
    VIOLATED = 5
    ABORTED = 130
    BROKEN_PIPE = 141


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def rule_or_degrees(text: str) -> str | float | tuple[float, ...]:
    try:
        return tuple(map(float, text.split(","))) if "," in text else float(text)
    except ValueError:
        return text


FLAGS: dict[str, tuple[Any, str, str]] = {
    "gap": (float, "X", "stop once (objective - bound) / |objective| is at most this"),
    "abs_gap": (float, "X", "or once objective - bound is at most this"),
    "time_limit": (float, "S", "seconds of wall time (default: none)"),
    "node_limit": (int, "N", "nodes to solve (default: no limit)"),
    "workers": (
        int,
        "N",
        "processes that solve side by side (default: all usable cores)",
    ),
    "seed": (int, "N", "for random starting points"),
    "relaxation": (str, "NAME", "the convex relaxation that gives the lower bounds"),
    "cuts": (list, "MODULE:NAME", "add your own cut to the relaxation; may be repeated"),
    "separators": (list, "MODULE:NAME", "add your own separator; may be repeated"),
    "segments": (int, "N", "segments of the polygon around each angle range, in lrqc and its kin"),
    "tangents": (int, "N", "tangent lines on each side of a sine or cosine, in rqc and lrqc"),
    "rotation": (
        rule_or_degrees,
        "RULE|DEGREES",
        "the rotation of rqc and lrqc: one angle, one for each bus with commas between, or a rule",
    ),
    "backend": (str, "NAME", "the solver of the relaxations"),
    "obbt": (str, "WHERE", "where to narrow the ranges of voltages and angles by optimization"),
    "tightening": (str, "MODULE:NAME", "your own rule for which intervals to tighten"),
    "branching": (str, "NAME", "how to choose the interval to split"),
    "node_selection": (str, "NAME", "which open node comes next"),
    "output": (str, "FILE", "write the result (.json) or the solved MATPOWER case (.m)"),
    "trace": (str, "FILE", "write each step of the search as a JSON line"),
    "certificate": (str, "FILE", "write a proof for `gopf verify`"),
    "checkpoint": (str, "FILE", "save the search as it goes"),
    "resume": (str, "FILE", "go on from a checkpoint"),
    "scheduler": (str, "ADDRESS", "run on the Dask cluster at this address"),
    "flow_limit": (str, "KIND", "what RATE_A limits (by default, as the case's format has it)"),
    "dc_lines": (bool, "", "model the DC lines (default: off in a MATPOWER case)"),
    "objective": (str, "NAME", "what to minimize (by default, the generators' cost)"),
    "interfaces": (bool, "", "limit the flows over the interfaces in mpc.if"),
    "taps": (str, "MODE", "whether tap ratios are decisions"),
    "shifts": (str, "MODE", "whether phase shifts are decisions"),
    "shunts": (str, "MODE", "whether switched shunts are decisions"),
    "shed": (float, "PRICE", "let any fraction of each load be dropped, at this price per MWh"),
    "start": (str, "FILE", "a solved case or a result, as the first starting point"),
    "explain": (str, "WHEN", "if no dispatch is found, name the limits at fault and a remedy"),
    "settings": (
        list,
        "NAME=VALUE",
        "change a setting that `gopf settings` lists; may be repeated",
    ),
}
"""The type, placeholder and help of each."""
MODEL_FLAGS = tuple(field.name for field in fields(ModelOptions))


def add_case(parser: argparse.ArgumentParser, **settings: Any) -> None:
    text = (
        "a case of MATPOWER (.m, .mat), PSS/E (.raw), pandapower or PowerModels (.json),"
        " or a name such as pglib:case14_ieee or matpower:case118"
    )
    parser.add_argument("case", metavar="CASE", help=text, **settings)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of text")


def add_option(parser: argparse.ArgumentParser, name: str, **settings: Any) -> None:
    """The flag of one option. Unless it is given, its value is `None`."""
    kind, placeholder, text = FLAGS[name]
    if name in CHOICES:
        text += ": " + ", ".join(CHOICES[name]) + ", or MODULE:NAME" * (name in TAKE_OBJECTS)
    usual = "fixed" if name in ("taps", "shifts", "shunts") else getattr(Options, name)
    if (default := settings.pop("shown_default", usual)) not in (None, ()):
        text += f" (default: {default})"
    flag = "--" + name.replace("_", "-")
    if kind is list:
        flag = "--set" if name == "settings" else flag
        parser.add_argument(flag, dest=name, action="append", metavar=placeholder, help=text)
    elif kind is bool:
        action = "append_const" if settings.get("action") == "append" else "store_const"
        parser.add_argument(flag, action=action, const=True, help=text)
    else:
        parser.add_argument(flag, type=kind, metavar=placeholder, help=text, **settings)


def given_options(
    arguments: argparse.Namespace, names: Iterable[str] = tuple(Options.__dataclass_fields__)
) -> dict[str, Any]:
    values = {name: getattr(arguments, name, None) for name in names}
    given = {name: resolved(name, value) for name, value in values.items() if value is not None}
    if "settings" in given:
        given["settings"] = dict(setting_pairs(given["settings"]))
    return given


def setting_pairs(texts: Iterable[str]) -> list[tuple[str, str]]:
    pairs = []
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--set {text}: write it as NAME=VALUE")
        pairs.append((name.strip().replace("-", "_"), value.strip()))
    return pairs
