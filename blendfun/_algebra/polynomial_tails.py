"""Sums, products and whole powers of polynomials towards an infinite end.

They are worked out on the coefficients. A fit from values would fail at a high degree,
since the values overflow before the leading term stands out.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite, is_complex, largest, nonzero
from .._pieces import end_series
from .._pieces.end_piece import EndPiece

_MAX_DEGREE = 1000
_LOST = 4  # times its error, below which a coefficient has cancelled (empirical)
_DOUBLINGS = 200  # of the edge, which is past any zero that a fit would see


def _coefficients(end: EndPiece, arithmetic: Arithmetic) -> Array | None:
    """Return the coefficients (*shape, degree + 1) of a polynomial in |x|, or None."""
    if any(end.logs) or any(p > 0 or p.denominator > 1 for p in end.powers):
        return None
    if end_series.is_zero(end) and end.errors.any():
        return None  # it is only noise, whose size must be followed
    out = arithmetic.zeros((*end.shape, 1 - int(end.powers[0])), end.coefficients)
    for p, c in zip(map(int, end.powers), end.coefficients, strict=True):
        out[..., -p] = c * abs(end.unit) ** p
    return out


def _sum(first: Array, second: Array) -> Array:
    short, long = sorted((first, second), key=lambda c: c.shape[-1])
    total = long + 0 * short[..., :1]
    total[..., : short.shape[-1]] += short
    return np.asarray(total)


def _product(first: Array, second: Array) -> Array:
    short, long = sorted((first, second), key=lambda c: c.shape[-1])
    total = np.repeat(
        0 * long[..., :1] * short[..., :1], long.shape[-1] + short.shape[-1] - 1, -1
    )
    for j in range(short.shape[-1]):
        total[..., j : j + long.shape[-1]] += short[..., j, None] * long
    return total


def _factors(name: str, operands: Sequence[Any]) -> list[EndPiece]:
    """Return the end pieces to add or multiply, or none if the ufunc does neither."""
    if name == "square":
        return [operands[0]] * 2
    if name in ("add", "subtract", "multiply"):
        return list(operands)
    if name != "power" or isinstance(n := operands[1], EndPiece) or n.ndim:
        return []
    whole = not is_complex(n) and 1 <= n <= _MAX_DEGREE and n[()] % 1 == 0
    return [operands[0]] * int(n) if whole else []


def combined(
    name: str, operands: Sequence[Any], arithmetic: Arithmetic
) -> EndPiece | None:
    """Return a ufunc of tails and constants, if all the tails are polynomials."""
    ends = _factors(name, operands)
    terms: list[Any] = [_coefficients(end, arithmetic) for end in ends]
    if not ends or any(c is None for c in terms):
        return None
    if sum(c.shape[-1] - 1 for c in terms) > _MAX_DEGREE:
        return None
    if name == "subtract":
        terms[1] = -terms[1]
    operation = _sum if name in ("add", "subtract") else _product
    c = functools.reduce(operation, terms)
    sizes = functools.reduce(operation, map(abs, terms))
    if not finite(sizes).all():
        return None
    share = max(largest(end.errors[0] / abs(end.coefficients[0])) for end in ends)
    share = max(share, arithmetic.accuracy)
    c = np.where(abs(c) <= _LOST * share * sizes, 0 * arithmetic.one, c)
    errors = share * abs(c) + arithmetic.accuracy * (sizes - abs(c)) * nonzero(c)
    rows = [
        ((Fraction(-j), Fraction(0)), c[..., j], errors[..., j])
        for j in range(c.shape[-1])
    ]
    way = arithmetic.one if ends[0].place > 0 else -arithmetic.one
    edge = _dominated(c, max(abs(end.edge) for end in ends))
    return end_series.with_terms(replace(ends[0], unit=way, edge=way * edge), rows)


def _dominated(c: Array, edge: Any) -> Any:
    """Return an edge past which each leading term is twice the sum of the others."""
    for row in abs(c).reshape(-1, c.shape[-1]):
        degree = int(np.flatnonzero(nonzero(row)).max(initial=0))
        for _ in range(_DOUBLINGS):
            if 2 * np.polyval(row[:degree], 1 / edge) <= row[degree] * edge:
                break
            edge = 2 * edge
    return edge
