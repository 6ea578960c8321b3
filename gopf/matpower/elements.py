"""From a case's tables to the network: what is in service, in per unit, checked."""

from collections import defaultdict
from enum import IntEnum

import numpy as np

from gopf.arrays import Floats, Ints, Mask
from gopf.errors import CaseError
from gopf.matpower.columns import Branch, BranchExtra, Bus, BusType, DcLine, Gen
from gopf.matpower.costs import build_costs, generation_costs
from gopf.matpower.couplings import build_couplings
from gopf.matpower.dclines import with_terminals
from gopf.matpower.tables import Table, Tables, number
from gopf.network import Branches, Buses, Generators, Links, Network
from gopf.network.graph import components
from gopf.options import ModelOptions

_NO_RATING = 1e10
_LARGEST_ID = 2**53


def build_network(tables: Tables, options: ModelOptions, warnings: list[str]) -> Network:
    base = tables.base_mva
    numbering = _Numbering(tables.bus)
    bus = tables.bus.select(numbering.in_service)
    gen, gen_bus = _generators_in_service(tables.gen, numbering, warnings)
    branch, bus_fr, bus_to = _branches_in_service(tables.branch, numbering, warnings)
    if not len(gen):
        raise CaseError(f"{gen.origin}: no generator is in service")
    is_reference = _references(bus, gen_bus, components(len(bus), bus_fr, bus_to), warnings)
    buses = _buses(bus, is_reference, base, warnings)
    generators, links = _generators(gen, gen_bus, base, warnings), Links.none()
    if options.dc_lines:
        lines = _dc_lines_in_service(tables.needed("dcline"), numbering, warnings)
        generators, links = with_terminals(generators, *lines, tables)
    branches = _branches(branch, bus_fr, bus_to, tables, options.flow_limit, warnings)
    if options.objective == "generation":
        costs = generation_costs(generators, links, base)
    else:
        costs = build_costs(tables, generators, links, warnings)
    couplings = build_couplings(gen, tables, warnings)
    network = Network(base, buses, generators, branches, costs, couplings, links=links)
    branch.refuse(
        ~np.isfinite(network.branches.admittances).all(axis=0),
        "the impedance or the tap is too close to zero",
    )
    pairs = network.pairs
    branch.refuse(
        (pairs.angle_min > pairs.angle_max)[pairs.of_branch],
        "no angle meets the limits of this branch and of those parallel to it",
    )
    return network


class _Numbering:
    """Finds buses by id."""

    def __init__(self, bus: Table) -> None:
        if not len(bus):
            raise CaseError(f"{bus.origin}: the bus table is empty")
        ids = bus[Bus.BUS_I]
        # MATPOWER starts at 1, but PYPOWER and pandapower at 0.
        bus.refuse(
            ~((ids >= 0) & (ids < _LARGEST_ID) & (ids == np.floor(ids))),
            lambda row: f"the id {number(row[Bus.BUS_I])} is not a whole number from 0 to 2^53",
        )
        bus.refuse(
            ~np.isin(bus[Bus.BUS_TYPE], list(BusType)),
            lambda row: f"BUS_TYPE is {number(row[Bus.BUS_TYPE])}, but must be 1, 2, 3 or 4",
        )
        self._ids, self._rows = np.unique(ids, return_index=True)
        bus.refuse(
            ~np.isin(bus.rows, self._rows),
            lambda row: f"the id {number(row[Bus.BUS_I])} is repeated",
        )
        self.in_service = bus[Bus.BUS_TYPE] != BusType.NONE
        self._index = np.where(self.in_service, np.cumsum(self.in_service) - 1, -1)

    def find(self, table: Table, column: IntEnum) -> Ints:
        """The index among the buses in service of each bus in `column`; -1 if it is isolated."""
        places = np.searchsorted(self._ids, table[column]).clip(max=len(self._ids) - 1)
        table.refuse(
            self._ids[places] != table[column],
            lambda row: f"bus {number(row[column])} is not in the bus table",
        )
        return self._index[self._rows[places]]


def _generators_in_service(
    gen: Table, numbering: _Numbering, warnings: list[str]
) -> tuple[Table, Ints]:
    bus = numbering.find(gen, Gen.GEN_BUS)
    is_on = gen.not_nan(Gen.GEN_STATUS) > 0
    gen.warn(warnings, is_on & (bus < 0), "left out, because the bus is isolated (type 4)")
    keep = is_on & (bus >= 0)
    return gen.select(keep), bus[keep]


def _branches_in_service(
    branch: Table, numbering: _Numbering, warnings: list[str]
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


def _dc_lines_in_service(
    dcline: Table, numbering: _Numbering, warnings: list[str]
) -> tuple[Table, Ints, Ints]:
    dcline = dcline.select(dcline.not_nan(DcLine.BR_STATUS) > 0)
    bus_fr, bus_to = numbering.find(dcline, DcLine.F_BUS), numbering.find(dcline, DcLine.T_BUS)
    keep = (bus_fr >= 0) & (bus_to >= 0)
    dcline.warn(warnings, ~keep, "left out, because an end is isolated (type 4)")
    return dcline.select(keep), bus_fr[keep], bus_to[keep]


def _references(bus: Table, gen_bus: Ints, island: Ints, warnings: list[str]) -> Mask:
    """The type 3 buses, and in an island without one its first generator's bus or first bus."""
    given = bus[Bus.BUS_TYPE] == BusType.REF
    candidates = np.concatenate([np.flatnonzero(given), gen_bus, np.arange(len(bus))])
    _, first = np.unique(island[candidates], return_index=True)
    is_reference = given.copy()
    is_reference[candidates[first]] = True
    bus.warn(warnings, is_reference & ~given, "made the reference of an island that had none")
    bus.warn(
        warnings,
        given & (np.bincount(island, given)[island] > 1),
        "references that share an island; all their angles are fixed, as in MATPOWER",
    )
    return is_reference


def _buses(bus: Table, is_reference: Mask, base: float, warnings: list[str]) -> Buses:
    vm_min, vm_max = bus.interval(Bus.VMIN, Bus.VMAX)
    bus.refuse(vm_max <= 0, "VMAX must be positive")
    bus.warn(warnings, vm_min < 0, "a negative VMIN is read as 0")
    bus.select(bus[Bus.BUS_TYPE] == BusType.REF).finite(Bus.VA)
    return Buses(
        id=bus[Bus.BUS_I].astype(np.int64),
        pd=bus.finite(Bus.PD, base),
        qd=bus.finite(Bus.QD, base),
        gs=bus.finite(Bus.GS, base),
        bs=bus.finite(Bus.BS, base),
        vm_min=np.maximum(vm_min, 0.0),
        vm_max=vm_max,
        is_reference=is_reference,
        vm_start=_start(bus, Bus.VM, warnings, default=1.0),
        va_start=np.deg2rad(_start(bus, Bus.VA, warnings)),
    )


def _generators(gen: Table, bus: Ints, base: float, warnings: list[str]) -> Generators:
    pg_min, pg_max = gen.interval(Gen.PMIN, Gen.PMAX, base)
    qg_min, qg_max = gen.interval(Gen.QMIN, Gen.QMAX, base)
    return Generators(
        row=gen.rows + 1,
        bus=bus,
        pg_min=pg_min,
        pg_max=pg_max,
        qg_min=qg_min,
        qg_max=qg_max,
        pg_start=_start(gen, Gen.PG, warnings, base),
        qg_start=_start(gen, Gen.QG, warnings, base),
    )


def _start(
    table: Table, column: IntEnum, warnings: list[str], unit: float = 1.0, default: float = 0.0
) -> Floats:
    """A starting value is no part of the problem, so a bad one is no reason to refuse it."""
    values = table[column] / unit
    is_bad = ~np.isfinite(values)
    table.warn(warnings, is_bad, f"{column.name} is not finite; starting from {default:g}")
    return np.where(is_bad, default, values)


def _branches(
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
