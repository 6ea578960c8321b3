"""The search tree."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gopf.files import StrPath
from gopf.plot.labels import Naming
from gopf.plot.style import literal, new_figure
from gopf.report.trace import Trace, read_trace

Nodes = Mapping[int, Mapping[str, Any]]

_MARKS = {
    "branched": ("C0", "o"),
    "pruned": ("C2", "s"),
    "infeasible": ("C3", "X"),
    "open": ("C1", "D"),
    "stuck": ("C4", "^"),
}


def tree(trace: Trace | StrPath) -> Figure:
    """The nodes that were solved, by depth, and marked by what became of them."""
    run = trace if isinstance(trace, Trace) else read_trace(trace)
    nodes = {e.details["node"]: e.details for e in run.events if e.kind == "node"}
    places = _places(nodes)
    figure = new_figure(9, 5)
    axes = figure.subplots()
    edges = [(places[n], places[nodes[n]["parent"]]) for n in nodes if nodes[n]["parent"] in nodes]
    axes.add_collection(LineCollection(edges, colors="0.6", linewidths=0.7, zorder=1))
    size = np.clip(4000 / max(len(nodes), 1), 4, 50)
    for outcome, count in Counter(node["outcome"] for node in nodes.values()).items():
        x, y = zip(*(places[n] for n in nodes if nodes[n]["outcome"] == outcome), strict=True)
        colour, marker = _MARKS.get(outcome, ("0.3", "o"))
        axes.scatter(x, y, size, colour, marker=marker, label=literal(f"{outcome} ({count})"))
    if nodes:
        figure.legend(loc="outside right upper", frameon=False, markerscale=np.sqrt(40 / size))
    else:
        axes.text(0.5, 0.5, "no node was solved", ha="center", transform=axes.transAxes)
    deepest = max((node["depth"] for node in nodes.values()), default=0)
    axes.set(xticks=[], ylabel="depth", ylim=(deepest + 0.5, -0.5))
    axes.set_title(literal(f"{run.case}, {Naming([run]).names[0]}"))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def _places(nodes: Nodes) -> dict[int, tuple[float, int]]:
    """Leaves side by side, and each parent above the middle of its children.

    A resumed run has many roots. A parent is one that is recorded before its child.
    """
    children: dict[int | None, list[int]] = defaultdict(list)
    seen: set[int] = set()
    for node, details in nodes.items():
        children[details["parent"] if details["parent"] in seen else None].append(node)
        seen.add(node)
    x: dict[int, float] = {}
    stack = sorted(children[None], reverse=True)
    while stack:  # no recursion: a depth-first search can go very deep
        node = stack.pop()
        stack += sorted(children[node], reverse=True)
        if not children[node]:
            x[node] = len(x)
    for node in reversed(list(nodes)):
        if children[node]:
            x[node] = sum(x[child] for child in children[node]) / len(children[node])
    return {node: (x[node], details["depth"]) for node, details in nodes.items()}
