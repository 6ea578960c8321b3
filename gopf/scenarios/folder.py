"""A batch's folder. New rows go into small parts every few seconds, and from there into the tables.

A part counts once its `scenarios` file exists, which is written last. Parts are deleted only after
every table has been replaced, so whenever the process is killed, each row is somewhere.
"""

import hashlib
import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import filelock
import pyarrow as pa
from pyarrow import compute, parquet

from gopf.errors import InputError
from gopf.files import StrPath, atomic_write, cannot_write
from gopf.scenarios.rows import ALWAYS, DETAILS, VERDICTS, Rows, common_schema, conformed

FORMAT_VERSION = 1
MARKER, CASE = "batch.json", "case.m"
_PART_SECONDS = 2.0
_MERGE_SHARE = 0.02
"""The most of the run's time that rewriting the tables may take."""
_ROWS_AT_ONCE = 2**15
_LONGEST_FILE_NAME = 100
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)|\.", re.IGNORECASE)
"""Names that Windows keeps for devices, and those of hidden files."""


class Known(NamedTuple):
    """What decides whether a scenario in the folder is solved again."""

    status: str
    fingerprint: str
    seconds: float | None
    time_limit: float | None
    node_limit: int | None


def file_name(scenario: str) -> str:
    """A name is text, so whatever a file system could take for more is escaped."""
    name = quote(scenario, safe="").replace("~", "%7E")
    name = f"%{ord(name[0]):02X}{name[1:]}" if _RESERVED.match(name) else name
    if len(name) <= _LONGEST_FILE_NAME:
        return name
    return f"{name[: _LONGEST_FILE_NAME - 17]}~{hashlib.sha256(scenario.encode()).hexdigest()[:16]}"


def read_marker(folder: Path) -> dict[str, Any]:
    path = folder / MARKER
    try:
        marker = json.loads(path.read_bytes())
        version, _, _ = (
            marker["format_version"],
            marker["options"].keys(),
            marker["scenarios"].keys(),
        )
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{path}: damaged, or not written by gopf batch") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: format version {version}, but this gopf reads {FORMAT_VERSION}")
    return marker


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        raise InputError(f"{path}: damaged, or not written by gopf batch ({error})") from None


class Folder:
    def __init__(self, path: StrPath) -> None:
        self.path, self._parts = Path(path), Path(path, "parts")
        self._lock = filelock.FileLock(self.path / ".lock", timeout=0)
        self._new: list[Rows] = []
        self._saved_at = self._merge_at = time.monotonic()

    def claim(self, marker: dict[str, Any]) -> None:
        """For this run alone, and only if it is empty or was made for the same batch."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            is_new = not (self.path / MARKER).exists()
            if is_new and any(not entry.name.startswith(".") for entry in self.path.iterdir()):
                raise InputError(f"{self.path}: it holds other files; choose an empty folder")
            self._lock.acquire()
            if is_new:
                with atomic_write(self.path / MARKER) as stream:
                    stream.write(json.dumps({"format_version": FORMAT_VERSION, **marker}).encode())
            self._parts.mkdir(exist_ok=True)
        except filelock.Timeout:
            raise InputError(f"{self.path}: another batch is writing to it") from None
        except OSError as error:
            raise cannot_write(self.path, error) from None
        self._require_same(read_marker(self.path), marker)

    def release(self) -> None:
        self._lock.release()

    def table(self, name: str) -> Path:
        return self.path / f"{name}.parquet"

    def file_of(self, scenario: str, kind: str) -> Path:
        """`kind` is `proofs`, `checkpoints` or `cases`."""
        return self.path / kind / f"{file_name(scenario)}.{'m' if kind == 'cases' else 'proof'}"

    def write_file(self, scenario: str, kind: str, content: bytes) -> None:
        path = self.file_of(scenario, kind)
        try:
            path.parent.mkdir(exist_ok=True)
        except OSError as error:
            raise cannot_write(path.parent, error) from None
        with atomic_write(path) as stream:
            stream.write(content)

    def known(self) -> dict[str, Known]:
        known: dict[str, Known] = {}
        for path in self._files("scenarios"):
            with reading(path):
                columns = parquet.ParquetFile(path).read(["scenario", *Known._fields]).to_pydict()
                verdicts = map(Known, *(columns[name] for name in Known._fields))
                known |= dict(zip(columns["scenario"], verdicts, strict=True))
        return known

    def add(self, rows: Rows) -> None:
        self._new += [rows] * bool(len(rows["scenarios"]))

    def save_if_due(self) -> None:
        if self._new and time.monotonic() - self._saved_at >= _PART_SECONDS:
            self.save()
            if (started := time.monotonic()) >= self._merge_at:
                self.merge()
                self._merge_at = started + (time.monotonic() - started) / _MERGE_SHARE

    def save(self) -> None:
        if self._new:
            number = max(self._numbers(), default=0) + 1
            for name in (*DETAILS, "scenarios"):
                path = self._parts / f"{number}.{name}.parquet"
                if not (tables := [rows[name] for rows in self._new if name in rows]):
                    path.unlink(missing_ok=True)  # left by a run that was killed within this part
                    continue
                schema = common_schema(name, [table.schema for table in tables])
                with atomic_write(path) as stream:
                    parquet.write_table(
                        pa.concat_tables([conformed(t, schema) for t in tables]), stream
                    )
        self._new, self._saved_at = [], time.monotonic()

    def merge(self) -> None:
        """Put the parts into the tables, a piece at a time."""
        numbers = self._numbers()
        if not numbers and self.table("scenarios").exists():
            return
        for name in (*DETAILS, "scenarios"):
            files = self._files(name)
            if not files and name not in ALWAYS and name != "scenarios":
                continue
            with reading(self.table(name)):
                schemas = [VERDICTS] if name == "scenarios" else [*map(parquet.read_schema, files)]
                schema = common_schema(name, schemas)
            with (
                atomic_write(self.table(name)) as stream,
                parquet.ParquetWriter(stream, schema, use_dictionary=["scenario"]) as writer,
            ):
                for piece in _in_pieces(conformed(t, schema) for t in self.current(name)):
                    writer.write_table(piece)
        for number in numbers:
            (self._parts / f"{number}.scenarios.parquet").unlink()
        for path in self._parts.iterdir():
            path.unlink()

    def current(self, name: str) -> Iterator[pa.Table]:
        """The rows of a table, with those of each part in place of older ones of its scenarios."""
        numbers, newer = self._numbers(), pa.array([], pa.string())
        plan = []
        for number in reversed(numbers):
            plan.append((self._parts / f"{number}.{name}.parquet", newer))
            with reading(path := self._parts / f"{number}.scenarios.parquet"):
                names = parquet.ParquetFile(path).read(["scenario"])["scenario"]
            newer = pa.concat_arrays([newer, *names.chunks])
        for path, outdated in reversed([*plan, (self.table(name), newer)]):
            if path.exists():
                with reading(path), parquet.ParquetFile(path) as file:
                    for batch in file.iter_batches(_ROWS_AT_ONCE, use_threads=False):
                        is_outdated = compute.is_in(batch["scenario"], outdated)
                        yield pa.table(batch.filter(compute.invert(is_outdated)))

    def _numbers(self) -> list[int]:
        names = os.listdir(self._parts) if self._parts.is_dir() else ()
        found = (re.fullmatch(r"(\d+)\.scenarios\.parquet", name) for name in names)
        return sorted(int(match[1]) for match in found if match)

    def _files(self, name: str) -> list[Path]:
        parts = (self._parts / f"{number}.{name}.parquet" for number in self._numbers())
        return [path for path in (self.table(name), *parts) if path.exists()]

    def _require_same(self, old: dict[str, Any], new: dict[str, Any]) -> None:
        for part in "options", "scenarios":
            for name, value in new[part].items():
                if name in old[part] and old[part][name] != value:
                    raise InputError(
                        f"{self.path}: it was made with {name.replace('_', '-')} {old[part][name]},"
                        f" not {value}; choose another folder"
                    )
        if old.get("sha256") != new["sha256"]:
            raise InputError(f"{self.path}: it was made for another case; choose another folder")


def _in_pieces(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Joined into row groups of a useful size."""
    waiting: list[pa.Table] = []
    for table in tables:
        waiting.append(table)
        if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)
