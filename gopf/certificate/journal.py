"""The file that holds a proof: a header, then steps that are only ever appended.

The header says how many bytes are complete. It is rewritten after those bytes are on disk, so a
crash or a full disk at any moment leaves the last committed proof, followed by bytes that readers
ignore.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

from gopf.certificate.encoding import LONGEST_DESCRIPTION, decode, encode
from gopf.certificate.steps import Bound, Step, Subject
from gopf.errors import InputError
from gopf.files import StrPath, cannot_write, draft_beside, put_in_place, require_writable
from gopf.options import ModelOptions

FORMAT_VERSION = 3
_MAGIC = b"gopf proof\n\0"
_HEADER = struct.Struct("<12sIQ")  # magic, version, committed length
_FRAME = struct.Struct("<QI")  # length and CRC-32 of one step
_MOVED_AT_ONCE = 2**20


class DamagedJournal(InputError):
    """The file is not a proof, or not a whole one."""


class JournalWriter:
    """Until the first `commit`, the steps go to a draft and `path` stays as it was."""

    def __init__(self, path: StrPath) -> None:
        require_writable(path)
        self.path = path
        self._target = Path(os.path.realpath(path))
        self._draft: Path | None = draft_beside(self._target)
        try:
            self._stream: BinaryIO = open(self._draft, "x+b")  # noqa: SIM115 - see `close`
            self._stream.write(_HEADER.pack(_MAGIC, FORMAT_VERSION, 0))
        except OSError as error:
            raise cannot_write(path, error) from None

    def append(self, step: Step) -> None:
        data = encode(step)
        try:
            self._stream.write(_FRAME.pack(len(data), zlib.crc32(data)))
            self._stream.write(data)
        except OSError as error:
            raise cannot_write(self.path, error) from None

    def commit(self) -> None:
        try:
            length = self._stream.tell()
            self._sync()
            self._stream.seek(0)
            self._stream.write(_HEADER.pack(_MAGIC, FORMAT_VERSION, length))
            self._sync()
            if self._draft is not None:
                self._stream.close()  # Windows cannot rename an open file
                put_in_place(self._draft, self._target)
                self._draft = None
                self._stream = open(self._target, "r+b")  # noqa: SIM115
            self._stream.seek(length)
        except OSError as error:
            raise cannot_write(self.path, error) from None

    def close(self) -> None:
        """Whatever has not been committed is dropped."""
        with suppress(OSError):
            self._stream.close()
        if self._draft is not None:
            with suppress(OSError):
                self._draft.unlink()

    def _sync(self) -> None:
        self._stream.flush()
        os.fsync(self._stream.fileno())


class CertificateWriter(JournalWriter):
    """Commits once, and leaves out each bound that a later one of its node has surpassed."""

    def __init__(self, path: StrPath) -> None:
        super().__init__(path)
        self._best: dict[int, tuple[float, int, int]] = {}
        self._surpassed: list[tuple[int, int]] = []

    def append(self, step: Step) -> None:
        start = self._stream.tell()
        super().append(step)
        if isinstance(step, Bound):
            latest = step.bound, start, self._stream.tell()
            *worse, self._best[step.node] = sorted({latest, self._best.get(step.node, latest)})
            self._surpassed += [place[1:] for place in worse]

    def commit(self) -> None:
        try:
            self._close_gaps()
        except OSError as error:
            raise cannot_write(self.path, error) from None
        super().commit()

    def _close_gaps(self) -> None:
        gaps = [*sorted(self._surpassed), (self._stream.tell(),) * 2]
        end = gaps[0][0]
        for (_, start), (stop, _) in pairwise(gaps):
            for position in range(start, stop, _MOVED_AT_ONCE):
                self._stream.seek(position)
                data = self._stream.read(min(_MOVED_AT_ONCE, stop - position))
                self._stream.seek(end)
                end += self._stream.write(data)
        self._stream.truncate(end)
        self._stream.seek(end)


def journal_bytes(proof: Iterable[Step]) -> bytes:
    """A whole proof, as its file holds it."""
    body = b"".join(_FRAME.pack(len(data), zlib.crc32(data)) + data for data in map(encode, proof))
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, _HEADER.size + len(body)) + body


def is_journal(path: StrPath) -> bool:
    with suppress(OSError), open(path, "rb") as stream:
        return stream.read(len(_MAGIC)) == _MAGIC
    return False


def read_journal(
    path: StrPath, unpacks: bool = True, most_bytes: float = math.inf
) -> Iterator[Step]:
    """The committed steps, one at a time. See `decode` for `unpacks`.

    A step of more than `most_bytes` counts as damaged, and is not read.
    """
    try:
        with open(path, "rb") as stream:
            header = stream.read(_HEADER.size)
            if len(header) < _HEADER.size or not header.startswith(_MAGIC):
                raise DamagedJournal(f"{path}: not a gopf certificate or checkpoint")
            _, version, length = _HEADER.unpack(header)
            if not 1 <= version <= FORMAT_VERSION:
                raise InputError(f"{path}: this gopf cannot read format version {version}")
            if not _HEADER.size < length <= os.fstat(stream.fileno()).st_size:
                raise DamagedJournal(f"{path}: the file is truncated")
            number = 0
            while stream.tell() < length:
                number += 1
                try:
                    size, checksum = _FRAME.unpack(stream.read(_FRAME.size))
                    if size > length - stream.tell():
                        raise ValueError("it runs past the end")
                    if size > most_bytes:
                        raise ValueError(f"it has {size:,} bytes, and the limit is {most_bytes:,}")
                    data = stream.read(size)
                    if zlib.crc32(data) != checksum:
                        raise ValueError("its checksum is wrong")
                    step = decode(data, unpacks)
                except (ValueError, struct.error) as error:
                    raise DamagedJournal(f"{path}: step {number} is damaged: {error}") from None
                if isinstance(step, Subject):
                    _refuse_unknown_options(path, step)
                yield step
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None


def subject_of(path: StrPath) -> Subject | None:
    """What a proof says that it is about. Whatever is wrong with it is left to the checker."""
    with suppress(InputError):
        for step in read_journal(path, unpacks=False, most_bytes=LONGEST_DESCRIPTION):
            return step if isinstance(step, Subject) else None
    return None


def _refuse_unknown_options(path: StrPath, subject: Subject) -> None:
    try:
        ModelOptions.from_record(subject.options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
