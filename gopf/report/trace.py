"""A run's events as JSON lines."""

import json
from dataclasses import asdict
from typing import Any

from gopf.errors import InputError
from gopf.files import StrPath, atomic_write, cannot_write
from gopf.search.events import Event

FORMAT_VERSION = 1


class TraceWriter:
    """Each line is complete on disk as soon as its event has happened."""

    def __init__(self, path: StrPath) -> None:
        self._path = path
        self.error: str | None = None

    def __call__(self, event: Event) -> None:
        if self.error is not None:
            return
        record: dict[str, Any] = {"format_version": FORMAT_VERSION, **asdict(event)}
        record |= record.pop("details")
        line = json.dumps(record, allow_nan=False).encode() + b"\n"
        try:
            with atomic_write(self._path) if event.kind == "start" else open(self._path, "ab") as f:
                f.write(line)
        except OSError as error:
            self.error = str(cannot_write(self._path, error))
        except InputError as error:
            self.error = str(error)
