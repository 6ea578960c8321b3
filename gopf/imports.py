"""Keeps the start of gopf's own processes short."""

import importlib.util
import sys

_UNUSED = "f2py", "testing", "ctypeslib"


def defer_unused_numpy() -> None:
    """SciPy copies every name of NumPy as it loads, and so imports subpackages that nothing uses.

    They are put in place as modules that load on first use.
    """
    import numpy

    for short in _UNUSED:
        name = f"numpy.{short}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, short, module)
