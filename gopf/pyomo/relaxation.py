"""A relaxation's cone program, under the names that its families gave."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gopf.api.cases import CaseSource, as_case, naming_the_case
from gopf.arrays import Floats
from gopf.boxes import Box, root_box
from gopf.conic import Cone, ConicProgram, RowBlock
from gopf.conic.program import SEMIDEFINITE
from gopf.errors import InputError
from gopf.network import Network
from gopf.options import Options
from gopf.pyomo.components import add_component, add_constraints, add_variables
from gopf.relaxations import Model, Relaxation, formulate
from gopf.relaxations.catalog import Rotation, named_recipe


def relaxation_model(
    case: CaseSource,
    relaxation: str | Relaxation = "lrqc-tight",
    box: Box | None = None,
    *,
    cuts: Sequence[Relaxation] = (),
    segments: int = Options.segments,
    tangents: int = Options.tangents,
    rotation: Rotation = Options.rotation,
    **model_options: Any,
) -> pyo.ConcreteModel:
    """The cone program that gopf solves over `box`, by default the case's own limits."""
    Options(
        relaxation=relaxation, cuts=cuts, segments=segments, tangents=tangents, rotation=rotation
    )
    if relaxation == "auto" or rotation == "sweep":
        raise InputError("auto and sweep choose while solving; name one relaxation and rotation")
    loaded = as_case(case, **model_options)
    network = loaded.network
    with naming_the_case(case, loaded):
        box = _checked_box(root_box(network), box)
    if isinstance(relaxation, str):
        relaxation = named_recipe(relaxation, network, box, segments, tangents, rotation)
    source, program = formulate(network, box, relaxation, cuts)
    if any(block.cone in SEMIDEFINITE for block in program.blocks):
        raise InputError("Pyomo has no semidefinite cones, which this relaxation needs")
    model = pyo.ConcreteModel(loaded.name)
    x = _add_columns(model, source, program)
    for block, span in program.spans():
        rows = [_slack(program, x, row) for row in range(span.start, span.stop)]
        _add_block(model, network, block, rows)
    used = np.flatnonzero(program.c)
    add_component(
        model, "cost", pyo.Objective(expr=_affine(program.offset, program.c[used], used, x))
    )
    return model


def _checked_box(root: Box, given: Box | None) -> Box:
    box = root if given is None else given
    if not isinstance(box, Box) or box.starts != root.starts:
        raise InputError("box must be a Box of this case")
    if not np.isfinite(box.width).all():
        raise InputError("box must have finite intervals")
    if box.is_empty:
        raise InputError("the box is empty, so it has no relaxation")
    return box


def _add_columns(model: Any, source: Model, program: ConicProgram) -> list[Any]:
    """One Pyomo variable for each column of the program, in their order."""
    network = source.network
    ids, rows, pairs = network.buses.id, network.generators.row.tolist(), network.pairs
    by_pair = list(zip(ids[pairs.bus_fr].tolist(), ids[pairs.bus_to].tolist(), strict=True))
    indices: dict[str, list[Any]] = {"pg": rows, "qg": rows}
    indices |= dict.fromkeys(("w", "vm", "va"), ids.tolist())
    indices |= dict.fromkeys(("wr", "wi", "cos", "sin"), by_pair)
    lower = np.where(program.imposes_lower, program.lower, -np.inf)
    upper = np.where(program.imposes_upper, program.upper, np.inf)
    middle = (program.lower + program.upper) / 2
    x: list[Any] = []
    for block, length in source.variable_blocks:
        names = ("pg", "qg") if block == "output" and not hasattr(model, "pg") else (block,)
        for name in names if length else ():
            count = length // len(names)
            index = indices[name] if len(indices.get(name, ())) == count else range(count)
            at = slice(len(x), len(x) + count)
            x += add_variables(model, name, index, lower[at], upper[at], middle[at]).values()
    return x


def _add_block(model: Any, network: Network, block: RowBlock, rows: list[Any]) -> None:
    if block.cone is Cone.SECOND_ORDER:
        _add_cones(model, block, rows)
        return
    by_bus = block.name.endswith("active_balance") and len(rows) == len(network.buses)
    index = network.buses.id.tolist() if by_bus else range(len(rows))
    relations = [row == 0 if block.cone is Cone.ZERO else row >= 0 for row in rows]
    add_constraints(model, block.name, dict(zip(index, relations, strict=True)))


def _add_cones(model: Any, block: RowBlock, rows: list[Any]) -> None:
    """Solvers only recognise a cone whose members are plain variables, the first nonnegative."""
    index = [(cone, k) for cone in range(block.cones) for k in range(block.size)]
    lower = np.array([-np.inf if k else 0.0 for _, k in index])
    part = add_variables(model, f"{block.name}_part", index, lower, np.full(len(index), np.inf))
    definitions = {key: part[key] == row for key, row in zip(index, rows, strict=True)}
    add_constraints(model, f"{block.name}_definition", definitions)
    cones = {
        cone: sum(part[cone, k] ** 2 for k in range(1, block.size)) <= part[cone, 0] ** 2
        for cone in range(block.cones)
    }
    add_constraints(model, block.name, cones)


def _slack(program: ConicProgram, x: list[Any], row: int) -> Any:
    entries = slice(*program.a.indptr[row : row + 2])
    return _affine(program.b[row], -program.a.data[entries], program.a.indices[entries], x)


def _affine(constant: float, weights: Floats, columns: Iterable[int], x: list[Any]) -> Any:
    terms = [weight * x[column] for weight, column in zip(weights.tolist(), columns, strict=True)]
    # Pyomo refuses a constraint in which no variable appears.
    return sum(terms or [0.0 * x[0]]) + float(constant)
