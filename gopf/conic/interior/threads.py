"""Shares kernels among threads. The result is the same however many there are."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "gopf-kernel")


def share_out(work: Callable[[Item, int], object], items: Sequence[Item], threads: int) -> None:
    """Call `work(item, thread)` for each item. The calling thread is number 0."""
    waiting = iter(items)

    def serve(thread: int) -> None:
        for item in waiting:
            work(item, thread)

    helpers = [_pool(threads - 1).submit(serve, t) for t in range(1, min(threads, len(items)))]
    try:
        serve(0)
    finally:
        for helper in helpers:
            helper.result()
