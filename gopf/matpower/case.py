"""A case: its network, what was assumed in reading it, and what is needed to write it back."""

from dataclasses import dataclass, field

import numpy as np

from gopf.matpower.elements import build_network
from gopf.matpower.fields import extract_tables
from gopf.matpower.sources import Source, load
from gopf.matpower.tables import Tables
from gopf.network import Network


@dataclass(frozen=True, eq=False)
class Case:
    """`warnings` lists everything in the source that was ignored or assumed."""

    name: str
    network: Network = field(repr=False)
    warnings: tuple[str, ...]
    tables: Tables = field(repr=False)


def read_case(source: Source) -> Case:
    """Read a `.m` or `.mat` file, a name like `"pglib:case14_ieee"`, or a PYPOWER-style dict.

    Raises `CaseError` if the case cannot be read, is inconsistent, or is unsupported.
    """
    struct = load(source)
    warnings: list[str] = []
    # Values that overflow or are NaN are refused by row, which says more than NumPy's warning.
    with np.errstate(all="ignore"):
        tables = extract_tables(struct, warnings)
        network = build_network(tables, warnings)
    return Case(struct.name, network, tuple(warnings), tables)
