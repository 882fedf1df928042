"""The polynomials that multiply the Taylor coefficients in an (m, n) blend on [0, 1].

The one for p_j has the integral C(m+1, j+1) / ((j+1) C(m+n+2, j+1)). That for q_j
follows by exchanging the ends, which changes the sign if j is odd.
"""

from fractions import Fraction

import numpy as np

from .._kernels import evaluate_off_interval
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, alternate


def _left_integrals(m: int, n: int) -> Array:
    weights, ratio = np.empty(m + 1, object), Fraction(1)
    for j in range(m + 1):
        ratio *= Fraction(m + 1 - j, m + n + 2 - j)
        weights[j] = ratio / (j + 1)
    return weights


def integrals(m: int, n: int) -> tuple[Array, Array]:
    """Return the exact integrals of the polynomials for p, and of those for q."""
    return _left_integrals(m, n), alternate(_left_integrals(n, m))


def lebesgue(m: int, n: int, s: Array, arithmetic: Arithmetic) -> Array:
    """Return the sum of the magnitudes of all the polynomials at each point s."""
    out = arithmetic.zeros(len(s))
    evaluate_off_interval.lebesgue(s, m, n, out)
    out[(out != out) & (s == s)] = np.inf  # NaN here is an overflow times zero
    return out
