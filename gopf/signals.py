"""The first Ctrl-C or SIGTERM asks for an orderly stop; the second aborts."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupts:
    """A signal handler that remembers one signal, and raises `KeyboardInterrupt` at the next."""

    def __init__(self) -> None:
        self.received = False

    def __call__(self, *_: object) -> None:
        if self.received:
            raise KeyboardInterrupt
        self.received = True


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
