"""Runs the steps of `runopp` that come before its solver, on a copy of the network.

They are not public in pandapower. Its `to_ppc` is, but converts for other options, and without DC
lines or the way back to the elements.
"""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pandapower.auxiliary import _add_auxiliary_elements, _init_runopp_options
from pandapower.build_bus import _calc_pq_elements_and_add_on_ppc
from pandapower.opf.make_objective import _make_objective
from pandapower.pd2ppc import _pd2ppc
from pandapower.results import init_results

from gopf.arrays import Floats
from gopf.errors import CaseError, InputError
from gopf.formats.pandapower.checks import (
    check,
    clear_idle_powers,
    fill_controllable,
    is_set,
    running,
)
from gopf.tables import Element
from gopf.tables.columns import Bus, CostModel

_COSTS = "poly_cost", "pwl_cost"
_VOLTAGE_COLUMNS = ("ext_grid", "controllable"), ("gen", "min_vm_pu"), ("gen", "max_vm_pu")
_CURVE_IDS = "^id_q_capability_(curve_)?characteristic$"
"""pandapower 3.1 has the longer name."""


@contextmanager
def guarded(origin: str, what: str = "it") -> Iterator[None]:
    """Keeps pandapower quiet, and turns whatever it raises on bad data into one line."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        raise CaseError(f"{origin}: pandapower cannot use {what} ({cause})") from None
    finally:
        logging.disable(level)


class Conversion:
    """`ppci` is pandapower's case of what is in service, and `net` the copy that it came from.

    `units` and `branches` have the element of each row of its tables, and `bus_rows` the row of
    each bus that is supplied. `terminals` has the rows of the two generators that stand for each
    DC line, or -1: its from end, then its to end. `loads` has the fixed MW and MVAr at each row.
    """

    def __init__(self, net: Any, origin: str) -> None:
        self.origin = origin
        with guarded(origin):
            check(net, origin)
            self.net = net = copy.deepcopy(net)
            fill_controllable(net)
            clear_idle_powers(net)
            self.on_curves = {unit for kind in ("gen", "sgen") for unit in _read_curves(net, kind)}
            fixed = net.gen.index[~is_set(net.gen, "controllable", True)]
            self.fixed_gens = {("gen", index) for index in fixed.tolist()}
            # Without `delta`, which only pads limits for pandapower's solver.
            _init_runopp_options(
                net,
                calculate_voltage_angles=True,
                check_connectivity=True,
                switch_rx_ratio=2,
                delta=0.0,
                init="flat",
                numba=False,
                trafo3w_losses="hv",
            )
            own_gens, self.costs = len(net.gen), {name: net[name] for name in _COSTS}
            _add_auxiliary_elements(net)
            init_results(net, "opf")
            net.update({name: table.iloc[:0] for name, table in self.costs.items()})
            self.ppc, self.ppci = _converted(net)
            self.units, self.branches = self._units(), self._branches()
            self.rows = {element: row for row, element in enumerate(self.units)}
            self.bus_rows, self.loads = self._bus_rows(), self._loads()
            ends = np.reshape(net.gen.index[own_gens:], (-1, 2))[:, ::-1].tolist()
            self.terminals = {
                index: [self.rows.get(("gen", end), -1) for end in pair]
                for index, pair in zip(net.dcline.index.tolist(), ends, strict=True)
            }
            self.dc_lines = [index for index, rows in self.terminals.items() if min(rows) >= 0]
            self._own_gens = net.gen.index[:own_gens]
            self.unused_costs: list[Element] = []
            self._add_costs()

    @property
    def has_costs(self) -> bool:
        return any(len(self.net[name]) for name in _COSTS)

    def in_use(self, kind: str) -> Any:
        """The network's rows of those elements that are dispatched."""
        table = self.net.gen.loc[self._own_gens] if kind == "gen" else self.net[kind]
        return table[np.array([(kind, index) in self.rows for index in table.index], bool)]

    def _bus_rows(self) -> dict[int, int]:
        indices = np.sort(running(self.net.bus).index)
        rows = zip(indices.tolist(), self.net._pd2ppc_lookups["bus"][indices].tolist(), strict=True)
        return {index: row for index, row in rows if row < len(self.ppci["bus"])}

    def _loads(self) -> Floats:
        """As in a power flow. The options stay off, so that the results are not cut either."""
        options = self.net._options
        tables = {name: np.zeros_like(self.ppc[name]) for name in ("bus", "bus_dc")}
        options.update(mode="pf", enforce_p_lims=False, enforce_q_lims=False)
        _calc_pq_elements_and_add_on_ppc(self.net, tables)
        options.update(mode="opf")
        return tables["bus"][: len(self.ppci["bus"]), [Bus.PD, Bus.QD]]

    def _units(self) -> list[Element]:
        units: list[Element] = []
        for group in self.net._gen_order:
            kind = group.removesuffix("_controllable")
            indices = self.net[kind].index[self.net._is_elements[group]]
            units += [(kind, index) for index in indices.tolist()]
        return [units[row] for row in np.flatnonzero(self.ppci["internal"]["gen_is"])]

    def _branches(self) -> list[Element]:
        net, elements = self.net, dict[int, Element]()
        for kind, (start, stop) in net._pd2ppc_lookups["branch"].items():
            indices = net[kind].index[
                net._impedance_bb_switches if kind == "switch" else slice(None)
            ]
            repeated = np.resize(indices, stop - start).tolist()  # a trafo3w has three rows
            elements |= {start + k: (kind, index) for k, index in enumerate(repeated)}
        return [
            elements[row] for row in np.flatnonzero(self.ppci["internal"]["branch_is"]).tolist()
        ]

    def _add_costs(self) -> None:
        """pandapower would give the cost of an idle element to the last generator, and take the
        place of a DC line's generator for its index. So it gets the costs in use, by place."""
        net, lookups = self.net, self.net._pd2ppc_lookups
        priced = {*self.rows, *(("dcline", index) for index in self.dc_lines)}
        for name, table in self.costs.items():
            elements = list(zip(table.et, table.element.astype(int).tolist(), strict=True))
            for index, (kind, element) in zip(table.index, elements, strict=True):
                known = self._own_gens if kind == "gen" else net[kind].index if kind in net else ()
                if element not in known:
                    raise CaseError(f"{self.origin}: {name} {index}: there is no {kind} {element}")
                if (kind, element) not in priced and net[kind].in_service[element]:
                    self.unused_costs.append((kind, element))
            places = [net.gen.index.get_loc(k) if kind == "gen" else k for kind, k in elements]
            is_used = np.array([element in priced for element in elements], bool)
            self.costs[name] = table[is_used]
            net[name] = table.assign(element=places)[is_used]
        by_place = np.array([self.rows.get(("gen", index), -1) for index in net.gen.index])
        net._pd2ppc_lookups = lookups | {"gen": by_place}
        try:
            _make_objective(self.ppci, net)
        except (TypeError, ValueError):  # as for quadratic costs beside piecewise-linear ones
            self.ppci["gencost"] = np.tile(
                [CostModel.POLYNOMIAL, 0, 0, 1, 0.0], (len(self.units), 1)
            )
        net._pd2ppc_lookups = lookups


def _converted(net: Any) -> tuple[Any, Any]:
    """pandapower fails on some valid values of the voltage columns, which gopf reads itself."""
    try:
        return _pd2ppc(net)
    except (IndexError, NameError, TypeError, ValueError):
        hidden = {(kind, c): net[kind].pop(c) for kind, c in _VOLTAGE_COLUMNS if c in net[kind]}
    cases = _pd2ppc(net)
    for (kind, column), values in hidden.items():
        net[kind][column] = values
    return cases


def _read_curves(net: Any, kind: str) -> Iterator[Element]:
    """Sets the reactive limits at `p_mw`. pandapower needs objects for that, which a file lacks."""
    table, curves = net[kind], net.get("q_capability_curve_table", ())
    ids = (
        table.filter(regex=_CURVE_IDS)[is_set(table, "reactive_capability_curve")].stack().dropna()
    )
    for (index, _), curve in ids.items() if len(curves) else ():
        points = curves[curves.id_q_capability_curve == curve].sort_values("p_mw", kind="stable")
        if len(points):
            for column, source in ("min_q_mvar", "q_min_mvar"), ("max_q_mvar", "q_max_mvar"):
                curve = points[["p_mw", source]].to_numpy(float).T
                table.loc[index, column] = np.interp(table.p_mw[index], curve[0], curve[1])
            yield kind, index
