"""pandapower's JSON files.

Its own reader imports the modules and builds the objects that a file names, and follows paths in
it. So it is only given a copy that has nothing left but tables of plain values.
"""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandapower
from pandapower.control.util.characteristic import default_interp1d
from pandapower.convert_format import convert_format
from scipy.interpolate import PchipInterpolator

from gopf.errors import CaseError
from gopf.formats.pandapower.checks import check_flags, fill_controllable
from gopf.formats.pandapower.conversion import guarded

_TABLE_SETTINGS = ("orient", "dtype", "index_name", "column_name")
_LEFT_OUT = re.compile(
    r"_.*|.*_geodata|q_capability_(curve_)?characteristic|protection|output_writer"
)
_NEEDED = "sn_mva", "f_hz"
"""Without a value they must not take their defaults."""
_OLD_COSTS = "polynomial_cost", "piecewise_linear_cost"


def net_of(document: Mapping[str, Any], origin: str) -> Any:
    """A file of version 1.x is the network's entries themselves, and a later one wraps them."""
    is_wrapped = "_object" in document
    with guarded(origin, "it" if is_wrapped else "this file in the layout of its version 1.x"):
        entries = _parsed(document["_object"]) if is_wrapped else document
        plain = {
            name: _table(value) if _is_table(value) else _plain(value)
            for name, value in entries.items()
            if not _LEFT_OUT.fullmatch(name)
        }
        safe = {
            name: value for name, value in plain.items() if value is not None or name in _NEEDED
        }
        if is_wrapped:
            safe = _signed("pandapower.auxiliary", "pandapowerNet", safe)
        net = pandapower.from_json_string(json.dumps(safe), convert=False)
        _refuse_old_costs(net, origin)
        # Converting casts flags to bool, which makes NaN true, and fails on emptied controllers.
        check_flags(net, origin)
        fill_controllable(net)
        controllers = net.controller
        net["controller"] = net.controller.iloc[:0].reindex(columns=["object", "initial_run"])
        convert_format(net)
        if "in_service" in controllers:
            net["controller"] = controllers
        _restore_characteristics(net, entries.get("characteristic"))
    return net


def _restore_characteristics(net: Any, table: Any) -> None:
    if _is_table(table) and table.get("orient") == "split" and len(net.get("characteristic", ())):
        content = _parsed(table["_object"])
        rows = dict(zip(content["index"], content["data"], strict=True))
        column = content["columns"].index("object")
        net.characteristic["object"] = [
            _function(rows[k][column]) for k in net.characteristic.index
        ]


def _function(saved: Any) -> Callable[[float], Any] | None:
    """A characteristic, from its numbers. A transformer's impedance may follow its tap by one."""
    kind = saved.get("_class") if isinstance(saved, dict) else None
    if kind not in ("Characteristic", "SplineCharacteristic"):
        return None
    given = _plain(_parsed(saved["_object"]))
    with suppress(KeyError, TypeError, ValueError):  # It may be a controller's, and unused.
        x, y = (np.array(given[name], float) for name in ("x_vals", "y_vals"))
        if kind == "Characteristic":
            return partial(np.interp, xp=x, fp=y)
        settings = given | given.get("kwargs", {})
        if settings.get("interpolator_kind") == "Pchip":
            return PchipInterpolator(x, y)
        chosen = {name: settings[name] for name in ("kind", "fill_value") if name in settings}
        if isinstance(chosen.get("fill_value"), list):  # below and above, which must be a tuple
            chosen["fill_value"] = tuple(chosen["fill_value"])
        return default_interp1d(x, y, **chosen)
    return None


def _refuse_old_costs(net: Any, origin: str) -> None:
    """pandapower turns the sign of a 1.x generator's power round, but not that of its cost."""
    prices = (net[kind].filter(regex="^cost_per_k") for kind in ("ext_grid", "gen", "sgen"))
    has_prices = any(table.notna().any(axis=None) for table in prices)
    if has_prices or any(len(net.get(name, ())) for name in _OLD_COSTS):
        raise CaseError(
            f"{origin}: the costs of pandapower 1.x are not supported, since its sign of generation"
            " was another; load the file with pandapower.from_json, check poly_cost, and save it"
        )


def _parsed(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


def _signed(module: str, kind: str, content: Any) -> dict[str, Any]:
    return {"_module": module, "_class": kind, "_object": content}


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def _table(table: dict[str, Any]) -> dict[str, Any] | None:
    """One with several levels of labels is no part of the problem, and nor is geodata."""
    if table.get("is_multiindex") or table.get("is_multicolumn"):
        return None
    content = _plain(_parsed(table["_object"]))
    if table.get("orient") == "split" and "geo" in content["columns"]:
        place = content["columns"].index("geo")
        for row in content["data"]:
            row[place] = None
    elif isinstance(content, dict):
        content.pop("geo", None)
    settings = {name: _plain(table[name]) for name in _TABLE_SETTINGS if name in table}
    return _signed("pandas.core.frame", "DataFrame", json.dumps(content)) | settings


def _plain(value: Any) -> Any:
    """An object that stands for a number or a list becomes that, and any other `None`."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value and "_class" not in value:
        return {key: _plain(item) for key, item in value.items()}
    content = value.get("_object")
    if value.get("_module") == "numpy" and isinstance(content, str):
        return {"true": True, "false": False}.get(content.lower())
    return _plain(content) if isinstance(content, int | float | list) else None
