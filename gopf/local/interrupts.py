"""Keeps the exceptions of signal handlers, such as KeyboardInterrupt, out of Ipopt's callbacks.

One raised on the way into a callback would be lost, and Ipopt would read an unwritten result.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], bool]]:
    """Handlers run as usual, but what they raise waits for the end of the block.

    Yields a function that tells whether an exception is waiting.
    """
    # Python runs handlers in the main thread only.
    numbers = (
        signal.valid_signals() if threading.current_thread() is threading.main_thread() else []
    )
    handlers = {int(n): handler for n in numbers if callable(handler := signal.getsignal(n))}
    raised: list[BaseException] = []

    def defer(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)

    try:
        for number in handlers:
            signal.signal(number, defer)
        yield lambda: bool(raised)
    finally:
        for number, original in handlers.items():
            if signal.getsignal(number) is defer:  # A handler may have installed its successor.
                signal.signal(number, original)
    if raised:
        raise raised[0]
