"""Reads the variables of a level 5 MAT-file, which `save -v6` and `save -v7` write.

`scipy.io.loadmat` is not used because one damaged byte can make it crash the interpreter.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gopf.formats.matpower import limits
from gopf.formats.matpower.language.operations import Array, Opaque, Sparse

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}

# The types of elements.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_TEXTS = {1: "utf-8", 2: "utf-8", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_MATRIX, _COMPRESSED = 14, 15

# The classes of arrays.
_CELL, _STRUCT, _CHAR, _SPARSE, _OBJECT = 1, 2, 4, 5, 17
_NUMERIC = range(6, 16)
_IS_COMPLEX = 0x800


class MatFileError(Exception):
    """The caller adds the file's name."""


class _Element(NamedTuple):
    kind: int
    data: memoryview


def is_mat_file(data: bytes) -> bool:
    return data[_HEADER_BYTES - 4 : _HEADER_BYTES] in _BYTE_ORDERS


def read_variables(data: bytes) -> dict[str, Any]:
    """Values of the same types as those of a `.m` file."""
    if not is_mat_file(data):
        raise MatFileError("not a MAT-file of version 6 or 7; save it with the option -v7")
    reader = _Reader(_BYTE_ORDERS[data[_HEADER_BYTES - 4 : _HEADER_BYTES]])
    try:
        return dict(reader.variables(memoryview(data)[_HEADER_BYTES:]))
    except (ValueError, LookupError, struct.error, zlib.error):
        raise MatFileError("the MAT-file is damaged or cut short") from None


class _Reader:
    def __init__(self, byte_order: str) -> None:
        self._order = byte_order
        self._bytes_left = limits.MAX_BYTES
        self._elements_left = limits.MAX_TOKENS

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for element in self._elements(data):
            if element.kind == _COMPRESSED:
                [element] = self._elements(self._inflate(element.data))
            yield self._array(element, depth=0)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        start = 0
        while start < len(data):
            self._elements_left -= 1
            if self._elements_left < 0:
                raise MatFileError(f"the MAT-file has over {limits.MAX_TOKENS:,} parts")
            kind, size = struct.unpack_from(f"{self._order}II", data, start)
            if kind >> 16:  # Up to four bytes fit into the tag itself.
                kind, size, payload = kind & 0xFFFF, kind >> 16, data[start + 4 : start + 8]
                start += 8
            else:
                payload = data[start + 8 :]
                start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if size > len(payload):
                raise ValueError("an element is longer than what holds it")
            yield _Element(kind, payload[:size])

    def _inflate(self, data: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        contents = stream.decompress(data, self._bytes_left + 1)
        self._spend(len(contents))
        # Some writers leave out the stream's end. One cut short holds less than its element's size.
        return memoryview(contents)

    def _spend(self, count: int) -> None:
        self._bytes_left -= count
        if self._bytes_left < 0:
            raise MatFileError(f"the MAT-file holds over {limits.MAX_BYTES // 2**20} MiB")

    def _array(self, element: _Element, depth: int) -> tuple[str, Any]:
        """The name, which only a variable has, and the value."""
        if depth > limits.MAX_NESTING:
            raise MatFileError(f"the MAT-file is nested more than {limits.MAX_NESTING} deep")
        if element.kind != _MATRIX:
            raise ValueError("not an array")
        parts = list(self._elements(element.data))
        if not parts:
            return "", np.zeros((0, 0))
        flags = self._integers(parts[0])[0]
        array_class = flags & 0xFF
        if array_class == _OBJECT:  # The one class without dimensions.
            return self._text(parts[1]), Opaque((1, 1))
        shape, name, contents = tuple(self._integers(parts[1])), self._text(parts[2]), parts[3:]
        count = math.prod(shape)
        if array_class in _NUMERIC:
            return name, self._numeric(contents, bool(flags & _IS_COMPLEX), shape)
        if array_class == _CHAR and shape[0] <= 1:
            return name, "".join(map(self._text, contents))
        if array_class == _SPARSE and not flags & _IS_COMPLEX:
            return name, self._sparse(contents, shape)
        if array_class == _CELL:
            return name, [self._array(entry, depth + 1)[1] for entry in contents]
        if array_class == _STRUCT and count == 1:
            return name, self._struct(contents, depth)
        return name, Opaque(shape)

    def _numeric(self, contents: list[_Element], is_complex: bool, shape: tuple[int, ...]) -> Array:
        if len(contents) != 1 + is_complex:
            raise ValueError("a numeric array has a real part and at most an imaginary one")
        parts = [self._numbers(part).reshape(shape, order="F") for part in contents]
        # Whole numbers are stored in as little as a byte each, and grow to eight.
        self._spend(sum(8 * part.size - part.nbytes for part in parts))
        with np.errstate(all="ignore"):
            return parts[0] + 1j * parts[1] if is_complex else parts[0].astype(float)

    def _sparse(self, contents: list[_Element], shape: tuple[int, ...]) -> Sparse:
        """Its parts are each entry's row, where each column begins, and the values."""
        rows, starts, values = map(self._numbers, contents)
        lengths, count = np.diff(np.array(starts, int)), int(starts[-1])
        if starts[0] or (lengths < 0).any() or count > min(len(rows), len(values)):
            raise ValueError("its columns do not fit its entries")
        self._spend(24 * count)
        columns = np.repeat(np.arange(len(lengths)), lengths)
        return Sparse.of(shape, rows[:count] + 1.0, columns + 1.0, values[:count])

    def _struct(self, contents: list[_Element], depth: int) -> dict[str, Any]:
        [width], packed = self._integers(contents[0]), contents[1].data
        starts = range(0, len(packed), max(width, 1))
        names = (bytes(packed[start : start + width]).split(b"\0")[0].decode() for start in starts)
        values = (self._array(entry, depth + 1)[1] for entry in contents[2:])
        return dict(zip(names, values, strict=True))

    def _numbers(self, element: _Element) -> Array:
        return np.frombuffer(element.data, self._order + _NUMBERS[element.kind])

    def _integers(self, element: _Element) -> list[int]:
        """Flags, dimensions or a length."""
        numbers = self._numbers(element)
        if numbers.dtype.kind == "f" or len(numbers) > limits.MAX_NESTING or (numbers < 0).any():
            raise ValueError("not a few counts")
        return numbers.tolist()

    def _text(self, element: _Element) -> str:
        encoding = _TEXTS[element.kind]
        if encoding != "utf-8":
            encoding += "-le" if self._order == "<" else "-be"
        return str(element.data, encoding, "replace")
