"""The solver log, and on a terminal a progress bar below it."""

import math
import os
from contextlib import suppress
from typing import Any, TextIO

from gopf.report.text import cost, percent, printable
from gopf.report.trouble import conic_trouble
from gopf.search.events import Event

_ROW = "{:>8} {:>7} {:>6} {:>7} {:>15} {:>15} {:>10}  {}"
_SECONDS_BETWEEN_ROWS = 1.0
_RELAXATIONS = {
    "prices": "the merit order",
    "cones": "second-order cones",
    "blocks": "semidefinite blocks",
    "stars": "larger semidefinite blocks",
    "moments": "blocks and second moments",
}
"""Those that `auto` chooses, by their names in traces and proofs."""
_COUNTED = {"buses": "bus", "generators": "generator", "branches": "branch", "workers": "worker"}


class SolverLog:
    """Prints every incumbent and root relaxation, and otherwise a row a second."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._bar: Any = None
        self._printed_at = -math.inf
        self._wanted_gap = 0.0
        self._first_gap: float | None = None
        self._failures_told = 0

    def __call__(self, event: Event) -> None:
        if event.kind == "start":
            self._begin(event)
            return
        self._tell_of_failures(event)
        is_routine = event.kind in ("node", "tightening")
        if not is_routine or event.seconds - self._printed_at >= _SECONDS_BETWEEN_ROWS:
            self._printed_at = event.seconds if is_routine else -math.inf
            counts = f"{event.seconds:.1f}s", event.nodes, event.open_nodes, event.solves
            values = cost(event.objective), cost(event.bound), percent(event.gap)
            self._print(_ROW.format(*counts, *values, _note(event)))
        if event.kind == "finish":
            self.close()
        elif self._bar is not None:
            self._bar.set_postfix_str(f"gap {percent(event.gap)}, {event.nodes} nodes", False)
            self._bar.update(self._progress(event.gap) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _begin(self, event: Event) -> None:
        details = event.details
        self._wanted_gap = max(details["options"]["gap"], 1e-9)
        counts = (f"{details[k]} {one if details[k] == 1 else k}" for k, one in _COUNTED.items())
        self._print(f"{printable(details['case'])}: {', '.join(counts)}")
        for note in details.get("notes", ()):
            self._print(note)
        header = "time", "nodes", "open", "solves", "incumbent", "bound", "gap", ""
        self._print(_ROW.format(*header).rstrip())
        if self._stream.isatty():
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| {elapsed}{postfix}"
            self._bar = tqdm(
                total=1.0, file=self._stream, bar_format=layout, leave=False, miniters=0
            )

    def _tell_of_failures(self, event: Event) -> None:
        """Once there are many, and again at each tenfold."""
        has_given_up = event.details.get("termination") == "numerical_trouble"
        trouble = conic_trouble(event.failed_solves, event.solves, has_given_up)
        if trouble and event.failed_solves >= 10 * self._failures_told:
            self._failures_told = event.failed_solves
            self._print(f"warning: {trouble}")

    def _progress(self, gap: float | None) -> float:
        """The fraction of the way from the first gap to the wanted one, on a logarithmic scale."""
        if gap is None:
            return 0.0
        if gap <= self._wanted_gap:
            return 1.0
        self._first_gap = max(self._first_gap or 0.0, gap)
        return math.log(self._first_gap / gap) / math.log(self._first_gap / self._wanted_gap)

    def _print(self, line: str) -> None:
        try:
            if self._bar is not None:
                self._bar.write(line, file=self._stream)
            else:
                print(line, file=self._stream, flush=True)
        except OSError:
            # A log that cannot be written must not end the run, nor fail again as Python exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


def _note(event: Event) -> str:
    details = event.details
    match event.kind:
        case "incumbent":
            return f"* incumbent from a {details['origin']} start"
        case "relaxation":
            return f"bound from {_RELAXATIONS.get(details['name'], details['name'])}"
        case "tightening":
            return f"node {details['node']}, tightening round {details['round']}"
        case "node":
            return f"node {details['node']} {details['outcome']}"
    return str(details.get("termination", event.kind)).replace("_", " ")
