"""Blends from values alone: interpolate at Chebyshev points, chop, take end series.

The points are of the first kind, so the ends, where a function may jump or be 0/0,
are never sampled. The step from Chebyshev coefficients to Taylor series magnifies
noise in a high coefficient hugely; that is why they are chopped.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .._kernels import chopping
from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array, alternate, column, greatest, real
from .._pieces.chebyshev_series import chebyshev_to_series
from .._pieces.evaluation import points_across
from .._pieces.pieces import Pieces, from_series
from .._probe.source import Goal, Source

# Two linear corrections for displaced nodes leave an error of about the cube of
# (displacement * count^2), which is below rounding while that is under this.
_SLIGHT = 1e-5
# On a piece of so few doubles the nodes are all of them, evenly spaced, and the values
# are a staircase. A high degree would be wild near the ends, so few terms are fitted.
_FEW_DOUBLES, _FEW_TERMS = 64, 4
# A fit's error looks like T_n, whose slope in s is 2n in the middle and 2n^2 at the
# ends. This times n follows its first several derivatives (empirical).
_RATE_PER_DEGREE = 6


class _Transforms(NamedTuple):
    nodes: Array  # fractions of the piece
    analysis: Array  # values to Chebyshev coefficients
    slopes: Array  # coefficients to derivatives in s at the nodes
    to_series: Array  # coefficients to the series in t at the right end


class Fit(NamedTuple):
    """Fitted pieces, what was cut off (K, C), and the noise in the values (K, C)."""

    pieces: Pieces
    tail: Array
    noise: Array


def highest_order(arithmetic: Arithmetic) -> int:
    """Return an order below that of jets at dps: narrower pieces evaluate faster."""
    return max(DOUBLE.order, arithmetic.order // 2 + 1)


@functools.lru_cache(maxsize=4)
def _transforms(arithmetic: Arithmetic) -> _Transforms:
    count = 2 * highest_order(arithmetic) + 2 + chopping.TAIL
    angles = arithmetic.array(np.arange(4 * count)) * arithmetic.pi / (2 * count)
    cosines = arithmetic.apply(np.cos, angles)
    odd, k = np.arange(2 * count - 1, 0, -2), np.arange(count)
    multiples = np.outer(odd, k)
    analysis = cosines[multiples % (4 * count)] * 2 / count
    analysis[:, 0] /= 2
    sines = cosines[(multiples - count) % (4 * count)]
    to_series = chebyshev_to_series(
        count - chopping.TAIL, count - chopping.TAIL, arithmetic
    )
    slopes = (2 * k * sines / sines[:, 1:2]).T
    return _Transforms((1 + cosines[odd]) / 2, analysis, slopes, to_series)


def _at_true_nodes(s: Array, values: Array, moved: Array) -> Array:
    """Return the coefficients from values at the fractions s, far from their places.

    Where nodes have all but merged, many polynomials fit: take one that decays.
    """
    count = s.shape[1]
    decay = np.where(moved < 1, 1, 0.4)[:, None, None] ** np.arange(count)
    decay[moved > count**2 / (2 * _FEW_DOUBLES), :, _FEW_TERMS:] = 0
    basis = chebvander(2 * s - 1, count - 1) * decay
    u, sizes, v = np.linalg.svd(basis)
    inverse = np.where(sizes > 1e-14 * sizes[:, :1], 1 / sizes, 0)[:, None]
    rows = values.reshape(len(s), -1, count)
    return np.asarray((rows @ u * inverse @ v * decay).reshape(values.shape))


def samples(source: Source, ends: Array, origin: Array) -> tuple[Array, Array]:
    """Return the nodes (K, count) of the pieces, and the values (K, *shape, count)."""
    nodes = _transforms(source.arithmetic).nodes
    z = points_across(ends, nodes)
    # On a piece of a few thousand doubles, the outer nodes round to its ends.
    if z.dtype == float and np.count_nonzero(z[:, :: len(nodes) - 1] == ends):
        inner = np.nextafter(ends, ends[:, ::-1])
        z = np.where(z == ends[:, :1], inner[:, :1], z)
        z = np.where(z == ends[:, 1:], inner[:, 1:], z)
    values = source.values(origin.repeat(len(nodes)), z.ravel())
    values = values.reshape(*z.shape, -1).swapaxes(1, 2)
    return z, np.ascontiguousarray(values).reshape(len(z), *source.shape, -1)


def _coefficients(
    arithmetic: Arithmetic, ends: Array, z: Array, values: Array
) -> Array:
    """Return the Chebyshev coefficients (K, *shape, count) of each piece."""
    nodes, analysis, slopes, _ = _transforms(arithmetic)
    middle = values[..., len(nodes) // 2, None]
    values = values - middle  # rounding then follows only the variation
    coefficients = values @ analysis
    if arithmetic.native:
        # On a narrow piece far from 0 the nodes are rounded: move the values back.
        shift = real((z - ends[:, :1]) / (ends[:, 1:] - ends[:, :1])) - nodes
        moved = abs(shift).max(axis=1) * len(nodes) ** 2
        slight = shift.reshape(len(z), *[1] * (values.ndim - 2), -1)
        for _ in range(2):
            coefficients = (values - coefficients @ slopes * slight) @ analysis
        if greatest(moved) > _SLIGHT:
            rows = moved > _SLIGHT
            coefficients[rows] = _at_true_nodes(
                nodes + shift[rows], values[rows], moved[rows]
            )
    coefficients[..., :1] += middle
    return np.ascontiguousarray(coefficients)


def fit(source: Source, goal: Goal, ends: Array, origin: Array) -> Fit:
    """Return blends of the function's values on the given pieces."""
    return through(source.arithmetic, goal, ends, *samples(source, ends, origin))


def through(
    arithmetic: Arithmetic, goal: Goal, ends: Array, z: Array, values: Array
) -> Fit:
    """Return the blends through `samples`."""
    coefficients = _coefficients(arithmetic, ends, z, values)
    series = coefficients.reshape(len(ends), -1, coefficients.shape[-1])
    tail, noise = arithmetic.zeros((2, *series.shape[:2]))
    degree = np.empty(len(ends), np.intp)
    chopping.chop(series, arithmetic.eps, 2 * goal.order + 1, tail, noise, degree)
    order = np.minimum(degree, min(goal.order, highest_order(arithmetic)))
    if goal.fixed_order:
        order[:] = goal.order
    terms, length = greatest(degree) + 1, greatest(order) + 1
    matrix = _transforms(arithmetic).to_series[:terms, :length]
    data = arithmetic.zeros((*series.shape[:2], 2, length), series)
    data[:, :, 0, : matrix.shape[1]] = alternate(series[..., :terms]) @ matrix
    data[:, :, 1, : matrix.shape[1]] = series[..., :terms] @ matrix
    data = data.reshape(*coefficients.shape[:-1], 2, length)
    pieces = from_series(ends, data, order[:, None].repeat(2, axis=1), arithmetic)
    rate = column(_RATE_PER_DEGREE * np.maximum(degree, 1.0), pieces.error.ndim)
    return Fit(pieces.but(error_rate=rate + np.zeros(pieces.error.shape)), tail, noise)
