"""pandapower's JSON files.

Its own reader imports the modules and builds the objects that a file names, and follows paths in
it. So it is only given a copy that has nothing left but tables of plain values.
"""

import json
from typing import Any

import pandapower
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

from gopf.formats.pandapower.conversion import guarded

_TABLE_SETTINGS = ("orient", "dtype", "index_name", "column_name")


def net_of(document: dict[str, Any], origin: str) -> Any:
    with guarded(origin):
        entries = _parsed(document["_object"])
        plain = {name: _table(v) if _is_table(v) else _plain(v) for name, v in entries.items()}
        plain = {name: value for name, value in plain.items() if value is not None}
        safe = _signed("pandapower.auxiliary", "pandapowerNet", _plain_keys(plain))
        net = pandapower.from_json_string(json.dumps(safe), convert=True)
        if len(net.get("q_capability_curve_table", ())):
            net.pop("q_capability_characteristic", None)
            create_q_capability_characteristics_object(net)
    return net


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


def _plain_keys(entries: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in entries.items() if not name.startswith("_")}
