"""Which networks count as large."""

from gopf.network import Network

LARGE_ABOVE = 500
"""Buses. On a large network no task runs in the main process, which has limits to watch, and the
first bound waits neither for Ipopt nor for the choice of blocks."""
_SECONDS_PER_BUS, _STEPS_OF_A_REMEDY = 1e-4, 8


def is_large(network: Network) -> bool:
    return len(network.buses) > LARGE_ABOVE


def longest_step(network: Network) -> float:
    """About the seconds for which Ipopt, or writing a relaxation, does not look at the clock."""
    return _SECONDS_PER_BUS * len(network.buses)


def least_for_a_remedy(network: Network) -> float:
    return _STEPS_OF_A_REMEDY * longest_step(network)
