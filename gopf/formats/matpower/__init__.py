"""MATPOWER's case files and dicts. The other readers give their fields to `case_of` as well."""

from typing import Any

import numpy as np

from gopf.cases.case import Case, build_case
from gopf.formats.matpower.fields import extract_tables
from gopf.formats.matpower.sources import Source, Struct, load


def read_case(source: Source, **model: Any) -> Case:
    """Read a MATPOWER case. `gopf.read_case` takes the same arguments, and other formats too."""
    return case_of(load(source), **model)


def case_of(struct: Struct, **model: Any) -> Case:
    struct.dialect.options.changed(**model)  # a wrong option is refused first
    with np.errstate(all="ignore"):
        tables = extract_tables(struct)
        return build_case(struct.name, tables, tables.dialect.options.changed(**model))
