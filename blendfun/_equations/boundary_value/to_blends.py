"""From Chebyshev series to blends.

A polynomial of degree up to 2m + 1 is the (m, m) blend of its own Taylor series. Those
are far larger than its values if a piece holds a whole wave, so such pieces are halved.
"""

import functools

import numpy as np

from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, alternate
from ..._pieces.chebyshev_series import chebyshev_to_series
from ..._pieces.pieces import Pieces, from_series, pairs
from .formula import size
from .newton import Solution

# How far the terms of a blend may exceed its values, which multiplies its rounding
# errors. It is what `blendfun` allows in doubles; many digits have guard digits.
_CANCELLATION, _CANCELLATION_AT_DPS = 16, 1e15
_MAX_HALVINGS = 4

_to_series = functools.lru_cache(maxsize=16)(chebyshev_to_series)


def _chopped(c: Array, noise: Array) -> Array:
    """Drop the last terms that are noise, which high derivatives would magnify."""
    kept = np.logical_or.accumulate((size(c) > noise[:, None])[:, ::-1], axis=1)[
        :, ::-1
    ]
    kept[:, 0] = True
    return np.where(kept, c, 0 * c)


def _blends(c: Array, knots: Array, arithmetic: Arithmetic) -> Pieces:
    degrees = ((c != 0) * np.arange(c.shape[1])).max(axis=1)
    order = max(arithmetic.order, c.shape[1] // 2)
    matrix = _to_series(c.shape[1], order + 1, arithmetic)
    data = np.stack([alternate(c) @ matrix, c @ matrix], axis=1)
    orders = np.minimum(degrees, order)[:, None].repeat(2, axis=1)
    return from_series(pairs(knots), data, orders, arithmetic)


def as_blends(solution: Solution, count: int) -> list[Pieces]:
    """Return the first `count` unknowns, on the same knots."""
    u, error, noise = solution
    arithmetic = u.basis.arithmetic
    limit = _CANCELLATION if arithmetic.native else _CANCELLATION_AT_DPS
    for halvings in range(_MAX_HALVINGS + 1):
        parts = [
            _blends(_chopped(u.of(i), noise[:, i]), u.knots, arithmetic)
            for i in range(count)
        ]
        bounds = np.stack([size(part.bounds) for part in parts], axis=1)
        sizes = u.sizes()[:, :count] + error[:, :count] / float(arithmetic.eps) / limit
        wide = (bounds > limit * sizes).any(axis=1)
        if not wide.any() or halvings == _MAX_HALVINGS:
            break
        middles = ((u.knots[:-1] + u.knots[1:]) / 2)[wide]
        u = u.resampled(np.insert(u.knots, np.flatnonzero(wide) + 1, middles))
        error, noise = (x.repeat(1 + wide, axis=0) for x in (error, noise))
    rounding = float(arithmetic.accuracy) * u.sizes()[:, :count]
    error = error[:, :count] + np.maximum(float(arithmetic.eps) * bounds, rounding) / 2
    return [
        _joined(part.but(error=arithmetic.array(error[:, i])), u.basis.orders[i] > 0)
        for i, part in enumerate(parts)
    ]


def _joined(pieces: Pieces, continuous: bool) -> Pieces:
    """Make the values agree at the knots, and vanish at ends where they nearly do."""
    data = pieces.data.copy()
    if continuous:
        left = pieces.error[:-1] < pieces.error[1:]
        data[1:, 0, 0] = data[:-1, 1, 0] = np.where(
            left, data[:-1, 1, 0], data[1:, 0, 0]
        )
    for end in 0, -1:
        if abs(data[end, end, 0]) <= 2 * pieces.arithmetic.eps * pieces.bounds[end]:
            data[end, end, 0] = 0 * pieces.arithmetic.one
    return pieces.but(data=data)
