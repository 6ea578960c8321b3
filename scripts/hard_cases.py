"""The README's picture: the first gap and the last, on the cases that begin furthest from closed.

    python scripts/hard_cases.py PICTURE.png RUNS.jsonl ...

Reads the files of `scripts/proof_benchmark.py`. Needs the `bench` and `plot` extras.
"""

import argparse
import json
from pathlib import Path

from benchmark import is_closed
from matplotlib.figure import Figure
from proof_benchmark import Run

SHOWN, WANTED_PERCENT = 24, 0.01


def first_gap(run: Run) -> float:
    return 1 - run["root_bound"] / run["objective"]


def draw(runs: list[Run]) -> Figure:
    figure = Figure((7.5, 1.2 + 0.2 * len(runs)), dpi=120, layout="constrained")
    axes = figure.subplots()
    for place, run in enumerate(runs):
        first, last = 100 * first_gap(run), max(100 * run["gap"], WANTED_PERCENT)
        colour, label = ("C0", "closed") if is_closed(run) else ("C1", "open at the time limit")
        axes.plot([first, last], [place, place], color=colour, linewidth=1)
        axes.plot(first, place, "o", color="grey", markerfacecolor="white", label="first bound")
        axes.plot(last, place, "o", color=colour, label=label)
    axes.axvline(WANTED_PERCENT, color="grey", linestyle=":", linewidth=1)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}%")
    axes.set_xlabel("relative gap")
    axes.set_yticks(range(len(runs)), [run["case"] for run in runs], fontsize=8)
    handles = {line.get_label(): line for line in axes.get_legend_handles_labels()[0]}
    figure.legend(handles=list(handles.values()), loc="outside upper center", ncols=3)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("picture", type=Path)
    parser.add_argument("runs", type=Path, nargs="+", metavar="RUNS.jsonl")
    arguments = parser.parse_args()
    runs = [json.loads(line) for path in arguments.runs for line in path.read_text().splitlines()]
    runs = sorted((run for run in runs if run["gap"] is not None), key=first_gap)
    draw(runs[-SHOWN:]).savefig(arguments.picture)


if __name__ == "__main__":
    main()
