"""Fourier, Chebyshev and Legendre coefficients, all as integrals against harmonics.

With x = cos(theta), T_k(x) = cos(k theta), and

    P_k(x) = sum_j g_j g_(k-j) cos((k - 2j) theta),    g_j = C(2j, j) / 4^j.

The terms of that sum are positive and add up to 1, so it magnifies no error. These
are the coefficients of the infinite series, not those of an interpolant.
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebval

from .._algebra import end_forms
from .._algebra.convolution import knots, singular_factors
from .._algebra.convolution.factors import Run
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, column, conj, largest, real
from .._numbers.errors import ResolutionError
from .._numbers.limits import MAX_DEGREE
from .._pieces import evaluation
from .._pieces.pieces import Pieces, concatenate
from . import harmonics

# Gauss rules in theta need this many degrees more than in x. Empirical: it covers the
# weight sin(theta), and the curvature of cos(theta) across a cell.
_EXTRA_DEGREE = 16
# The default degree is found by trying these in turn, times two each time.
_FIRST_TRIAL, _LAST_TRIAL = 32, 1 << 16
# An expansion resolves f if it is within so many times f's own noise. Empirical: the
# rounding of x alone moves a series of degree 10,000 by some tens of that.
_RESOLVED = 256
_SPREAD = 64  # empirical: noise in f moves one coefficient about this many times less
_CHECKS = np.array([0, 0.43, 1])


def _grade(pieces: Pieces) -> int:
    return int(pieces.orders.sum(axis=-1).max()) + 1


def _polynomials(pieces: Pieces, n: int) -> list[Run]:
    """Return polynomials with the same integrals against the first n harmonics."""
    if not pieces.singular:
        return [Run(pieces)]
    turn = np.diff(pieces.domain)[0] / max(n, 1) / 8
    depth = singular_factors.stub_octaves(pieces.arithmetic) - float(knots.log2(turn))
    graded = singular_factors.GradedFactor(end_forms.without_exponents(pieces))
    return graded.polynomials(math.ceil(depth / singular_factors.LEVEL), 0)


def fourier(whole: Pieces, n: int) -> Array:
    """Return the coefficients of exp(2 pi i k x / (b - a)) for k = -n..n."""
    if whole.singular and whole.shape:
        each = [fourier(whole.components(k), n) for k in whole.entries.flat]
        return np.stack(each, axis=1)[:, whole.entries]
    arithmetic, (a, b), runs = whole.arithmetic, whole.domain, _polynomials(whole, n)
    pieces = concatenate([run.pieces for run in runs])

    def integrand(index: Array, p: Array) -> Array:
        h = pieces.widths[index]
        values = evaluation.values_at(pieces, index, pieces.ends[index, 0] + h * p)
        return np.asarray(values * column(h / (b - a), values.ndim))

    anchors, offsets = np.concatenate([run.knots()[:-1] for run in runs]).T
    marks = np.append(((anchors - a) + offsets) / (b - a), arithmetic.one)
    marks = np.maximum.accumulate(marks)
    c = harmonics.integrals(integrand, marks, _grade(pieces), n, arithmetic)
    origin = abs(a) % (b - a) / (b - a) * (1 if a > 0 else -1)  # the remainder is exact
    phases = harmonics.turns(np.arange(-n, n + 1) * origin, arithmetic)
    c = c * column(phases, c.ndim)
    return np.asarray(c if pieces.is_complex else (c + conj(c[::-1])) / 2)


def _cosine_integrals(pieces: Pieces, degree: int, weighted: bool) -> Array:
    """Return the mean of f cos(k theta) over (0, pi), times sin(theta) if weighted."""
    arithmetic, (a, b) = pieces.arithmetic, pieces.domain
    # Half the angle from the left end, in a form that is accurate at both ends.
    sides = (pieces.knots - a) ** 0.5, (b - pieces.knots) ** 0.5
    angles = arithmetic.apply(np.arctan2, *sides)
    steps = np.diff(angles)

    def integrand(index: Array, p: Array) -> Array:
        angle = angles[index] + steps[index] * p
        x = (a / 2 + b / 2) - (b / 2 - a / 2) * arithmetic.apply(np.cos, 2 * angle)
        x = np.minimum(np.maximum(x, pieces.ends[index, 0]), pieces.ends[index, 1])
        values = evaluation.values_at(pieces, index, x) * steps[index]
        return values * arithmetic.apply(np.sin, 2 * angle) if weighted else values

    marks, grade = angles / arithmetic.pi, _grade(pieces) + _EXTRA_DEGREE
    both = harmonics.integrals(integrand, marks, grade, degree, arithmetic)
    means = (both[degree:] + both[degree::-1]) / arithmetic.pi
    means[1::2] = 0 - means[1::2]  # theta runs from the right end
    return means if pieces.is_complex else real(means).copy()


def chebyshev(pieces: Pieces, degree: int) -> Array:
    """Return the Chebyshev coefficients up to a degree."""
    c = _cosine_integrals(pieces, degree, weighted=False)
    c[1:] *= 2
    return c


def legendre(pieces: Pieces, degree: int) -> Array:
    """Return the Legendre coefficients up to a degree."""
    arithmetic = pieces.arithmetic
    means = _cosine_integrals(pieces, degree, weighted=True)
    means = np.concatenate([means[:0:-1], means])
    j = np.arange(degree + 1)
    # The products of (2k - 1) / 2k are in fixed point, so that no rounding builds up.
    products = [4**arithmetic.bits]
    for k in range(1, degree + 1):
        products.append(products[-1] * (2 * k - 1) // (2 * k))
    g = arithmetic.array(np.array(products, object)) / arithmetic.number(products[0])
    totals = [
        (g[: k + 1] * g[k::-1]) @ means[degree - k : degree + k + 1 : 2] for k in j
    ]
    return np.asarray(np.array(totals) * (j + 0.5) * arithmetic.pi)


def as_legendre(c: Array, arithmetic: Arithmetic) -> Array:
    """Return the Legendre coefficients of a Chebyshev series.

    This is Clenshaw's recurrence on Legendre series, where (2k + 1) x P_k is
    (k + 1) P_(k+1) + k P_(k-1). NumPy's `convert` does the same, far more slowly.
    """
    k = arithmetic.array(np.arange(len(c) + 1))
    up, down = (k + 1) / (2 * k + 1), k / (2 * k + 1)
    last, before = (arithmetic.zeros(len(c) + 1, c) for _ in range(2))
    for j in reversed(range(len(c))):
        n, factor = len(c) - j, 2 if j else 1
        before[:n] = -before[:n]
        before[0] += c[j]
        before[1 : n + 1] += factor * up[:n] * last[:n]
        before[:n] += factor * down[1 : n + 1] * last[1 : n + 1]
        last, before = before, last
    return last[:-1]


def unit_points(pieces: Pieces, x: Array) -> Array:
    """Return points of the domain mapped to [-1, 1]."""
    a, b = pieces.domain
    return np.asarray(((x - a) - (b - x)) / (b - a))


def resolving(pieces: Pieces) -> Array:
    """Return as many Chebyshev coefficients as hold the function to within its error.

    Small coefficients alone do not show that, as a narrow spike has only small ones.
    So the series is also compared with the function on each piece.
    """
    arithmetic, scale = pieces.arithmetic, evaluation.scale(pieces)
    noise = largest(pieces.error) + arithmetic.accuracy * scale
    x = evaluation.points_across(pieces.ends, arithmetic.array(_CHECKS))
    truth = evaluation.values_across(pieces, _CHECKS)
    continuous = largest(truth[1:, 0] - truth[:-1, -1]) <= _RESOLVED * noise
    trial = _FIRST_TRIAL
    while continuous and trial <= _LAST_TRIAL // (1 if arithmetic.native else 32):
        c = chebyshev(pieces, trial)
        tail = largest(c[-trial // 4 :])
        level = largest(c[-trial // 2 :]) <= 4 * tail <= 4 * noise
        if level or tail <= arithmetic.accuracy * scale:
            floor = max(4 * tail * level, arithmetic.accuracy * scale, noise / _SPREAD)
            c = c[: np.flatnonzero(abs(c) > floor).max(initial=0) + 1]
            residual = chebval(unit_points(pieces, x), c) - truth
            if largest(residual) <= _RESOLVED * noise:
                return c
        trial *= 2
    reason = "is not smooth enough" if continuous else "has a jump"
    raise ResolutionError(
        f"the function {reason}, so no polynomial of degree up to "
        f"{MAX_DEGREE if arithmetic.native else _LAST_TRIAL // 64} resolves it; pass "
        "degree= for a truncated series, or restrict it to where it is smooth"
    )
