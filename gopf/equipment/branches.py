"""Lines and transformers, with their ratings and angle limits."""

from collections import defaultdict

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.equipment.buses import Numbering
from gopf.network import Branches
from gopf.tables import Table, Tables, number
from gopf.tables.columns import Branch, BranchExtra

_NO_RATING = 1e10


def branches_in_service(
    branch: Table, numbering: Numbering, warnings: list[str]
) -> tuple[Table, Ints, Ints]:
    bus_fr, bus_to = numbering.find(branch, Branch.F_BUS), numbering.find(branch, Branch.T_BUS)
    branch.refuse(
        ~np.isin(branch[Branch.BR_STATUS], (0, 1)),
        lambda row: f"BR_STATUS is {number(row[Branch.BR_STATUS])}, but must be 0 or 1",
    )
    is_on, is_connected = branch[Branch.BR_STATUS] == 1, (bus_fr >= 0) & (bus_to >= 0)
    branch.warn(warnings, is_on & ~is_connected, "left out, because an end is isolated (type 4)")
    keep = is_on & is_connected
    return branch.select(keep), bus_fr[keep], bus_to[keep]


def build_branches(
    branch: Table, bus_fr: Ints, bus_to: Ints, tables: Tables, flow_limit: str, warnings: list[str]
) -> Branches:
    branch.refuse(bus_fr == bus_to, "both ends are at the same bus")
    r, x = branch.finite(Branch.BR_R), branch.finite(Branch.BR_X)
    branch.refuse((r == 0) & (x == 0), "the impedance is zero")
    tap = branch.finite(Branch.TAP)
    branch.warn(warnings, tap < 0, "a negative TAP is read as its magnitude and 180 degrees more")
    shift = branch.finite(Branch.SHIFT) + np.where(tap < 0, 180, 0)
    rating = branch.not_nan(Branch.RATE_A)
    branch.warn(warnings, rating < 0, "a negative RATE_A acts as its magnitude, as in MATPOWER")
    extra = tables.branch_extra.select(branch.rows)
    if flow_limit == "current":
        current = extra.not_nan(BranchExtra.C_RATING_A)
        rating = np.where(current != 0, current, rating)
    rate = np.where(
        (rating == 0) | (rating >= _NO_RATING), np.inf, np.abs(rating) / tables.base_mva
    )
    rates = defaultdict(lambda: np.full(len(rate), np.inf), {flow_limit: rate})
    if flow_limit == "current":
        in_mva = extra.not_nan(BranchExtra.RATED_IN_MVA) != 0
        rates["apparent"], rates["current"] = np.where([in_mva, ~in_mva], rate, np.inf)
    angle_min, angle_max = _angle_limits(branch, shift, warnings)
    return Branches(
        row=branch.rows + 1,
        bus_fr=bus_fr,
        bus_to=bus_to,
        r=r,
        x=x,
        charging=branch.finite(Branch.BR_B),
        tap=np.where(tap == 0, 1.0, np.abs(tap)),
        shift=np.deg2rad(shift),
        rate=rates["apparent"],
        angle_min=np.deg2rad(angle_min),
        angle_max=np.deg2rad(angle_max),
        current_rate=rates["current"],
        active_rate=rates["active"],
        conductance=extra.finite(BranchExtra.G),
        r_asym=extra.finite(BranchExtra.R_ASYM),
        x_asym=extra.finite(BranchExtra.X_ASYM),
        g_asym=extra.finite(BranchExtra.G_ASYM),
        b_asym=extra.finite(BranchExtra.B_ASYM),
    )


def _angle_limits(branch: Table, shift: Floats, warnings: list[str]) -> tuple[Floats, Floats]:
    """In degrees: both finite or both infinite."""
    low, high = branch.interval(Branch.ANGMIN, Branch.ANGMAX)
    open_below, open_above = low <= -360, high >= 360
    is_free = (open_below & open_above) | ((low == 0) & (high == 0))
    # Angles are known modulo a turn, so a limit with an open side would exclude nothing.
    low, high = np.where(open_below, shift - 180, low), np.where(open_above, shift + 180, high)
    branch.refuse(low > high, "a one-sided angle limit lies over 180 degrees beyond the shift")
    branch.warn(
        warnings,
        open_below != open_above,
        "the open side of the angle limit is read as 180 degrees from the phase shift",
    )
    return np.where(is_free, -np.inf, low), np.where(is_free, np.inf, high)
