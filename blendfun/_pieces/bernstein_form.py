"""The Bernstein form of pieces, sum_k b_k C(N, k) s^k t^(N-k), all of one degree N.

Raising the degree by one takes convex combinations of neighbours, so nothing cancels.
"""

import numpy as np

from .._kernels import bernstein
from .._numbers.arrays import Array
from .pieces import Pieces


def of_one_degree(pieces: Pieces) -> Array:
    """Return the coefficients (K, *shape, N + 1), where N is the highest grade."""
    (data, orders), one = pieces.blends, pieces.arithmetic.one
    grades = orders.sum(axis=1) + 1
    b = pieces.arithmetic.zeros((len(data), grades.max() + 1), data)
    bernstein.coefficients(data, orders, one, b)
    for n in range(grades.min() + 1, grades.max() + 1):
        low = b[grades < n, : n + 1]
        low[:, n] = low[:, n - 1]
        low[:, 1:n] += np.arange(1, n) * one / n * (low[:, : n - 1] - low[:, 1:n])
        b[grades < n, : n + 1] = low
    return b.reshape(*pieces.error.shape, -1)
