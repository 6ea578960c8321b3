"""Writing files so that a failure never destroys the previous version."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gopf.errors import InputError

StrPath = str | os.PathLike[str]


def cannot_write(path: StrPath, error: OSError) -> InputError:
    return InputError(f"{path}: cannot write: {error.strerror or error}")


def require_writable(path: StrPath) -> None:
    """Raise now the error that `atomic_write` would raise after a long run."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: cannot write: it is not a regular file")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{path}: cannot write: Permission denied")
    draft = draft_beside(target)
    try:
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
        os.replace(draft, target)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def draft_beside(target: Path) -> Path:
    """An unused name in the same folder, from which a rename is atomic."""
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
