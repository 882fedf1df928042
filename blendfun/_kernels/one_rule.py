"""The Clenshaw-Curtis rule on a whole interval, and whether it has converged.

The rule of degree n mistakes T_(n+p) for T_(n-p), whose integrals differ by about
8p / n^3 until p nears n. So if the Chebyshev coefficients fall geometrically, its error
is far below the first of those that it leaves out.
"""

import math
from typing import Any

from .._jit.compiler import helper, kernel
from .._numbers.arrays import Array

CONVERGED, CONVERGING, SLOW, USELESS = range(4)  # the verdicts, from best to worst

# The rest are empirical.
_MARGIN = 8  # times the terms that are left out, for the error and for rounding
# Terms that fall by less than this over their last quarter may fall only like a power.
_GEOMETRIC = 1 / 4
# At an even rate the whole fall is the fourth power of that one. If it takes more than
# this power, the terms have slowed, as they do at a weak kink.
_SLOWING = 6
_GROUP = 7  # terms that are taken together, since some may be small by chance


@helper
def _largest(y: Array, c: int, cosines: Array, first: int, stop: int) -> Any:
    """Return the largest of some Chebyshev coefficients of a column."""
    n, size = len(y) - 1, 0.0
    for k in range(first, stop):
        total, angle = (y[0, c] + y[n, c] * cosines[n * (k % 2)]) / 2, 0
        for j in range(1, n):
            angle += k if angle + k < 2 * n else k - 2 * n
            total += y[j, c] * cosines[angle]
        size = max(size, abs(total) / (n if k == n else n / 2))
    return size


@kernel
def apply_rule(
    y: Array,
    weights: Array,
    cosines: Array,
    tol: float,
    eps: float,
    blur: float,
    value: Array,
    sizes: Array,
) -> int:
    """Set the mean of each column of y, and in `sizes` its error and the mean of |y|.

    cosines[m] is cos(pi m / n) round the whole circle, and `blur` is the rounding of x
    as a share of the interval. Return the worst verdict on any column.
    """
    n, verdict = len(y) - 1, CONVERGED
    for c in range(y.shape[1]):
        total = lost = 0 * y[0, c]
        mass = spread = 0.0
        for j in range(n + 1):
            term = weights[j] * y[j, c] - lost  # Kahan's sum
            total, lost = total + term, (total + term - total) - term
            mass += weights[j] * abs(y[j, c])
            spread = max(spread, abs(y[j, c] - y[0, c]))
        last = _largest(y, c, cosines, n - 1, n + 1)
        earlier, later = n - 1 - n // 4, n - n // 8
        first = _largest(y, c, cosines, earlier, min(earlier + _GROUP, n - 1))
        middle = _largest(y, c, cosines, later, min(later + _GROUP, n - 1))
        if not mass + last < math.inf:
            return USELESS
        # The last terms cancel with their aliases if a kink is midway between nodes.
        last = max(last, middle * (middle / max(first, middle))) if middle else last
        fall = last / max(first, last) if last else 0.0
        rounding = _MARGIN * (eps * mass + blur * spread / float(n) ** 0.5)
        steady = fall < _GEOMETRIC and fall**_SLOWING <= last / mass
        share = fall * (fall + _MARGIN / (n * n)) if steady else 1.0
        error = _MARGIN * last * share
        if error > max(tol * mass, rounding):
            verdict = max(verdict, CONVERGING if fall < _GEOMETRIC else SLOW)
        value[c], sizes[0, c], sizes[1, c] = total, error + rounding / 2, mass
    return verdict
