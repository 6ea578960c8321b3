"""A lossless code for matrices of short binary numbers, such as thinned duals.

Entry `(k, i)` is a whole number times `2^(row exponent k + column exponent i)`. The numbers' bit
lengths are alike within a column, so they are deflated, column by column. Their other bits are
noise, and are stored as they are.
"""

import struct
import zlib
from dataclasses import dataclass
from math import prod

import numpy as np

from gopf.arrays import Floats, Ints, Mask

MOST_ENTRIES = 2**27
"""A few bytes can stand for many zeros, so a file must not ask for more."""
_LONGEST = 53
_SIGNS = 3  # of a column: mixed, positive, negative
_LENGTH = struct.Struct("<I")


@dataclass(frozen=True)
class Packed:
    """Stands for a vector or a matrix until its shape is known to be right: see `unpacked`."""

    data: bytes
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return prod(self.shape)


def unpacked(values: Floats | Packed) -> Floats:
    if not isinstance(values, Packed):
        return values
    return unpack(values.data, prod(values.shape[:-1]), values.shape[-1]).reshape(values.shape)


def pack(matrix: Floats) -> bytes | None:
    """`None` if the numbers are not short."""
    if not (0 < matrix.size <= MOST_ENTRIES and np.isfinite(matrix).all()):
        return None
    live = np.flatnonzero(matrix.any(axis=0))
    values = matrix.T[live]
    by_row, by_column = _exponents(values)
    lengths = (np.frexp(values)[1] - by_column[:, None] - by_row) * (values != 0)
    if lengths.max(initial=0) > _LONGEST:
        return None
    signs = (values >= 0).all(axis=1) + 2 * (values <= 0).all(axis=1)
    kinds = np.zeros(matrix.shape[1], np.uint8)
    kinds[live] = _SIGNS * np.ceil(lengths.mean(axis=1)) + signs
    order = np.argsort(kinds[live] // _SIGNS, kind="stable")
    whole = np.ldexp(values, -(by_column[:, None] + by_row))[order].astype(np.int64)
    lengths = lengths[order]

    planes = [(whole < 0)[_has_sign(kinds[live][order], lengths)]]
    rest = np.abs(whole[lengths > 1])
    while len(rest):
        planes.append(rest & 1 > 0)
        rest = rest[rest > 3] >> 1
    exponents = np.concatenate([by_row, by_column]).astype("<i2").view(np.uint8).reshape(-1, 2)
    parts = kinds, exponents[:, 0], exponents[:, 1], lengths.astype(np.uint8)
    deflater = zlib.compressobj(memLevel=6, strategy=zlib.Z_RLE)
    deflated = b"".join(
        deflater.compress(p.tobytes()) + deflater.flush(zlib.Z_BLOCK) for p in parts
    )
    deflated += deflater.flush()
    return _LENGTH.pack(len(deflated)) + deflated + np.packbits(np.concatenate(planes)).tobytes()


def unpack(data: bytes, rows: int, columns: int) -> Floats:
    """Raises `ValueError` unless `data` is such a matrix."""
    if not (min(rows, columns) > 0 and rows * columns <= MOST_ENTRIES):
        raise ValueError("its packed array has an impossible shape")
    if len(data) < _LENGTH.size:
        raise ValueError("its packed array is too short")
    end = _LENGTH.size + _LENGTH.unpack_from(data)[0]
    try:
        inflated = zlib.decompressobj().decompress(
            data[_LENGTH.size : end], (rows + 5) * (columns + 2)
        )
    except zlib.error as error:
        raise ValueError(f"its packed array is damaged ({error})") from None
    kinds, tables = np.split(np.frombuffer(inflated, np.uint8), [columns])
    live = np.flatnonzero(kinds)
    low, high, lengths = np.split(tables, [rows + len(live), 2 * (rows + len(live))])
    by_row, by_column = np.split(np.column_stack([low, high]).view("<i2")[:, 0].astype(int), [rows])
    lengths = lengths.reshape(len(live), rows)
    if len(kinds) < columns or len(by_column) < len(live) or lengths.max(initial=0) > _LONGEST:
        raise ValueError("its packed array is damaged")
    order = np.argsort(kinds[live] // _SIGNS, kind="stable")
    kinds, bits = kinds[live][order], np.unpackbits(np.frombuffer(data[end:], np.uint8))

    has_sign = _has_sign(kinds, lengths)
    is_negative = np.repeat(kinds[:, None] % _SIGNS == 2, rows, axis=1)
    is_negative[has_sign], bits = np.split(bits, [has_sign.sum()])
    length = lengths.ravel()
    whole = np.ldexp(0.5 * (length > 0), length)
    place, plane = np.flatnonzero(length > 1), 0
    while len(place):
        if len(bits) < len(place):
            raise ValueError("its packed array is too short")
        whole[place] += bits[: len(place)] * 2.0**plane
        bits, plane = bits[len(place) :], plane + 1
        place = place[length[place] > plane + 1]
    whole = whole.reshape(lengths.shape)
    matrix = np.zeros((rows, columns))
    with np.errstate(all="ignore"):
        values = np.ldexp(np.where(is_negative, -whole, whole), by_column[order][:, None] + by_row)
    matrix[:, live[order]] = values.T
    return matrix


def _has_sign(kinds: Ints, lengths: Ints) -> Mask:
    return (kinds[:, None] % _SIGNS == 0) & (lengths > 0)


def _exponents(values: Floats) -> tuple[Ints, Ints]:
    """Those of the matrix's rows and columns; `values` is its transpose without zero columns.

    The rows' are fitted to the place of each entry's last bit. Any would do, since the columns'
    then make every entry whole.
    """
    column, row = np.nonzero(values)
    fraction, exponent = np.frexp(values[column, row])
    digits = (fraction * 2.0**53).astype(np.int64)
    last = exponent + np.frexp(digits & -digits)[1] - 54
    in_column, in_row = np.bincount(column), np.bincount(row, minlength=values.shape[1]).clip(1)
    fit = np.zeros(values.shape[1])
    for _ in range(3):
        residual = last - (np.bincount(column, last - fit[row]) / in_column)[column]
        fit = np.bincount(row, residual, len(fit)) / in_row
    by_row = np.rint(fit - fit[in_row.argmax()]).astype(np.int32)
    if not len(last):
        return by_row, by_row[:0]
    return by_row, np.minimum.reduceat(last - by_row[row], np.cumsum(in_column) - in_column)
