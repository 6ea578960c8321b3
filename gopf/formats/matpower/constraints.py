"""The fields that hold constraints, controls and options beyond MATPOWER's four tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from gopf.arrays import Floats
from gopf.errors import CaseError, InputError
from gopf.formats.matpower.language.operations import Sparse
from gopf.formats.matpower.matrices import as_matrix, is_empty, matrix_of, table_of
from gopf.formats.matpower.sources import Struct, require_known
from gopf.options import ModelOptions
from gopf.tables import Dialect, Table
from gopf.tables.columns import EXTENSIONS, FIELD_NAMES, Control

OPTIONS_FIELD, RULE_FIELD = "gopf_options", "gopf_power_factor_rule"
PLAIN_TABLES = [name for name in EXTENSIONS if name not in (*FIELD_NAMES, "A", "A_entry")]
"""Those that a file holds as they are, under their own name."""
FIELDS = {*PLAIN_TABLES, "if", "A", "l", "u", "expression_name", OPTIONS_FIELD, RULE_FIELD}


def extension_tables(struct: Struct, variables: int, faults: dict[str, str]) -> dict[str, Table]:
    """`variables` is the length of MATPOWER's `x`. A fault only counts once its table is needed."""
    nested, tables = struct.fields.get("if"), {}
    given = {name: struct.fields.get(name) for name in PLAIN_TABLES}
    for name, field in FIELD_NAMES.items():
        given[name] = (
            nested.get(field.removeprefix("if.")) if isinstance(nested, Mapping) else nested
        )
    for name, value in given.items():
        if value is None:
            continue
        width, field = len(EXTENSIONS[name]), FIELD_NAMES.get(name, name)
        values: Floats = np.zeros((0, width))
        try:
            require_known([value], struct.origin)
            least = Control.STEP + 1 if EXTENSIONS[name] is Control else width
            values = matrix_of(replace(struct, fields={field: value}), field, least)
        except CaseError as error:
            faults[name] = str(error)
        tables[name] = table_of(struct, name, values, width)
    require_known([struct.fields.get("A")], struct.origin)
    return tables | ({} if is_empty(struct.fields.get("A")) else _user_rows(struct, variables))


def _user_rows(struct: Struct, variables: int) -> dict[str, Table]:
    (count, width), entries = _nonzeros(struct)
    if width != variables:
        cause = "; variables of one's own are not supported" if width > variables else ""
        raise CaseError(
            f"{struct.origin}: 'A' has {width} columns, but needs {variables}, for Va and Vm of"
            f" each bus row and Pg and Qg of each gen row{cause}"
        )
    sides = []
    for name, default in ("l", -np.inf), ("u", np.inf):
        require_known([given := struct.fields.get(name)], struct.origin)
        side = None if is_empty(given) else matrix_of(struct, name).ravel()
        if side is not None and len(side) != count:
            raise CaseError(
                f"{struct.origin}: '{name}' has {len(side)} entries, and 'A' {count} rows"
            )
        sides.append(default if side is None else side)
    if not any(np.ndim(side) for side in sides):
        raise CaseError(f"{struct.origin}: 'A' has neither 'l' nor 'u'")
    limits = np.column_stack(np.broadcast_arrays(*sides))
    return {
        "A": table_of(struct, "A", limits, 2),
        "A_entry": table_of(struct, "A_entry", entries, 3),
    }


def _nonzeros(struct: Struct) -> tuple[tuple[int, ...], Floats]:
    """The shape of `A`, and the row, the column and the value of each entry, counted from 1."""
    given: Any = struct.fields["A"]
    if isinstance(given, Sparse):
        return given.shape, given.entries
    if not (sparse.issparse(given) and given.dtype.kind in "biuf"):
        given = matrix_of(struct, "A")
    matrix = sparse.coo_array(given)
    return matrix.shape, np.column_stack([matrix.row + 1, matrix.col + 1, matrix.data]).astype(
        float
    )


def dialect_of(struct: Struct) -> Dialect:
    """With what `write_case` has noted of the format that the case came from."""
    dialect, (noted, rule) = struct.dialect, map(struct.fields.get, (OPTIONS_FIELD, RULE_FIELD))
    require_known([noted, rule], struct.origin)
    if (flag := None if rule is None else as_matrix(rule)) is not None:
        dialect = replace(dialect, has_power_factor_rule=bool(flag.any()))
    if is_empty(noted):
        return dialect
    if not (isinstance(noted, list) and all(isinstance(text, str) for text in noted)):
        raise CaseError(f"{struct.origin}: '{OPTIONS_FIELD}' must be a cell array of 'name=value'")
    try:
        options = ModelOptions.from_record(dict(text.partition("=")[::2] for text in noted))
    except InputError as error:
        raise CaseError(f"{struct.origin}: '{OPTIONS_FIELD}': {error}") from None
    return replace(dialect, options=options)
