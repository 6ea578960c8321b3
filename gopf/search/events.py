"""What the search tells its observers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Event:
    """The state of the search just after something happened; `None` stands for no value yet.

    `kind` is `start`, `incumbent`, `relaxation`, `tightening`, `node`, `restart` or `finish`, and
    `docs/formats.md` lists the `details` of each.
    """

    kind: str
    seconds: float
    nodes: int
    open_nodes: int
    solves: int
    objective: float | None
    bound: float | None
    gap: float | None
    details: Mapping[str, Any]
    failed_solves: int = 0
