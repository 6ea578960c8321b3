"""What all tables of a network have in common."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from gopf.enclosures import is_enclosed


def optional(absent: float) -> Any:
    """A column that most cases lack. It is then filled with `absent`."""
    return field(default=None, metadata={"absent": absent})


def label() -> Any:
    """A column that only names things, and so stays out of a network's digest."""
    return field(metadata={"is_label": True})


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns that cannot be written to. Its length is that of the first."""

    def __post_init__(self) -> None:
        for column in fields(self):
            if (values := getattr(self, column.name)) is None:
                values = np.full(len(self), column.metadata["absent"])
            if not is_enclosed(values):
                values = np.array(values)
                values.setflags(write=False)
                object.__setattr__(self, column.name, values)

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))
