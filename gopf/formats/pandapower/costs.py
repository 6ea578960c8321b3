"""Rows of `gencost` and `dclinecost`. A cost is a function of its element's own `p_mw` or `q_mvar`.

`runopp` turns a consumer's cost round by negating it, which is right only for a linear term.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.errors import CaseError
from gopf.formats.pandapower.conversion import Conversion
from gopf.tables import Element
from gopf.tables.columns import Cost, CostModel

CONSUMERS = "load", "storage"
_COEFFICIENTS = {
    "p": ["cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"],
    "q": ["cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"],
}
_SAMPLES = [-1e3, -1.0, 0.0, 1.0, 1e3]
"""In MW. Two costs that agree here and at their corners are the same."""


class CostTables:
    """The costs that a network gives. `repeated` has the elements with several for one power."""

    def __init__(self, conversion: Conversion) -> None:
        self._origin = conversion.origin
        self._terms: dict[tuple[Element, str], list[Floats]] = defaultdict(list)
        polynomial, piecewise = conversion.costs["poly_cost"], conversion.costs["pwl_cost"]
        for power, columns in _COEFFICIENTS.items():
            values = polynomial[columns].to_numpy(float)
            for element, terms in zip(_elements(polynomial), values, strict=True):
                if terms.any():
                    self._terms[element, power].append(polynomial_row(*terms))
        for element, cost in zip(_elements(piecewise), piecewise.itertuples(), strict=True):
            self._terms[element, cost.power_type].append(self._pieces(cost))
        self.repeated = [*{key[0]: None for key, terms in self._terms.items() if terms[1:]}]

    def has(self, element: Element, power: str) -> bool:
        return (element, power) in self._terms

    def row(self, element: Element, power: str) -> Floats:
        """For the power that the element injects, or that a DC line takes in at its from end."""
        terms, place = (
            self._terms.get((element, power), []),
            "{}: {} {}".format(self._origin, *element),
        )
        smooth = [term[Cost.COST :] for term in terms if _is_polynomial(term)]
        row = polynomial_row(*sum(smooth, np.zeros(3)))
        if row[Cost.COST] < 0 and element[0] in (*CONSUMERS, "dcline"):
            raise CaseError(
                f"{place}: the cost is not convex: its quadratic term is negative, which runopp"
                " takes for positive"
            )
        if len(smooth) < len(terms):
            if row[Cost.COST]:
                raise CaseError(f"{place}: it has both a quadratic and a piecewise-linear cost")
            corners = np.unique(np.concatenate([_corners(term)[0] for term in terms]))
            row = _piecewise_row(corners, sum(_values(term, corners) for term in terms))
        return mirrored(row) if element[0] in CONSUMERS else row

    def _pieces(self, cost: Any) -> Floats:
        place = f"{self._origin}: pwl_cost {cost.Index}"
        if cost.power_type not in _COEFFICIENTS:
            raise CaseError(f"{place}: its power_type is not 'p' or 'q'")
        try:
            starts, ends, slopes = np.array(cost.points, float).T.reshape(3, len(cost.points))
        except (TypeError, ValueError):
            raise CaseError(f"{place}: its points are not a list of [from, to, slope]") from None
        if not (len(starts) and (starts[1:] == ends[:-1]).all() and (starts <= ends).all()):
            raise CaseError(f"{place}: each of its ranges must rise from where the last one ended")
        corners = np.append(starts[0], ends)
        values = np.cumsum(np.append(starts[0] * slopes[0], (ends - starts) * slopes))
        if starts[0] == ends[-1]:  # The range of an output that is fixed.
            return polynomial_row(0.0, slopes[0], 0.0)
        return _piecewise_row(corners, values)


def _elements(table: Any) -> list[Element]:
    return list(zip(table.et, table.element.astype(int).tolist(), strict=True))


def polynomial_row(quadratic: float, linear: float, constant: float) -> Floats:
    return np.array([CostModel.POLYNOMIAL, 0, 0, 3, quadratic, linear, constant], float)


def _piecewise_row(corners: Floats, values: Any) -> Floats:
    return np.append([CostModel.PW_LINEAR, 0, 0, len(corners)], np.column_stack([corners, values]))


def _is_polynomial(row: Floats) -> bool:
    return bool(row[Cost.MODEL] == CostModel.POLYNOMIAL)


def _corners(row: Floats) -> Floats:
    """Their powers, and their costs."""
    count = 0 if _is_polynomial(row) else int(row[Cost.NCOST])
    return row[Cost.COST : Cost.COST + 2 * count].reshape(-1, 2).T


def _values(row: Floats, powers: Floats) -> Floats:
    """The outer pieces go on for ever. It is NaN for a row that is no function."""
    if _is_polynomial(row):
        return np.polyval(row[Cost.COST : Cost.COST + int(row[Cost.NCOST])], powers)
    corners, values = _corners(row)
    if not (np.diff(corners) >= 0).all() or corners[0] == corners[-1]:
        return np.full(len(powers), np.nan)
    corners, first = np.unique(corners, return_index=True)
    slopes = np.diff(values[first]) / np.diff(corners)
    start = (np.searchsorted(corners, powers, "right") - 1).clip(min=0)
    return values[first][start] + slopes[start.clip(max=len(slopes) - 1)] * (
        powers - corners[start]
    )


def mirrored(row: Floats) -> Floats:
    """The same cost, as a function of the opposite power."""
    row, count = row.copy(), int(row[Cost.NCOST])
    if _is_polynomial(row):
        row[Cost.COST : Cost.COST + count] *= (-1.0) ** np.arange(count)[::-1]
    else:
        row[Cost.COST : Cost.COST + 2 * count] = (_corners(row).T[::-1] * [-1, 1]).ravel()
    return row


def as_table(rows: Sequence[Floats]) -> Floats:
    table = np.zeros((len(rows), max(map(len, rows), default=Cost.COST)))
    for place, row in zip(table, rows, strict=True):
        place[: len(row)] = row
    return table


def merged(ours: Sequence[Floats], theirs: Sequence[Floats]) -> tuple[Floats, Mask]:
    """`runopp`'s rows where they are right, so that stored proofs fit; and where they are not."""
    rows, differs = [], np.zeros(len(ours), bool)
    for k, (own, other) in enumerate(zip(ours, theirs, strict=True)):
        powers = np.concatenate([_SAMPLES, _corners(own)[0], _corners(other)[0]])
        differs[k] = not np.allclose(_values(own, powers), _values(other, powers), 1e-12, 1e-7)
        rows.append(own if differs[k] else other)
    return as_table(rows), differs
