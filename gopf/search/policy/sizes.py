"""Which networks count as large."""

from gopf.network import Network

LARGE_ABOVE = 500
"""Buses. On a large network no task runs in the main process, which has limits to watch, and the
first bound waits neither for Ipopt nor for the choice of blocks."""


def is_large(network: Network) -> bool:
    return len(network.buses) > LARGE_ABOVE
