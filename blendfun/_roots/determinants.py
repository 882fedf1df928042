"""The determinant of a matrix of series, in units of its error.

Gaussian elimination with complete pivoting runs on entries that are scaled by their
errors. The last pivot is then the residual: at most about 1 where the matrix may be
singular. A scalar function is a 1 by 1 matrix, whose residual is value over error.
"""

import numpy as np

from .._jets.series import Frame, Series
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, column
from .._pieces import evaluation
from .._pieces.pieces import Pieces, from_series

_TINY_PIVOT = 1e-3  # stands in for a pivot of exactly 0, and is far below its error


def square(pieces: Pieces) -> Pieces:
    """Return the pieces as a matrix whose entries on each piece share one order."""
    if not pieces.shape:
        return pieces.components(np.zeros((1, 1), int))
    orders = pieces.orders.max(axis=(1, 2))
    if (pieces.orders == orders[:, None, None]).all():
        return pieces
    index, h = np.arange(len(pieces)), pieces.widths
    left, right = (
        evaluation.series_at(pieces, index, end, step, orders.max() + 1)
        for end, step in zip(pieces.ends.T, (h, -h), strict=True)
    )
    data = np.stack([left, right], axis=-2)
    return from_series(pieces.ends, data, orders, pieces.arithmetic, pieces.error)


def equilibrated(array: Array, size: Array) -> Array:
    """Scale the rows and columns, axes 1 and 2, so that `size` would peak at 1."""
    for axis in 2, 1:
        peak = size.max(axis=axis, keepdims=True)
        peak = np.where(peak > 0, peak, peak + 1)
        size, array = size / peak, array / column(peak, array.ndim)
    return array


def determinants(series: Array, noise: Array, arithmetic: Arithmetic) -> Array:
    """Return the series of each det (N, r, r, count), scaled to start at a residual."""
    series = equilibrated(series, noise * noise.shape[1])
    every, count = np.arange(len(series)), series.shape[-1]

    def listed(array: Array, like: Array) -> Series:
        terms = np.broadcast_to(array, like.shape).reshape(-1, count)
        return Series(terms.copy(), Frame(arithmetic, count))

    pivots = []
    for r in range(series.shape[1], 1, -1):
        i, j = np.divmod(abs(series[..., 0]).reshape(-1, r * r).argmax(axis=1), r)
        series[every, i], series[:, 0] = series[:, 0].copy(), series[every, i]
        series[every, :, j], series[:, :, 0] = (
            series[:, :, 0].copy(),
            series[every, :, j],
        )
        pivot, below, rest = series[:, :1, :1], series[:, 1:, :1], series[:, 1:, 1:]
        pivot[..., 0] += (pivot[..., 0] == 0) * _TINY_PIVOT
        pivots.append(pivot / pivot[..., :1])
        factors = listed(below, below).over(listed(pivot, below)).terms
        factors = factors.reshape(below.shape)
        update = listed(factors, rest).times(listed(series[:, :1, 1:], rest))
        series = rest - update.terms.reshape(rest.shape)
    product = listed(series, series)
    for pivot in pivots:
        product = product.times(listed(pivot, pivot))
    return product.terms
