"""A global optimizer for AC optimal power flow.

The names here and in `gopf.matpower`, `gopf.pandapower`, `gopf.plot`, `gopf.pyomo` and
`gopf.research` are the public interface. Other modules may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gopf.errors import CaseError, InputError, InternalError
from gopf.options import Options

if TYPE_CHECKING:
    from gopf.api.bounding import bound
    from gopf.api.checking import check
    from gopf.api.solving import solve
    from gopf.api.verifying import verify
    from gopf.bench.running import bench
    from gopf.cases import Case
    from gopf.formats import read_case
    from gopf.report.result import Result
    from gopf.scenarios.running import batch
    from gopf.search.events import Event

__version__ = "0.1.0"
__all__ = [
    "Case",
    "CaseError",
    "Event",
    "InputError",
    "InternalError",
    "Options",
    "Result",
    "batch",
    "bench",
    "bound",
    "check",
    "read_case",
    "solve",
    "verify",
]

# Loaded on first use, so that `gopf --help` needs no NumPy and `gopf verify` no solver.
_HOMES = {
    "Case": "cases",
    "Event": "search.events",
    "Result": "report.result",
    "batch": "scenarios.running",
    "bound": "api.bounding",
    "check": "api.checking",
    "read_case": "formats",
    "solve": "api.solving",
    "verify": "api.verifying",
}


def __getattr__(name: str) -> Any:
    if name in ("bench", "matpower"):
        return importlib.import_module(f"gopf.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'gopf' has no attribute {name!r}")
    return getattr(importlib.import_module(f"gopf.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
