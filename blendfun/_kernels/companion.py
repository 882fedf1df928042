"""The companion pair of a blend, whose finite eigenvalues are its zeros in s.

With w = s^(m+1) (s-1)^(n+1), the quotient H/w is beta (s - J)^-1 (p, q), where J has
a Jordan block at each end and beta holds the partial fractions of 1/w. That is the
Schur complement of sB - A for

    A = [[J, (p, q)], [-beta, 0]],    B = diag(1, ..., 1, 0).

The last row and column may have any scale, and only at norm 1 are the eigenvalues
accurate. For a matrix blend each entry becomes a block.
"""

import math
from fractions import Fraction

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, alternate


def _partial_fractions(m: int, n: int) -> list[Fraction]:
    """Return the coefficients of 1/s^(j+1) and 1/(s-1)^(j+1), over the largest."""

    def binomials(count: int, other: int) -> list[int]:
        return [math.comb(other + k, k) if k else 1 for k in range(count, -1, -1)]

    left = [(-1) ** (n + 1) * c for c in binomials(m, n)]
    right = [(-1) ** (n - j) * c for j, c in enumerate(binomials(n, m))]
    largest = max(map(abs, left + right))
    return [Fraction(c, largest) for c in left + right]


def _unit(array: Array) -> Array:
    largest = abs(array).max()
    if not largest:
        return array
    array = array / largest
    return np.asarray(array / (abs(array) ** 2).sum() ** 0.5)


def pair(blend: Array, m: int, n: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """Return (A, B) for the data (r, r, 2, L) of a matrix blend of order (m, n)."""
    r, terms = len(blend), m + n + 2
    series = blend[..., 0, : m + 1], alternate(blend[..., 1, : n + 1])
    beta = _unit(arithmetic.array(np.array(_partial_fractions(m, n), dtype=object)))
    a = arithmetic.zeros((terms + 1, r, terms + 1, r), blend)
    b = arithmetic.zeros(a.shape)
    k, one = np.arange(terms), arithmetic.one
    chained = k[(k > 0) & (k != m + 1)]
    for c in range(r):
        a[chained, c, chained - 1, c] = a[k[m + 1 :], c, k[m + 1 :], c] = one
        a[terms, c, :terms, c] = 0 - beta
        b[k, c, k, c] = one
    a[:terms, :, terms] = _unit(np.moveaxis(np.concatenate(series, axis=-1), -1, 0))
    return a.reshape(-1, (terms + 1) * r), b.reshape(-1, (terms + 1) * r)
