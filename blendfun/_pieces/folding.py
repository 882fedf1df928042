"""The table that the folded kernels evaluate, made once for each function.

Complex values on real knots are folded as two real components. That is quicker than
complex arithmetic, and lets one compiled kernel serve both.
"""

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from .._kernels import evaluate_folded, evaluate_horner
from .._numbers.arithmetic import backend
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
    if not arithmetic.native:
        data = +np.stack(precise_sums(pieces, np.arange(len(ends))))  # which rounds
    if in_parts(pieces):
        data = np.stack([real(data), imag(data)], 2).reshape(len(ends), -1, 2, length)
        data, orders = np.ascontiguousarray(data), orders.repeat(2, axis=1)
    table = arithmetic.zeros((*data.shape[:2], length + length % 2, 2), data)
    bases = arithmetic.zeros(data.shape[:2], data)
    if not arithmetic.native:
        table[:, :, :length] = data.swapaxes(2, 3)
    elif not evaluate_folded.fold(data, orders, table, bases):
        return None
    return Folded(table, bases, orders, ends)


def extra_bits(pieces: Pieces) -> AbstractContextManager[Any]:
    """Return a context in which sums that cancel by 3^grade keep all their digits."""
    if pieces.arithmetic.exact:
        return nullcontext()
    extra = math.ceil(2 * pieces.data.shape[-1] * math.log2(3))
    bits = pieces.arithmetic.bits + extra
    context: AbstractContextManager[Any] = backend().context(precision=bits)
    return context


def precise_sums(pieces: Pieces, rows: Array) -> list[Array]:
    """Return P and Q (components, 2, L) for some pieces of objects, with extra bits.

    Dividing by (1-s)^(n+1) is taking n+1 running sums, which on objects is quickest.
    """
    known: dict[int, Array] = pieces.cache.setdefault("precise sums", {})
    if new := [row for row in rows if row not in known]:
        data, orders = (table[new] for table in pieces.table[:2])
        with extra_bits(pieces):
            for side in 0, 1:
                own, other = orders[..., side], orders[..., 1 - side]
                for m, n in set(zip(own.flat, other.flat, strict=True)):
                    alike = (own == m) & (other == n)
                    sums = data[alike, side, : m + 1]
                    for _ in range(n + 1):
                        sums = np.add.accumulate(sums, axis=-1)
                    data[alike, side, : m + 1] = sums
        known.update(zip(new, data, strict=True))
    return [known[row] for row in rows]


def unsummed(pieces: Pieces) -> int:
    """Return how many pieces still lack their sums, which are the cost of folding."""
    return len(pieces) - len(pieces.cache.get("precise sums", ()))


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
