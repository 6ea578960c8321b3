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
from gopf.plot.labels import Labels, Naming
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


def progress(traces: Traces, *, against: str = "time", labels: Labels = None) -> Figure:
    """The bound and the incumbent above, and the gap on a logarithmic scale below."""
    runs, (field, label) = _read(traces), _axis(against)
    is_one_case = len({run.case for run in runs}) == 1
    figure = new_figure(8 if is_one_case else 10, max(6, 0.22 * len(runs)))
    bounds, gaps = figure.subplots(2, sharex=True)
    naming = Naming(runs, labels)
    for place, (run, name) in enumerate(zip(runs, naming.run_names, strict=True)):
        colour = naming.colours[place]
        style = curve_style(colour, naming.colours[:place].count(colour))
        x, style["drawstyle"] = _series(run, field), "steps-post"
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


def closed(traces: Traces, *, against: str = "time", labels: Labels = None) -> Figure:
    """For each configuration, how many runs had reached their gap or proved infeasibility."""
    runs, (field, label) = _read(traces), _axis(against)
    spent = {id(run): _spent(run, field) for run in runs}
    return _counting(runs, labels, spent, min(spent.values()) / 1.5, label)


def profile(traces: Traces, *, against: str = "time", labels: Labels = None) -> Figure:
    """The performance profile of Dolan and Moré: the fraction of the cases that a configuration
    closed within each factor of the best configuration on that case."""
    runs, (field, _) = _read(traces), _axis(against)
    best: dict[str, float] = {}
    for run in filter(_has_closed, runs):
        best[run.case] = min(best.get(run.case, np.inf), _spent(run, field))
    ratio = {id(r): _spent(r, field) / best[r.case] if _has_closed(r) else 1.0 for r in runs}
    return _counting(runs, labels, ratio, 1.0, f"{against} / that of the best", is_fraction=True)


def _spent(run: Trace, field: str) -> float:
    return float(max(getattr(run.events[-1], field), 1e-3 if field == "seconds" else 1))


def _has_closed(run: Trace) -> bool:
    return run.termination in ("gap_reached", "infeasible")


def _counting(
    runs: list[Trace],
    labels: Labels,
    spent: dict[int, float],
    left: float,
    label: str,
    is_fraction: bool = False,
) -> Figure:
    """A curve for each configuration, which rises at what each closed run has `spent`."""
    naming, right = Naming(runs, labels), max(spent.values()) * 1.5
    groups: dict[str, list[Trace]] = {}
    for run, name in zip(runs, naming.names, strict=True):
        groups.setdefault(name, []).append(run)
    most = max(map(len, groups.values()))
    unit = max(most, len({run.case for run in runs})) if is_fraction else 1
    figure = new_figure(8, max(4.5, 0.22 * len(groups)))
    axes = figure.subplots()
    for name, group in groups.items():
        ends = sorted(spent[id(r)] for r in group if _has_closed(r))
        axes.step(
            [left, *ends, right],
            np.array([*range(len(ends) + 1), len(ends)]) / unit,
            where="post",
            label=literal(f"{name}: {len(ends)} of {len(group)}"),
            **curve_style(naming.colours[naming.names.index(name)]),
        )
    most = 1 if is_fraction else most
    axes.set(xscale="log", xlim=(left, right), ylim=(-0.03 * most, 1.03 * most))
    axes.set(xlabel=label, ylabel="fraction of cases" if is_fraction else "cases closed")
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.xaxis.set_minor_formatter(_PLAIN if right < 10 * left else "")
    axes.yaxis.set_major_locator(MaxNLocator(integer=not is_fraction))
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
