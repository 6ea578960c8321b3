"""What all tables of a network have in common."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from gopf.enclosures import is_enclosed


def optional(absent: float) -> Any:
    """A column that most cases lack. It is then filled with `absent`."""
    return field(default=None, metadata={"absent": absent})


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, which cannot be written to."""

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
