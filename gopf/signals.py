"""The first Ctrl-C or SIGTERM asks for an orderly stop; the second aborts."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_ECHO_SECONDS = 0.1
"""Wrappers such as `timeout` signal a process and then its group; that is one request."""


class Interrupts:
    """A signal handler that remembers one signal, and raises `KeyboardInterrupt` at the next."""

    def __init__(self) -> None:
        self._first: tuple[int, float] | None = None

    @property
    def received(self) -> bool:
        return self._first is not None

    def __call__(self, number: int, _: object) -> None:
        now = time.monotonic()
        if self._first is None:
            self._first = number, now
        elif number != self._first[0] or now - self._first[1] > _ECHO_SECONDS:
            raise KeyboardInterrupt


@contextmanager
def catching_interrupts() -> Iterator[Interrupts]:
    """Handle both signals until the block ends. Nested blocks share one handler."""
    current = signal.getsignal(signal.SIGTERM)
    if threading.current_thread() is not threading.main_thread():
        yield Interrupts()  # only the main thread receives signals
    elif isinstance(current, Interrupts):
        yield current
    else:
        handler = Interrupts()
        # A handler that was not installed from Python could not be restored, so it stays.
        numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is not None]
        previous = {number: signal.signal(number, handler) for number in numbers}
        try:
            yield handler
        finally:
            for number, old in previous.items():
                signal.signal(number, old)
