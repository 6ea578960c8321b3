"""Which relaxations to try at the root, in which order. The search goes on with the best."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats
from gopf.boxes import Box
from gopf.network import Network
from gopf.options import Options
from gopf.relaxations import Recipe, Relaxation
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.catalog import BLOCKS_AND_CUTS, LARGEST_BLOCK, named_recipe
from gopf.search.tune import T

SWEPT_DEGREES = range(0, 90, 5)
"""A quarter turn swaps sine and cosine, so these cover every rotation."""


@dataclass
class Root:
    """What is known so far. The caller updates it after each candidate that it solves."""

    network: Network
    box: Box
    seconds_left: float = np.inf
    gap: float = np.inf
    """How far the bound is from closing the node."""
    bus_violation: Floats | None = None


def candidates(root: Root, options: Options) -> Iterator[Relaxation]:
    network, box, name = root.network, root.box, options.relaxation
    if not isinstance(name, str):
        yield name
    elif name == "auto":
        yield from _auto(network, options, root)
    else:
        sweeps = options.rotation == "sweep" and name in ("rqc", "lrqc")
        rotations: Sequence[str | float] = SWEPT_DEGREES if sweeps else [options.rotation]
        for rotation in rotations:
            yield named_recipe(name, network, box, options.segments, options.tangents, rotation)


def _auto(network, options, state):
    extra = tuple(T.get("extra", []))
    cap = T.get("cap", LARGEST_BLOCK)

    def make(**k):
        return Recipe(
            "auto",
            BLOCKS_AND_CUTS + extra,
            segments=T.get("seg", 2),
            blocks=choose_blocks(network, cap, **k),
        )

    yield make()
    degree = np.bincount(
        np.concatenate([network.pairs.bus_fr, network.pairs.bus_to]), minlength=len(network.buses)
    )
    chosen = set()
    for _ in range(T.get("rungs", 0)):
        v = state.bus_violation * (degree <= T.get("deg", 6))
        order = np.argsort(-v)
        top = order[: np.searchsorted(np.cumsum(v[order]), T.get("share", 0.8) * v.sum()) + 1]
        chosen |= set(top.tolist())
        yield make(
            stars=sorted(chosen),
            joined=[b for b in sorted(chosen) if degree[b] <= T.get("join", 0)],
        )
