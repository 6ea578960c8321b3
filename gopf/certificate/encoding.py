"""One step as bytes: a JSON description, then its arrays. Decoding only ever builds plain data."""

import json
import math
import struct
from dataclasses import fields, is_dataclass
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.certificate import packing
from gopf.certificate.steps import Step
from gopf.network import OperatingPoint
from gopf.network.point import Multipliers
from gopf.network.scaling import Scaling
from gopf.relaxations import Recipe
from gopf.relaxations.blocks import Blocks
from gopf.relaxations.moments import MomentSites

LONGEST_DESCRIPTION = 2**20
_PARTS = OperatingPoint, Multipliers, Recipe, Blocks, MomentSites, Scaling
_RECORDS = {kind.__name__: kind for kind in (*get_args(Step), *_PARTS)}
_TYPES = {kind: get_type_hints(kind) for kind in _RECORDS.values()}
_DTYPES = {"f": "<f8", "i": "<i4"}
_LENGTH = struct.Struct("<I")
_PACKED = "dual", "duals"


def encode(step: Step) -> bytes:
    arrays: list[bytes] = []

    def describe(value: Any, name: str = "") -> Any:
        if is_dataclass(value):
            parts = {f.name: describe(getattr(value, f.name), f.name) for f in fields(value)}
            return {"record": type(value).__name__, **parts}
        if isinstance(value, np.ndarray):
            is_packable = name in _PACKED and value.dtype.kind == "f" and value.ndim in (1, 2)
            if is_packable and (packed := packing.pack(np.atleast_2d(value))):
                arrays.append(packed)
                return {"packed": len(packed), "shape": value.shape}
            arrays.append(value.astype(_DTYPES[value.dtype.kind]).tobytes())
            return {"array": value.dtype.kind, "shape": value.shape}
        if isinstance(value, dict):
            return {"mapping": value}
        if isinstance(value, float | np.floating):
            return {"float": float(value).hex()}
        return int(value) if isinstance(value, np.integer) else value

    text = json.dumps(describe(step), separators=(",", ":")).encode()
    return b"".join([_LENGTH.pack(len(text)), text, *arrays])


def decode(data: bytes, unpacks: bool = True) -> Step:
    """Raises `ValueError` unless `data` is exactly one well-typed step, without any NaN.

    Without `unpacks`, a packed dual stays a `Packed`, which takes no more memory than its bytes.
    """
    position = 0

    def restore(value: Any, name: str = "") -> Any:
        nonlocal position
        if isinstance(value, list):
            return tuple(value)
        if not isinstance(value, dict):
            return value
        if "record" in value:
            kind = _RECORDS[value.pop("record")]
            if unknown := value.keys() - _TYPES[kind].keys():
                raise ValueError(f"a {kind.__name__} has no field {min(unknown)[:50]!r}")
            parts = {key: restore(part, key) for key, part in value.items()}
            for key, part in parts.items():
                if not _has_type(part, _TYPES[kind][key]):
                    raise ValueError(f"its {key} has the wrong type")
            return kind(**parts)
        if "mapping" in value:
            return value["mapping"]
        numbers: Any
        if "float" in value:
            numbers = float.fromhex(value["float"])
        elif "packed" in value:
            if name not in _PACKED:
                raise ValueError("only duals may be packed")
            length, *shape = _counts([value["packed"], *value["shape"]])
            start, position = position, position + length
            packed = packing.Packed(data[start:position], tuple(shape))
            return packing.unpacked(packed) if unpacks else packed
        else:
            count = math.prod(_counts(value["shape"]))
            stored = np.frombuffer(data, _DTYPES[value["array"]], count, position)
            position += stored.nbytes
            numbers = stored.reshape(value["shape"]).astype(int if value["array"] == "i" else float)
        if np.isnan(numbers).any():
            raise ValueError("it holds a NaN")
        return numbers

    try:
        position = _LENGTH.size + _LENGTH.unpack_from(data)[0]
        if position > LONGEST_DESCRIPTION:
            raise ValueError(f"its description is over {LONGEST_DESCRIPTION:,} bytes")
        text = data[_LENGTH.size : position]
        step = restore(json.loads(text, parse_float=_refuse, parse_constant=_refuse))
    except (LookupError, TypeError, OverflowError, RecursionError, struct.error) as error:
        raise ValueError(f"it is not a step ({error!r})") from None
    if position != len(data) or not isinstance(step, Step):
        raise ValueError("it is not a step")
    return step


def _counts(values: list[Any]) -> list[int]:
    """A negative one would have the same bytes read again and again."""
    if len(values) > 3 or not all(type(value) is int and 0 <= value < 2**53 for value in values):
        raise ValueError("an array has an impossible shape")
    return values


def _has_type(value: Any, annotation: Any) -> bool:
    if isinstance(value, packing.Packed):
        return annotation == Floats
    if get_origin(annotation) in (UnionType, Union):
        return any(_has_type(value, option) for option in get_args(annotation))
    if isinstance(value, np.ndarray):
        return annotation == Floats or (annotation == Ints and value.dtype.kind == "i")
    if get_origin(annotation) is tuple:
        return type(value) is tuple and all(_has_type(v, get_args(annotation)[0]) for v in value)
    if get_origin(annotation) is dict:
        return type(value) is dict and all(type(entry) is str for entry in value.values())
    if type(value) is int:
        return annotation in (int, float) and abs(value) < 2**53
    return type(value) is annotation


def _refuse(number: str) -> None:
    raise ValueError(f"{number} is not in hexadecimal form")
