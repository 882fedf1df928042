"""Pieces from SciPy's splines, each converted from the data that it stores.

A power series at one end is a blend whose other end is empty. Bernstein coefficients
give the series at both ends by differences: p_j = C(N, j) Delta^j b_0. A piece whose
series would cancel is halved. A B-spline of low degree gives a power series through its
derivatives, and one of high degree is first put in Bernstein form.
"""

import math
from typing import Any

import numpy as np

from .._numbers.arithmetic import DOUBLE, Arithmetic, with_digits
from .._numbers.arrays import Array, column, finite, times_powers, worst
from .._numbers.limits import MAX_SPLINE_DEGREE
from .._pieces import domains
from .._pieces.pieces import Pieces, concatenate, from_series, pairs

_MAX_DEGREE_BY_DERIVATIVES = 9  # past this, a one-sided series loses digits
_MAX_DEGREE_IN_DOUBLES = 48  # past this, differences of rounding errors take over
# Empirical. A piece is halved while its terms add up to more than so many times the
# spline's coefficients, but not without end: each halving can double the pieces.
_MAX_CANCELLATION, _MAX_HALVINGS = 64, 10


def from_scipy(spline: Any) -> Pieces:
    """Return the pieces of a spline, on increasing knots."""
    from scipy.interpolate import BPoly, BSpline, PPoly, UnivariateSpline

    if isinstance(spline, UnivariateSpline):  # it hides the repeats of its end knots
        knots, c = spline.get_knots(), spline.get_coeffs()
        degree = len(c) - len(knots) + 1
        spline = BSpline(np.pad(knots, degree, "edge"), c, degree)
    if not isinstance(spline, PPoly | BPoly | BSpline):
        raise TypeError(
            "from_scipy takes a PPoly, BPoly, BSpline or UnivariateSpline, or a "
            f"subclass such as CubicSpline, not {type(spline).__name__}; pass "
            "BSpline(*tck) for a tck tuple, or fit any callable with "
            "blendfun(f, domain)"
        )
    c = DOUBLE.array(spline.c)
    if not c.size or not finite(c).all():
        raise ValueError("the spline's coefficients must be finite, and not empty")
    degree = spline.k if isinstance(spline, BSpline) else len(c) - 1
    if degree > MAX_SPLINE_DEGREE:
        raise ValueError(
            f"the spline has degree {degree}, and the limit is {MAX_SPLINE_DEGREE}; "
            "fit it with blendfun(spline, domain)"
        )
    if isinstance(spline, BSpline) and degree > _MAX_DEGREE_BY_DERIVATIVES:
        pieces = _from_bernstein(*_bernstein_form(spline.t, c, degree))
    elif isinstance(spline, BSpline):
        pieces = _from_basis(BSpline(spline.t, c, degree))
    else:
        x = DOUBLE.array(spline.x)
        wide = x[1:] != x[:-1]
        knots = x[np.append(True, wide)]
        ends = pairs(domains.breakpoints(knots, DOUBLE, "the spline", any_way=True))
        c = np.moveaxis(c, 0, -1)[wide]
        if isinstance(spline, BPoly):
            pieces = _from_bernstein(ends, c)
        else:
            h = ends[:, 1] - ends[:, 0]
            pieces = _from_powers(ends, times_powers(c[..., ::-1], h))
    if not finite(pieces.bounds).all():
        raise ValueError("the spline's values or derivatives overflow; rescale it")
    if degree == 0:
        pieces = _with_last_value(pieces, spline)
    pieces = pieces.but(error=2 * DOUBLE.eps * pieces.bounds)
    return pieces if pieces.on_line else pieces.reversed()


def _with_last_value(steps: Pieces, spline: Any) -> Pieces:
    """Keep a value that a staircase takes only at its last knot.

    `make_interp_spline(x, y, k=0)` holds y[-1] in an interval of no width. A piece must
    have some, so that value gets the gap between two doubles.
    """
    start, stop = steps.ends[-1]
    inner, value = np.nextafter(stop, start), DOUBLE.array(spline(stop))
    if inner == start or (value == steps.data[-1, ..., 0, 0]).all():
        return steps
    knots = np.append(steps.knots[:-1], [inner, stop])
    values = np.concatenate([steps.data[..., 0, :1], value[None, ..., None]])
    return _from_powers(pairs(knots), values)


def _from_powers(ends: Array, series: Array) -> Pieces:
    data = np.stack([series, np.zeros_like(series)], axis=-2)
    return from_series(ends, data, (series.shape[-1] - 1, -1), DOUBLE)


def _middles(ends: Array) -> Array:
    a, b = DOUBLE.array(ends).T
    return np.asarray(a + (b - a) / 2)


def _to_halve(pieces: Pieces, size: Any) -> Array:
    divisible = (_middles(pieces.ends)[:, None] != pieces.ends).all(axis=1)
    return np.asarray((worst(pieces.bounds, 1) > _MAX_CANCELLATION * size) & divisible)


def _derivative(spline: Any) -> Any:
    """Return the derivative of a B-spline, even one that jumps at repeated knots.

    Differences of the coefficients keep more digits than sums over the derivatives of
    the basis, which cancel.
    """
    t, c, k = spline.t, spline.c, spline.k
    spans = column(t[k + 1 : -1] - t[1 : -k - 1], c.ndim)
    slopes = k * np.diff(c, axis=0) / np.where(spans > 0, spans, np.inf)
    return type(spline)(t[1:-1], slopes, k - 1)


def _from_basis(spline: Any) -> Pieces:
    """Take the series just right of each distinct knot of the base interval."""
    t, k = spline.t, spline.k
    knots = domains.breakpoints(np.unique(t[k : len(t) - k]), DOUBLE, "the spline")
    unit = 2.0 ** np.frexp(knots[-1] - knots[0])[1]  # keeps derivatives in range
    chain = [type(spline)(t / unit, spline.c[: len(t) - k - 1], k)]
    for _ in range(k):
        chain.append(_derivative(chain[-1]))
    for _ in range(_MAX_HALVINGS + 1):
        x = knots[:-1] / unit
        series = [d(x) * (1 / math.factorial(j)) for j, d in enumerate(chain)]
        terms = times_powers(np.stack(series, axis=-1), np.diff(knots) / unit)
        pieces = _from_powers(pairs(knots), terms)
        halve = _to_halve(pieces, abs(spline.c).max())
        if not halve.any():
            break
        knots = np.union1d(knots, _middles(pieces.ends[halve]))
    return pieces


def _bernstein_form(t: Array, c: Array, degree: int) -> tuple[Array, Array]:
    """Return the ends of a B-spline's pieces, and their Bernstein coefficients.

    Each step of de Boor's algorithm at a point inserts that point as a knot, by convex
    combinations. The coefficients are Bernstein's once all the knots to the left of a
    piece are at its start, and all those to the right at its stop.
    """
    base = t[degree : len(t) - degree]
    ends = pairs(domains.breakpoints(np.unique(base), DOUBLE, "the spline"))
    first = np.flatnonzero(np.diff(base))[:, None]
    b = np.moveaxis(c[first + np.arange(degree + 1)], 1, -1)
    shape = len(b), *[1] * (b.ndim - 2), -1
    near = t[first + 1 + np.arange(2 * degree)].reshape(shape)
    for _ in "start", "stop":
        left, right = near[..., :degree], near[..., degree:]
        point, new = left[..., -1:], b.copy()
        for j in range(1, degree + 1):
            low, high = left[..., j - 1 :], right[..., : degree - j + 1]
            b = b[..., :-1] + (point - low) / (high - low) * np.diff(b)
            new[..., -1 - j] = b[..., -1]
        # Mirror the piece, so that the next pass treats its other end.
        near = np.concatenate([point.repeat(degree, axis=-1), right], axis=-1)
        b, near = new[..., ::-1], near[..., ::-1]
    return ends, b


def _from_bernstein(ends: Array, b: Array) -> Pieces:
    """Return the balanced blends with the coefficients b (K, *shape, N + 1)."""
    degree, size, backward = b.shape[-1] - 1, abs(b).max(), ends[0, 1] < ends[0, 0]
    precise = degree > _MAX_DEGREE_IN_DOUBLES
    # Differences of order degree / 2 lose up to a bit each, which these digits cover.
    arithmetic = with_digits(degree // 3) if precise else DOUBLE
    parts = []
    with arithmetic.working():
        b = arithmetic.array(b)
        for depth in range(_MAX_HALVINGS + 1):
            pieces = _balanced(ends, b, arithmetic)
            halve = _to_halve(pieces, size) & (depth < _MAX_HALVINGS)
            parts.append(pieces.take(~halve))
            if not halve.any():
                break
            ends, b = _halved(ends[halve], b[halve], arithmetic)
    pieces = concatenate(parts)
    return pieces.take(np.argsort(pieces.ends[:, 0])[:: -1 if backward else 1])


def _balanced(ends: Array, b: Array, arithmetic: Arithmetic) -> Pieces:
    degree = b.shape[-1] - 1
    m = degree // 2
    differences, terms = np.stack([b, b[..., ::-1]], axis=-2)[..., : m + 1], []
    for j in range(m + 1):
        terms.append(differences[..., 0] * arithmetic.number(math.comb(degree, j)))
        differences = np.diff(differences)
    data = DOUBLE.array(np.stack(terms, axis=-1))
    return from_series(ends, data, (m, degree - m - 1), DOUBLE)


def _halved(ends: Array, b: Array, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """Split at the double nearest to the middle, by de Casteljau's algorithm."""
    points = np.stack([ends[:, 0], _middles(ends), ends[:, 1]], axis=1)
    start, middle, stop = arithmetic.array(points).T
    s = column((middle - start) / (stop - start), b.ndim)
    left, right = np.empty_like(b), np.empty_like(b)
    for k in range(b.shape[-1]):
        left[..., k], right[..., -1 - k] = b[..., 0], b[..., -1]
        b = b[..., :-1] + s * np.diff(b)
    return np.concatenate([points[:, :2], points[:, 1:]]), np.concatenate([left, right])
