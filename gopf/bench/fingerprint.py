"""Tells one version of a user's function or object from another, so that its runs are redone."""

import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def fingerprint(value: object) -> str:
    """Of its code and data, and of the user's own code and data that it names."""
    return hashlib.sha256(ascii(list(_parts(value, {}))).encode()).hexdigest()


def _parts(value: Any, seen: dict[int, object]) -> Iterator[object]:
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
        yield value
    elif isinstance(value, np.ndarray):
        yield value.tolist() if value.dtype.kind != "O" else value.shape
    elif id(value) not in seen:
        seen[id(value)] = value
        for part in _contents(value):
            yield from _parts(part, seen)


def _contents(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType | type) and _is_installed(value):
        return [value.__qualname__]
    if isinstance(value, FunctionType):
        named = [value.__globals__.get(name) for name in _names(value.__code__)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, named]
    if isinstance(value, type):
        own = {k: v for k, v in vars(value).items() if callable(v) or not k.startswith("_")}
        return [value.__bases__, own]
    if isinstance(value, type(sys)):
        return [value.__name__]
    # A composed relaxation keeps its last recipe, which says nothing new.
    state = getattr(value, "__dict__", {})
    return [type(value), {k: v for k, v in state.items() if k != "_last"}]


def _names(code: CodeType) -> list[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]


def _is_installed(value: FunctionType | type) -> bool:
    package = str(value.__module__).partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return package in ("gopf", "builtins") or file.startswith(_LIBRARIES)
