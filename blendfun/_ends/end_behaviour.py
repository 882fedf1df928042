"""Values of (z-a)^alpha (b-z)^beta g(z), and its limits at the ends.

If g has a zero of order k at a, the function behaves there like (z-a)^(alpha+k).
"""

from typing import Any

import numpy as np

from .._numbers.arrays import Array, each
from .._pieces import evaluation
from .._pieces.pieces import Pieces

_TERMS = 32
_GRADED = 2**20  # an end piece this much narrower than the domain is not smooth


def zero_at(smooth: Pieces, side: int) -> tuple[Array, Array]:
    """Return for each component the order of its zero at an end, and that term.

    The order is 0 unless a term stands well clear of those before it, which are
    noise. So a tail that only decays has no zero.
    """
    row, widths = np.array([side * (len(smooth) - 1)]), abs(smooth.widths)
    step = smooth.widths[row] * (1 - 2 * side)
    terms = evaluation.series_at(smooth, row, smooth.ends[row, side], step, _TERMS)[0]
    level = 4 * smooth.noise[row][0, ..., None] * 30 ** np.minimum(range(_TERMS), 6)
    order = (abs(terms) > level).argmax(axis=-1, keepdims=True)
    order *= np.take_along_axis(abs(terms) > 256 * level, order, -1)
    order *= bool(widths[row[0]] * _GRADED > widths.sum())
    term = np.take_along_axis(terms, order, -1)[..., 0]
    return np.where(smooth.bounds[row][0] == 0, _TERMS, order[..., 0]), term


def _infinity(y: Any) -> float | complex:
    """Return an infinity in the direction of y, ignoring a part that is rounding."""
    real, imag = (
        0.0 if abs(part) * 2**40 < abs(y) else np.inf if part > 0 else -np.inf
        for part in (y.real, y.imag)
    )
    return complex(real, imag) if imag else real


def _limit(pieces: Pieces, side: int) -> Array:
    """Return the limit at an end whose exponent is negative."""
    arithmetic, (a, b) = pieces.arithmetic, pieces.domain
    own, other = pieces.exponents[side], pieces.exponents[1 - side]
    order, term = zero_at(pieces.regular(), side)
    size = term * pieces.widths[-side] ** arithmetic.number(own)
    size = np.asarray(size * (b - a) ** arithmetic.number(other))

    def limit(k: int, y: Any) -> Any:
        if k + own >= 0 or k == _TERMS:
            return y if k + own == 0 else 0 * arithmetic.one
        return arithmetic.inexact.number(np.nan if y == 0 else _infinity(y))

    return each(limit, order, size)


def values(
    pieces: Pieces, z: Array, extrapolate: bool = False, out: Array | None = None
) -> Array:
    """Return the values of any pieces, with the limits at unbounded ends."""
    if not pieces.singular:
        return evaluation.values(pieces, z, extrapolate, out)
    poles = [side for side in (0, 1) if pieces.exponents[side] < 0]
    masks = [np.asarray(z == pieces.domain[side]) for side in poles]
    if pieces.arithmetic.exact:  # where a division by zero would raise
        z = np.where(np.any(masks, axis=0), pieces.domain.sum() / 2, z)
    out = evaluation.values(pieces, z, extrapolate, out)
    for side, mask in zip(poles, masks, strict=True):
        if mask.any():
            out[mask] = _limit(pieces, side)
    return out
