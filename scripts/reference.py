"""Writes docs/reference.md from the docstrings of the public names.

python scripts/reference.py
"""

import importlib
import inspect
import re
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cached_property
from pathlib import Path

from gopf.bench.running import BenchResult, bench

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
MODULES = "gopf", "gopf.matpower", "gopf.pandapower", "gopf.plot", "gopf.pyomo", "gopf.research"
METHODS = {
    "Case": "with_values with_options quantities subject_to minimizing with_device",
    "Result": "to_dict to_json",
    "Assembly": "buses add_injections add_rows report",
    "Box": "span locate",
    "BranchingRule": "choose",
    "NodeSelection": "priority",
    "TighteningRule": "probes",
    "RelaxedSolution": "voltage_product",
    "Rows": "of",
}
"""Those that users call. The page on extending describes the methods of `Model` and `Affine`."""
HEAD = """# Python reference

These names keep working in later releases. Other modules may change. `scripts/reference.py` writes
this page from the docstrings.
"""


def prose(value: object) -> str:
    """With the manual's pages as links."""
    return re.sub(r"`docs/([\w-]+)\.md`", r"[\1](\1.md)", inspect.getdoc(value) or "")


def call(name: str, function: object) -> str:
    """Without annotations, whose text depends on the versions of Python and NumPy."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}".replace("(/)", "()").replace("'", '"')


def members(kind: type) -> list[str]:
    lines = []
    if issubclass(kind, Enum):
        lines.append("Members: " + ", ".join(f"`{member.name}`" for member in kind) + ".")
    names = [f.name for f in fields(kind)] if is_dataclass(kind) else getattr(kind, "_fields", [])
    if public := [f"`{name}`" for name in names if not name.startswith("_")]:
        lines.append(f"Fields: {', '.join(public)}.")
    for name in METHODS.get(kind.__name__, "").split():
        method = getattr(kind, name)
        title = name if isinstance(method, property | cached_property) else call(name, method)
        lines.append(f"**`{title}`** {prose(method)}".rstrip())
    return lines


def page() -> str:
    parts, seen = [HEAD.rstrip()], {}
    for module in map(importlib.import_module, MODULES):
        parts += f"## `{module.__name__}`", prose(module).partition("\n\n")[0]
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            value = bench if name == "bench" else getattr(module, name)
            parts.append(f"### `{module.__name__}.{name}`")
            if seen.setdefault(id(value), module) is not module:
                parts.append(f"The same as `{seen[id(value)].__name__}.{name}`.")
            elif inspect.isclass(value):
                parts += prose(value), *members(value)
            else:
                parts += f"    {call(name, value)}", prose(value)
            if value is bench:
                parts += f"It returns a record. {prose(BenchResult)}", *members(BenchResult)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
