"""A benchmark's folder: a record and a trace for each finished run, and the tables."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gopf.bench.configurations import Configuration
from gopf.bench.plan import Run
from gopf.bench.process import RunOutcome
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

    def load(self, run: Run) -> RunOutcome | None:
        """The outcome of an equal run that has finished before."""
        if (path := self._find(run)) is None:
            return None
        record = _read(path)
        try:
            measures(record["result"])
            has_trace = (self.folder / record["trace"]).is_file()
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{path}: not the record of a run; delete it to run again") from None
        return (
            RunOutcome(record["result"], key=path.stem, trace_path=record["trace"])
            if has_trace
            else None
        )

    def save(self, run: Run, outcome: RunOutcome) -> RunOutcome:
        """The record comes last, so that a run has one only once all of it is on disk."""
        assert not isinstance(run.case, Exception)
        names = run.case.name, str(run.configuration.columns["relaxation"])
        case, relaxation = (re.sub(r"^-|[^\w-]", "_", n, flags=re.ASCII)[:100] for n in names)
        trace = f"traces/{case}.{relaxation}.{run.key}.jsonl"
        if outcome.trace:
            self.write(trace, outcome.trace)
        if outcome.result is not None:
            _write(self._record(run.key), key=run.key, trace=trace, result=outcome.result)
        return replace(outcome, trace=b"", trace_path=trace if outcome.trace else None)

    def name_traces(self, traces: Mapping[str, Configuration]) -> None:
        """For plots: each trace's label, and a number that its configuration keeps for good."""
        known = _read(self.folder / _MARKER)
        order, named = known.get("configurations", []), known.get("traces", {})
        order, named = (order, named) if (type(order), type(named)) == (list, dict) else ([], {})
        for path, configuration in traces.items():
            order += [configuration.key] * (configuration.key not in order)
            number = order.index(configuration.key)
            named[Path(path).name] = {"configuration": number, "label": configuration.label}
        _write(self.folder / _MARKER, configurations=order, traces=named)

    def may_replace(self, name: str, signature: str) -> bool:
        """A folder may be older than this table, and hold a file of the user's by that name."""
        try:
            with open(self.folder / name, errors="replace") as stream:
                return signature in stream.readline(200)
        except OSError as error:
            return isinstance(error, FileNotFoundError)

    def write(self, name: str, content: bytes) -> None:
        with atomic_write(self.folder / name) as stream:
            stream.write(content)

    def _record(self, key: str) -> Path:
        return self.folder / "runs" / f"{key}.json"

    def _find(self, run: Run) -> Path | None:
        """It may have been made with options that its relaxation ignored.

        A record that does not state its key was made under the former defaults.
        """
        defaults = {
            name: value
            for name, value in _FORMER_DEFAULTS.items()
            if getattr(run.options, name) == getattr(Options, name)
        }
        for options in run.options, *run.configuration.as_given:
            if (path := self._record(run.key_with(options))).exists():
                return path
            former = self._record(run.key_with(options, **defaults))
            if former.exists() and "key" not in _read(former):
                return former
        return None

    def _claim(self) -> None:
        """The marker says that the tables here are a benchmark's, and so may be replaced."""
        marker, tables = self.folder / _MARKER, [self.folder / name for name in TABLES]
        if marker.exists():
            _read(marker)
        elif foreign := [table for table in tables if table.exists()]:
            raise InputError(f"{foreign[0]}: not written by gopf bench; choose another folder")
        for part in ("runs", "traces"):
            (self.folder / part).mkdir(parents=True, exist_ok=True)
        if not marker.exists():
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
