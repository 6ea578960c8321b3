"""Adds a proof in today's format to `stored/`: `python tests/certificate/store.py`.

A stored file stands for the proofs that users hold, so it is never written again. If its test
fails, the rows of a family have changed: give the new rows a new name, or start a new format.
"""

from contextlib import closing
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from proofs import OneRound

import gopf
from gopf.boxes.budget import least_cost
from gopf.certificate import steps
from gopf.certificate.journal import FORMAT_VERSION, JournalWriter, read_journal
from gopf.certificate.thinning import Thinner
from gopf.certificate.tree import ProofTree
from gopf.conic import safe_bound
from gopf.conic.backends import Attempt, clarabel
from gopf.conic.minimize import Outcome
from gopf.relaxations import formulate
from gopf.relaxations.catalog import named_recipe
from gopf.relaxations.recipe import FAMILIES

CASE = Path(__file__).parent / "stored" / "awkward.m"


def searched():
    """The steps of a short search that tightens and branches."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "proof")
        options = {"relaxation": "soc", "obbt": "tree", "tightening": OneRound(), "node_limit": 6}
        gopf.solve(CASE, workers=1, checkpoint=path, **options)
        return list(read_journal(path))


def bound_of_each_family(network, box):
    for number, family in enumerate(FAMILIES, start=100):
        recipe = named_recipe(family, network, box, segments=2, tangents=2)
        _, program = formulate(network, box, recipe)
        dual = clarabel.solve(program, Attempt(1e-4), lambda: False).dual
        outcome = Outcome(safe_bound(program, dual), dual)
        Thinner().thin_bound(program, outcome, abs(outcome.bound), np.inf)
        yield steps.Definition(number, recipe, network.scaling)
        yield steps.MarkedBound(0, number, outcome.dual, outcome.bound, slot=9)


def with_every_step(network, proof):
    """The first tightening is made on a mark, and so is a bound from each family."""
    tree, place = ProofTree(network), [type(step) for step in proof].index(steps.Tightening)
    for step in proof[:place]:
        tree.apply(step)
    columns = (getattr(proof[place], column.name) for column in fields(proof[place]))
    marked = steps.Mark(0, slot=9), steps.MarkedTightening(*columns, slot=9)
    floor = steps.Floor(0, least_cost(network))
    bounds = bound_of_each_family(network, tree.leaves[0].box)
    *_, split = (step for step in proof if isinstance(step, steps.Split))
    ending = steps.Close(split.above), proof[-1]
    return [*proof[:place], *marked, floor, *bounds, *proof[place + 1 : -1], *ending]


def main():
    path = CASE.with_name(f"awkward.format{FORMAT_VERSION}.checkpoint")
    if path.exists():
        raise SystemExit(f"{path} exists")
    with closing(JournalWriter(path)) as journal:
        for step in with_every_step(gopf.read_case(CASE).network, searched()):
            journal.append(step)
        journal.commit()


if __name__ == "__main__":
    main()
