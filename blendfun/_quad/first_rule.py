"""The integral by the fewest calls, when there is to be no survey.

A smooth function needs no panels: the Clenshaw-Curtis rule integrates its Chebyshev
interpolant, and doubling the degree n reuses every value. A half-line is first mapped
to [0, 1] by x = a + L (1 - t) / t. If the coefficients do not fall geometrically, as at
a kink or a singular end, the rule gives up and the panels take over.

The rule mistakes T_(n+p) for T_(n-p), whose integrals differ by about 8p / n^3 until p
nears n. So its error is far below the first coefficients that it leaves out.
"""

import functools
from typing import Any

import numpy as np

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array
from .._pieces.pieces import pairs
from .._resolve.interpolant import coefficients, doubled, is_rough_all_over, nodes
from .integrand import Integrand

# All of these are empirical. 21 points are as many as SciPy's first rule has.
_DEGREES = 10 * 2 ** np.arange(10)
_LOOSE = 1e-5  # a tolerance above which degree 10 is worth a try
_ALWAYS = 160  # the degree up to which doubling needs no promise of success
_MARGIN = 8  # times the terms that are left out, for the error and for rounding
# Terms that fall by less than this over their last quarter may fall only like a power.
_GEOMETRIC = 1 / 4


@functools.lru_cache(maxsize=len(_DEGREES))
def _moments(degree: int) -> Array:
    """Return the means of T_0, T_1, ... over [-1, 1]."""
    moments = np.zeros(degree + 1)
    moments[::2] = 1 / (1 - np.arange(0, degree + 1, 2) ** 2)
    return moments


def _on_interval(
    integrand: Integrand, a: float, b: float, tol: Any
) -> tuple[Array, Array, Array] | None:
    """Return the integral, its error and the integral of |f|, or None."""
    bounded, y = b - a < np.inf, None
    start, way = (a, 1) if b == np.inf else (b, -1)
    unit, (low, high) = max(abs(start), 1), (a, b) if bounded else (0, 1)
    blur = DOUBLE.eps * (max(abs(low), abs(high)) / (high - low))

    def sample(t: Array) -> Array:
        if bounded:
            return np.asarray(integrand.values(t) * (b - a))
        values = integrand.values(start + way * unit * (1 - t) / t)
        return np.asarray(values * (unit / t**2)[:, None])

    for degree in _DEGREES[int(tol < _LOOSE) :].tolist():
        y = doubled(sample, nodes(low, high, degree), y)
        size, terms = abs(y).max(axis=0), coefficients(y)
        if not 0 < size.max() < np.inf or blur * degree**2 > 1:
            return None
        sizes, mass = abs(terms), _moments(degree) @ coefficients(abs(y))
        last, earlier = sizes[-2:].max(axis=0), sizes[-2 - degree // 4 :].max(axis=0)
        fall = np.where(last > 0, last / earlier, 0)
        rounding = _MARGIN * (
            DOUBLE.eps * mass + blur * abs(y - y[0]).max(axis=0) / degree**0.5
        )
        share = np.where(fall < _GEOMETRIC, fall * (fall + _MARGIN / degree**2), 1)
        error = _MARGIN * last * share
        if (error <= np.maximum(tol * mass, rounding)).all():
            return _moments(degree) @ terms, error + rounding / 2, mass
        if not (degree < _ALWAYS or (fall < _GEOMETRIC).all() or is_rough_all_over(y)):
            return None
    return None


def integral(integrand: Integrand, knots: Array, tol: Any) -> list[Any] | None:
    """Return the integral, its error and the integral of |f|, if the rule converges."""
    if knots[0] == -np.inf and knots[1] == np.inf:
        knots = np.array([-np.inf, 0, np.inf])
    found = []
    for a, b in pairs(knots).tolist():
        if (part := _on_interval(integrand, a, b, tol)) is None:
            return None
        found.append(part)
    return [sum(column) for column in zip(*found, strict=True)]
