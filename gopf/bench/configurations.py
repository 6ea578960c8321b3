"""The sets of options that a benchmark compares, and their names."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from gopf.api.shapes import SHAPES, distinct, shape_of, without_ignored, worded
from gopf.bench.fingerprint import fingerprint
from gopf.errors import InputError
from gopf.options import Options

FILES = "output", "trace", "certificate", "checkpoint", "resume", "scheduler", "start"
"""Options that no run of a benchmark has."""
_OBJECTS = "relaxation", "cuts", "separators", "branching", "node_selection", "tightening"
_LATER = "separators", "settings"
"""Left out of a key unless they are set, so that stored keys stay valid."""


@dataclass(eq=False)
class Configuration:
    """`label` is the user's, if any. `as_given` may differ in options that are ignored."""

    options: Options
    label: str | None = None
    as_given: list[Options] = field(default_factory=list)
    name: str = ""

    @cached_property
    def key(self) -> str:
        text = keyed_text(self.options) + json.dumps(self.options.model)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @cached_property
    def columns(self) -> dict[str, Any]:
        """Each option and changed setting; `None` for one that the relaxation ignores."""
        values = {k: v for k, v in self.options.to_dict().items() if k not in (*FILES, "explain")}
        settings = values.pop("settings") or {}
        return values | dict.fromkeys(SHAPES) | shape_of(self.options) | settings


def keyed_text(options: Options, **changes: object) -> str:
    """The network's digest covers the model options, and no run sets a start or explains."""
    values = options.to_dict() | changes
    unkeyed = *options.model, "start", "explain", *(name for name in _LATER if not values[name])
    values = {name: value for name, value in values.items() if name not in unkeyed}
    own = [value for name in _OBJECTS if not isinstance(value := getattr(options, name), str)]
    if any(value not in (None, ()) for value in own):
        values["code"] = fingerprint(own)
    return json.dumps(values, sort_keys=True)


def configurations_of(given: Sequence[tuple[str | None, Mapping[str, Any]]]) -> list[Configuration]:
    """From labels and options. Those that differ only in what is ignored become one."""
    found: dict[tuple[str | None, str], Configuration] = {}
    for label, values in given:
        options = _options(values)
        new = Configuration(without_ignored(options), label)
        found.setdefault((label, new.key), new).as_given.append(options)
    configurations = list(found.values())
    names = [_name(one, configurations) for one in configurations]
    for one, name in zip(configurations, distinct(names), strict=True):
        one.name, one.label = name, None if one.label is None else name
    return configurations


def _options(values: Mapping[str, Any]) -> Options:
    if unknown := [name for name in values if name not in Options.__dataclass_fields__]:
        raise InputError(f"there is no option {unknown[0]!r}")
    if used := [name for name in FILES if values.get(name) is not None]:
        raise InputError(f"a configuration of a benchmark cannot have the option {used[0]}")
    options = Options(**values)
    # One worker, unless asked otherwise, makes counts repeatable and times comparable.
    return replace(options, workers=options.workers or 1, explain="off")


def _name(one: Configuration, every: Sequence[Configuration]) -> str:
    """Its label or its relaxation, and the options in which it differs from its fellows."""
    fellows = [other.columns for other in every if other.label == one.label]
    words = [str(one.columns["relaxation"]) if one.label is None else one.label]
    for name, value in one.columns.items():
        others = [columns.get(name) for columns in fellows]
        if name in SHAPES:
            others = [other for other in others if None not in (other, value)]
        is_said = name == "relaxation" and one.label is None
        if not is_said and any(other != value for other in others):
            words.append(worded(name, value))
    return " ".join(words)
