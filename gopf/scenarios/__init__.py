"""Many variants of one case, solved into a folder of tables."""

from importlib.util import find_spec

from gopf.errors import InputError

if find_spec("pyarrow") is None:
    raise InputError("a batch of scenarios needs gopf's 'batch' extra: pip install pyarrow")
