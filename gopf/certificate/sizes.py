"""The most that a proof of a case may ask for, so that a small file cannot fill the memory.

Each limit lies well above what a search writes. They are tested on the whole file before any
arithmetic is done, and before any dual is unpacked.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from gopf.certificate import steps
from gopf.certificate.encoding import LONGEST_DESCRIPTION
from gopf.network import Network
from gopf.relaxations import Recipe
from gopf.relaxations.blocks import Blocks
from gopf.relaxations.moments.sites import LARGEST_DEGREE
from gopf.relaxations.recipe import FAMILIES

_ROWS, _DUAL_ENTRIES = 20_000, 400_000
"""Of one relaxation and of one step, for each bus, branch, generator and piece of a cost."""
_BLOCK_ENTRIES = 2_500
"""Of all semidefinite blocks, for each bus and pair."""
_LARGEST_BLOCK = 99
_PIECES = 2**21
"""The segments of all pairs, or their tangents."""
_FEW_PROBES = 1_024
_MARKS = 10_000
_BOX_BYTES = 2**34


class Sizes:
    def __init__(self, network: Network) -> None:
        self._degree = network.degree
        self._buses, self._pairs = len(network.buses), len(network.pairs)
        units, pieces = len(network.generators), len(network.costs.piece_output)
        self._elements = self._buses + len(network.branches) + units + pieces
        self._coordinates = self._buses + 2 * self._pairs + 2 * units
        self.step_bytes = LONGEST_DESCRIPTION + 8 * _DUAL_ENTRIES * self._elements

    def first_excess(self, proof: Iterable[steps.Step]) -> tuple[int, steps.Step, str] | None:
        """The first step that asks for too much, its number, and what it asks for."""
        marks: dict[int, set[int]] = {0: set()}
        boxes, most_boxes = 1, _BOX_BYTES // (16 * self._coordinates)
        for number, step in enumerate(proof, start=1):
            if isinstance(step, steps.Split | steps.Close) and step.node in marks:
                boxes -= 1 + len(marks.pop(step.node))
            if isinstance(step, steps.Split):
                marks[step.below], marks[step.above], boxes = set(), set(), boxes + 2
            if isinstance(step, steps.Restart):
                marks, boxes = {step.node: set()}, 1
            if isinstance(step, steps.Mark) and step.node in marks:
                boxes += step.slot not in marks[step.node]
                marks[step.node].add(step.slot)
            counts = [("open boxes", boxes, most_boxes), *self._counts(step)]
            if isinstance(step, steps.Mark):
                counts.append(("marks on one leaf", len(marks.get(step.node, ())), _MARKS))
            for what, count, most in counts:
                if count > most:
                    return number, step, f"it asks for {count:,} {what}, and the limit is {most:,}"
        return None

    def _counts(self, step: steps.Step) -> Iterator[tuple[str, int, int]]:
        """What is counted, how many there are, and how many there may be."""
        if isinstance(step, steps.Definition) and step.recipe is not None:
            yield from self._of_recipe(step.recipe)
        if isinstance(step, steps.Bound | steps.AreaTightening):
            yield "rows", step.dual.size, _ROWS * self._elements
        if isinstance(step, steps.Tightening):
            yield "probes", step.coordinates.size, _FEW_PROBES + 3 * self._coordinates
            yield "entries of duals", step.duals.size, _DUAL_ENTRIES * self._elements

    def _of_recipe(self, recipe: Recipe) -> Iterator[tuple[str, int, int]]:
        yield "repeats of a family", len(recipe.families) - len(set(recipe.families)), 0
        used = {part for name in recipe.families for part in FAMILIES.get(name, ())[1:]}
        for name in "segments", "tangents":
            if name in used:
                yield name, getattr(recipe, name) * self._pairs, _PIECES
        if recipe.blocks is not None:
            yield from self._of_blocks(recipe.blocks)
        if recipe.moments is not None:
            degree = self._degree[np.isin(np.arange(self._buses), recipe.moments.buses)]
            yield "neighbours of a bus with moments", int(degree.max(initial=0)), LARGEST_DEGREE

    def _of_blocks(self, blocks: Blocks) -> Iterator[tuple[str, int, int]]:
        most = _BLOCK_ENTRIES * (self._buses + self._pairs)
        largest = int(blocks.sizes.max(initial=0))
        yield "buses in a block", largest, min(self._buses, _LARGEST_BLOCK)
        yield "entries of blocks", block_entries(blocks), most
        yield "Kirchhoff equalities", blocks.idle_bus.size, self._buses * _LARGEST_BLOCK
        repeats = blocks.surrounded.size - len(np.unique(blocks.surrounded))
        yield "repeats of a surrounded bus", repeats, 0


def block_entries(blocks: Blocks) -> int:
    """Each is a row of `semidefinite_blocks`."""
    return int((blocks.sizes**2).sum())
