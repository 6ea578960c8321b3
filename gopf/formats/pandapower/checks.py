"""What a network must be like before pandapower converts it, which names few faults itself."""

from numbers import Real
from typing import Any

import numpy as np

from gopf.errors import CaseError

_UNSUPPORTED = {
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "controlled series capacitors",
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc"), "voltage source converters"),
    "line_dc": "DC grids",
}
_BRANCHES = "line", "trafo", "trafo3w", "impedance", "dcline"
_POWERS = {
    **dict.fromkeys(("load", "sgen", "storage"), ("p_mw", "q_mvar", "scaling")),
    **dict.fromkeys(("ward", "xward"), ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar")),
    **dict.fromkeys(
        ("asymmetric_load", "asymmetric_sgen"),
        ("p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar", "scaling"),
    ),
    "shunt": ("p_mw", "q_mvar"),
}
_AT_BUSES = "ext_grid", "gen", "motor", *_POWERS
_PARAMETERS = {
    "bus": "vn_kv",
    "line": "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km parallel",
    "trafo": "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent parallel",
    "shunt": "step",
    "motor": "pn_mech_mw loading_percent cos_phi efficiency_percent scaling",
}
_FLAGS = {"in_service", "closed", "controllable"}


def running(table: Any) -> Any:
    return table[table.in_service.astype(bool)]


def is_set(table: Any, column: str, default: bool = False) -> Any:
    """A flag for each row, with the default where it has no value or the table no such column."""
    flags = table.reindex(columns=[column])[column]
    return flags.astype(object).where(flags.notna(), default).astype(bool)


def fill_controllable(net: Any) -> None:
    for kind in "ext_grid", "gen", "sgen", "load", "storage":
        if "controllable" in net[kind]:
            net[kind]["controllable"] = is_set(net[kind], "controllable", kind == "gen")


def clear_idle_powers(net: Any) -> None:
    """pandapower multiplies them by 0 and adds them up, which lets a NaN through."""
    for kind, columns in _POWERS.items():
        idle = ~net[kind].in_service.astype(bool)
        if net[kind].loc[idle, [*columns]].isna().any(axis=None):
            net[kind].loc[idle, [*columns]] = 0.0


def check_flags(net: Any, origin: str) -> None:
    """Any text, even "False", would count as true."""
    for kind in ("bus", "switch", *_BRANCHES, *_AT_BUSES):
        for column in sorted(_FLAGS & {*net[kind]}):
            flags = net[kind][column].dropna() if column == "controllable" else net[kind][column]
            for index, flag in flags[~flags.astype(object).isin([True, False])].items():
                cause = f"its {column} is {ascii(flag)[:40]}, not True or False"
                raise CaseError(f"{origin}: {kind} {index}: {cause}")


def check(net: Any, origin: str) -> None:
    def refuse(kind: str, indices: Any, cause: str) -> None:
        if len(indices):
            raise CaseError(f"{origin}: {kind} {indices[0]}: {cause}")

    for name in "sn_mva", "f_hz":
        if not (isinstance(net[name], Real) and 0 < net[name] < np.inf):
            raise CaseError(f"{origin}: {name} is {ascii(net[name])[:40]}, not a positive number")
    check_flags(net, origin)
    for kind, what in _UNSUPPORTED.items():
        if kind in net:
            refuse(kind, running(net[kind]).index, f"{what} are not supported")
    for kind in ("bus", "switch", *_BRANCHES, *_AT_BUSES):
        table = net[kind]
        refuse(kind, table.index[table.index.duplicated()], "its index is repeated")
        for column in {"bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"} & {*table}:
            if len(lost := table[column][~table[column].isin(net.bus.index)]):
                refuse(kind, lost.index, f"its {column} {lost.iloc[0]} is not in the bus table")
    for kind, columns in _POWERS.items():
        powers = running(net[kind])[[*columns]]
        is_finite = np.isfinite(powers.to_numpy(float)).all(axis=1)
        refuse(kind, powers.index[~is_finite], "its power is not finite")
    for kind, names in _PARAMETERS.items():
        table = running(net[kind])
        for column in names.split() if len(table) else ():
            is_finite = np.isfinite(table[column].to_numpy(float))
            refuse(kind, table.index[~is_finite], f"its {column} is not a finite number")
    objects = net["characteristic"].object if "characteristic" in net else {}
    known = [index for index, function in objects.items() if callable(function)]
    for kind in "trafo", "trafo3w":
        table = net[kind][is_set(net[kind], "tap_dependent_impedance")]
        used = table.filter(regex="^vk.*_characteristic$").astype(float)
        is_lost = (used.notna() & ~used.isin(known)).any(axis=1)
        cause = "a characteristic of its impedance is missing, or of a kind that gopf does not read"
        refuse(kind, table.index[is_lost], cause)
    if not (len(running(net.ext_grid)) or running(net.gen).slack.astype(bool).any()):
        raise CaseError(f"{origin}: no ext_grid, and no gen with slack=True, is in service")
