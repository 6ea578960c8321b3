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
from pandapower.opf.make_objective import _make_objective
from pandapower.pd2ppc import _pd2ppc
from pandapower.results import init_results

from gopf.errors import CaseError, InputError
from gopf.matpower.tables import Element

_UNSUPPORTED = {
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "controlled series capacitors",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar"), "voltage source converters"),
    "line_dc": "DC grids",
}
_BRANCHES = "line", "trafo", "trafo3w", "impedance", "dcline"
_AT_BUSES = "ext_grid", "gen", "sgen", "load", "storage", "shunt", "ward", "xward", "motor"
_COSTS = "poly_cost", "pwl_cost"


@contextmanager
def guarded(origin: str) -> Iterator[None]:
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
        raise CaseError(f"{origin}: pandapower cannot use it ({cause})") from None
    finally:
        logging.disable(level)


class Conversion:
    """`ppci` is pandapower's case of what is in service, and `net` the copy that it came from.

    `units` and `branches` have the element of each row of its tables. `terminals` has the rows of
    the two generators that stand for each DC line: its from end, then its to end.
    """

    def __init__(self, net: Any, origin: str) -> None:
        self.origin = origin
        with guarded(origin):
            _check(net, origin)
            self.net = net = copy.deepcopy(net)
            for kind in ("gen", "sgen", "load", "storage"):
                if "controllable" in net[kind]:
                    net[kind]["controllable"] = net[kind].controllable.fillna(kind == "gen")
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
            own_gens, costs = len(net.gen), {name: net[name] for name in _COSTS}
            _add_auxiliary_elements(net)
            init_results(net, "opf")
            net.update({name: table.iloc[:0] for name, table in costs.items()})
            self.ppc, self.ppci = _pd2ppc(net)
            self.units, self.branches = self._units(), self._branches()
            self.rows = {element: row for row, element in enumerate(self.units)}
            ends = np.reshape(net.gen.index[own_gens:], (-1, 2))[:, ::-1].tolist()
            self.terminals = {
                index: [self.rows.get(("gen", end)) for end in pair]
                for index, pair in zip(net.dcline.index.tolist(), ends, strict=True)
            }
            self.unused_costs: list[str] = []
            self._add_costs(costs)

    @property
    def has_costs(self) -> bool:
        return any(len(self.net[name]) for name in _COSTS)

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

    def _add_costs(self, costs: dict[str, Any]) -> None:
        """pandapower would give the cost of an idle element to the last generator, and take the
        place of a DC line's generator for its index. So it gets the costs in use, by place."""
        net, lookups = self.net, self.net._pd2ppc_lookups
        priced = {
            *self.rows,
            *(("dcline", k) for k, ends in self.terminals.items() if None not in ends),
        }
        for name, table in costs.items():
            elements = list(zip(table.et, table.element.astype(int).tolist(), strict=True))
            for index, (kind, element) in zip(table.index, elements, strict=True):
                if kind not in net or element not in net[kind].index:
                    raise CaseError(f"{self.origin}: {name} {index}: there is no {kind} {element}")
                if (kind, element) not in priced and net[kind].in_service[element]:
                    self.unused_costs.append(f"{kind} {element}")
            places = [net.gen.index.get_loc(k) if kind == "gen" else k for kind, k in elements]
            is_used = np.array([element in priced for element in elements], bool)
            net[name] = table.assign(element=places)[is_used]
        by_place = np.array([self.rows.get(("gen", index), -1) for index in net.gen.index])
        net._pd2ppc_lookups = lookups | {"gen": by_place}
        _make_objective(self.ppci, net)
        net._pd2ppc_lookups = lookups


def _check(net: Any, origin: str) -> None:
    for kind, what in _UNSUPPORTED.items():
        if kind in net and len(running := net[kind].index[net[kind].in_service.astype(bool)]):
            raise CaseError(f"{origin}: {kind} {running[0]}: {what} are not supported")
    for kind in (*_BRANCHES, *_AT_BUSES, "switch"):
        for column in {"bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"} & {*net[kind]}:
            if len(lost := net[kind][column][~net[kind][column].isin(net.bus.index)]):
                cause = f"its {column} {lost.iloc[0]} is not in the bus table"
                raise CaseError(f"{origin}: {kind} {lost.index[0]}: {cause}")
    for kind in ("load", "sgen", "storage"):
        powers = net[kind].loc[net[kind].in_service.astype(bool), ["p_mw", "q_mvar", "scaling"]]
        if len(unknown := powers.index[~np.isfinite(powers.to_numpy(float)).all(axis=1)]):
            raise CaseError(f"{origin}: {kind} {unknown[0]}: its power is not finite")
    has_slack = (net.gen.slack.astype(bool) & net.gen.in_service.astype(bool)).any()
    if not (has_slack or net.ext_grid.in_service.any()):
        raise CaseError(f"{origin}: no ext_grid, and no gen with slack=True, is in service")
