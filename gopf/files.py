"""Writing files so that a failure never destroys the previous version."""

import filecmp
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from gopf.errors import InputError

StrPath = str | os.PathLike[str]


def cannot_write(path: StrPath, error: OSError) -> InputError:
    return InputError(f"{path}: cannot write: {error.strerror or error}")


def require_writable(path: StrPath) -> None:
    """Raise now the error that `atomic_write` would raise after a long run."""
    target = Path(os.path.realpath(path))
    try:
        # Not `exists`, which from Python 3.14 hides every error, such as too long a name.
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(target.stat().st_mode):
                raise InputError(f"{path}: cannot write: it is not a regular file")
            if not os.access(target, os.W_OK):
                raise InputError(f"{path}: cannot write: Permission denied")
        draft = draft_beside(target)
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise cannot_write(path, error) from None


@contextmanager
def atomic_write(path: StrPath) -> Iterator[BinaryIO]:
    """Write beside `path`, and replace it only once every byte is on disk."""
    require_writable(path)
    target = Path(os.path.realpath(path))
    draft = draft_beside(target)
    try:
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        put_in_place(draft, target)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def keeping_a_copy(path: StrPath | None) -> Iterator[Path | None]:
    """Around a block that replaces `path`. It is given the copy's name, if there was a file."""
    if path is None or not os.path.isfile(path) or not os.path.getsize(path):
        yield None
        return
    names = (Path(f"{os.fspath(path)}.old{number or ''}") for number in count())
    copy = next(name for name in names if not os.path.lexists(name))
    with atomic_write(copy) as stream, open(path, "rb") as earlier:
        shutil.copyfileobj(earlier, stream)
    try:
        yield copy
    except BaseException:
        if os.path.isfile(path) and filecmp.cmp(path, copy, shallow=False):
            copy.unlink()
        raise


def draft_beside(target: Path) -> Path:
    """An unused name in the same folder, from which a rename is atomic."""
    return target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")


def put_in_place(draft: Path, target: Path) -> None:
    """Rename a finished draft, with the old file's permissions, so that a power cut keeps it."""
    with suppress(OSError):
        shutil.copymode(target, draft)
    os.replace(draft, target)
    with suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def same_file(first: StrPath, second: StrPath) -> bool:
    """Also through links, where letter case is ignored, and for files that do not exist yet."""
    with suppress(OSError):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)
