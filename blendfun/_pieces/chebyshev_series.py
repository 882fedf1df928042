"""From Chebyshev coefficients on a piece to the Taylor series at its ends.

With x = 1 - 2t, so that t is the distance from the end x = 1 as a fraction of the
piece, Chebyshev's differential equation gives T_k(x) = sum_j c_kj t^j with

    c_k0 = 1,    c_kj = -2 c_k(j-1) (k^2 - (j-1)^2) / (j (2j - 1)).

At the other end the rows of odd k change sign. The entries grow like 5.8^k, so noise
in a high coefficient must be chopped before the matrix is applied.
"""

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array


def chebyshev_to_series(count: int, terms: int, arithmetic: Arithmetic) -> Array:
    """Return the matrix c_kj, for `count` polynomials and `terms` powers of t."""
    k = np.arange(count)
    matrix = arithmetic.zeros((count, terms))
    matrix[:, 0] = arithmetic.one
    for j in range(1, terms):
        growth = -2 * (k**2 - (j - 1) ** 2)
        matrix[:, j] = matrix[:, j - 1] * growth / (j * (2 * j - 1))
    return matrix
