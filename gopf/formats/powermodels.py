"""PowerModels' network data, as its `export_file` writes it to JSON."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from gopf.arrays import Floats
from gopf.errors import CaseError
from gopf.formats.draft import Draft, dc_limits
from gopf.formats.matpower.extensions import CURRENTS_FIELD
from gopf.formats.matpower.fields import EQUIPMENT
from gopf.formats.matpower.sources import Struct
from gopf.options import ModelOptions
from gopf.tables import Dialect
from gopf.tables.columns import Bus, Cost, CostModel

_INF = math.inf
_MOST_LEVELS = 500
_ON_BUSES = {"load": ("pd", "qd"), "shunt": ("gs", "bs")}


def is_network(data: Mapping[str, Any]) -> bool:
    """In any layout, those that are refused too."""
    bus = data.get("bus")
    is_listed = isinstance(bus, list) and bool(bus) and isinstance(bus[0], Mapping)
    return is_listed or isinstance(bus, Mapping) or isinstance(data.get("nw"), Mapping)


def _refused_layout(data: Mapping[str, Any]) -> str | None:
    if data.get("multinetwork") or "bus" not in data:
        return "multi-network data"
    if data.keys() & {"conductors", "conductor_ids", "phases", "data_model"}:
        return "multi-phase data"
    if isinstance(data["bus"], list):
        return "data before version 0.3, with the components in lists,"
    if data.get("gencost"):
        return "data with the costs in a table 'gencost', and not at their generators,"
    return None


def struct_of(data: Mapping[str, Any], name: str, origin: str) -> Struct:
    if layout := _refused_layout(data):
        raise CaseError(f"{origin}: PowerModels' {layout} are not supported")
    network = _Network(data, origin)
    draft = Draft(name, origin, network.base_mva)
    warnings = _add_buses(draft, network)
    _add_generators(draft, network)
    _add_dc_lines(draft, network)
    fields: dict[str, Any] = _add_branches(draft, network)
    fields |= {"gencost": _costs(network, "gen"), "dclinecost": _costs(network, "dcline")}
    left_out = [what for kind, what in EQUIPMENT.items() if kind != "switch" and data.get(kind)]
    if _add_switches(draft, network):
        left_out.append("the current ratings of switches")
    has_ratings = any(part.number("rate_a", 0) for part in network.parts("branch"))
    flow_limit = "current" if fields[CURRENTS_FIELD].any() and not has_ratings else "apparent"
    dialect = Dialect(
        ModelOptions(flow_limit, dc_lines=bool(data.get("dcline"))),
        has_power_factor_rule=False,
        warnings=(*warnings, *(_unpriced(network) if fields["gencost"] is not None else ())),
        not_modelled=tuple(left_out),
    )
    return draft.struct(dialect, **fields)


class _Part:
    """One component. Its values come in MATPOWER's units."""

    def __init__(self, network: "_Network", kind: str, index: str, values: Any) -> None:
        index = index if index.isprintable() else ascii(index)
        self.element = kind, int(index) if index.isdecimal() and len(index) < 20 else index
        self.place = f"{network.origin}: {kind} {index}"
        if not isinstance(values, Mapping):
            raise CaseError(f"{self.place}: it is not a table of named values")
        self.values, self._network = values, network

    def number(self, key: str, default: float | None = None) -> float:
        """Julia writes an infinite limit as `null`."""
        if (value := self.values.get(key)) is None and default is not None:
            return default
        if value is None:
            raise CaseError(f"{self.place}: '{key}' is missing")
        return _number(value, f"{self.place}: '{key}'")

    def power(self, key: str, default: float | None = None) -> float:
        return self.number(key, default) * self._network.power_unit

    def degrees(self, key: str, default: float) -> float:
        angle = self.number(key, default)
        return math.degrees(angle) if self._network.is_per_unit else angle


class _Network:
    def __init__(self, data: Mapping[str, Any], origin: str) -> None:
        self._data, self.origin = data, origin
        self.base_mva = _number(data.get("baseMVA"), f"{origin}: 'baseMVA'")
        if not 0 < self.base_mva < _INF:
            raise CaseError(f"{origin}: baseMVA must be one positive, finite number")
        if data.get("per_unit") not in (True, False, None):
            raise CaseError(f"{origin}: 'per_unit' must be true or false")
        self.is_per_unit = bool(data.get("per_unit"))
        self.power_unit = self.base_mva if self.is_per_unit else 1.0

    def parts(self, kind: str) -> Iterator[_Part]:
        """In the order of their indices."""
        if not isinstance(table := self._data.get(kind) or {}, Mapping):
            raise CaseError(f"{self.origin}: '{kind}' does not map indices to components")
        for index in sorted(table, key=lambda index: (len(str(index)), str(index))):
            yield _Part(self, kind, str(index), table[index])


def _number(value: Any, place: str) -> float:
    if not isinstance(value, Real) or (isinstance(value, int) and value.bit_length() > 1000):
        raise CaseError(f"{place} is {ascii(value)[:40]}, which is not a number")
    return float(value)


def _add_buses(draft: Draft, network: _Network) -> list[str]:
    """Older data have loads and shunts on their buses. Returns warnings about those."""
    has_table = {kind: any(network.parts(kind)) for kind in _ON_BUSES}
    warnings: dict[str, None] = {}
    for bus in network.parts("bus"):
        kind = bus.number("bus_type")
        draft.add(
            "bus",
            bus.element,
            BUS_I=bus.number("bus_i" if "bus_i" in bus.values else "index"),
            BUS_TYPE=kind,
            BUS_AREA=bus.number("area", 1),
            VM=bus.number("vm", 1),
            VA=0.0 if kind == 3 else bus.degrees("va", 0),  # PowerModels holds a reference at 0.
            BASE_KV=bus.number("base_kv", 0),
            ZONE=bus.number("zone", 1),
            VMAX=bus.number("vmax", _INF),
            VMIN=bus.number("vmin", 0),
        )
        for table, keys in _ON_BUSES.items():
            powers = {key.upper(): bus.power(key, 0) for key in keys}
            if not any(powers.values()):
                continue
            names = "'{}' and '{}' on buses".format(*keys)
            if has_table[table]:
                warnings[f"{names} are ignored beside the table '{table}', as in PowerModels"] = (
                    None
                )
            else:
                warnings[f"{names} are read as {table}s, as in PowerModels' older layout"] = None
                draft.revise("bus", f"{names} were left out", **powers)
    for load in network.parts("load"):
        if load.number("status", 1):
            power = complex(load.power("pd"), load.power("qd"))
            draft.add_at_bus(load.number("load_bus"), load.place, load=power)
    for shunt in network.parts("shunt"):
        if shunt.number("status", 1):
            power = complex(shunt.power("gs"), shunt.power("bs"))
            draft.add_at_bus(shunt.number("shunt_bus"), shunt.place, shunt=power)
    _add_shunt_ranges(draft, network)
    return [*warnings]


def _add_shunt_ranges(draft: Draft, network: _Network) -> None:
    """A `dispatchable` shunt is on or off. One that also has a conductance stays on."""
    levels: dict[float, tuple[_Part, Floats]] = {}
    for shunt in network.parts("shunt"):
        is_free = shunt.values.get("dispatchable") and shunt.number("status", 1)
        if is_free and shunt.power("bs") and not shunt.power("gs"):
            bus = shunt.number("shunt_bus")
            _, known = levels.get(bus, (shunt, np.array([draft.buses[bus][Bus.BS]])))
            if len(known) < _MOST_LEVELS:
                levels[bus] = shunt, np.union1d(known, known - shunt.power("bs"))
    for bus, (shunt, values) in levels.items():
        for value in values:
            draft.add_range("shunt_control", shunt, bus, value, value, 0)


def _add_generators(draft: Draft, network: _Network) -> None:
    for gen in network.parts("gen"):
        draft.add(
            "gen",
            gen.element,
            GEN_BUS=gen.number("gen_bus"),
            PG=gen.power("pg", 0),
            QG=gen.power("qg", 0),
            QMAX=gen.power("qmax", _INF),
            QMIN=gen.power("qmin", -_INF),
            VG=gen.number("vg", 1),
            MBASE=gen.number("mbase", network.base_mva),
            GEN_STATUS=gen.number("gen_status", 1) != 0,
            PMAX=gen.power("pmax", _INF),
            PMIN=gen.power("pmin", -_INF),
        )


def _add_branches(draft: Draft, network: _Network) -> dict[str, Floats]:
    """Returns the fields that hold what MATPOWER's table has no column for."""
    extras = []
    for branch in network.parts("branch"):
        g_fr, b_fr, g_to, b_to = (2 * branch.number(k, 0) for k in ("g_fr", "b_fr", "g_to", "b_to"))
        extras.append([g_fr, g_to - g_fr, b_to - b_fr, branch.power("c_rating_a", 0)])
        draft.add(
            "branch",
            branch.element,
            F_BUS=branch.number("f_bus"),
            T_BUS=branch.number("t_bus"),
            BR_R=branch.number("br_r"),
            BR_X=branch.number("br_x"),
            BR_B=b_fr + branch.number("br_b", 0) * ("b_fr" not in branch.values),
            RATE_A=branch.power("rate_a", 0),
            RATE_B=branch.power("rate_b", 0),
            RATE_C=branch.power("rate_c", 0),
            TAP=branch.number("tap", 1),
            SHIFT=branch.degrees("shift", 0),
            BR_STATUS=branch.number("br_status", 1) != 0,
            ANGMIN=max(branch.degrees("angmin", -_INF), -360),
            ANGMAX=min(branch.degrees("angmax", _INF), 360),
        )
        for table, read, keys in (
            ("tap_control", branch.number, ("tm_min", "tm_max")),
            ("shift_control", branch.degrees, ("ta_min", "ta_max")),
        ):
            least, greatest = (read(key, math.nan) for key in keys)
            if least < greatest or least > greatest:
                draft.add_range(table, branch, len(extras), least, greatest, math.nan)
    names = "branch_g", "branch_g_asym", "branch_b_asym", CURRENTS_FIELD
    return dict(zip(names, np.reshape(extras, (-1, len(names))).T, strict=True))


def _add_switches(draft: Draft, network: _Network) -> bool:
    """Returns whether a closed one has a current rating."""
    has_current_rating = False
    for switch in network.parts("switch"):
        state, status = switch.number("state"), switch.number("status", 1)
        has_current_rating |= bool(state and status and switch.number("current_rating", 0))
        draft.add(
            "switch",
            switch.element,
            F_BUS=switch.number("f_bus"),
            T_BUS=switch.number("t_bus"),
            STATE=state,
            THERMAL_RATING=switch.power("thermal_rating", 0),
            STATUS=status,
        )
    return has_current_rating


def _add_dc_lines(draft: Draft, network: _Network) -> None:
    """PowerModels counts what a line draws at each end, and MATPOWER mostly what it injects."""
    for line in network.parts("dcline"):
        ends = {"F_BUS": line.number("f_bus"), "T_BUS": line.number("t_bus")}
        if not line.number("br_status", 1):
            draft.add("dcline", line.element, None, **ends)
            continue
        sent = line.power("pminf", -_INF), line.power("pmaxf", _INF)
        delivered = -line.power("pmaxt", _INF), -line.power("pmint", -_INF)
        draft.add(
            "dcline",
            line.element,
            None,
            **ends,
            **dc_limits(sent, delivered, line.power("loss0"), line.number("loss1"), line.place),
            BR_STATUS=1,
            PF=line.power("pf", 0),
            PT=-line.power("pt", 0),
            QMINF=-line.power("qmaxf", _INF),
            QMAXF=-line.power("qminf", -_INF),
            QMINT=-line.power("qmaxt", _INF),
            QMAXT=-line.power("qmint", -_INF),
        )


def _unpriced(network: _Network) -> tuple[str, ...]:
    free = [gen.element[1] for gen in network.parts("gen") if gen.values.get("cost") is None]
    more = f" and {len(free) - 1} more" if free[1:] else ""
    return (f"gen {free[0]}{more}: no 'cost' is given, so it costs nothing",) if free else ()


def _costs(network: _Network, kind: str) -> Floats | None:
    parts = list(network.parts(kind))
    if not any(part.values.get("cost") for part in parts):
        return None
    rows = [_cost_row(part, network.power_unit) for part in parts]
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row))) for row in rows])


@np.errstate(all="ignore")  # What overflows is refused with its element.
def _cost_row(part: _Part, unit: float) -> Floats:
    if not isinstance(given := part.values.get("cost") or [], list):
        raise CaseError(f"{part.place}: 'cost' is not a list of numbers")
    values = np.array([_number(value, f"{part.place}: an entry of 'cost'") for value in given])
    model = part.number("model") if given else CostModel.POLYNOMIAL
    head = np.zeros(Cost.COST)
    if model == CostModel.PW_LINEAR:
        values[::2] *= unit
        head[[Cost.MODEL, Cost.NCOST]] = model, len(values) / 2
    else:
        values /= unit ** np.arange(len(values))[::-1]
        head[[Cost.MODEL, Cost.NCOST]] = model, len(values)
    return np.append(head, values)
