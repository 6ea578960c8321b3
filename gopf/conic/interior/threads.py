"""Shares kernels among threads. The result is the same however many there are."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from queue import PriorityQueue
from threading import Lock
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


def share_out_tree(work: Callable[[int, int], object], above: Sequence[int], threads: int) -> None:
    """The same for the nodes of a tree: each after those below it, and else in their order."""
    below = Counter(above)
    ready: PriorityQueue[int] = PriorityQueue()
    for node in set(range(len(above))) - below.keys():
        ready.put(node)
    lock = Lock()

    def serve(_: int, thread: int) -> None:
        try:
            while (node := ready.get()) >= 0:
                work(node, thread)
                with lock:
                    below[above[node]] -= 1
                    if not below[above[node]]:
                        ready.put(above[node])
        finally:
            ready.put(-1)  # after the root or an error, the others leave too

    share_out(serve, range(threads), threads)
