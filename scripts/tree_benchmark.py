"""Branch-and-bound on the LRQC relaxation, with one worker.

    python scripts/tree_benchmark.py rate      nodes a second, in turns with the released commit
    python scripts/tree_benchmark.py closing   the 24 PGLib cases up to 57 buses, with proofs
    python scripts/tree_benchmark.py memory    a tree with 20,000 open nodes

Prints the figures of docs/benchmarks.md. Needs the `bench` extra, and a clone with its history.
"""

import argparse
import resource
import sys
import tempfile
from pathlib import Path

from benchmark import cell, pglib_cases
from measure import GOPF, markdown, measured
from released import HERE, RELEASED, inside, prepare, unpack_released

import gopf
from gopf.research import Branch, Node

RATE_CASES = "case3_lmbd__api", "case5_pjm", "case14_ieee__sad", "case30_ieee"
RATE_SECONDS = 6
MEMORY_CASE, OPEN_NODES = "case14_ieee__sad", 20_000
LRQC = "--relaxation", "lrqc", "--workers", "1", "--json", "--quiet"


def rate(folder: Path) -> str:
    """Over the tree alone: the time of a run of one node is taken off."""
    trees, rows = (unpack_released(folder), HERE.parent), []
    for tree in trees:
        prepare(tree)
    for case in RATE_CASES:
        command = [*GOPF, "solve", f"pglib:{case}", *LRQC, "--obbt", "off", "--gap", "0"]
        command += "--time-limit", str(RATE_SECONDS)
        old, new = (measured(command, **inside(tree)) for tree in trees)
        roots = (measured([*command, "--node-limit", "1"], **inside(tree)) for tree in trees)
        before, now = (
            (run["nodes"] - 1) / (run["seconds"] - root["seconds"])
            for run, root in zip((old, new), roots, strict=True)
        )
        in_solver = new["statistics"]["conic_solver_seconds"] / new["seconds"]
        gaps = (f"{100 * run['gap']:.2g}" for run in (old, new))
        rows.append(
            [case, f"{before:.0f}", f"{now:.0f}", f"{now / before:.1f}", f"{in_solver:.0%}", *gaps]
        )
    rates = f"{RELEASED} nodes/s", "nodes/s", "ratio", "in the conic solver"
    return markdown(["case", *rates, f"{RELEASED} gap %", "gap %"], rows)


def closing(folder: Path) -> str:
    rows, proof = [], str(folder / "proof")
    for case in pglib_cases(most=57):
        command = [*GOPF, "solve", f"pglib:{case}", *LRQC, "--time-limit", "60"]
        run = measured([*command, "--certificate", proof])
        holds = gopf.verify(f"pglib:{case}", proof).rigorous
        counts = str(run["nodes"]), str(run["statistics"]["conic_solves"])
        rows.append([case, *counts, cell(run), "yes" if holds else "NO"])
    return markdown(["case", "nodes", "solves", "seconds", "proof holds"], rows)


class Unhelpful:
    """Halves two voltages in turn, which closes next to nothing, so that the tree stays open."""

    def choose(self, node: Node) -> Branch:
        bus = node.depth % 2
        return Branch(bus, node.box.vm.middle[bus])


def memory(_: Path) -> str:
    most_open = 0

    def is_full(event: gopf.Event) -> bool:
        nonlocal most_open
        most_open = max(most_open, event.open_nodes)
        return most_open >= OPEN_NODES

    options = {"relaxation": "lrqc", "obbt": "off", "node_selection": "breadth-first", "workers": 1}
    gopf.solve(f"pglib:{MEMORY_CASE}", branching=Unhelpful(), callback=is_full, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return f"With {most_open} open nodes of {MEMORY_CASE}: {megabytes:.0f} MB."


def main() -> None:
    tables = {"rate": rate, "closing": closing, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=tables)
    with tempfile.TemporaryDirectory() as folder:
        print(tables[parser.parse_args().table](Path(folder)))


if __name__ == "__main__":
    main()
