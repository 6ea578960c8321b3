"""cyipopt's `Problem`: quick to import, silent, and never losing a callback's exception."""

import importlib
import importlib.util
import logging
import sys
from types import ModuleType
from typing import Any


def _defer_package(name: str) -> None:
    """Let a package's submodules be imported, and run its `__init__` only when it is used."""
    spec = None if name in sys.modules else importlib.util.find_spec(name)
    if spec is None or spec.loader is None:
        return
    package, loader = importlib.util.module_from_spec(spec), spec.loader

    def finish_import(attribute: str) -> Any:
        del vars(package)["__getattr__"]
        loader.exec_module(package)
        return getattr(package, attribute)

    vars(package)["__getattr__"] = finish_import
    sys.modules[name] = package


def _extension() -> ModuleType:
    """cyipopt's compiled module, without the slow import of `scipy.optimize` by its package."""
    if importlib.util.find_spec("ipopt_wrapper") is None:
        return importlib.import_module("cyipopt")
    _defer_package("cyipopt")
    return importlib.import_module("ipopt_wrapper")


_cyipopt = _extension()
# Otherwise every callback is logged in a program whose own log is verbose.
_cyipopt.set_logging_level(logging.WARNING)

# cyipopt's Hessian callback files an exception under a name that `Problem` lacks, and so loses
# it. Here that name leads to where the other callbacks file theirs.
_slot = vars(_cyipopt.Problem).get("_Problem__exception")
Problem = type("Problem", (_cyipopt.Problem,), {"__exception": _slot} if _slot else {})
