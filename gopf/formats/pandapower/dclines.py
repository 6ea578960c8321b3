"""DC lines, which carry power one way: backwards if their `p_mw` is negative."""

from typing import Any

import numpy as np

from gopf.arrays import Floats
from gopf.errors import CaseError
from gopf.formats.draft import dc_limits
from gopf.formats.pandapower.conversion import Conversion
from gopf.tables.columns import DcLine, Gen


def dc_line_rows(conversion: Conversion, index: int) -> tuple[Floats, Floats]:
    """The line's row of `dcline`, and the row that `runopp` would make of it.

    That asks for `sent = (1 + loss_percent / 100) delivered + loss_mw`, but takes the from end for
    the sender whichever way the power flows, and a `p_mw` of 0 for backwards.
    """
    line, place = conversion.net.dcline.loc[index], f"{conversion.origin}: dcline {index}"
    fr, to = conversion.ppci["gen"][conversion.terminals[index]]
    if not np.isfinite([line.p_mw, line.loss_mw, line.loss_percent]).all():
        raise CaseError(f"{place}: its p_mw or a loss is not finite")
    most = conversion.net._options["p_lim_default"] if np.isnan(line.max_p_mw) else line.max_p_mw
    gain = 1 / (1 + line.loss_percent / 100)
    forward = gain * line.loss_mw, 1 - gain
    row = np.zeros(len(DcLine))
    row[: DcLine.BR_STATUS + 1] = fr[Gen.GEN_BUS], to[Gen.GEN_BUS], 1
    row[DcLine.PF : DcLine.QF] = -fr[Gen.PG], to[Gen.PG]
    row[DcLine.VF : DcLine.PMIN] = fr[Gen.VG], to[Gen.VG]
    row[DcLine.QMINF : DcLine.LOSS0] = fr[Gen.QMIN], fr[Gen.QMAX], to[Gen.QMIN], to[Gen.QMAX]

    def limited(span: tuple[float, float], losses: Any) -> Floats:
        limits, full = dc_limits(span, span, losses[0], losses[1], place), row.copy()
        full[[DcLine[column] for column in limits]] = [*limits.values()]
        return full

    if line.p_mw >= 0:
        ours = limited((0.0, most), forward)
    else:
        ours = limited((-most, 0.0), (line.loss_mw, -line.loss_percent / 100))
    return ours, ours if line.p_mw > 0 else limited((-most, 0.0), forward)
