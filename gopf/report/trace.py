"""A run's events as JSON lines."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from gopf.errors import InputError
from gopf.files import StrPath, atomic_write, cannot_write
from gopf.search.events import Event

FORMAT_VERSION = 1

_LONGEST_LINE = 2**20
_NUMBER, _NUMBER_OR_NULL = (int, float), (int, float, type(None))
_STATE: dict[str, tuple[type, ...]] = {
    "kind": (str,),
    "seconds": _NUMBER,
    **dict.fromkeys(("nodes", "open_nodes", "solves", "failed_solves"), (int,)),
    **dict.fromkeys(("objective", "bound", "gap"), _NUMBER_OR_NULL),
}
_DETAILS: dict[str, dict[str, tuple[type, ...]]] = {
    "start": {"case": (str,), "options": (dict,)},
    "node": {"node": (int,), "parent": (int, type(None)), "depth": (int,), "outcome": (str,)},
    "finish": {"termination": (str,)},
}
"""The keys that a reader can rely on, with their types. Others are passed on unchecked."""


def trace_line(event: Event) -> bytes:
    record: dict[str, Any] = {"format_version": FORMAT_VERSION, **asdict(event)}
    record |= record.pop("details")
    return json.dumps(record, allow_nan=False).encode() + b"\n"


class TraceWriter:
    """Each line is complete on disk as soon as its event has happened."""

    def __init__(self, path: StrPath) -> None:
        self._path = path
        self.error: str | None = None

    def __call__(self, event: Event) -> None:
        if self.error is not None:
            return
        line = trace_line(event)
        try:
            with atomic_write(self._path) if event.kind == "start" else open(self._path, "ab") as f:
                f.write(line)
        except OSError as error:
            self.error = str(cannot_write(self._path, error))
        except InputError as error:
            self.error = str(error)


@dataclass(frozen=True)
class Trace:
    """The events of one run, of which the first is its `start`."""

    path: StrPath
    events: list[Event] = field(repr=False)

    @property
    def case(self) -> str:
        return self.events[0].details["case"]

    @property
    def options(self) -> dict[str, Any]:
        return self.events[0].details["options"]

    @property
    def termination(self) -> str | None:
        """Why the run stopped; `None` if it was killed, or is still going."""
        last = self.events[-1]
        return last.details["termination"] if last.kind == "finish" else None


def read_trace(path: StrPath) -> Trace:
    """A last line that was cut short is left out. Any other fault raises `InputError`."""
    events: list[Event] = []
    for number, line in enumerate(_lines(path), 1):
        try:
            if len(line) >= _LONGEST_LINE:
                raise ValueError("the line is too long for a record")
            if not line.strip():
                continue
            record = _parsed(line)
            if record is None and events and not line.endswith(b"\n"):
                break
            events.append(_event(record, is_first=not events))
        except ValueError as error:
            raise InputError(f"{path}:{number}: {error}") from None
    if not events:
        raise InputError(f"{path}:1: the file is empty")
    return Trace(path, events)


def _lines(path: StrPath) -> Iterator[bytes]:
    try:
        with open(path, "rb") as stream:
            while line := stream.readline(_LONGEST_LINE):
                yield line
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read: {getattr(error, 'strerror', error)}") from None


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _event(record: Any, is_first: bool) -> Event:
    if not isinstance(record, dict):
        raise ValueError("not a JSON object, so not a record of a trace")
    _require(record, {"format_version": (int,), "kind": (str,)})
    if (version := record.pop("format_version")) != FORMAT_VERSION:
        raise ValueError(f"format version {version}, but this gopf reads {FORMAT_VERSION}")
    if (record["kind"] == "start") != is_first:
        raise ValueError("a trace has one 'start' record, which comes first")
    record.setdefault("failed_solves", 0)  # which the first traces lack
    _require(record, _STATE | _DETAILS.get(record["kind"], {}))
    state = {key: record.pop(key) for key in _STATE}
    return Event(**state, details=record)


def _require(record: dict[str, Any], types: dict[str, tuple[type, ...]]) -> None:
    for key, allowed in types.items():
        if key not in record:
            raise ValueError(f"no {key!r}, so not a record of a trace")
        value = record[key]
        is_wild = isinstance(value, int) and abs(value) >= 2**63
        is_wild |= isinstance(value, float) and not math.isfinite(value)
        if type(value) not in allowed or is_wild:
            raise ValueError(f"{key!r} cannot be {json.dumps(value)[:40]}")
