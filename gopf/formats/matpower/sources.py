"""From a file, a PGLib name or a dict to the fields of a case struct, not yet checked."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gopf.errors import CaseError
from gopf.files import StrPath, same_file
from gopf.formats.matpower import limits, octave
from gopf.formats.matpower.encoding import decode
from gopf.formats.matpower.language import LineError, ScriptResult, interpret
from gopf.formats.matpower.language.operations import (
    BudgetError,
    EvaluationError,
    Unknown,
    WorkBudget,
    numeric,
)
from gopf.formats.matpower.language.variables import UnknownError, known
from gopf.formats.matpower.locations import case_path, hint_for_missing, neighbour_path
from gopf.formats.matpower.matfile import MatFileError, is_mat_file, read_variables
from gopf.tables import Dialect, Element
from gopf.tables.columns import Branch, Gen

Source = StrPath | Mapping[str, Any]

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_COLUMN_NAMES = re.compile(r"%column_names%([^\n]{0,2000})\n\s{0,200}\w{1,63}\.(\w+)")


@dataclass(frozen=True)
class Struct:
    """`origin` starts every error message; `row_lines` has the line of each row of a table.

    `ending` takes its place for what is missing, and names the last line of a text file.
    `column_names` are those that PowerModels' comments give to the tables.
    """

    name: str
    origin: str
    ending: str
    fields: Mapping[str, Any]
    row_lines: Mapping[str, list[int]] = field(default_factory=dict)
    column_names: Mapping[str, list[str]] = field(default_factory=dict)
    elements: Mapping[str, Sequence[Element]] = field(default_factory=dict)
    dialect: Dialect = field(default_factory=Dialect)


class File(NamedTuple):
    path: Path
    origin: str
    data: bytes


def open_case(source: StrPath) -> File:
    """A file is read just once, since it may be a pipe."""
    given = os.fsdecode(source)
    origin = given if given and given.isprintable() else repr(given)
    path = case_path(given, origin)
    return File(path, origin, read_bytes(path, origin))


def load(source: Source | File) -> Struct:
    if isinstance(source, Mapping):
        # pandapower's to_mpc wraps the case in {"mpc": ...}.
        inner = source.get("mpc")
        return Struct(
            "case", "case dict", "case dict", inner if isinstance(inner, Mapping) else source
        )
    if not isinstance(source, str | os.PathLike | File):
        raise CaseError(f"a case is a path or a dict, not {type(source).__name__}")
    return _Files().struct(*(source if isinstance(source, File) else open_case(source)))


class _Files:
    """Reads one case and those that it loads, all within one set of limits."""

    def __init__(self) -> None:
        self._budget, self._loads = WorkBudget(), 0
        self._open: list[Path] = []
        self._column_names: dict[str, list[str]] = {}

    def struct(self, path: Path, origin: str, data: bytes) -> Struct:
        self._open.append(path)
        try:
            outcome, ending = self._read(path, origin, data)
        except LineError as error:
            elsewhere = error.unknown.origin if isinstance(error, UnknownError) else None
            raise CaseError(f"{elsewhere or origin}:{error.line}: {error}") from None
        except MatFileError as error:
            raise CaseError(f"{origin}: {error}") from None
        finally:
            self._open.pop()
        struct = _returned_struct(outcome, path.stem, origin, ending)
        return replace(struct, column_names=self._column_names)

    def _read(self, path: Path, origin: str, data: bytes) -> tuple[ScriptResult, str]:
        suffix = path.suffix.lower()
        if suffix == ".py":
            raise CaseError(f"{origin}: Python files are never run; pass their dict to read_case")
        if octave.is_octave_text(data):
            return ScriptResult([], octave.read_variables(data), {}), origin
        if data and (suffix == ".mat" or is_mat_file(data)):
            return ScriptResult([], read_variables(data), {}), origin
        text = decode(data)
        if not text or text.isspace():
            raise LineError(1, "the file is empty")
        if "\0" in text:
            raise LineError(text.count("\n", 0, text.index("\0")) + 1, "binary data, not text")
        last_line = text.rstrip().count("\n") + 1
        outcome = interpret(text, defers_errors=True, load=self._load, budget=self._budget)
        self._column_names |= {name: words.split() for words, name in _COLUMN_NAMES.findall(text)}
        return outcome, f"{origin}:{last_line}"

    def _load(self, name: str, by_loadcase: bool) -> dict[str, Any] | None:
        suffixes = (".mat", ".m") if by_loadcase else (".m",)  # in MATPOWER's order
        path = neighbour_path(name, self._open[-1].parent, suffixes)
        if path is None and not by_loadcase:
            return None
        if path is None:
            raise EvaluationError(
                f"no case {name[:80]!r} lies in this file's folder or in the 'matpower' package"
            )
        if any(same_file(path, other) for other in self._open):
            raise EvaluationError(f"the case {name!r} loads itself")
        self._loads += 1
        if self._loads > limits.MAX_LOADS:
            raise BudgetError(f"over {limits.MAX_LOADS} other cases are loaded")
        try:
            origin = str(path) if str(path).isprintable() else repr(str(path))
            struct = self.struct(path, origin, read_bytes(path, origin))
        except CaseError as error:
            raise EvaluationError(str(error)) from None
        fields = {
            key: replace(v, origin=v.origin or struct.origin) if isinstance(v, Unknown) else v
            for key, v in struct.fields.items()
            if v is not None
        }
        return _as_version_2(fields) if by_loadcase else fields


def _as_version_2(fields: dict[str, Any]) -> dict[str, Any]:
    """As `loadcase` gives a version 1 case: with new columns between the data and any results."""
    gen, branch = (numeric(known(fields.get(name))) for name in ("gen", "branch"))
    version = known(fields.get("version", "1" if gen.shape[1] < Gen.MU_PMAX else "2"))
    if not np.array_equal(np.ravel(version), ["1" if isinstance(version, str) else 1]):
        return fields | {"version": version}
    curves, angles = np.zeros((len(gen), Gen.MU_PMAX - Gen.PC1)), [[-360, 360]] * len(branch)
    return fields | {
        "version": "2",
        "gen": np.hstack([gen[:, : Gen.PC1], curves, gen[:, Gen.PC1 :]]),
        "branch": np.hstack(
            [branch[:, : Branch.ANGMIN], np.reshape(angles, (-1, 2)), branch[:, Branch.ANGMIN :]]
        ),
    }


def read_bytes(path: Path, origin: str) -> bytes:
    data = bytearray()
    try:
        size = path.stat().st_size
        with open(path, "rb") as stream:
            # In pieces, because a pipe reports no size.
            while size <= limits.MAX_BYTES and (piece := stream.read(2**20)):
                data += piece
                size = len(data)
    except (OSError, ValueError) as error:
        hint = hint_for_missing(path) if isinstance(error, FileNotFoundError) else ""
        cause = getattr(error, "strerror", error)
        raise CaseError(f"{origin}: cannot read: {cause}{hint}") from None
    if size > limits.MAX_BYTES:
        raise CaseError(f"{origin}: the file is over {limits.MAX_BYTES // 2**20} MiB")
    return bytes(data)


def require_known(values: Iterable[Any], origin: str) -> None:
    """Raise the error of the first statement that failed to give one of these values."""
    if unknowns := [value for value in values if isinstance(value, Unknown)]:
        first = min(unknowns, key=lambda unknown: unknown.line)
        raise CaseError(f"{first.origin or origin}:{first.line}: {first.cause}")


def _returned_struct(outcome: ScriptResult, name: str, origin: str, ending: str) -> Struct:
    outputs, variables, row_lines = outcome
    outputs = outputs or _implied_outputs(variables, origin, ending)
    if len(outputs) == 1:
        fields = variables.get(outputs[0])
        require_known([fields], origin)
        if not isinstance(fields, dict):
            raise CaseError(f"{ending}: the function's result '{outputs[0]}' is not a case struct")
        lines = {path[1]: rows for path, rows in row_lines.items() if path[:-1] == (outputs[0],)}
        return Struct(name, origin, ending, fields, lines)
    if len(outputs) != len(_VERSION_1_OUTPUTS):
        listed = ", ".join(_VERSION_1_OUTPUTS)
        raise CaseError(f"{origin}: the function must return a struct, or [{listed}]")
    names = dict(zip(_VERSION_1_OUTPUTS, outputs, strict=True))
    fields = {key: variables.get(output) for key, output in names.items()}
    lines = {key: row_lines.get((output,), []) for key, output in names.items()}
    return Struct(name, origin, ending, fields | {"version": "1"}, lines)


def _implied_outputs(variables: dict[str, Any], origin: str, ending: str) -> list[str]:
    """Which variables of a script or a MAT-file are the case."""
    cases = [key for key, value in variables.items() if isinstance(value, dict) and "bus" in value]
    if isinstance(variables.get("mpc"), dict | Unknown):
        return ["mpc"]
    if len(cases) == 1:
        return cases
    if cases:
        raise CaseError(f"{ending}: the file holds {len(cases)} cases, and none is named 'mpc'")
    if "bus" in variables:
        return list(_VERSION_1_OUTPUTS)
    require_known(variables.values(), origin)
    raise CaseError(f"{ending}: the file holds no case: nothing in it has a 'bus' table")
