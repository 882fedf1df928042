"""Affine changes of the variable: onto another interval, or back by whole periods.

A blend's data are in the variable (x - a) / (b - a) of its own piece, so moving and
stretching a function changes only its knots.
"""

from typing import Any

import numpy as np

from .._numbers.arrays import Array, column, finite, imag, is_complex, real
from .._numbers.errors import DomainError
from .._pieces import domains, evaluation
from .._pieces.pieces import Pieces, from_series, pairs
from . import compose, end_forms, linear, sums


def interval(pieces: Pieces, job: str) -> tuple[Any, Any]:
    """Return the first and the last knot of a finite, real domain, or raise."""
    a, b = pieces.domain
    if pieces.on_path or abs(b - a) == np.inf:
        remedy = (
            "use a real parameter" if pieces.on_path else "use restrict(a, b) first"
        )
        raise DomainError(
            f"{job} needs a finite, real interval, not the {domains.describe(pieces)}; "
            + remedy
        )
    return a, b


def increasing(pieces: Pieces) -> Pieces:
    """Return a function of a real variable with its knots in increasing order."""
    if pieces.on_line:
        return pieces
    return moved(pieces, pieces.domain)


def _mapped(knots: Array, ends: Array) -> Array:
    """Return the images of the knots, each measured from an end or from 0.

    Knots crowd near those three places, so the nearest keeps their differences.
    """
    ratio = (ends[1] - ends[0]) / (knots[-1] - knots[0])
    anchors = np.array([knots[0], knots[-1], 0 * ratio])
    images = np.array([*ends, ends[0] - knots[0] * ratio])
    nearest = abs(knots[:, None] - anchors).argmin(axis=1)
    return np.asarray(images[nearest] + (knots - anchors[nearest]) * ratio)


def _shifted(pieces: Pieces, points: Array) -> Pieces:
    """Return a function with an infinite end, moved or mirrored but not stretched."""
    arithmetic, old = pieces.arithmetic, pieces.domain
    new = arithmetic.array(points)
    if (
        is_complex(new)
        or (finite(new) != finite(old)).any()
        or not abs(new[1] - new[0]) > 0
    ):
        raise DomainError(
            "with_domain must take each infinite end of the "
            f"{domains.describe(pieces)} to an infinite end, and a finite one to a "
            "real number; or use restrict(a, b) first"
        )
    way = 1 if new[0] < new[1] else -1
    line = end_forms.identity(new[::way], arithmetic)
    line = linear.scaled(line, arithmetic.array(way))
    if finite(old).any():
        shift = (old - way * new)[finite(old)].reshape(())
        line = linear.shifted(line, shift)
    return compose.composed(pieces, line, extrapolate=False)


def moved(pieces: Pieces, points: Array) -> Pieces:
    """Return the same graph, with its first knot at points[0] and its last at [1]."""
    if not finite(pieces.domain).all():
        return _shifted(pieces, points)
    arithmetic, old = pieces.arithmetic, np.array(interval(pieces, "with_domain"))
    ends = domains.interval(points, arithmetic)
    if is_complex(ends) or abs(ends[1] - ends[0]) == np.inf:
        raise DomainError("with_domain needs two finite, real ends")
    way = 1 if ends[0] < ends[1] else -1
    if pieces.end_pieces:  # whose graded knots must stay exact
        rise = old[::-1] - old
        data = np.stack([old, rise], axis=-1)[None, ::way]
        line = from_series(ends[None, ::way], data, (1, 1), arithmetic)
        return compose.composed(pieces, line, extrapolate=False)
    smooth = pieces.regular() if way > 0 else pieces.regular().reversed()
    knots = _mapped(pieces.knots, ends)[::way]
    knots = np.minimum(np.maximum.accumulate(knots), knots[-1])
    wide = knots[1:] > knots[:-1]  # the new numbers may be too coarse for some pieces
    result = smooth.but(ends=pairs(knots)).take(wide)
    result = result.but(error=result.error + _shift_error(result))
    if not pieces.singular:
        return result
    # The weights (x - a)^alpha (b - x)^beta differ by a constant factor.
    result = result.but(exponents=pieces.exponents[::way])
    before, after = (
        evaluation.weight(p, p.domain[:1] / 2 + p.domain[1:] / 2 + zero)[0]
        for p in (pieces, result)
        for zero in [0 if p.on_line else 0j]
    )
    factor = np.asarray(before / after)
    return sums.scaled(result, factor if imag(factor) else real(factor))


def _shift_error(pieces: Pieces) -> Array:
    """Return the effect eps |x f'(x)| of the rounding of the knots."""
    ends = evaluation.end_values(pieces)
    slope = abs(ends[:, 1] - ends[:, 0])
    if pieces.data.shape[-1] > 1:
        slope = np.maximum(slope, abs(pieces.data[..., 1]).max(axis=-1))
    reach = pieces.arithmetic.eps * abs(pieces.ends).max(axis=1) / pieces.widths
    return np.asarray(slope * column(reach, slope.ndim))


def wrapped(pieces: Pieces, z: Array) -> Array:
    """Return real points moved by whole periods into [a, b)."""
    a, b = sorted(interval(pieces, 'extrapolate="periodic"'))
    if is_complex(z):
        raise DomainError('extrapolate="periodic" needs real points')
    z = pieces.arithmetic.array(z)
    inside = np.minimum(a + (z - a) % (b - a), b)
    return np.where((a <= z) & (z < b), z, inside)
