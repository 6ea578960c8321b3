"""Reads the variables of a file in Octave's text format, which `save` writes there by default."""

import re
from typing import Any

import numpy as np

from gopf.formats.matpower import limits
from gopf.formats.matpower.language import LineError
from gopf.formats.matpower.language.operations import Characters, Opaque, Sparse, Unknown

_START = re.compile(rb"(?:[#%][^\n]*\n\s*){0,3}?[#%] name: \w+\r?\n[#%] type: ")
_KEYWORD = re.compile(rb"\s*+[#%] (\w+): ?([^\r\n]*+)\r?\n")
_NEXT_NAME = re.compile(rb"^[#%] name: |\Z", re.MULTILINE)
_COMMENT = re.compile(rb"^[#%].*", re.MULTILINE)
_REAL = re.compile(r"(?:null_|float |u?int\d+ |bool ?)?(?:scalar|matrix|)")


def is_octave_text(data: bytes) -> bool:
    return _START.match(data[:1000].removeprefix(b"\xef\xbb\xbf")) is not None


def read_variables(data: bytes) -> dict[str, Any]:
    """Values of the same types as those of a `.m` file."""
    reader, variables = _Reader(data.removeprefix(b"\xef\xbb\xbf")), {}
    try:
        while reader.seek_name():
            name, variables[name] = reader.variable(depth=0)
        if not data.endswith(b"\n"):
            raise ValueError("the last number may be incomplete")
    except (ValueError, OverflowError):
        raise LineError(reader.line, "Octave's text file is damaged or cut short") from None
    return variables


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._position, self._parts = data, 0, 0
        self._counted, self._line = 0, 1

    @property
    def line(self) -> int:
        self._line += self._data.count(b"\n", self._counted, self._position)
        self._counted = self._position
        return self._line

    def seek_name(self) -> bool:
        self._body()
        return self._position < len(self._data)

    def variable(self, depth: int) -> tuple[str, Any]:
        self._parts += 1
        if depth > limits.MAX_NESTING:
            raise LineError(self.line, f"nested more than {limits.MAX_NESTING} deep")
        if self._parts > limits.MAX_TOKENS:
            raise LineError(self.line, f"over {limits.MAX_TOKENS:,} parts")
        self.seek_name()
        name, kind = self._keyword("name"), self._keyword("type").removeprefix("global ")
        return name, self._value(kind, depth)

    def _value(self, kind: str, depth: int) -> Any:
        if kind.endswith("string"):
            return self._text()
        if kind in ("scalar struct", "struct", "class"):
            self._optional("classname")
            shape = self._shape(of_table=False)
            fields = dict(self.variable(depth + 1) for _ in range(self._count("length")))
            return fields if kind == "scalar struct" else Opaque(shape)
        if kind == "cell":
            return [self.variable(depth + 1)[1] for _ in range(int(np.prod(self._shape())))]
        if kind.startswith("sparse"):
            self._optional("nnz")
            shape = self._shape()
            if "complex" in kind:
                return Opaque(shape)
            entries = np.array(_COMMENT.sub(b"", self._body()).split(), float)
            return Sparse.of(shape, *entries.reshape(-1, 3).T)
        if _REAL.fullmatch(kind):
            return self._numbers(is_matrix=kind.endswith("matrix"))
        unknown = Unknown(self.line, f"Octave's type {kind[:40]!r} is not supported")
        if kind.endswith("function handle"):
            # The variables that it captured follow, and are no fields of the struct around it.
            captured = re.search(rb"^[#%] length: (\d{1,9})", self._body(), re.MULTILINE)
            for _ in range(int(captured[1]) if captured else 0):
                self.variable(depth + 1)
        return unknown

    def _numbers(self, is_matrix: bool) -> Any:
        is_by_column = (ahead := self._peek()) is not None and ahead[1] == b"ndims"
        shape = self._shape() if is_matrix else (1, 1)
        start, body = self._position, self._body()
        end, self._position = self._position, start  # where a fault is to be reported
        values = np.array(_COMMENT.sub(b"", body).replace(b"NA", b"NaN").split(), float)
        values = values.reshape(shape, order="F" if is_by_column else "C")
        self._position = end
        return values if len(shape) == 2 else Opaque(shape)

    def _text(self) -> Any:
        if (ahead := self._peek()) is not None and ahead[1] == b"ndims":
            shape = self._shape()
            self._position += int(np.prod(shape))
            return Opaque(shape)
        rows = []
        for _ in range(self._count("elements")):
            length = self._count("length")
            start, self._position = self._position, self._position + length
            rows.append(self._data[start : self._position].decode(errors="replace"))
        return Characters(rows, len(rows[0])) if len(rows) > 1 else "".join(rows)

    def _shape(self, of_table: bool = True) -> tuple[int, ...]:
        if self._optional("ndims") is None:
            return (self._count("rows"), self._count("columns")) if of_table else (1, 1)
        start, self._position = self._position, self._data.index(b"\n", self._position)
        shape = tuple(
            map(int, self._data[start : self._position].split(maxsplit=limits.MAX_NESTING))
        )
        if min(shape) < 0:
            raise ValueError("not a size")
        return shape

    def _body(self) -> bytes:
        """Everything up to the next name."""
        match = _NEXT_NAME.search(self._data, self._position)
        assert match is not None
        start, self._position = self._position, match.start()
        return self._data[start : self._position]

    def _peek(self) -> re.Match[bytes] | None:
        return _KEYWORD.match(self._data, self._position)

    def _optional(self, keyword: str) -> str | None:
        match = self._peek()
        if match is None or match[1] != keyword.encode():
            return None
        self._position = match.end()
        return match[2].decode(errors="replace").strip()

    def _keyword(self, keyword: str) -> str:
        if (text := self._optional(keyword)) is None:
            raise ValueError(f"no {keyword}")
        return text

    def _count(self, keyword: str) -> int:
        if (count := int(self._keyword(keyword))) < 0:
            raise ValueError("not a count")
        return count
