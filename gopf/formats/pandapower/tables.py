"""From pandapower's internal case to MATPOWER's tables, under the network's own indices."""

from typing import Any

import numpy as np
from pandapower.pypower.makeYbus import branch_vectors

from gopf.arrays import Floats, Ints
from gopf.errors import CaseError
from gopf.formats.draft import dc_limits
from gopf.formats.pandapower.conversion import Conversion
from gopf.matpower.columns import Branch, Bus, Cost, CostModel, DcLine, Gen
from gopf.matpower.sources import Struct
from gopf.matpower.tables import Dialect, Element
from gopf.options import ModelOptions

_CONSUMERS = "load", "storage", "dcline"


def struct_of(conversion: Conversion, name: str) -> Struct:
    ppci, origin, units = conversion.ppci, conversion.origin, unit_rows(conversion)
    ids, fused = bus_ids(conversion)
    bus, gen = ppci["bus"][:, : Bus.LAM_P].copy(), ppci["gen"][units, : Gen.MU_PMAX]
    branch, warnings = ppci["branch"].real.copy(), _warnings(conversion)
    _loops_as_shunts(conversion, bus, branch, warnings)
    lines, dcline, dclinecost = _dc_lines(conversion)
    for table, count in (bus, 1), (gen, 1), (branch, 2), (dcline, 2):
        table[:, :count] = ids[table[:, :count].astype(int)]
    fields = {
        "version": "2",
        "internal": {},  # It marks the branch table as pandapower's, with further columns.
        "baseMVA": ppci["baseMVA"],
        "bus": bus,
        "gen": gen,
        "branch": branch,
        "gencost": _gencost(conversion, units),
        "dcline": dcline,
        "dclinecost": dclinecost,
    }
    generators = [conversion.units[row] for row in units]
    elements = {
        "bus": [("bus", index) for index in ids.tolist()],
        "gen": generators,
        "gencost": generators * 2,
        "branch": conversion.branches,
        "dcline": lines,
        "dclinecost": lines,
    }
    dialect = Dialect(
        ModelOptions("current", dc_lines=bool(lines)),
        has_power_factor_rule=False,
        warnings=tuple(warnings),
        not_modelled=_cut_off(conversion, {*ids.tolist(), *fused}),
        fused=fused,
    )
    return Struct(name, origin, origin, fields, elements=elements, dialect=dialect)


def unit_rows(conversion: Conversion) -> Ints:
    """The rows of pandapower's generator table that are not a DC line's."""
    terminals = [row for ends in conversion.terminals.values() for row in ends if row is not None]
    return np.setdiff1d(np.arange(len(conversion.units)), np.array(terminals, int))


def bus_ids(conversion: Conversion) -> tuple[Ints, dict[int, int]]:
    """The id of each row, and the buses that share the row of another.

    A bus that pandapower adds, such as a star point or a line's open end, follows the last index.
    """
    net, count = conversion.net, len(conversion.ppci["bus"])
    indices = np.sort(net.bus.index[net.bus.in_service.astype(bool)])
    rows = net._pd2ppc_lookups["bus"][indices]
    indices, rows = indices[rows < count], rows[rows < count]
    own, first = np.unique(rows, return_index=True)
    ids = np.full(count, -1)
    ids[own] = indices[first]
    ids[ids < 0] = net.bus.index.max() + 1 + np.arange(count - len(own))
    pairs = zip(indices.tolist(), ids[rows].tolist(), strict=True)
    return ids, {index: other for index, other in pairs if index != other}


def _loops_as_shunts(
    conversion: Conversion, bus: Floats, branch: Floats, warnings: list[str]
) -> None:
    """Closed switches may join the two ends of a branch."""
    for row in np.flatnonzero(branch[:, Branch.F_BUS] == branch[:, Branch.T_BUS]):
        y = np.sum(branch_vectors(branch[[row]], 1)) * conversion.ppci["baseMVA"]
        bus[int(branch[row, Branch.F_BUS]), [Bus.GS, Bus.BS]] += y.real, y.imag
        branch[row, Branch.BR_STATUS] = 0
        name = "{} {}".format(*conversion.branches[row])
        warnings.append(f"{name}: switches join its ends, so it is a shunt without a limit")


def _gencost(conversion: Conversion, units: Ints) -> Floats:
    costs, count = conversion.net.poly_cost, len(conversion.units)
    squares = costs[["cp2_eur_per_mw2", "cq2_eur_per_mvar2"]].to_numpy(float)
    for _, cost in costs[costs.et.isin(_CONSUMERS) & (squares > 0).any(axis=1)].iterrows():
        raise CaseError(
            f"{conversion.origin}: {cost.et} {cost.element}: runopp negates its quadratic cost,"
            " which is then not convex"
        )
    table = conversion.ppci["gencost"]
    return table[units if len(table) == count else np.append(units, count + units)]


def _dc_lines(conversion: Conversion) -> tuple[list[Element], Floats, Floats]:
    """`runopp` asks for `sent = (1 + loss_percent / 100) delivered + loss_mw`."""
    gen, gencost = conversion.ppci["gen"], conversion.ppci["gencost"]
    running = {index: ends for index, ends in conversion.terminals.items() if None not in ends}
    dcline, costs = (
        np.zeros((len(running), len(DcLine))),
        np.zeros((len(running), gencost.shape[1])),
    )
    for row, cost, (index, ends) in zip(dcline, costs, running.items(), strict=True):
        (fr, to), line = gen[ends], conversion.net.dcline.loc[index]
        place, gain = f"{conversion.origin}: dcline {index}", 1 / (1 + line.loss_percent / 100)
        sent, delivered = (-fr[Gen.PMAX], -fr[Gen.PMIN]), (to[Gen.PMIN], to[Gen.PMAX])
        for column, value in dc_limits(
            sent, delivered, gain * line.loss_mw, 1 - gain, place
        ).items():
            row[DcLine[column]] = value
        row[: DcLine.QF] = fr[Gen.GEN_BUS], to[Gen.GEN_BUS], 1, -fr[Gen.PG], to[Gen.PG]
        row[DcLine.VF : DcLine.PMIN] = fr[Gen.VG], to[Gen.VG]
        row[DcLine.QMINF : DcLine.LOSS0] = gen[ends][:, [Gen.QMIN, Gen.QMAX]].ravel()
        cost[:] = _mirrored(gencost[ends[0]])
        if not conversion.has_costs:  # Both ends then cost 1 for each MW.
            cost[Cost.COST :] = -row[DcLine.LOSS1], -row[DcLine.LOSS0]
        for reactive in gencost[len(gen) :][ends[:1]] if len(gencost) > len(gen) else ():
            is_pieces = reactive[Cost.MODEL] == CostModel.PW_LINEAR
            if reactive[Cost.COST + is_pieces :: 1 + is_pieces].any():
                raise CaseError(f"{place}: a cost on its reactive power is not supported")
    return [("dcline", index) for index in running], dcline, costs


def _mirrored(cost: Floats) -> Floats:
    """The same cost, as a function of the opposite power."""
    mirrored, count = cost.copy(), int(cost[Cost.NCOST])
    if cost[Cost.MODEL] == CostModel.POLYNOMIAL:
        mirrored[Cost.COST : Cost.COST + count] *= (-1.0) ** np.arange(count)[::-1]
    else:
        points = slice(Cost.COST, Cost.COST + 2 * count)
        mirrored[points] = (cost[points].reshape(-1, 2)[::-1] * [-1, 1]).ravel()
    return mirrored


def _warnings(conversion: Conversion) -> list[str]:
    warnings, net = [], conversion.net
    if not conversion.has_costs:
        warnings.append("the network has no costs, so each MW costs 1, as in runopp")
    if conversion.unused_costs:
        warnings.append(f"{_listed(conversion.unused_costs)}: not dispatched, so without its cost")
    if net.sn_mva != 1 and net.dcline.loss_mw[net.dcline.in_service.astype(bool)].any():
        warnings.append("dcline: loss_mw is read in MW, where runopp multiplies it by sn_mva")
    if net.load.filter(regex="^const_[zi]_").to_numpy(float).any():
        warnings.append("loads that depend on voltage draw constant power, as in runopp")
    return warnings


def _cut_off(conversion: Conversion, kept: set[int]) -> tuple[str, ...]:
    buses = conversion.net.bus
    lost = [index for index in buses.index[buses.in_service.astype(bool)] if index not in kept]
    return (f"buses that no slack reaches ({_listed(lost)})",) if lost else ()


def _listed(items: list[Any]) -> str:
    return ", ".join(map(str, items[:5])) + (f" and {len(items) - 5} more" if items[5:] else "")
