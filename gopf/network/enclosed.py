"""A network whose numbers are balls, so that whatever is computed from it bounds its own error."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from gopf.enclosures import enclosed
from gopf.network.model import Network, Pairs
from gopf.network.point import OperatingPoint
from gopf.problem import Rows
from gopf.problem.table import Columns


@dataclass(frozen=True, eq=False)
class EnclosedNetwork(Network):
    """The columns of `source` are the problem, and so are exact. Admittances are not."""

    source: Network

    @staticmethod
    def of(network: Network) -> "EnclosedNetwork":
        parts = {field.name: getattr(network, field.name) for field in fields(Network)}
        tables = {
            name: _enclosed(part) for name, part in parts.items() if isinstance(part, Columns)
        }
        return EnclosedNetwork(**(parts | tables), source=network)

    @cached_property
    def pairs(self) -> Pairs:
        return _enclosed(self.source.pairs)

    @cached_property
    def all_rows(self) -> Rows:
        return _enclosed(self.source.all_rows)

    @property
    def plain(self) -> Network:
        return self.source


def enclosed_point(point: OperatingPoint) -> OperatingPoint:
    return OperatingPoint(*map(enclosed, (point.vm, point.va, point.pg, point.qg)))


def _enclosed(table: Any) -> Any:
    columns = {field.name: getattr(table, field.name) for field in fields(table)}
    return replace(table, **{k: enclosed(v) for k, v in columns.items() if v.dtype.kind == "f"})
