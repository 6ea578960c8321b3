"""Messages between the main process and its own workers. They never touch the disk."""

import struct
from collections.abc import Iterator
from typing import IO

_LENGTH = struct.Struct("<Q")
INTERRUPT = b"interrupt"


def send(stream: IO[bytes], message: bytes) -> None:
    stream.write(_LENGTH.pack(len(message)))
    stream.write(message)
    stream.flush()


def receive(stream: IO[bytes]) -> Iterator[bytes]:
    """Each whole message, until the other side is gone."""
    while len(header := stream.read(_LENGTH.size)) == _LENGTH.size:
        (length,) = _LENGTH.unpack(header)
        if len(message := stream.read(length)) < length:
            return
        yield message
