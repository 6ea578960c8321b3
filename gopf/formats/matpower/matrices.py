"""The fields of a case struct as tables of numbers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gopf.arrays import Floats
from gopf.errors import CaseError
from gopf.formats.matpower.sources import Struct
from gopf.tables import Table


def is_empty(value: Any) -> bool:
    if hasattr(value, "shape"):
        return math.prod(value.shape) == 0
    return value is None or (isinstance(value, str | list | tuple | Mapping) and not value)


def matrix_of(struct: Struct, name: str, least_columns: int = 0) -> Floats:
    values = as_matrix(struct.fields[name])
    if values is None:
        raise CaseError(f"{struct.origin}: '{name}' is not a rectangular table of numbers")
    if values.size == 0:
        return np.zeros((0, least_columns))
    rows = table_of(struct, name, values.real, 0)
    if values.shape[1] < least_columns:
        raise rows.error(0, f"has {values.shape[1]} columns, but needs at least {least_columns}")
    # Older pandapower versions keep the branch table complex, with conductances in BR_B.
    rows.refuse(values.imag.any(axis=1), "complex entries are not supported")
    return np.asarray(values.real, dtype=float)


def as_matrix(value: Any) -> NDArray[Any] | None:
    """`value` as a two-dimensional array of numbers, if it can be one."""
    try:
        values = np.atleast_2d(value)
    except (ValueError, TypeError):
        return None
    return values if values.ndim == 2 and values.dtype.kind in "biufc" else None


def table_of(struct: Struct, name: str, values: Floats, width: int) -> Table:
    """A copy of `values`, cut or filled with zeros to `width` columns."""
    fitted = np.zeros((len(values), width))
    fitted[:, : values.shape[1]] = values[:, :width]
    fitted.setflags(write=False)
    lines = struct.row_lines.get(name, [])
    rows = np.arange(len(values))
    elements = dict(enumerate(struct.elements.get(name, ())))
    return Table(struct.origin, name, fitted, rows, lines * (len(lines) == len(rows)), elements)
