"""Linear forms in a short real vector `y` with `y_0 = 1`, and what stands for their products.

A form is an array of coefficients, real or complex, with one row for each site.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gopf.arrays import Floats, Ints
from gopf.conic import Affine
from gopf.enclosures import exactly, nominal

Form = NDArray[Any]

_LEAST_NORM = 1e-8


def each(values: Any) -> Any:
    """One number for each site, as a factor of its form."""
    return values[:, None]


def form_size(form: Form) -> Floats:
    return np.abs(nominal(form)).sum(axis=1)


class LimitForm(NamedTuple):
    """`form >= 0` at the `sites`. Terms as large as `cancelled` went into its coefficients."""

    sites: Ints
    form: Form
    cancelled: Floats

    @staticmethod
    def scaled(sites: Ints, form: Form, terms: Floats) -> "LimitForm":
        """Of about unit size. `terms` is the size of what was added up to give the form."""
        norm = form_size(form) + _LEAST_NORM * terms + 1e-30
        return LimitForm(sites, form / each(exactly(norm, like=form)), terms / norm)

    def at(self, sites: Ints) -> "LimitForm":
        """At those of its sites that are among these."""
        kept = np.isin(self.sites, sites)
        return self._replace(
            sites=self.sites[kept], form=self.form[kept], cancelled=self.cancelled[kept]
        )


class MomentMatrix(NamedTuple):
    """What stands for `y y'` at each site: the upper triangles row by row, site after site."""

    order: int
    triangles: Affine

    @property
    def entries(self) -> Affine:
        """The whole matrices, row by row."""
        row, column = np.triu_indices(self.order)
        place = np.zeros((self.order, self.order), int)
        place[row, column] = place[column, row] = np.arange(len(row))
        return self.triangles[
            (each(np.arange(0, len(self.triangles), len(row))) + place.ravel()).ravel()
        ]

    def product(self, sites: Ints, first: Form, second: Form) -> Affine:
        """What stands for `first(y) second(y)`."""
        row, column = np.triu_indices(self.order)
        weights = first[:, row] * second[:, column] + first[:, column] * second[:, row]
        weights = weights * np.where(row == column, 0.5, 1.0)
        entries = self.triangles[(each(sites) * len(row) + np.arange(len(row))).ravel()]
        return (entries * weights.ravel()).sum_runs(len(row))


def side_by_side(parts: list[Affine]) -> Affine:
    """The first entries of all parts, then their second ones, and so on."""
    count = len(parts[0])
    return Affine.concatenate(parts)[
        np.arange(len(parts) * count).reshape(len(parts), count).T.ravel()
    ]
