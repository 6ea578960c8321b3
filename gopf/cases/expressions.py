"""Constraints and objectives as they are written in Python, and their rows in a case's tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from gopf.errors import InputError
from gopf.tables import Tables
from gopf.tables.columns import Bus, Named
from gopf.tables.columns import ExpressionRow as Column
from gopf.tables.columns import ExpressionTerm as TermColumn

_Term = tuple[Named, int, float]


@dataclass(frozen=True, eq=False)
class Expression:
    """A sum of quantities times numbers, of squares of such sums, and of a multiple of the cost."""

    terms: tuple[_Term, ...] = ()
    constant: float = 0.0
    squares: tuple[tuple[float, Expression], ...] = ()
    cost: float = 0.0

    __array_ufunc__ = None  # so that NumPy's numbers leave the arithmetic to this class
    __hash__ = object.__hash__

    def between(self, lower: float, upper: float) -> Constraint:
        if self.squares or self.cost:
            raise InputError(
                "a constraint must be linear: it can hold neither a square nor the cost"
            )
        if not (isinstance(lower, Real) and isinstance(upper, Real)):
            raise InputError(
                f"the limits of a constraint must be numbers, not {lower!r} and {upper!r}"
            )
        if not (lower <= upper and lower < math.inf and upper > -math.inf):
            raise InputError(f"no value lies between a constraint's limits {lower:g} and {upper:g}")
        return Constraint(self.terms, lower - self.constant, upper - self.constant)

    def __le__(self, other: Expression | float) -> Constraint:
        return (self - other).between(-math.inf, 0.0)

    def __ge__(self, other: Expression | float) -> Constraint:
        return (self - other).between(0.0, math.inf)

    def __eq__(self, other: Any) -> Any:
        return (self - other).between(0.0, 0.0)

    def __add__(self, other: Expression | float) -> Expression:
        that = other if isinstance(other, Expression) else Expression(constant=_number(other))
        terms, squares = self.terms + that.terms, self.squares + that.squares
        return Expression(terms, self.constant + that.constant, squares, self.cost + that.cost)

    def __mul__(self, other: Expression | float) -> Expression:
        if other is self:
            return self**2
        if isinstance(other, Expression):
            raise InputError("a product of two expressions is not convex; write a square as x**2")
        factor = _number(other)
        return Expression(
            tuple((name, element, factor * weight) for name, element, weight in self.terms),
            factor * self.constant,
            tuple((factor * weight, root) for weight, root in self.squares),
            factor * self.cost,
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Expression | float) -> Expression:
        return self + (-other if isinstance(other, Expression) else -_number(other))

    def __rsub__(self, other: float) -> Expression:
        return -self + other

    def __truediv__(self, other: float) -> Expression:
        return self * (1 / _number(other))

    def __pow__(self, exponent: int) -> Expression:
        if exponent != 2 or self.squares or self.cost:
            raise InputError(
                "the only power that an objective can hold is a linear expression's square"
            )
        return Expression(squares=((1.0, self),))


@dataclass(frozen=True)
class Constraint:
    terms: tuple[_Term, ...]
    lower: float
    upper: float

    def __bool__(self) -> NoReturn:
        raise InputError(
            "a constraint is neither true nor false; for two limits use x.between(a, b)"
        )


class Quantities:
    """A case's quantities under the names and in the units of a result, such as `pg_mw[3]`.

    A bus is named by its number, and a generator or a branch by its row, which counts from 1.
    `cost` is the objective that the model options choose.
    """

    cost = Expression(cost=1.0)

    def __init__(self, tables: Tables) -> None:
        buses = _Elements("bus", set(tables.bus[Bus.BUS_I].tolist()))
        units = _Elements("gen row", range(1, len(tables.gen) + 1))
        branches = _Elements("branch row", range(1, len(tables.branch) + 1))
        self.vm, self.va_deg = (replace(buses, name=name) for name in [*Named][:2])
        self.pg_mw, self.qg_mvar = (replace(units, name=name) for name in [*Named][2:4])
        flows = (replace(branches, name=name) for name in [*Named][4:])
        self.pf_mw, self.qf_mvar, self.pt_mw, self.qt_mvar = flows


@dataclass(frozen=True)
class _Elements:
    what: str
    known: Any
    name: Named = Named.VM

    def __getitem__(self, element: int) -> Expression:
        if not isinstance(element, Real) or element not in self.known:
            raise InputError(f"{self.name.name.lower()}: there is no {self.what} {element!r}")
        return Expression(((self.name, int(element), 1.0),))

    def __iter__(self) -> Any:
        return (self[element] for element in sorted(self.known))


def with_constraints(tables: Tables, given: Sequence[Any], named: dict[str, Any]) -> Tables:
    rows = []
    for name, item in (*(("", item) for item in given), *named.items()):
        for constraint in (
            item if isinstance(item, Iterable) and not isinstance(item, str) else [item]
        ):
            if not isinstance(constraint, Constraint):
                kind = type(constraint).__name__
                raise InputError(
                    f"a constraint is a comparison such as pg_mw[1] <= 50, not a {kind}"
                )
            rows.append((name, [constraint.lower, constraint.upper, 0, 0, 0], constraint.terms))
    return _with_rows(tables, [*_rows(tables), *rows])


def with_objective(tables: Tables, objective: Any) -> Tables:
    """It replaces any earlier one."""
    if not isinstance(objective, Expression):
        raise InputError(
            f"an objective is an expression of quantities, not a {type(objective).__name__}"
        )
    if objective.cost < 0 or any(weight < 0 for weight, _ in objective.squares):
        raise InputError("the objective is not convex: a square or the cost has a negative weight")
    rows = [row for row in _rows(tables) if not any(row[1][Column.LINEAR :])]
    free = -math.inf, math.inf
    if objective.terms or objective.constant:
        rows.append(("", [*free, objective.constant, 1, 0], objective.terms))
    rows += [("", [*free, root.constant, 0, k], root.terms) for k, root in objective.squares if k]
    return _with_rows(tables, rows).with_arrays({"cost_weight": [[objective.cost]]})


_Row = tuple[str, list[float], Sequence[_Term]]
"""A name, the values in the table `expression`, and the terms."""


def _rows(tables: Tables) -> list[_Row]:
    values, terms = (
        tables.needed(name).values.tolist() for name in ("expression", "expression_term")
    )
    grouped: list[list[_Term]] = [[] for _ in values]
    for term in terms:
        entry = (
            Named(term[TermColumn.QUANTITY]),
            int(term[TermColumn.ELEMENT]),
            term[TermColumn.WEIGHT],
        )
        grouped[int(term[TermColumn.EXPRESSION]) - 1].append(entry)
    return [(name_of_expression(tables, k + 1), row, grouped[k]) for k, row in enumerate(values)]


def _with_rows(tables: Tables, rows: Sequence[_Row]) -> Tables:
    terms = [[number, *term] for number, row in enumerate(rows, 1) for term in row[2]]
    arrays = {"expression": np.array([row[1] for row in rows]), "expression_term": np.array(terms)}
    extras = tables.extras | {"expression_name": tuple(row[0] for row in rows)}
    return replace(tables.with_arrays(arrays), extras=extras)


def name_of_expression(tables: Tables, row: int) -> str:
    """The row counts from 1. The name is empty if none was given."""
    names = tables.extras.get("expression_name", ())
    return str(names[row - 1]) if row <= len(names) else ""


def _number(value: Any) -> float:
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"{value!r} is not a finite number")
    return float(value)
