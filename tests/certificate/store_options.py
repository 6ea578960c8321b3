"""Adds proofs for each relaxation, family and model option.

    cd tests && python -m certificate.store_options

As in `store.py`, a stored file is never written again. A new format gets files of its own.
"""

from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import numpy as np
from certificate.proofs import OneRound

import gopf
from gopf.certificate import steps
from gopf.certificate.journal import FORMAT_VERSION, JournalWriter, read_journal
from gopf.certificate.tree import ProofTree
from gopf.conic import Cone, safe_bound
from gopf.relaxations import formulate
from gopf.relaxations.catalog import named_recipe
from gopf.relaxations.recipe import FAMILIES
from gopf.search.policy import areas

STORED = Path(__file__).parent / "stored"
MODELS = {
    "plain": {},
    "current": {"flow_limit": "current", "dc_lines": True},
    "active": {"flow_limit": "active"},
    "generation": {"objective": "generation", "dc_lines": True},
    "steps": {"taps": "discrete", "shifts": "discrete", "shunts": "discrete", "interfaces": True},
    "ranges": {"taps": "continuous", "shunts": "continuous", "shed": 70, "flow_limit": "current"},
    "deviation": {"objective": "voltage-deviation", "shifts": "continuous"},
}
RUNS = [
    ("controls", "steps", "soc"),
    ("controls", "ranges", "lrqc-moments"),
    ("controls", "deviation", "qc"),
    ("equipment", "plain", "lrqc-moments"),
    ("equipment", "current", "lrqc-tight"),
    ("equipment", "active", "lrqc"),
    ("stiff", "plain", "lrqc-tight"),
]


def new_path(name, model, suffix):
    path = STORED / f"{name}.{model}.format{FORMAT_VERSION}.{suffix}"
    if path.exists():
        raise SystemExit(f"{path} exists")
    return path


def weighing_every_row(program, size, random):
    """A dual inside its cones. It proves little, but what it proves depends on every row."""
    dual = random.choice([-3.0, -2.0, 2.0, 3.0], len(program.b))
    for block, rows in program.spans():
        cones = dual[rows].reshape(block.cones, block.size)
        if block.cone is not Cone.ZERO:
            cones[:, : block.order] = np.abs(cones[:, : block.order]) * block.size
        sizes = program.row_sizes[rows].reshape(cones.shape).max(axis=1, keepdims=True)
        cones *= 2.0 ** np.round(np.log2(size / np.maximum(sizes, 1e-3)))
    return dual


def rows_of_each_family(case, certificate):
    """The certificate, with a bound from each family on its root and on its last box."""
    *proof, claim = read_journal(certificate)
    network, random = case.network, np.random.default_rng(0)
    tree, marks = ProofTree(network), []
    for step in proof:
        if isinstance(step, steps.Split | steps.Close):
            break
        if (
            isinstance(step, steps.Tightening | steps.Propagation)
            and tree.leaves[0].box.narrowed(step.coordinates, step.lower, step.upper).is_empty
        ):
            break
        tree.apply(step)
        marks.append(step)
    yield marks[0]
    yield steps.Mark(0, slot=8)
    yield from marks[1:]
    yield steps.Mark(0, slot=9)
    for number, family in enumerate(FAMILIES, start=100):
        recipe = named_recipe(family, network, tree.root, segments=2, tangents=2)
        yield steps.Definition(number, recipe, network.scaling)
        for slot, box in (8, tree.root), (9, tree.leaves[0].box):
            _, program = formulate(network, box, recipe)
            dual = weighing_every_row(program, claim.objective, random)
            yield steps.MarkedBound(0, number, dual, safe_bound(program, dual), slot)
    tree.apply(restart := steps.Restart(tree.next_node))
    yield from (restart, tree.claim())


def store_areas():
    case = gopf.read_case(STORED / "equipment.m")
    options = {"relaxation": "lrqc-tight", "segments": 2, "tangents": 2, "node_limit": 1}
    settings = {"area_buses": len(case.network.buses) - 1, "area_probes": 6, "root_rounds": 2}
    with patch.object(areas, "_FEWEST_AREAS", 1):
        path = new_path("equipment", "plain", "areas.checkpoint")
        gopf.solve(case, workers=1, gap=1e-7, checkpoint=path, settings=settings, **options)


def main():
    store_areas()
    for name, model, relaxation in RUNS:
        case = gopf.read_case(STORED / f"{name}.m", **MODELS[model])
        options = {"relaxation": relaxation, "segments": 2, "tangents": 2, "node_limit": 3}
        path = new_path(name, model, f"{relaxation}.checkpoint")
        gopf.solve(case, workers=1, gap=1e-7, checkpoint=path, tightening=OneRound(), **options)
    for name, model in sorted({run[:2] for run in RUNS}):
        case = gopf.read_case(STORED / f"{name}.m", **MODELS[model])
        gopf.solve(case, workers=1, certificate=new_path(name, model, "certificate"))
        checkpoint = min(STORED.glob(f"{name}.{model}.format{FORMAT_VERSION}.*.checkpoint"))
        with closing(JournalWriter(new_path(name, model, "rows"))) as journal:
            for step in rows_of_each_family(case, checkpoint):
                journal.append(step)
            journal.commit()


if __name__ == "__main__":
    main()
