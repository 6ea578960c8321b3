"""Names for runs, made of what sets them apart."""

import os
from collections import Counter
from collections.abc import Sequence

from gopf.report.trace import Trace

_PLACES = {"output", "trace", "certificate", "checkpoint", "resume", "scheduler"}
"""Options that say where a run took place and wrote, and not how it searched."""


def configurations(traces: Sequence[Trace]) -> list[str]:
    """Each run's relaxation, and its other options that are not the same in all runs."""
    names = dict.fromkeys(name for trace in traces for name in trace.options)
    varying = [
        name
        for name in names
        if name not in {"relaxation", *_PLACES}
        and any(trace.options.get(name) != traces[0].options.get(name) for trace in traces)
    ]

    def label(trace: Trace) -> str:
        settings = (f"{name.replace('_', '-')}={trace.options.get(name)}" for name in varying)
        return " ".join([str(trace.options.get("relaxation")), *settings])

    return [label(trace) for trace in traces]


def run_names(traces: Sequence[Trace]) -> list[str]:
    """With the case if there are several, and with the file if nothing else differs."""
    names = configurations(traces)
    if len({trace.case for trace in traces}) > 1:
        names = [f"{trace.case}, {name}" for trace, name in zip(traces, names, strict=True)]
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{name} ({os.path.basename(trace.path)})"
        for trace, name in zip(traces, names, strict=True)
    ]
