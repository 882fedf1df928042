"""Integrals and antiderivatives of (z-a)^alpha (b-z)^beta g(z).

Close to a singular end the smooth factor is a short power series, so

    (z-a)^alpha sum_j c_j s^j  integrates to  (z-a)^(alpha+1) sum_j c_j s^j/(j+alpha+1).

Away from the ends the whole function is an ordinary string.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers import errors
from .._numbers.arithmetic import NotRational
from .._numbers.arrays import Array
from .._numbers.errors import Divergent, ResolutionError, rounded
from .._pieces import common_knots, domains, evaluation, regular_calculus
from .._pieces.pieces import Pieces, concatenate
from . import sums, weighted_algebra

_CLOSE = 256  # a limit within this fraction of the domain is beside an end (empirical)
# The series is used on this fraction of the first piece. Over the whole piece the terms
# of a polynomial of high grade would cancel.
_NEAR = 16


def _convergent(pieces: Pieces) -> Pieces:
    """Return the function with integer exponents absorbed, if it can be integrated."""
    if min(pieces.exponents) < 0 or not weighted_algebra.is_whole(pieces.exponents):
        if pieces.arithmetic.exact:
            raise NotRational("the integral need not be rational")
        pieces = weighted_algebra.with_exponents(pieces.regular(), pieces.exponents)
    for end, exponent in zip(pieces.domain, pieces.exponents, strict=True):
        if exponent <= -1:
            raise Divergent(
                f"the integral diverges at x = {rounded(end)}, where the exponent is "
                f"{float(exponent):g}; integrate over a part that avoids that end"
            )
    return (
        weighted_algebra.absorbed(pieces)
        if weighted_algebra.is_whole(pieces.exponents)
        else pieces
    )


def _mirrored(pieces: Pieces) -> Pieces:
    """Return f(-z)."""
    backward = pieces.regular().reversed()
    return backward.but(ends=0 - backward.ends, exponents=pieces.exponents[::-1])


def _from_left_end(pieces: Pieces) -> Pieces:
    """Return the antiderivative on a short piece at the left end."""
    a, h = pieces.ends[0, 0], pieces.widths[0]
    stop = a + h / _NEAR if a + h / _NEAR > a else a + h
    near = weighted_algebra.restricted(pieces, np.array([a, stop])).regular().take([0])
    grade = int(near.orders.sum(axis=-1).max()) + 1
    series = common_knots.remeshed(
        near, np.zeros(1, np.intp), near.ends, np.array([[grade, -1]])
    )
    power = pieces.exponents[0] + 1
    divisors = pieces.arithmetic.number(power) + np.arange(series.data.shape[-1])
    return series.but(
        data=series.data / divisors,
        error=series.error / divisors[0],
        exponents=(power, Fraction(0)),
    )


def _last_value(pieces: Pieces) -> Array:
    return np.asarray(evaluation.values(pieces, pieces.domain[1:])[0])


def integral(pieces: Pieces, a: Any = None, b: Any = None) -> Array:
    """Return the integral between two points, where None is an end of the domain."""
    if a is not None or b is not None:
        first, last = pieces.domain
        ends = np.array([first if a is None else a, last if b is None else b])
        ends = domains.clamped(pieces, ends + 0j if pieces.on_path else ends)
        start, stop = common_knots.position_of(pieces, ends)
        if start == stop:
            return pieces.arithmetic.zeros(pieces.shape, pieces.data)
        return (
            _between(pieces, *ends) if start < stop else -_between(pieces, *ends[::-1])
        )
    pieces = _convergent(pieces)
    if not pieces.singular:
        return regular_calculus.integral(pieces)
    total, ends = pieces.arithmetic.zeros(pieces.shape), pieces.domain
    for side, view in enumerate((pieces, _mirrored(pieces))):
        if view.exponents[0]:
            near = _from_left_end(view)
            total = total + _last_value(near)
            ends[side] = 0 - near.knots[-1] if side else near.knots[-1]
    if ends[0] != ends[1]:
        total = total + regular_calculus.integral(
            weighted_algebra.restricted(pieces, ends)
        )
    return np.asarray(total)


def _between(pieces: Pieces, a: Any, b: Any) -> Array:
    """Return the integral of a function with exponents between points in order."""

    def part(start: Any, stop: Any) -> Array:
        whole = weighted_algebra.restricted(pieces, np.array([start, stop]))
        return integral(whole)

    # Beside an end the series is more accurate than graded knots would be.
    (first, last), (alpha, beta) = pieces.domain, pieces.exponents
    close = abs(last - first) / _CLOSE
    if -1 < alpha < 0 and 0 < abs(a - first) < close < abs(b - first):
        return np.asarray(_between(pieces, first, b) - part(first, a))
    if -1 < beta < 0 and 0 < abs(last - b) < close < abs(last - a):
        return np.asarray(part(a, last) - part(b, last))
    return part(a, b)


def antiderivative(pieces: Pieces) -> Pieces:
    """Return the antiderivative that is zero at the left end.

    It keeps an exponent if only the left end has one, and has graded knots otherwise.
    """
    pieces = _convergent(pieces)
    if not pieces.singular:
        return regular_calculus.antiderivative(pieces)
    if pieces.exponents[1] == 0:
        left = _from_left_end(pieces)
        rest = weighted_algebra.restricted(
            pieces, np.array([left.domain[1], pieces.domain[1]])
        )
        rest = sums.shifted(regular_calculus.antiderivative(rest), _last_value(left))
        rest = weighted_algebra.weighted(
            rest, (-left.exponents[0], Fraction(0)), pieces.domain
        )
        return concatenate([left.regular(), rest]).but(exponents=left.exponents)
    left, right = _from_left_end(pieces), _from_left_end(_mirrored(pieces))
    middle = weighted_algebra.restricted(
        pieces, np.array([left.knots[-1], 0 - right.knots[-1]])
    )
    middle = sums.shifted(regular_calculus.antiderivative(middle), _last_value(left))
    total = np.asarray(_last_value(middle) + _last_value(right))
    rest = _mirrored(_graded(right, pieces.knots[-1]))
    rest = sums.shifted(rest.but(data=0 - rest.data), total)
    return concatenate([_graded(left, pieces.knots[0]), middle, rest])


def _graded(near: Pieces, end: Any) -> Pieces:
    """Return the antiderivative near an end as regular pieces."""
    try:
        return weighted_algebra.absorbed(near)
    except ResolutionError:
        raise errors.NoSuchForm(
            f"the antiderivative has no form (z-a)^alpha (b-z)^beta g(z), and at x = "
            f"{rounded(end)} it is too steep for graded knots; use integral(a, b), or "
            "restrict the function away from that end"
        ) from None
