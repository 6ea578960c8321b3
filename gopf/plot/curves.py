"""Runs against time, nodes or solves."""

import os
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gopf.arrays import Floats
from gopf.errors import InputError
from gopf.files import StrPath
from gopf.plot.labels import configurations, run_names
from gopf.plot.style import curve_style, literal, new_figure
from gopf.report.trace import Trace, read_trace

Traces = Trace | StrPath | Iterable[Trace | StrPath]

_AXES = {
    "time": ("seconds", "time (s)"),
    "nodes": ("nodes", "nodes"),
    "solves": ("solves", "conic solves"),
}
"""The field of an event, and the label, for each horizontal axis."""
_SMALLEST_GAP = 1e-8
"""A gap below this, such as zero, is drawn here."""
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def progress(traces: Traces, *, against: str = "time") -> Figure:
    """The bound and the incumbent above, and the gap on a logarithmic scale below."""
    runs, (field, label) = _read(traces), _axis(against)
    is_one_case = len({run.case for run in runs}) == 1
    figure = new_figure(8 if is_one_case else 10, max(6, 0.22 * len(runs)))
    bounds, gaps = figure.subplots(2, sharex=True)
    for number, (run, name) in enumerate(zip(runs, run_names(runs), strict=True)):
        x, style = _series(run, field), curve_style(number) | {"drawstyle": "steps-post"}
        # Different cases share an axis only as shares of their own costs.
        unit = 1.0 if is_one_case else abs(run.events[-1].objective or np.nan)
        end = {"marker": "x" if run.termination is None else "o", "markevery": [-1]}
        bounds.plot(x, _series(run, "objective") / unit, **style | {"linestyle": ":"})
        bounds.plot(x, _series(run, "bound") / unit, **style, **end)
        gap = 100 * np.maximum(_series(run, "gap"), _SMALLEST_GAP)
        gaps.plot(x, gap, label=literal(name), **style, **end)
    bounds.set_ylabel("bound and incumbent (dotted)" + ("" if is_one_case else "\n/ final cost"))
    bounds.ticklabel_format(axis="y", useOffset=False)
    bounds.set_title(literal(runs[0].case) if is_one_case else "")
    _show_gaps(gaps, np.concatenate([line.get_ydata() for line in gaps.lines]))
    gaps.set_xlabel(label)
    gaps.set_xlim(left=0)
    if against != "time":
        gaps.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _finished(figure)


def closed(traces: Traces, *, against: str = "time") -> Figure:
    """For each configuration, how many runs had reached their gap or proved infeasibility."""
    runs, (field, label) = _read(traces), _axis(against)
    groups: dict[str, list[Trace]] = {}
    for run, name in zip(runs, configurations(runs), strict=True):
        groups.setdefault(name, []).append(run)
    least = 1e-3 if against == "time" else 1
    spent = {id(run): max(getattr(run.events[-1], field), least) for run in runs}
    left, right = min(spent.values()) / 1.5, max(spent.values()) * 1.5
    figure = new_figure(8, max(4.5, 0.22 * len(groups)))
    axes = figure.subplots()
    for number, (name, group) in enumerate(groups.items()):
        ends = sorted(spent[id(r)] for r in group if r.termination in ("gap_reached", "infeasible"))
        axes.step(
            [left, *ends, right],
            [*range(len(ends) + 1), len(ends)],
            where="post",
            label=literal(f"{name}: {len(ends)} of {len(group)}"),
            **curve_style(number),
        )
    most = max(map(len, groups.values()))
    axes.set(xscale="log", xlim=(left, right), ylim=(-0.03 * most, 1.03 * most))
    axes.set(xlabel=label, ylabel="cases closed")
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.xaxis.set_minor_formatter(_PLAIN if right < 10 * left else "")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return _finished(figure)


def _read(traces: Traces) -> list[Trace]:
    sources = [traces] if isinstance(traces, Trace | str | os.PathLike) else list(traces)
    if not sources:
        raise InputError("there is no trace to plot")
    return [source if isinstance(source, Trace) else read_trace(source) for source in sources]


def _axis(against: str) -> tuple[str, str]:
    if against not in _AXES:
        raise InputError(f"against must be one of {', '.join(_AXES)}, not {against!r}")
    return _AXES[against]


def _series(trace: Trace, field: str) -> Floats:
    """NaN where there is no value yet, which leaves the curve undrawn."""
    return np.array([getattr(event, field) for event in trace.events], float)


def _show_gaps(axes: Axes, gaps: Floats) -> None:
    """Whole decades, so that the axis has numbers however little the gap moves."""
    known = gaps[np.isfinite(gaps)]
    low, high = np.log10([known.min() / 1.2, known.max() * 1.2] if len(known) else [0.01, 100])
    axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
    axes.set(yscale="log", ylabel="gap (%)")
    axes.yaxis.set_major_formatter(_PLAIN)
    axes.yaxis.set_minor_formatter("")
    if not len(known):
        axes.text(0.5, 0.5, "no gap: no incumbent or bound", ha="center", transform=axes.transAxes)


def _finished(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return figure
