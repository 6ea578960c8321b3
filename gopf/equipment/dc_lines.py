"""DC lines as MATPOWER's `toggle_dcline` has them: two generators, tied by the losses."""

from dataclasses import fields, replace

import numpy as np

from gopf.arrays import Ints
from gopf.equipment.buses import Numbering
from gopf.network import Generators, Links
from gopf.tables import Table, Tables, number
from gopf.tables.columns import DcLine


def dc_lines_in_service(
    dcline: Table, numbering: Numbering, warnings: list[str]
) -> tuple[Table, Ints, Ints]:
    dcline = dcline.select(dcline.not_nan(DcLine.BR_STATUS) > 0)
    bus_fr, bus_to = numbering.find(dcline, DcLine.F_BUS), numbering.find(dcline, DcLine.T_BUS)
    keep = (bus_fr >= 0) & (bus_to >= 0)
    dcline.warn(warnings, ~keep, "left out, because an end is isolated (type 4)")
    return dcline.select(keep), bus_fr[keep], bus_to[keep]


def with_terminals(
    units: Generators, dcline: Table, bus_fr: Ints, bus_to: Ints, tables: Tables
) -> tuple[Generators, Links]:
    """`units`, then the from end of every line, then the to ends.

    Each of `PMIN` and `PMAX` limits the end where power enters the line.
    """
    base, count = tables.base_mva, len(dcline)
    least, most = dcline.interval(DcLine.PMIN, DcLine.PMAX, base)
    dcline.refuse(
        dcline.finite(DcLine.LOSS1) >= 1,
        lambda row: f"LOSS1 is {number(row[DcLine.LOSS1])}, but must be a fraction below 1",
    )
    at_fr = dcline.interval(DcLine.QMINF, DcLine.QMAXF, base)
    at_to = dcline.interval(DcLine.QMINT, DcLine.QMAXT, base)
    qg_min, qg_max = np.hstack([at_fr, at_to])
    start = np.nan_to_num(dcline.values / base, posinf=0.0, neginf=0.0).T
    terminals = Generators(
        row=len(tables.gen) + 1 + np.append(dcline.rows, len(tables.dcline) + dcline.rows),
        bus=np.append(bus_fr, bus_to),
        pg_min=np.append(np.where(most >= 0, -most, -np.inf), np.where(least < 0, least, -np.inf)),
        pg_max=np.append(np.where(least >= 0, -least, np.inf), np.where(most < 0, most, np.inf)),
        qg_min=qg_min,
        qg_max=qg_max,
        pg_start=np.append(-start[DcLine.PF], start[DcLine.PT]),
        qg_start=np.append(start[DcLine.QF], start[DcLine.QT]),
    )
    fr = len(units) + np.arange(count)
    gain, loss = 1 - dcline[DcLine.LOSS1], dcline.finite(DcLine.LOSS0, base)
    names = [column.name for column in fields(Generators)]
    joined = {name: np.append(getattr(units, name), getattr(terminals, name)) for name in names}
    return replace(units, **joined), Links(dcline.rows + 1, fr, fr + count, gain, loss)
