"""The columns of MATPOWER's tables, under MATPOWER's names but counted from 0."""

from enum import IntEnum


class BusType(IntEnum):
    PQ = 1
    PV = 2
    REF = 3
    NONE = 4


class CostModel(IntEnum):
    PW_LINEAR = 1
    POLYNOMIAL = 2


class Bus(IntEnum):
    BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
    LAM_P, LAM_Q, MU_VMAX, MU_VMIN = range(13, 17)


class Gen(IntEnum):
    GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
    PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX = range(10, 16)
    RAMP_AGC, RAMP_10, RAMP_30, RAMP_Q, APF = range(16, 21)
    MU_PMAX, MU_PMIN, MU_QMAX, MU_QMIN = range(21, 25)


class Branch(IntEnum):
    F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS = range(11)
    ANGMIN, ANGMAX = range(11, 13)
    PF, QF, PT, QT, MU_SF, MU_ST, MU_ANGMIN, MU_ANGMAX = range(13, 21)


class BranchExtra(IntEnum):
    """What other formats know of a branch, and MATPOWER does not.

    Where `RATED_IN_MVA` is not 0, `RATE_A` limits apparent power although others limit current.
    """

    G, R_ASYM, X_ASYM, G_ASYM, B_ASYM, RATED_IN_MVA, C_RATING_A = range(7)


class DcLine(IntEnum):
    F_BUS, T_BUS, BR_STATUS, PF, PT, QF, QT, VF, VT, PMIN, PMAX = range(11)
    QMINF, QMAXF, QMINT, QMAXT, LOSS0, LOSS1 = range(11, 17)


class Switch(IntEnum):
    """PowerModels' table."""

    F_BUS, T_BUS, PSW, QSW, STATE, THERMAL_RATING, STATUS = range(7)


class Cost(IntEnum):
    MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)


class Control(IntEnum):
    """`ELEMENT` is a branch row or a bus. `AT_TO_END` is for a tap changer at that end."""

    ELEMENT, LEAST, GREATEST, STEP, AT_TO_END = range(5)


class Interface(IntEnum):
    NUMBER, LOWER, UPPER = range(3)


class InterfaceBranch(IntEnum):
    NUMBER, BRANCH = range(2)


class UserRow(IntEnum):
    l, u = range(2)  # noqa: E741 - MATPOWER's names


class UserEntry(IntEnum):
    """A nonzero of `mpc.A`, whose row and column count from 1."""

    ROW, COLUMN, WEIGHT = range(3)


class ExpressionRow(IntEnum):
    """Its value `y` is `CONSTANT` plus its terms, and costs `LINEAR y + QUADRATIC y^2`."""

    LOWER, UPPER, CONSTANT, LINEAR, QUADRATIC = range(5)


class ExpressionTerm(IntEnum):
    """`EXPRESSION` counts from 1, and `QUANTITY` is one of `Named`."""

    EXPRESSION, QUANTITY, ELEMENT, WEIGHT = range(4)


class Named(IntEnum):
    """The quantities that an expression can hold, under their names in a result."""

    VM, VA_DEG, PG_MW, QG_MVAR, PF_MW, QF_MVAR, PT_MW, QT_MVAR = range(1, 9)


class Weight(IntEnum):
    WEIGHT = 0


EXTENSIONS: dict[str, type[IntEnum]] = {
    **dict.fromkeys(("tap_control", "shift_control", "shunt_control"), Control),
    "interface": Interface,
    "interface_branch": InterfaceBranch,
    "A": UserRow,
    "A_entry": UserEntry,
    "expression": ExpressionRow,
    "expression_term": ExpressionTerm,
    "cost_weight": Weight,
}
"""The tables that most cases lack."""
COLUMNS: dict[str, type[IntEnum]] = {
    "bus": Bus,
    "gen": Gen,
    "branch": Branch,
    "branch_extra": BranchExtra,
    "dcline": DcLine,
    "switch": Switch,
    **dict.fromkeys(("gencost", "dclinecost"), Cost),
    **EXTENSIONS,
}
FIELD_NAMES = {"interface": "if.lims", "interface_branch": "if.map"}
"""Where a table has another name in a case file."""


def _outputs(codes: list[IntEnum], columns: list[IntEnum]) -> dict[str, int]:
    return {code.name: code.value for code in codes} | {
        column.name: column + 1 for column in columns
    }


INDEX_FUNCTIONS = {
    "idx_bus": _outputs([*BusType], [*Bus]),
    "idx_gen": _outputs([], [*Gen][:10] + [*Gen][21:] + [*Gen][10:21]),
    "idx_brch": _outputs([], [*Branch][:11] + [*Branch][13:19] + [*Branch][11:13] + [*Branch][19:]),
    "idx_cost": _outputs([*CostModel], [*Cost]),
}
"""What each of MATPOWER's `idx_*` functions returns, in order, which is not column order."""
