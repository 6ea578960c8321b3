"""Names for runs, made of what sets them apart."""

import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gopf.api.shapes import SHAPES, worded
from gopf.errors import InputError
from gopf.options import CHOICES
from gopf.relaxations.catalog import parameters_of
from gopf.report.trace import Trace

Labels = Sequence[str] | Mapping[str, str] | None

_PLACES = {"output", "trace", "certificate", "checkpoint", "resume", "scheduler"}
"""Options that say where a run took place and wrote, and not how it searched."""


class Naming:
    """The name and the colour of each trace's configuration.

    A trace that lies in a benchmark's folder takes its label and its colour from there, so they
    are the same in every plot. `labels` has one for each trace, or maps names to better ones.
    """

    def __init__(self, traces: Sequence[Trace], labels: Labels = None) -> None:
        self._traces, notes = traces, [_note(trace) for trace in traces]
        plain = _by_options(traces)
        self.names = [
            str(note.get("label") or name) for note, name in zip(notes, plain, strict=True)
        ]
        numbers = [note.get("configuration") for note in notes]
        is_known = all(type(number) is int for number in numbers)
        if not is_known or len({*zip(self.names, numbers, strict=True)}) > len({*numbers}):
            numbers = [sorted({*self.names}).index(name) for name in self.names]
        self.colours: list[Any] = numbers
        if isinstance(labels, Mapping):
            self.names = [labels.get(name, name) for name in self.names]
        elif labels is not None:
            if isinstance(labels, str) or len(labels) != len(traces):
                raise InputError(f"give one label for each of the {len(traces)} traces")
            self.names = list(labels)
            first = dict(reversed([*zip(labels, numbers, strict=True)]))
            is_apart = len({*first.values()}) == len(first)
            self.colours = [first[n] if is_apart else sorted(first).index(n) for n in labels]

    @property
    def run_names(self) -> list[str]:
        """With the case if there are several, and with the file if nothing else differs."""
        traces, names = self._traces, self.names
        if len({trace.case for trace in traces}) > 1:
            names = [f"{trace.case}, {name}" for trace, name in zip(traces, names, strict=True)]
        uses = Counter(names)
        return [
            name if uses[name] == 1 else f"{name} ({os.path.basename(trace.path)})"
            for trace, name in zip(traces, names, strict=True)
        ]


def _by_options(traces: Sequence[Trace]) -> list[str]:
    """Each run's relaxation, and the other options that it reads and that differ between runs."""
    every = [_options_read(trace) for trace in traces]

    def varies(name: str, value: Any) -> bool:
        others = (options.get(name, value if name in SHAPES else None) for options in every)
        return name != "relaxation" and any(other != value for other in others)

    return [
        " ".join([str(own.get("relaxation")), *(worded(*o) for o in own.items() if varies(*o))])
        for own in every
    ]


def _options_read(trace: Trace) -> dict[str, Any]:
    """An option that is empty may be missing from the trace of an earlier release."""
    options = {name: value for name, value in trace.options.items() if name not in _PLACES}
    settings, relaxation = options.pop("settings", None), str(options.get("relaxation"))
    if relaxation in CHOICES["relaxation"]:
        ignored = set(SHAPES) - parameters_of(relaxation)
        options = {name: value for name, value in options.items() if name not in ignored}
    options = {name: value for name, value in options.items() if value != []}
    return options | (settings if isinstance(settings, dict) else {})


def _note(trace: Trace) -> dict[str, Any]:
    """What `bench.json` says of it, if anything."""
    path = Path(trace.path).absolute()
    try:
        return dict(
            json.loads((path.parent.parent / "bench.json").read_bytes())["traces"][path.name]
        )
    except (OSError, LookupError, TypeError, ValueError, RecursionError):
        return {}
