"""The table that the folded kernels evaluate, made once for each function.

Complex values on real knots are folded as two real components. That is quicker than
complex arithmetic, and lets one compiled kernel serve both.
"""

from typing import NamedTuple

import numpy as np

from .._kernels import evaluate_folded, evaluate_horner
from .._numbers.arrays import Array, imag, real
from .pieces import Pieces

MAX_TERMS = evaluate_horner.HIGH_GRADE // 2  # the binomials of more overflow in doubles
_MAX_OBJECT_TERMS = 128  # empirical: folding is quadratic in them, and slow on objects


class Folded(NamedTuple):
    """The first arguments of the folded kernels."""

    table: Array
    bases: Array
    orders: Array
    ends: Array


def folded(pieces: Pieces) -> Folded | None:
    """Return the folded form, or None if it would overflow or cost too much."""
    if "folded" not in pieces.cache:
        pieces.cache["folded"] = _fold(pieces)
    result: Folded | None = pieces.cache["folded"]
    return result


def in_parts(pieces: Pieces) -> bool:
    """Tell whether each component is folded as its real and then its imaginary part."""
    return pieces.is_complex and not pieces.on_path


def _fold(pieces: Pieces) -> Folded | None:
    data, orders, ends = pieces.table
    arithmetic, length = pieces.arithmetic, data.shape[-1]
    if length > (MAX_TERMS if arithmetic.native else _MAX_OBJECT_TERMS):
        return None
    if in_parts(pieces):
        data = np.stack([real(data), imag(data)], 2).reshape(len(ends), -1, 2, length)
        data, orders = np.ascontiguousarray(data), orders.repeat(2, axis=1)
    table = arithmetic.zeros((*data.shape[:2], length + length % 2, 2), data)
    bases = arithmetic.zeros(data.shape[:2], data)
    if not arithmetic.native:
        _fold_by_sums(data, orders, table)
    elif not evaluate_folded.fold(data, orders, table, bases):
        return None
    return Folded(table, bases, orders, ends)


def running_sums(series: Array, times: int) -> Array:
    """Return series over (1-s)^times. On objects, running sums are the quickest way."""
    for _ in range(times):
        series = np.add.accumulate(series, axis=-1)
    return series


def _fold_by_sums(data: Array, orders: Array, table: Array) -> None:
    for side in 0, 1:
        for m, n in set(map(tuple, np.roll(orders, side, -1).reshape(-1, 2).tolist())):
            rows = (orders[..., side] == m) & (orders[..., 1 - side] == n)
            table[rows, : m + 1, side] = running_sums(data[rows, side, : m + 1], n + 1)


def fill_by_arrays(
    table: Array,
    bases: Array,
    orders: Array,
    ends: Array,
    index: Array,
    z: Array,
    out: Array,
) -> None:
    """Do as `evaluate_folded.values`, by NumPy's loops over arrays of objects.

    They are quicker than the interpreted kernel, and components share the powers.
    """
    a, b = ends[index].T
    s, t = (z - a) / (b - a), (b - z) / (b - a)
    for c in range(table.shape[1]):
        if c == 0 or not np.array_equal(orders[:, c], orders[:, c - 1]):
            m, n = (orders[index, c] + 1).T.astype(object)
            factors = t**n, s**m
        out[:, c] = bases[index, c]
        for side, x in enumerate((s, t)):
            terms = table[:, c, : max(orders[:, c, side].max(), 0) + 1, side].T
            total = terms[-1][index]
            for term in terms[-2::-1]:
                total = total * x + term[index]
            out[:, c] += total * factors[side]
