"""One variant of a case: small enough to keep thousands of, and to send to a worker."""

import hashlib
from dataclasses import dataclass

import numpy as np

from gopf.arrays import Floats
from gopf.cases import Case
from gopf.errors import InputError
from gopf.tables.columns import Gen

_LONGEST_NAME = 200
_STATUS = {"branch": "BR_STATUS", "gen": "GEN_STATUS"}


@dataclass(frozen=True, eq=False)
class Scenario:
    """It has other `loads`, an `outage`, or a whole `case` of its own.

    `loads` has the PD and then the QD of every row of the bus table. `outage` names a table and a
    row of it, which counts from 1.
    """

    name: str
    loads: Floats | None = None
    outage: tuple[str, int] | None = None
    case: Case | None = None

    def __post_init__(self) -> None:
        if not (0 < len(self.name) <= _LONGEST_NAME and self.name.isprintable()):
            raise InputError(
                f"a scenario's name has 1 to {_LONGEST_NAME} printable characters, unlike"
                f" {self.name[:50]!r}"
            )

    @property
    def fingerprint(self) -> str:
        """Tells it from another scenario of the same name, without building its network."""
        numbers = b"" if self.loads is None else (self.loads + 0.0).astype("<f8").tobytes()
        others = f"{self.outage}{self.case and self.case.network.digest}".encode()
        return hashlib.sha256(numbers + others).hexdigest()[:16]

    def applied_to(self, base: Case) -> Case:
        if self.case is not None:
            return self.case
        if self.outage is not None:
            return _without(base, *self.outage)
        assert self.loads is not None
        return base.with_values(bus=dict(zip(("PD", "QD"), self.loads, strict=True)))


def rows_of_element(case: Case, table: str, row: int) -> list[int]:
    """From 0: this one, or all three windings of its transformer."""
    elements = case.tables.named(table).elements
    if (element := elements.get(row - 1)) is None or element[0] not in ("trafo3w", "transformer"):
        return [row - 1]
    return [other for other, its in elements.items() if its == element]


def _without(base: Case, name: str, row: int) -> Case:
    """The outage is made in the tables, so an island means the same whatever the file's format."""
    values, rows = base.tables.named(name).values.copy(), rows_of_element(base, name, row)
    status = base.tables.named(name)[_STATUS[name]].copy()
    status[rows] = 0
    if (
        name == "gen"
        and np.count_nonzero(base.network.generators.row[~base.network.is_terminal] > 0) == 1
    ):
        # A case needs a generator, and one that can produce nothing gets a verdict.
        values[row - 1, [Gen.PG, Gen.QG, Gen.QMAX, Gen.QMIN, *range(Gen.PMAX, Gen.RAMP_AGC)]] = 0.0
        return base.with_values(gen=values)
    return base.with_values(**{name: {_STATUS[name]: status}})
