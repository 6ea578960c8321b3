"""The user's own objects, named on the command line as `module:name`.

Only a flag leads here. No name in a case, a proof or a checkpoint is ever imported.
"""

import importlib
import os
import sys
from functools import cache, reduce
from types import ModuleType
from typing import Any

from gopf.errors import InputError
from gopf.options import CHOICES

TAKE_OBJECTS = "relaxation", "cuts", "separators", "branching", "node_selection", "tightening"


def resolved(option: str, value: Any) -> Any:
    """A flag's value with each `module:name` replaced by its object. A class is instantiated."""
    if isinstance(value, list):
        return [resolved(option, item) for item in value]
    if option not in TAKE_OBJECTS or (":" not in value and option in CHOICES):
        return value
    return _object(f"--{option.replace('_', '-')} {value}", value)


@cache
def _object(place: str, reference: str) -> Any:
    module, _, name = reference.rpartition(":")
    if not module or not name:
        raise InputError(f"{place}: name your own object as module:name")
    loaded = _module(place, module)
    try:
        found = reduce(getattr, name.split("."), loaded)
    except AttributeError:
        raise InputError(f"{place}: {module} has no {name}") from None
    try:
        return found() if isinstance(found, type) else found
    except TypeError as error:
        raise InputError(f"{place}: the class must take no arguments ({error})") from None


def _module(place: str, name: str) -> ModuleType:
    """From the current folder or the usual path; or a file, if `name` ends in `.py`."""
    import cloudpickle

    folder, name = os.path.split(name[:-3]) if name.endswith(".py") else ("", name)
    sys.path.insert(0, folder := os.path.abspath(folder))
    try:
        module = importlib.import_module(name)
    except Exception as error:
        raise InputError(
            f"{place}: cannot import {name}: {type(error).__name__}: {error}"
        ) from None
    finally:
        # Workers get this path. At its end, the user's files hide no library.
        sys.path.remove(folder)
        sys.path += [folder] * (folder not in sys.path)
    if os.path.dirname(os.path.abspath(getattr(module, "__file__", None) or os.sep)) == folder:
        cloudpickle.register_pickle_by_value(module)  # the machines of a cluster lack the file
    return module
