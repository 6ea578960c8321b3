"""Results back into a pandapower network. `gopf.solve` takes the network itself."""

from importlib.util import find_spec

from gopf.errors import InputError

if find_spec("pandapower") is None:
    raise InputError("gopf.pandapower needs gopf's 'pandapower' extra: pip install pandapower")

from gopf.formats.pandapower.results import write_results

__all__ = ["write_results"]
