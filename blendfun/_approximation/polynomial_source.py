"""Pieces from the series of `numpy.polynomial`, with their true Taylor data.

All six kinds obey a three-term recurrence, so Clenshaw's algorithm, run on truncated
power series, gives the Taylor coefficients at any point. The adaptive engine then
chooses the knots. Powers and Laguerre polynomials can be far larger than their sum, and
a series whose terms cancel like that is summed with more digits.
"""

import math
from typing import Any

import numpy as np
from numpy import polynomial

from .._kernels import clenshaw
from .._numbers.arithmetic import Arithmetic, with_digits
from .._numbers.arrays import Array, finite, largest, nonzero
from .._numbers.limits import MAX_CANCELLING_DEGREE
from .._pieces import evaluation
from .._pieces.pieces import Pieces, from_series, pairs
from .._probe.source import Goal, Source
from .._resolve.refine import resolve

# Terms may be this much larger than their sum before more digits are taken. Empirical:
# a Chebyshev series never is, unless its window is wider than [-1, 1].
_MAX_CANCELLATION = 8
_BLOCK = 256  # points at a time, which stay in the cache
_PROBES = np.sin(np.linspace(0, np.pi / 2, 32)) ** 2
# alpha, beta and gamma of the recurrence in `clenshaw`, as functions of k.
KINDS: dict[type, Any] = {
    polynomial.Polynomial: lambda k: (0 * k + 1, 0 * k, 0 * k),
    polynomial.Chebyshev: lambda k: (np.minimum(k, 1) + 1, 0 * k, 0 * k + 1),
    polynomial.Legendre: lambda k: ((2 * k + 1) / (k + 1), 0 * k, k / (k + 1)),
    polynomial.Laguerre: lambda k: (-1 / (k + 1), (2 * k + 1) / (k + 1), k / (k + 1)),
    polynomial.Hermite: lambda k: (0 * k + 2, 0 * k, 2 * k),
    polynomial.HermiteE: lambda k: (0 * k + 1, 0 * k, k),
}


class _Series(Source):
    """A series of `numpy.polynomial`, summed in the arithmetic `inner`."""

    name, shape = "the polynomial", ()

    def __init__(self, p: Any, arithmetic: Arithmetic, inner: Arithmetic) -> None:
        self.arithmetic, self.inner = arithmetic, inner
        rule = next(rule for kind, rule in KINDS.items() if isinstance(p, kind))
        with inner.working():
            c = inner.array(p.coef)
            self.c = c[: np.flatnonzero(nonzero(c)).max(initial=0) + 1].copy()
            k = inner.array(np.arange(len(self.c) + 1))
            self.recurrence = inner.array(np.array(rule(k)))
            (a, b), (low, high) = inner.array(p.domain), inner.array(p.window)
            self.slope = (high - low) / (b - a)
            self.middle, self.centre = a / 2 + b / 2, low / 2 + high / 2
        self.cheap = inner.native and len(self.c) < 200
        # A polynomial of degree n has no feature narrower than 1/n^2 of its domain.
        self.surveyed = False

    def _in_window(self, z: Array) -> Array:
        return np.asarray(self.centre + self.slope * (z - self.middle))

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        inner, blocks = self.inner, []
        with inner.working():
            t, step = self._in_window(inner.array(z)), inner.array(step) * self.slope
            step = step.astype(t.dtype)
            for start in range(0, len(t), _BLOCK):
                block = slice(start, start + _BLOCK)
                out = inner.zeros((count, len(t[block])), t, self.c)
                clenshaw.series(self.c, self.recurrence, t[block], step[block], out)
                blocks.append(out.T)
        return self.arithmetic.array(np.concatenate(blocks))

    def values(self, origin: Array, z: Array) -> Array:
        return self.series(origin, z, 0 * z, 1)[:, 0]

    def noise(self, origin: Array, z: Array) -> Array:
        if self.inner != self.arithmetic:
            return super().noise(origin, z)
        return np.asarray(self.terms(z) * self.inner.eps * len(self.c) ** 0.5)

    def terms(self, z: Array) -> Array:
        """Return the 2-norm of the terms at each point."""
        t, (alpha, beta, gamma) = self._in_window(z), self.recurrence
        before, phi, total = 0 * t, 0 * t + 1, 0 * abs(t)
        for k, c in enumerate(self.c):
            total = self.inner.apply(np.hypot, total, abs(c * phi))
            before, phi = phi, (alpha[k] * t + beta[k]) * phi - gamma[k] * before
        return np.asarray(total)


def one_blend(p: Any, pieces: Pieces) -> Pieces:
    """Return the series that gave some pieces as one blend, whose grade is its degree.

    The pieces hold it only to rounding on the domain, which says little of far zeros.
    """
    if len(p.coef) > MAX_CANCELLING_DEGREE + 1:
        raise ValueError(
            f"where='all' takes a degree of at most {MAX_CANCELLING_DEGREE}; use "
            "where='near', or NumPy's p.roots()"
        )
    precise = with_digits(2 * (pieces.arithmetic.dps or 16) + len(p.coef))
    with precise.working():
        source, knots = _Series(p, precise, precise), precise.array(pieces.domain)
        degree = len(source.c) - 1
        m, n = degree // 2, (degree - 1) // 2
        data = source.series(knots, knots, knots[::-1] - knots, m + 1)
        data[1, n + 1 :] = precise.zeros(1, data)
        return from_series(pairs(knots), data[None], [m, n], precise)


def from_polynomial(p: Any, knots: Array, arithmetic: Arithmetic) -> Pieces:
    """Return the series as pieces between the two ends `knots`."""
    source, ends = _Series(p, arithmetic, arithmetic), pairs(knots)
    count = len(source.c)
    if arithmetic.exact:
        data = source.series(knots, knots, knots[::-1] - knots, count // 2 + 1)
        return from_series(ends, data[None], [count // 2] * 2, arithmetic)
    z = evaluation.points_across(ends, arithmetic.array(_PROBES))[0]
    size, values = source.terms(z).max(), source.values(z, z)
    if not (size < np.inf and finite(values).all()):
        raise ValueError(
            "the polynomial's terms overflow on its domain; rescale it, or give its "
            "coefficients as mpmath numbers"
        )
    if size * arithmetic.eps > _MAX_CANCELLATION * arithmetic.accuracy * largest(
        values
    ):
        if count > MAX_CANCELLING_DEGREE + 1:
            raise ValueError(
                f"the terms of this series cancel, and then its degree may be at most "
                f"{MAX_CANCELLING_DEGREE}; fit its values with blendfun(p, p.domain, "
                "tol=...)"
            )
        # At most a factor 5.9 is lost for each degree, as in the powers of T_n.
        digits = (arithmetic.dps or 16) + math.ceil(0.8 * count)
        source = _Series(p, arithmetic, with_digits(digits))
    # Start from about one piece for every eight of the zeros that it may have.
    s = np.sin(np.linspace(0, np.pi / 2, 2 + count // 32)) ** 2
    knots = evaluation.points_across(ends, arithmetic.array(s))[0]
    return resolve(source, knots, Goal(arithmetic.order))
