"""Between an operating point and a network's `res_*` tables."""

from typing import Any

import numpy as np
from pandapower.auxiliary import _clean_up
from pandapower.pypower.makeYbus import branch_vectors
from pandapower.results import _copy_results_ppci_to_ppc, _extract_results
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gopf.arrays import Complexes
from gopf.cases import Case
from gopf.cases.decisions import settled
from gopf.cases.solutions import Solved, model_options_of, point_of
from gopf.errors import InputError
from gopf.formats.matpower import case_of
from gopf.formats.pandapower import ORIGIN, is_net
from gopf.formats.pandapower.checks import is_set, running
from gopf.formats.pandapower.controls import POSITIONS, Controls, at_positions
from gopf.formats.pandapower.conversion import Conversion, guarded
from gopf.formats.pandapower.tables import struct_of, unit_rows
from gopf.network import Network, OperatingPoint
from gopf.network.check import power_surplus
from gopf.tables import Tables
from gopf.tables.columns import Branch, Bus, Gen


def write_results(net: Any, result: Solved) -> None:
    """Fill `net.res_*` and `net.res_cost` from a result of solving `net`, as `runopp` would.

    `result` may also be its dict or parsed JSON. If it is not one of this network as it is now,
    `InputError` is raised and nothing changes. The positions of controls go into the results too,
    as `tap_pos` and `step`, and the network's own stay as they are.
    """
    if not is_net(net):
        raise InputError(f"results are written into a pandapower net, not a {type(net).__name__}")
    conversion = Conversion(net, ORIGIN)
    case = case_of(struct_of(conversion, ORIGIN), **model_options_of(result))
    point = point_of(case, result)
    fixed, plain = settled(case, point)
    positions = Controls(conversion).positions(case.tables, fixed.tables)
    if case.decisions:
        changed = at_positions(net, positions)
        _shed_loads(changed, conversion, case.tables, fixed.tables)
        conversion = Conversion(changed, ORIGIN)
    ppci, solved = conversion.ppci, conversion.net
    _fill(conversion, fixed, plain)
    ppci |= {"success": True, "et": 0.0, "f": point.cost(case.network)}
    with guarded(ORIGIN):
        _extract_results(solved, _copy_results_ppci_to_ppc(ppci, conversion.ppc, "opf"))
        _clean_up(solved)
    for kind, column in POSITIONS.items() if case.decisions else ():
        solved[f"res_{kind}"][column] = solved[kind][column].astype(float)
    if case.options.shed is not None:
        shed = zip(
            case.tables.bus[Bus.BUS_I],
            case.tables.bus[Bus.PD] - fixed.tables.bus[Bus.PD],
            strict=True,
        )
        solved.res_bus["shed_mw"] = solved.res_bus.index.map(dict(shed)).fillna(0.0)
    net.update({name: table for name, table in solved.items() if name.startswith("res_")})
    net.update(OPF_converged=True, converged=False)


def _shed_loads(net: Any, conversion: Conversion, own: Tables, served: Tables) -> None:
    """What a bus sheds is taken from its fixed loads, in proportion to their active power."""
    loads = running(net.load)
    loads = loads[~is_set(loads, "controllable") & loads.bus.isin(conversion.bus_rows)]
    loads = loads[loads.p_mw * loads.scaling > 0]
    row, power = (
        loads.bus.map(conversion.bus_rows).to_numpy(int),
        (loads.p_mw * loads.scaling).to_numpy(float),
    )
    share = power / np.bincount(row, power)[row] / loads.scaling.to_numpy(float)
    for name, column in ("p_mw", Bus.PD), ("q_mvar", Bus.QD):
        net.load.loc[loads.index, name] -= share * (own.bus[column] - served.bus[column])[row]


def _fill(conversion: Conversion, case: Case, point: OperatingPoint) -> None:
    bus, gen, branch = (conversion.ppci[name] for name in ("bus", "gen", "branch"))
    base = case.network.base_mva
    bus[:, Bus.VM], bus[:, Bus.VA] = point.vm, np.degrees(point.va)
    for column, price in (Bus.LAM_P, point.price_p), (Bus.LAM_Q, point.price_q):
        bus[:, column] = np.nan if price is None else price / base
    lines = [case.tables.dcline.elements[row - 1][1] for row in case.network.links.row.tolist()]
    terminals = [conversion.terminals[index][end] for end in (0, 1) for index in lines]
    rows = [*unit_rows(conversion), *terminals]
    gen[:, [Gen.PG, Gen.QG]] = 0.0
    gen[rows, Gen.PG], gen[rows, Gen.QG] = point.pg * base, point.qg * base
    fr, to = (point.vm * np.exp(1j * point.va))[branch[:, :2].real.astype(int).T]
    tt, ff, ft, tf = branch_vectors(branch, len(branch))
    flows = np.array([fr * (ff * fr + ft * to).conj(), to * (tf * fr + tt * to).conj()]).T * base
    branch[:, [Branch.PF, Branch.PT]], branch[:, [Branch.QF, Branch.QT]] = flows.real, flows.imag


def read_results(net: Any, case: Case) -> OperatingPoint:
    """The point in `net.res_*`, in the order of `case.network`; `case` was read from this network.

    Raises `InputError` if a result is missing.
    """
    network, tables = case.network, case.tables

    def results(kind: str, index: int | str, *columns: str) -> Any:
        values = net[f"res_{kind}"].reindex(index=[index], columns=columns).to_numpy(float)[0]
        if not np.isfinite(values).all():
            raise InputError(f"{ORIGIN}: res_{kind} has no result for {kind} {index}")
        return values

    is_known = np.isin(network.buses.id, net.bus.index)
    vm, va = net.res_bus.reindex(network.buses.id)[["vm_pu", "va_degree"]].to_numpy(float).T.copy()
    for missing in network.buses.id[is_known & ~np.isfinite(vm + va)][:1]:
        raise InputError(f"{ORIGIN}: res_bus has no result for bus {missing}")
    output, wards = np.zeros(len(network.generators), complex), []
    for unit, row in enumerate(network.generators.row[~network.is_terminal].tolist()):
        kind, index = tables.gen.elements[row - 1]
        if kind == "xward":
            at = network.generators.bus[unit]
            vm[at], va[at] = results(kind, index, "vm_internal_pu", "va_internal_degree")
            is_known[at] = True
            wards.append(unit)
        else:
            sign = -1 if kind in ("load", "storage") else 1
            output[unit] = sign * complex(*results(kind, index, "p_mw", "q_mvar"))
    links = network.links
    for row, *ends in zip(links.row.tolist(), links.fr, links.to, strict=True):
        for unit, end in zip(ends, ("from", "to"), strict=True):
            kind, index = tables.dcline.elements[row - 1]
            output[unit] = -complex(*results(kind, index, f"p_{end}_mw", f"q_{end}_mvar"))

    va, output = np.radians(va), output / network.base_mva
    if not is_known.all():
        idle = _idle_voltages(network, np.where(is_known, vm * np.exp(1j * va), 0), ~is_known)
        vm[~is_known], va[~is_known] = np.abs(idle), np.angle(idle)
    point = OperatingPoint(vm, va, output.real, output.imag)
    surplus = power_surplus(network, point, np.concatenate(point.flows(network)))
    output[wards] = -1j * surplus.imag[network.generators.bus[wards]]
    return OperatingPoint(vm, va, output.real, output.imag)


def _idle_voltages(network: Network, voltage: Complexes, is_idle: Any) -> Complexes:
    """The buses that pandapower adds have no results, but draw no current."""
    pairs, every = network.pairs, np.arange(len(voltage))
    rows = np.concatenate([every, pairs.bus_fr, pairs.bus_to]).astype(np.int32)
    columns = np.concatenate([every, pairs.bus_to, pairs.bus_fr]).astype(np.int32)
    entries = np.concatenate([network.self_admittance, network.mutual_admittance])
    y = sparse.csr_array((entries, (rows, columns)))[is_idle]
    return spsolve(y[:, is_idle].tocsc(), -(y @ voltage))
