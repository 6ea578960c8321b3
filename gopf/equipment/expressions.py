"""The constraints and the objective that `subject_to` and `minimizing` have added to a case."""

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.equipment.assembly import Assembly
from gopf.problem import Quantity, Rows, Term
from gopf.tables import Table, number
from gopf.tables.columns import ExpressionRow, ExpressionTerm, Named

_QUANTITIES = np.array([-1, Quantity.VM, Quantity.VA, *range(Quantity.PG, len(Quantity))])
"""By the code of each in `Named`."""


def own_expressions(assembly: Assembly) -> None:
    table, terms = (assembly.tables.needed(name) for name in ("expression", "expression_term"))
    if not len(table) and not len(terms):
        return
    lower, upper = table.interval(ExpressionRow.LOWER, ExpressionRow.UPPER)
    constant, linear, quadratic = map(table.finite, [*ExpressionRow][ExpressionRow.CONSTANT :])
    table.refuse(quadratic < 0, "the objective is not convex: a square has a negative weight")
    for column, count in (
        (ExpressionTerm.EXPRESSION, len(table)),
        (ExpressionTerm.QUANTITY, len(Named)),
    ):
        terms.refuse(
            ~np.isin(terms[column], 1 + np.arange(count)),
            f"{column.name} must be a whole number from 1 to {count}",
        )
    row = terms[ExpressionTerm.EXPRESSION].astype(int) - 1
    quantity = _QUANTITIES[terms[ExpressionTerm.QUANTITY].astype(int)]
    element, base = _elements(assembly, terms, quantity), assembly.network.base_mva
    unit = np.select(
        [quantity == Quantity.VM, quantity == Quantity.VA], [1.0, np.degrees(1.0)], base
    )
    weight = terms.finite(ExpressionTerm.WEIGHT) * unit

    # The square of one voltage is linear in `w` and `vm`, which a relaxation holds exactly.
    is_free = (quadratic > 0) & (linear == 0) & np.isinf(lower) & np.isinf(upper)
    is_lone = (quantity == Quantity.VM) & (is_free & (np.bincount(row, minlength=len(table)) == 1))[
        row
    ]
    lone = np.isin(np.arange(len(table)), row[is_lone])
    parts = [
        Term(quantity, element, np.where(is_lone, 2 * constant[row] * weight, weight), row),
        Term(Quantity.W, element[is_lone], weight[is_lone] ** 2, row[is_lone]),
    ]
    costs: dict[str, Floats] = {
        "constant": np.where(lone, constant**2, constant),
        "linear": np.where(lone, quadratic, linear),
        "quadratic": np.where(lone, 0.0, quadratic),
    }
    assembly.add_users_rows(
        Rows.of(
            "expression",
            parts,
            lower,
            upper,
            **costs,
            origin=table.rows + 1,
            unit=1.0,
            is_limit=True,
        )
    )


def _elements(assembly: Assembly, terms: Table, quantity: Ints) -> Ints:
    """Nothing flows in a generator or a branch that is out of service, but a bus must be in it."""
    element, column = np.zeros(len(terms), int), ExpressionTerm.ELEMENT
    at_bus, at_branch = quantity <= Quantity.W, quantity >= Quantity.PF
    element[at_bus] = assembly.numbering.find(terms.select(at_bus), column)
    terms.refuse(element < 0, lambda row: f"bus {number(row[column])} is isolated (type 4)")
    for name, which in ("gen", ~at_bus & ~at_branch), ("branch", at_branch):
        element[which] = assembly.elements(name, terms.select(which), terms[column][which])
    return element
