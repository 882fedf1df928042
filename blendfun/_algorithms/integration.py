"""Integrals and antiderivatives of any pieces, singular ends included.

Close to a singular end the smooth factor is a short power series, so

    (z-a)^alpha sum_j c_j s^j  integrates to  (z-a)^(alpha+1) sum_j c_j s^j/(j+alpha+1).

Away from the ends the whole function is an ordinary string.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arithmetic import NotRational
from .._numbers.arrays import Array
from .._numbers.errors import BlendError, rounded
from . import calculus, domains, evaluation, singular
from .algebra import linear, mesh
from .pieces import Pieces, concatenate

_NEAR = 16  # the series is used on this fraction of the end piece


class Divergent(BlendError, ValueError):
    """An integral does not converge."""


def _convergent(pieces: Pieces) -> Pieces:
    """Return the function with integer exponents absorbed, if it can be integrated."""
    if min(pieces.exponents) < 0 or not singular.is_whole(pieces.exponents):
        if pieces.arithmetic.exact:
            raise NotRational("the integral need not be rational")
        pieces = singular.with_exponents(pieces.regular(), pieces.exponents)
    for end, exponent in zip(pieces.domain, pieces.exponents, strict=True):
        if exponent <= -1:
            raise Divergent(
                f"the integral diverges at x = {rounded(end)}, where the exponent is "
                f"{float(exponent):g}; integrate over a part that avoids that end"
            )
    return singular.absorbed(pieces) if singular.is_whole(pieces.exponents) else pieces


def _mirrored(pieces: Pieces) -> Pieces:
    """Return f(-z)."""
    backward = pieces.regular().reversed()
    return backward.but(ends=0 - backward.ends, exponents=pieces.exponents[::-1])


def _from_left_end(pieces: Pieces) -> Pieces:
    """Return the antiderivative on a short piece at the left end."""
    a, h = pieces.ends[0, 0], pieces.widths[0]
    stop = a + h / _NEAR if a + h / _NEAR > a else a + h
    near = singular.restricted(pieces, np.array([a, stop])).regular().take([0])
    grade = int(near.orders.sum(axis=-1).max()) + 1
    series = mesh.remeshed(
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


def _parts(pieces: Pieces) -> tuple[Pieces, Pieces, Pieces]:
    """Return the antiderivative at a, the middle, and the mirrored one at b."""
    left, right = _from_left_end(pieces), _from_left_end(_mirrored(pieces))
    ends = np.array([left.domain[1], 0 - right.domain[1]])
    return left, singular.restricted(pieces, ends), right


def integral(pieces: Pieces, a: Any, b: Any, polynomial: bool) -> Array:
    """Return the integral between two points, where None is an end of the domain."""
    if b is not None and b == pieces.ends[-1, 1]:
        b = None  # on a closed path this is also the start
    if not pieces.singular:
        return calculus.integral(pieces, a, b, polynomial)
    if a is not None or b is not None:
        first, last = pieces.domain
        ends = np.array([first if a is None else a, last if b is None else b])
        domains.require(pieces, ends, "the limit")
        start, stop = mesh.position_of(pieces, ends)
        if start == stop:
            return pieces.arithmetic.zeros(pieces.shape, pieces.data)
        part = singular.restricted(pieces, ends if start < stop else ends[::-1].copy())
        return integral(part, None, None, False) * (1 if start < stop else -1)
    pieces = _convergent(pieces)
    if not pieces.singular:
        return calculus.integral(pieces)
    left, middle, right = _parts(pieces)
    return np.asarray(
        _last_value(left) + calculus.integral(middle) + _last_value(right)
    )


def antiderivative(pieces: Pieces) -> Pieces:
    """Return the antiderivative that is zero at the left end.

    It keeps an exponent if only the left end has one, and has graded knots otherwise.
    """
    pieces = _convergent(pieces) if pieces.singular else pieces
    if not pieces.singular:
        return calculus.antiderivative(pieces)
    if pieces.exponents[1] == 0:
        left = _from_left_end(pieces)
        rest = singular.restricted(pieces, np.array([left.domain[1], pieces.domain[1]]))
        rest = linear.shifted(calculus.antiderivative(rest), _last_value(left))
        rest = singular.weighted(rest, (-left.exponents[0], Fraction(0)), pieces.domain)
        return concatenate([left.regular(), rest]).but(exponents=left.exponents)
    left, middle, right = _parts(pieces)
    middle = linear.shifted(calculus.antiderivative(middle), _last_value(left))
    total = np.asarray(_last_value(middle) + _last_value(right))
    rest = _mirrored(singular.absorbed(right))
    rest = linear.shifted(rest.but(data=0 - rest.data), total)
    return concatenate([singular.absorbed(left), middle, rest])
