"""One step as bytes: a JSON description, then its arrays. Decoding only ever builds plain data."""

import json
import math
import struct
from dataclasses import fields, is_dataclass
from typing import Any, get_args

import numpy as np

from gopf.certificate.steps import Step
from gopf.network import OperatingPoint
from gopf.relaxations import Recipe
from gopf.relaxations.blocks import Blocks

_RECORDS = {kind.__name__: kind for kind in (*get_args(Step), OperatingPoint, Recipe, Blocks)}
_DTYPES = {"f": "<f8", "i": "<i4"}
_LENGTH = struct.Struct("<I")


def encode(step: Step) -> bytes:
    arrays: list[bytes] = []

    def describe(value: Any) -> Any:
        if is_dataclass(value):
            parts = {field.name: describe(getattr(value, field.name)) for field in fields(value)}
            return {"record": type(value).__name__, **parts}
        if isinstance(value, np.ndarray):
            arrays.append(value.astype(_DTYPES[value.dtype.kind]).tobytes())
            return {"array": value.dtype.kind, "shape": value.shape}
        if isinstance(value, float | np.floating):
            return {"float": float(value).hex()}
        return int(value) if isinstance(value, np.integer) else value

    text = json.dumps(describe(step), separators=(",", ":")).encode()
    return b"".join([_LENGTH.pack(len(text)), text, *arrays])


def decode(data: bytes) -> Step:
    """Raises `ValueError` unless `data` is exactly one step, without any NaN."""
    position = 0

    def restore(value: Any) -> Any:
        nonlocal position
        if isinstance(value, list):
            return tuple(value)
        if not isinstance(value, dict):
            return value
        if "record" in value:
            kind = _RECORDS[value.pop("record")]
            return kind(**{name: restore(part) for name, part in value.items()})
        numbers: Any
        if "float" in value:
            numbers = float.fromhex(value["float"])
        else:
            stored = np.frombuffer(
                data, _DTYPES[value["array"]], math.prod(value["shape"]), position
            )
            position += stored.nbytes
            numbers = stored.reshape(value["shape"]).astype(int if value["array"] == "i" else float)
        if np.isnan(numbers).any():
            raise ValueError("it holds a NaN")
        return numbers

    try:
        position = _LENGTH.size + _LENGTH.unpack_from(data)[0]
        text = data[_LENGTH.size : position]
        step = restore(json.loads(text, parse_float=_refuse, parse_constant=_refuse))
    except (KeyError, TypeError, OverflowError, RecursionError, struct.error) as error:
        raise ValueError(f"it is not a step ({error!r})") from None
    if position != len(data) or not isinstance(step, Step):
        raise ValueError("it is not a step")
    return step


def _refuse(number: str) -> None:
    raise ValueError(f"{number} is not in hexadecimal form")
