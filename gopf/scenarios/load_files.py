"""A file of loads by scenario and bus: Parquet, or CSV as a spreadsheet saves it."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from gopf.cases import Case
from gopf.errors import InputError
from gopf.files import StrPath
from gopf.formats.matpower.encoding import decode
from gopf.scenarios.scenario import Scenario

_NEEDED, _COLUMNS = ("scenario", "bus", "pd"), ("scenario", "bus", "pd", "qd")
_SPELLINGS = {name: name for name in _COLUMNS} | {"pdmw": "pd", "qdmvar": "qd"}
_MOST_TITLE_LINES = 50
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_IN_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
Line = tuple[str, Sequence[Any]]
"""Its place in the file, and its cells in the order of `_COLUMNS`."""


class Loads:
    """The loads that a file gives. Those that it leaves out stay as the case has them."""

    def __init__(self, base: Case) -> None:
        self._own = np.array([base.tables.bus["PD"], base.tables.bus["QD"]])
        self._rows = {bus: row for row, bus in enumerate(base.tables.bus["BUS_I"].tolist())}
        self._fused = base.tables.dialect.fused
        self.names: dict[str, np.ndarray] = {}
        self._spellings: dict[str, str] = {}
        self.warnings: list[str] = []

    def add(self, place: str, name: str, bus: float, pd: float, qd: float | None) -> None:
        if bus in self._fused:
            other = self._fused[int(bus)]
            raise InputError(
                f"{place}: switches join bus {bus:.0f} to bus {other}, which has their load"
            )
        if (row := self._rows.get(bus)) is None:
            raise InputError(f"{place}: the case has no bus {bus:.16g}")
        if name not in self.names:
            self._require_distinct(place, name)
            self.names[name] = np.full(self._own.shape, np.nan)
        if not math.isnan((loads := self.names[name])[0, row]):
            raise InputError(f"{place}: scenario {name!r} has a row for bus {bus:.0f} already")
        own_pd, own_qd = self._own[:, row]
        loads[:, row] = pd, qd if qd is not None else own_qd * (pd / own_pd) if own_pd else own_qd

    def _require_distinct(self, place: str, name: str) -> None:
        """A slip in one row's name would otherwise make two scenarios, each with wrong loads."""
        try:
            Scenario(name)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        folded = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        if (first := self._spellings.setdefault(folded, name)) != name:
            raise InputError(
                f"{place}: scenario {name!a} is spelt {first!a} above; spell both alike,"
                " or give them clearly different names"
            )

    def scenarios(self) -> Iterator[Scenario]:
        for name, loads in self.names.items():
            yield Scenario(name, np.where(np.isnan(loads), self._own, loads))


def read_loads(path: StrPath, base: Case) -> Loads:
    """Every row is checked before any is used."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"loads is the path of a file, not a {type(path).__name__}")
    try:
        with open(path, "rb") as stream:
            data = stream.read()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read: {getattr(error, 'strerror', error)}") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: it is a spreadsheet's own file; save it as CSV")
    loads, numbers = Loads(base), _Numbers()
    read = _parquet_lines if data.startswith(b"PAR1") else _csv_lines
    for place, (name, bus, pd, qd) in read(os.fspath(path), data, loads.warnings, numbers):
        bus, pd = numbers.read(place, "bus", bus), numbers.read(place, "pd", pd)
        is_given = qd is not None and qd != "" and qd == qd  # a data frame leaves out by NaN
        loads.add(
            place,
            "" if name is None else str(name),
            bus,
            pd,
            numbers.read(place, "qd", qd) if is_given else None,
        )
    numbers.require_clear()
    if not loads.names:
        raise InputError(f"{path}: it has a header, but no loads")
    return loads


class _Numbers:
    """A file has one decimal mark. A comma that may stand between thousands is not guessed at."""

    def __init__(self) -> None:
        self.has_decimal_commas = False
        self._first: dict[str, tuple[str, str]] = {}

    def read(self, place: str, column: str, cell: Any) -> float:
        if cell is None or cell == "":
            raise InputError(f"{place}: {column} is missing")
        if isinstance(cell, str):
            if not _NUMBER.fullmatch(text := cell.replace("\N{MINUS SIGN}", "-")):
                raise InputError(f"{place}: {column} is {cell[:40]!r}, which is not a plain number")
            for mark in set(text) & set(",."):
                self._first.setdefault(mark, (place, cell))
            self.has_decimal_commas |= "," in text and not _IN_THOUSANDS.fullmatch(text)
            cell = text.replace(",", ".")
        try:
            value = float(cell)
        except (TypeError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{place}: {column} is {cell!r}, but must be a finite number")
        return value

    def require_clear(self) -> None:
        if len(self._first) == 2:
            (place, first), (other, second) = self._first.values()
            raise InputError(
                f"{other}: {second!r} has another decimal mark than {first!r} at {place};"
                " use one, and none between thousands"
            )
        if "," in self._first and not self.has_decimal_commas:
            place, cell = self._first[","]
            raise InputError(
                f"{place}: {cell!r} may be in thousands; write it with a decimal point"
            )


def _places(origin: str, header: Sequence[str], warnings: list[str]) -> list[int | None] | None:
    """Where each column stands, if this is the header."""
    names = [_SPELLINGS.get(re.sub(r"[\W_]", "", text.casefold())) for text in header]
    if not set(_NEEDED) <= set(names):
        return None
    for name in _COLUMNS:
        if names.count(name) > 1:
            raise InputError(f"{origin}: two columns are named {name}")
    if others := [
        text for text, name in zip(header, names, strict=True) if text.strip() and not name
    ]:
        warnings.append(f"{origin}: ignored columns: {', '.join(map(repr, others))}")
    return [names.index(name) if name in names else None for name in _COLUMNS]


def _no_header(origin: str) -> InputError:
    return InputError(f"{origin}: it has no header with the columns scenario, bus and pd, in MW")


def _csv_lines(origin: str, data: bytes, warnings: list[str], numbers: _Numbers) -> Iterator[Line]:
    text = decode(data)
    for number, line in enumerate(stream := io.StringIO(text), 1):
        for delimiter in ",;\t|":
            header = [cell.strip().strip("\"'") for cell in line.split(delimiter)]
            if places := _places(f"{origin}:{number}", header, warnings):
                break
        if places or number > _MOST_TITLE_LINES:
            break
    if not text or not places:
        raise _no_header(origin)
    numbers.has_decimal_commas = delimiter == ";"
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            place, cells = f"{origin}:{number + reader.line_num}", [cell.strip() for cell in cells]
            if any(cells[len(header) :]) or any(
                c and not h for c, h in zip(cells[1:], header[1:], strict=False)
            ):
                raise InputError(f"{place}: it has more values than the header has names")
            if any(cells) and cells != header:
                yield (
                    place,
                    [cells[k] if k is not None and k < len(cells) else None for k in places],
                )
    except csv.Error as error:
        raise InputError(f"{origin}:{number + reader.line_num}: {error}") from None


def _parquet_lines(origin: str, data: bytes, warnings: list[str], _: _Numbers) -> Iterator[Line]:
    try:
        file, row = parquet.ParquetFile(pa.BufferReader(data)), 0
        if (places := _places(origin, file.schema_arrow.names, warnings)) is None:
            raise _no_header(origin)
        for batch in file.iter_batches():
            columns = (
                [None] * len(batch) if k is None else batch.column(k).to_pylist() for k in places
            )
            for cells in zip(*columns, strict=True):
                yield f"{origin}: row {(row := row + 1)}", cells
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{origin}: the Parquet file is damaged: {error}") from None
