"""Weighted values of an end piece, whose sums of products are its inner products.

With t = exp(-y), a term t^p L^k times the square root of |dx/dy| is exp(-c y) y^k,
where c = p + 1/2 beside a finite place and p - 1/2 in a tail. Gauss rules on panels
that double in length integrate the products of those. Since x is never formed, the
rule goes on where the numbers have run out.
"""

from fractions import Fraction

import numpy as np

from .._numbers import gauss
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array
from .._numbers.errors import Divergent, rounded
from . import end_series
from .end_piece import EndPiece

_MAX_PANELS = 1000  # up to y = 1e300, which only a power of a logarithm needs
_EXTRA_NODES = 8  # beyond the order of a blend; empirical


def weighted_values(end: EndPiece, arithmetic: Arithmetic) -> Array:
    """Return the values (*shape, nodes) times the square roots of the weights."""
    half = Fraction(-1 if end.is_tail else 1, 2)
    rows = [row for row in end_series.rows_of(end) if np.any(row[1] != 0)]
    if not rows:
        return arithmetic.zeros((*end.shape, 0), end.coefficients)
    p, k = rows[0][0]
    if (p + half, -k) <= (0, Fraction(1, 2)):
        raise Divergent(
            f"the square of a function has no finite integral at x = "
            f"{rounded(end.place):.15g}; restrict it, or multiply it by a weight"
        )
    rates = arithmetic.array([p + half for (p, _), _, _ in rows])[:, None]
    logs = arithmetic.array([k for (_, k), _, _ in rows])[:, None]
    coefficients = np.moveaxis(np.array([row[1] for row in rows]), 0, -1)
    (t,) = end_series.variable(end, np.array([end.edge]))
    start, length = -arithmetic.apply(np.log, t)[()], 1 / (1 + rates.max())
    s, weights = gauss.rule(arithmetic.order + _EXTRA_NODES, arithmetic)
    # Measured from the edge, y has little rounding where the terms are largest.
    at_edge, done, panels, top = t**rates, 0 * length, [], 0 * rates
    for _ in range(_MAX_PANELS):
        y = done + length * s
        terms = at_edge * arithmetic.apply(np.exp, -rates * y) * (start + y) ** logs
        terms = terms * (abs(end.unit) * length * weights) ** 0.5
        panels.append(coefficients @ terms)
        sizes = abs(terms).max(axis=1, keepdims=True)
        top, done = np.maximum(top, sizes), done + length
        if (sizes <= arithmetic.accuracy * top).all():
            break
        length = done
    return np.concatenate(panels, axis=-1)
