"""What other formats add to MATPOWER's branches."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gopf.arrays import Floats
from gopf.errors import CaseError
from gopf.formats.matpower.matrices import as_matrix, is_empty, matrix_of, table_of
from gopf.formats.matpower.sources import Struct
from gopf.tables import Table
from gopf.tables.columns import Branch, BranchExtra, Switch

SWITCH_REACTANCE = 1e-7
"""Per unit. No voltage across it shows in the AC check, and its flow can still be checked."""

FIELDS = {f"branch_{column.name.lower()}": column for column in [*BranchExtra][:-1]}
"""As pandapower's `to_ppc` and `to_mpc` name them, and gopf's own in the same manner."""
CURRENTS_FIELD, CURRENTS_COLUMN = "branch_currents", "c_rating_a"
_PANDAPOWER_COLUMNS = [
    "branch_r_asym",
    "branch_x_asym",
    "branch_g",
    "branch_g_asym",
    "branch_b_asym",
]
"""What follows MATPOWER's columns in pandapower's own branch table."""


def is_from_pandapower(struct: Struct) -> bool:
    return isinstance(struct.fields.get("internal"), Mapping)


def used_fields(struct: Struct) -> set[str]:
    return {*FIELDS, *_current_columns(struct), *["switch"] * _has_switches(struct)}


def branch_tables(struct: Struct, branch: Floats, warnings: list[str]) -> tuple[Table, Table]:
    """The branches, followed by the closed switches, and their extra columns."""
    if is_from_pandapower(struct):  # There a rating of NaN is no limit.
        branch = np.where(
            np.isnan(branch) & (np.arange(branch.shape[1]) == Branch.RATE_A), 0, branch
        )
    table = table_of(struct, "branch", branch, Branch.PF)
    extra = _extra_columns(struct, branch)
    if _has_switches(struct):
        table = _with_switches(struct, table, warnings)
    extra = np.pad(extra, ((0, len(table) - len(extra)), (0, 0)))
    extra.setflags(write=False)
    return table, replace(table, values=extra)


def _current_columns(struct: Struct) -> dict[str, int]:
    """PowerModels joins the named columns of every table `branch_*` to the branches."""
    names = {CURRENTS_FIELD: [CURRENTS_COLUMN], **struct.column_names}
    return {
        field: columns.index(CURRENTS_COLUMN)
        for field, columns in names.items()
        if field.startswith("branch_") and CURRENTS_COLUMN in columns
        if _fits_branches(struct, field, len(columns))
    }


def _fits_branches(struct: Struct, field: str, width: int) -> bool:
    values, branch = (as_matrix(struct.fields.get(name)) for name in (field, "branch"))
    return values is not None and branch is not None and values.size == len(branch) * width


def _extra_columns(struct: Struct, branch: Floats) -> Floats:
    extra = np.zeros((len(branch), len(BranchExtra)))
    if is_from_pandapower(struct):
        beyond = branch[:, len(Branch) :]
        if beyond.shape[1] == len(_PANDAPOWER_COLUMNS):
            extra[:, [FIELDS[name] for name in _PANDAPOWER_COLUMNS]] = beyond
        elif not struct.fields.keys() & FIELDS.keys():
            table_of(struct, "branch", branch, 0).refuse(
                beyond.any(axis=1), "the columns past MATPOWER's are not those of pandapower 3"
            )
    for name, column in FIELDS.items():
        if not is_empty(struct.fields.get(name)):
            extra[:, column] = _by_branch(struct, name, len(branch))
    for name, place in _current_columns(struct).items():
        if len(branch):
            values = matrix_of(struct, name).reshape(len(branch), -1)
            extra[:, BranchExtra.C_RATING_A] = values[:, place]
    return extra


def _by_branch(struct: Struct, name: str, count: int) -> Floats:
    """pandapower drops the branches out of service from its table, but not from these fields."""
    values = matrix_of(struct, name).ravel()
    if len(values) != count and is_from_pandapower(struct):
        is_kept = as_matrix(struct.fields["internal"].get("branch_is"))
        if is_kept is not None and is_kept.size == len(values):
            values = values[is_kept.ravel() != 0]
    if len(values) != count:
        raise CaseError(
            f"{struct.origin}: '{name}' has {len(values)} entries, but there are {count} branches"
        )
    return values


def _has_switches(struct: Struct) -> bool:
    values = as_matrix(struct.fields.get("switch"))
    return values is not None and values.shape[1] == len(Switch)


def _with_switches(struct: Struct, branch: Table, warnings: list[str]) -> Table:
    switch = table_of(struct, "switch", matrix_of(struct, "switch"), len(Switch))
    is_closed = (switch.not_nan(Switch.STATUS) != 0) & (switch.not_nan(Switch.STATE) != 0)
    switch.warn(warnings, is_closed, f"closed, and read as a branch of {SWITCH_REACTANCE:g} pu")
    switch = switch.select(is_closed)
    rows = np.zeros((len(switch), Branch.PF))
    given = switch.values[:, [Switch.F_BUS, Switch.T_BUS, Switch.THERMAL_RATING]]
    rows[:, [Branch.F_BUS, Branch.T_BUS, Branch.RATE_A]] = given
    rows[:, [Branch.BR_X, Branch.BR_STATUS]] = SWITCH_REACTANCE, 1
    values = np.vstack([branch.values, rows])
    values.setflags(write=False)
    names = (switch.elements.get(row, ("switch", row + 1)) for row in switch.rows.tolist())
    elements = {**branch.elements, **dict(enumerate(names, len(branch)))}
    return replace(branch, values=values, rows=np.arange(len(values)), elements=elements)
