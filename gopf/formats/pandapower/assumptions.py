"""Warnings of what is assumed about a network, and what is left out of it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gopf.formats.pandapower.checks import running
from gopf.formats.pandapower.conversion import Conversion
from gopf.formats.pandapower.voltages import NO_LIMITS
from gopf.tables import Element, listed
from gopf.tables.columns import Branch, Bus, BusType

_OUTPUT_LIMITS = "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"
_DC_LIMITS = "max_p_mw", "min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar"


def about(elements: Sequence[Element], text: str) -> list[str]:
    """One warning for all of them, if there are any."""
    names = [f"{kind} {index}" for kind, index in dict.fromkeys(elements)]
    return [f"{listed(names)}: {text}"] if names else []


def assumptions(conversion: Conversion) -> Iterator[str]:
    net = conversion.net
    if not conversion.has_costs:
        yield "the network has no costs, so each MW costs 1, as in runopp"
    yield from about(conversion.unused_costs, "not dispatched, so without its cost")
    if net.sn_mva != 1 and running(net.dcline).loss_mw.any():
        yield "dcline: loss_mw is read in MW, where runopp multiplies it by sn_mva"
    if net.load.filter(regex="^const_[zi]_").fillna(0).to_numpy(float).any():
        yield "loads that depend on voltage draw constant power, as in runopp"
    controllers = [("controller", index) for index in running(net.controller).index]
    yield from about(controllers, "not run, as in runopp; taps and set points stay as they are")
    yield from about(
        [unit for unit in conversion.units if unit[0] == "xward"],
        "vm_pu is not held, as in runopp and unlike in runpp: the inner voltage is free within the"
        " limits of its bus",
    )
    yield from about(
        [element for element in conversion.branches if element[0] == "trafo3w"],
        "its star point has the voltage limits of its hv_bus, as in runopp",
    )
    yield from about(
        [unit for unit in conversion.units if unit in conversion.on_curves],
        "its capability curve is read at its p_mw, as in runopp, and gives the same reactive limits"
        " at every output",
    )
    grids, types = conversion.in_use("ext_grid").bus, conversion.ppci["bus"][:, Bus.BUS_TYPE]
    yield from about(
        [
            ("ext_grid", k)
            for k, bus in grids.items()
            if types[conversion.bus_rows[bus]] != BusType.REF
        ],
        "its island has another slack, so its va_degree is not held, as in runopp",
    )
    yield from about(
        [*_off_nominal(conversion)],
        "its rated voltages are not those of its buses, at which max_loading_percent is turned into"
        " a current, as in runopp; so loading_percent may differ from it by their ratio",
    )
    yield from _missing_limits(conversion)


def _off_nominal(conversion: Conversion) -> Iterator[Element]:
    net = conversion.net
    for kind, sides in ("trafo", ("hv", "lv")), ("trafo3w", ("hv", "mv", "lv")):
        table = running(net[kind])
        is_rated = table.reindex(columns=["max_loading_percent"]).to_numpy(float)[:, 0] > 0
        for side in sides:
            at_bus = net.bus.vn_kv[table[f"{side}_bus"]].to_numpy(float)
            is_off = ~np.isclose(table[f"vn_{side}_kv"].to_numpy(float), at_bus)
            yield from ((kind, index) for index in table.index[is_rated & is_off])


def _missing_limits(conversion: Conversion) -> Iterator[str]:
    net = conversion.net

    def lacking(kind: str, table: Any, columns: Sequence[str]) -> list[Element]:
        is_missing = table.reindex(columns=[*columns]).isna().any(axis=1)
        return [(kind, index) for index in table.index[is_missing]]

    units = lacking("dcline", net.dcline.loc[conversion.dc_lines], _DC_LIMITS)
    grids = conversion.in_use("ext_grid")  # It is usual for them to have no such column at all.
    units += lacking("ext_grid", grids, [column for column in _OUTPUT_LIMITS if column in grids])
    for kind in "gen", "sgen", "load", "storage":
        table = conversion.in_use(kind)
        units += lacking(kind, table, _OUTPUT_LIMITS[2:])
        free = lacking(kind, table, _OUTPUT_LIMITS[:2])
        units += [unit for unit in free if unit not in conversion.fixed_gens]
    yield from about(units, "a limit on its power is missing, so there is none")
    limits = net.bus.loc[[*conversion.bus_rows]].reindex(columns=[*NO_LIMITS]).astype(float)
    buses = lacking("bus", limits.where(limits != [*NO_LIMITS.values()]), [*NO_LIMITS])
    yield from about(buses, "a voltage limit is missing, so it is 0 or 2 pu, as in runopp")
    ratings = np.nan_to_num(conversion.ppci["branch"][:, Branch.RATE_A].real)
    unrated = [conversion.branches[row] for row in np.flatnonzero(ratings == 0).tolist()]
    yield from about(
        [element for element in unrated if element[0] in ("line", "trafo", "trafo3w")],
        "max_loading_percent or the rated value is missing or 0, so its current has no limit",
    )


def cut_off(conversion: Conversion) -> tuple[str, ...]:
    net = conversion.net
    lost = [index for index in running(net.bus).index if index not in conversion.bus_rows]
    loads = running(net.load[net.load.bus.isin(lost)])
    dropped = np.sum(loads.p_mw * loads.scaling)
    power = f" with {dropped:.6g} MW of load" if dropped else ""
    return (f"buses that no slack reaches ({listed(lost)}){power}",) if lost else ()
