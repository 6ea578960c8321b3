"""MATPOWER's user constraints `l <= A x <= u`, with `x = [Va; Vm; Pg; Qg]` in per unit."""

import numpy as np

from gopf.equipment.assembly import Assembly
from gopf.problem import Quantity, Rows, Term
from gopf.tables.columns import UserEntry, UserRow


def user_rows(assembly: Assembly) -> None:
    tables = assembly.tables
    if not len(limits := tables.needed("A")):
        return
    lower, upper = limits.interval(UserRow.l, UserRow.u)
    entries, buses, units = tables.needed("A_entry"), len(tables.bus), len(tables.gen)
    row, column = (entries[part].astype(int) - 1 for part in (UserEntry.ROW, UserEntry.COLUMN))
    is_bad = ~np.isfinite(weight := entries[UserEntry.WEIGHT])
    limits.refuse(np.isin(limits.rows, row[is_bad]), "an entry is not finite")
    # MATPOWER drops the columns of whatever is out of service.
    bus = np.full(buses, -1)
    bus[assembly.bus_rows] = np.arange(len(assembly.bus_rows))
    gen = assembly.elements("gen", tables.gen, 1.0 + np.arange(units))
    quantities = Quantity.VA, Quantity.VM, Quantity.PG, Quantity.QG
    quantity = np.repeat(quantities, [buses, buses, units, units])[column]
    terms = Term(quantity, np.concatenate([bus, bus, gen, gen])[column], weight, row)
    assembly.add_users_rows(
        Rows.of("A", [terms], lower, upper, origin=limits.rows + 1, is_limit=True)
    )
