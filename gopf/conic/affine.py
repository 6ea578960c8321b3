"""Vectors of affine expressions, with NumPy's arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gopf.arrays import Floats, Ints
from gopf.enclosures import exactly, is_enclosed


@dataclass(frozen=True, eq=False)
class Affine:
    """A vector of affine expressions in the variables `x` of a relaxation.

    Entry `i` is `constant[i] + sum_k weights[i, k] x[columns[i, k]]`.

    Rows are padded with zero weights, so every operation is one dense array operation. Weights
    may be complex; the variables `x` are real.
    """

    columns: Ints
    weights: NDArray[Any]
    constant: NDArray[Any]

    __array_ufunc__ = None  # so that `array * affine` comes here, and is not broadcast by NumPy

    @staticmethod
    def of_constant(values: ArrayLike) -> Affine:
        constant: Any = values if is_enclosed(values) else np.atleast_1d(values) * 1.0
        return Affine(np.zeros((len(constant), 0), int), np.zeros((len(constant), 0)), constant)

    @staticmethod
    def concatenate(parts: Sequence[Affine]) -> Affine:
        constant = np.concatenate([part.constant for part in parts])
        shape = len(constant), max(part.columns.shape[1] for part in parts)
        columns = np.zeros(shape, int)
        kind = np.result_type(*(part.weights.dtype for part in parts))
        weights = exactly(np.zeros(shape, kind), like=constant)
        start = 0
        for part in parts:
            place = slice(start, start + len(part)), slice(part.columns.shape[1])
            columns[place], weights[place] = part.columns, part.weights
            start += len(part)
        return Affine(columns, weights, constant)

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, rows: slice | ArrayLike) -> Affine:
        index: Any = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        return Affine(self.columns[index], self.weights[index], self.constant[index])

    def __add__(self, other: Affine | ArrayLike) -> Affine:
        if not isinstance(other, Affine):
            return Affine(self.columns, self.weights, self.constant + other)
        return Affine(
            np.concatenate([self.columns, other.columns], axis=1),
            np.concatenate([self.weights, other.weights], axis=1),
            self.constant + other.constant,
        )

    def __mul__(self, factor: ArrayLike) -> Affine:
        scale = _numbers(factor)
        return Affine(self.columns, self.weights * scale[..., None], self.constant * scale)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Affine:
        return Affine(self.columns, -self.weights, -self.constant)

    def __sub__(self, other: Affine | ArrayLike) -> Affine:
        return self + (-other if isinstance(other, Affine) else -_numbers(other))

    def __rsub__(self, other: ArrayLike) -> Affine:
        return -self + other

    def __truediv__(self, divisor: ArrayLike) -> Affine:
        return self * (1 / exactly(_numbers(divisor), like=self.constant))

    @property
    def real(self) -> Affine:
        return Affine(self.columns, self.weights.real, self.constant.real)

    @property
    def imag(self) -> Affine:
        return Affine(self.columns, self.weights.imag, self.constant.imag)

    def conj(self, where: ArrayLike = True) -> Affine:
        """The complex conjugate of the entries `where`, and the others as they are."""
        flip = np.asarray(where)
        return Affine(
            self.columns,
            np.where(flip[..., None], self.weights.conj(), self.weights),
            np.where(flip, self.constant.conj(), self.constant),
        )

    def sum_runs(self, length: int) -> Affine:
        """The sum of each run of `length` consecutive entries."""
        shape = len(self) // length, length * self.columns.shape[1]
        constant = self.constant.reshape(-1, length).sum(axis=1)
        return Affine(self.columns.reshape(shape), self.weights.reshape(shape), constant)

    def sum_by(self, group: Ints, count: int) -> Affine:
        """Entry `g` of the result is the sum of the entries whose `group` is `g`."""
        sizes = np.bincount(group, minlength=count)
        length = max(int(sizes.max(initial=0)), 1)
        order = np.argsort(group, kind="stable")
        rank = np.arange(len(group)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        source = np.full(count * length, len(self))
        source[group[order] * length + rank] = order
        return Affine.concatenate([self, Affine.of_constant(0.0)])[source].sum_runs(length)

    def value(self, x: Floats) -> NDArray[Any]:
        return self.constant + (self.weights * x[self.columns]).sum(axis=1)


def _numbers(values: Any) -> Any:
    return values if is_enclosed(values) else np.asanyarray(values)
