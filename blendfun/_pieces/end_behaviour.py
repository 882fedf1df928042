"""What (z-a)^alpha (b-z)^beta g(z) does at its ends.

If g has a zero of order k at a, the function behaves there like (z-a)^(alpha+k). That
order settles the value at the end, whether the end is a root, the extrema, and whether
an integral converges. All of them ask `zero_at`, so they cannot disagree.
"""

from typing import Any

import numpy as np

from .._numbers.arrays import Array, each
from . import data_noise, evaluation
from .pieces import Pieces

MAX_ORDER = 32  # of a zero that is looked for; the function 0 is given this order

# The constants below are empirical.
# A fit that is off by e has a term j that is off by about e 30^j, for the first few j.
_FIT_GROWTH, _GROWING_TERMS = 30, 6
# The first term of a zero must be this many times its own uncertainty. The terms of an
# unresolved tail creep past theirs one by one, and such a tail has no zero.
_CLEAR = 256
# An end piece this much narrower than the domain belongs to knots that are graded
# towards a cusp, where the Taylor series says nothing about the function.
_GRADED = 2**20
_ROUNDING_PART = 2**40  # a real or imaginary part so much the smaller is rounding


def zero_at(smooth: Pieces, side: int) -> tuple[Array, Array]:
    """Return for each component the order of its zero at an end, and that term.

    The term multiplies (distance / width of the piece at that end)^order. Earlier
    terms are within their uncertainty of 0.
    """
    row, widths = np.array([side * (len(smooth) - 1)]), abs(smooth.widths)
    end, step = smooth.ends[row, side], smooth.widths[row] * (1 - 2 * side)
    terms = evaluation.series_at(smooth, row, end, step, MAX_ORDER)[0]
    size, j = abs(terms), np.arange(MAX_ORDER)
    error = data_noise.errors(smooth)[row][0, ..., None]
    bound = smooth.bounds[row][0, ..., None]
    fitted = error * _FIT_GROWTH ** np.minimum(j, _GROWING_TERMS)
    level = 4 * (fitted + 4 * smooth.arithmetic.eps * bound * (j + 1) ** 2)
    order = (size > level).argmax(axis=-1, keepdims=True)
    clear = np.take_along_axis(size > _CLEAR * level, order, -1)
    exact = (size > 0).argmax(axis=-1, keepdims=True)  # stored zeros leave no doubt
    order = np.where(clear, order, exact)
    order *= bool(widths[row[0]] * _GRADED > widths.sum())
    term = np.take_along_axis(terms, order, -1)[..., 0]
    return np.where(bound[..., 0] == 0, MAX_ORDER, order[..., 0]), term


def infinity(y: Any) -> float | complex:
    """Return an infinity in the direction of y, ignoring a part that is rounding."""
    real, imag = (
        0.0 if abs(part) * _ROUNDING_PART < abs(y) else np.inf if part > 0 else -np.inf
        for part in (y.real, y.imag)
    )
    return complex(real, imag) if imag else real


def limit(pieces: Pieces, side: int) -> Array:
    """Return the limit at an end that has an exponent."""
    arithmetic, (a, b) = pieces.arithmetic, pieces.domain
    own, other = pieces.exponents[side], pieces.exponents[1 - side]
    order, term = zero_at(pieces.regular(), side)
    size = term * pieces.widths[-side] ** arithmetic.number(own)
    size = np.asarray(size * (b - a) ** arithmetic.number(other))

    def of_component(k: int, y: Any) -> Any:
        if k + own >= 0 or k == MAX_ORDER:
            return y if k + own == 0 else 0 * arithmetic.one
        return arithmetic.inexact.number(np.nan if y == 0 else infinity(y))

    return each(of_component, order, size)


def unbounded_ends(pieces: Pieces) -> Array:
    """Return the ends where some component is unbounded, in the domain's order."""
    sides = [
        side
        for side, exponent in enumerate(pieces.exponents)
        if exponent < 0
        and (zero_at(pieces.regular(), side)[0] < min(-exponent, MAX_ORDER)).any()
    ]
    return pieces.domain[sides]


def values(
    pieces: Pieces, z: Array, extrapolate: bool = False, out: Array | None = None
) -> Array:
    """Return the values of pieces with exponents, with the limits at unbounded ends."""
    poles = [side for side in (0, 1) if pieces.exponents[side] < 0]
    masks = [np.asarray(z == pieces.domain[side]) for side in poles]
    if pieces.arithmetic.exact:  # where a division by zero would raise
        z = np.where(np.any(masks, axis=0), pieces.domain.sum() / 2, z)
    out = evaluation.values(pieces, z, extrapolate, out)
    for side, mask in zip(poles, masks, strict=True):
        if mask.any():
            out[mask] = limit(pieces, side)
    return out
