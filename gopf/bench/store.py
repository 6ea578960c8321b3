"""A benchmark's folder: a record and a trace for each finished run, and the tables."""

import json
import re
from pathlib import Path
from typing import Any

from gopf.bench.plan import Run
from gopf.bench.process import Outcome
from gopf.bench.summary import measures
from gopf.errors import InputError
from gopf.files import StrPath, atomic_write, cannot_write, require_writable
from gopf.options import Options

FORMAT_VERSION = 1
TABLES = "results.csv", "summary.csv", "results.md"
_FORMER_DEFAULTS = {"backend": "clarabel", "branching": "violation"}
_MARKER = "bench.json"


class Store:
    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder)
        try:
            self._claim()
        except OSError as error:
            raise cannot_write(folder, error) from None

    def load(self, run: Run) -> Outcome | None:
        """The outcome of an equal run that has finished before."""
        if (path := self._find(run)) is None:
            return None
        record = _read(path)
        try:
            measures(record["result"])
            has_trace = (self.folder / record["trace"]).is_file()
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{path}: not the record of a run; delete it to run again") from None
        return Outcome(record["result"], key=path.stem) if has_trace else None

    def save(self, run: Run, outcome: Outcome) -> None:
        """The record comes last, so that a run has one only once all of it is on disk."""
        assert not isinstance(run.case, Exception)
        name = re.sub(r"^-|[^\w-]", "_", run.case.name, flags=re.ASCII)[:100]
        trace = f"traces/{name}.{run.options.relaxation}.{run.key}.jsonl"
        if outcome.trace:
            self.write(trace, outcome.trace)
        if outcome.result is not None:
            _write(self._record(run.key), key=run.key, trace=trace, result=outcome.result)

    def write(self, name: str, content: bytes) -> None:
        with atomic_write(self.folder / name) as stream:
            stream.write(content)

    def _record(self, key: str) -> Path:
        return self.folder / "runs" / f"{key}.json"

    def _find(self, run: Run) -> Path | None:
        """A record that does not state its key was made under the former defaults."""
        if (path := self._record(run.key)).exists():
            return path
        defaults = {
            name: value
            for name, value in _FORMER_DEFAULTS.items()
            if getattr(run.options, name) == getattr(Options, name)
        }
        former = self._record(run.key_with(**defaults))
        return former if former.exists() and "key" not in _read(former) else None

    def _claim(self) -> None:
        """The marker says that the tables here are a benchmark's, and so may be replaced."""
        marker, tables = self.folder / _MARKER, [self.folder / name for name in TABLES]
        if marker.exists():
            _read(marker)
        elif foreign := [table for table in tables if table.exists()]:
            raise InputError(f"{foreign[0]}: not written by gopf bench; choose another folder")
        for part in ("runs", "traces"):
            (self.folder / part).mkdir(parents=True, exist_ok=True)
        _write(marker)
        for table in tables:
            require_writable(table)


def _write(path: Path, **content: Any) -> None:
    with atomic_write(path) as stream:
        stream.write(json.dumps({"format_version": FORMAT_VERSION, **content}).encode() + b"\n")


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        version = content["format_version"]
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{path}: damaged, or not written by gopf bench") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: format version {version}, but this gopf reads {FORMAT_VERSION}")
    return content
