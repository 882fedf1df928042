"""What Python runs in place of the array kernels of `evaluate_real`, with their bits.

Plots and checks evaluate thousands of points, so interpreting those loops would be most
of a first session. Whole-array operations are some thirty times quicker, but NumPy has
no fused multiply-add. So x y + z is split exactly into three doubles, by Dekker's
product and Knuth's sum, and these are added with two roundings. That is the same as
one rounding unless the second is a tie, and the C library does the few that might be.
"""

import numpy as np

from .._jit.primitives import c_function, spend
from .._numbers.arrays import Array
from .evaluate_horner import BESIDE_END

_CHUNK = 2048  # points whose work arrays stay in the processor's cache
_PASSES_PER_TERM = 16  # empirical: what NumPy's overhead costs, however few the points
_SPLITTER = 2.0**27 + 1
_TINY = 2.0**-900  # the rounding error of a smaller product might underflow


def _split(x: Array) -> tuple[Array, Array]:
    """Return two numbers of 26 bits, whose sum is x."""
    scaled = _SPLITTER * x
    high = scaled - (scaled - x)
    return high, x - high


def fma(x: Array, y: Array, z: Array) -> Array:
    """Return x y + z, rounded once, for arrays of one shape."""
    (x1, x2), (y1, y2), product = _split(x), _split(y), x * y
    product_error = ((x1 * y1 - product) + x1 * y2 + x2 * y1) + x2 * y2
    total = product + z
    part = total - product
    total_error = (product - (total - part)) + (z - part)
    excess = (0 - total_error) - product_error  # never -0, so a zero keeps its sign
    result: Array = total - excess
    # To make a tie, the excess must be a few quarters of an ulp, and so have few bits.
    short = ((excess.view(np.int64) & 0xFFFFFFFF) == 0) & (excess != 0)
    tiny = (abs(product) < _TINY) & (x != 0) & (y != 0)
    doubtful = short | tiny | ~np.isfinite(result)
    if count := np.count_nonzero(doubtful):
        spend(int(count))
        exact = c_function("fma", 3)
        result[doubtful] = list(map(exact, x[doubtful], y[doubtful], z[doubtful]))
    return result


def _times_power(factor: Array, x: Array, exponent: Array) -> Array:
    square = x * x
    fourth = square * square
    eighth = fourth * fourth
    sixteenth = eighth * eighth
    while (high := exponent > 16).any():
        factor = np.where(high, factor * sixteenth, factor)
        exponent = exponent - 16 * high
    powers = x, square, fourth, eighth
    a, b, c, d = (np.where(exponent & 1 << k, p, 1) for k, p in enumerate(powers))
    return np.asarray(factor * np.where(exponent == 16, sixteenth, (a * b) * (c * d)))


def _halves(table: Array, orders: Array, st: Array) -> Array:
    """Return the sum of both halves, given a row of each array for every point."""
    sums = table[:, :, -2:].transpose(2, 3, 0, 1).copy()  # even or odd, then P or Q
    variables = np.broadcast_to(st[:, :, None], sums.shape[1:])
    squares = np.broadcast_to(variables * variables, sums.shape)
    for k in range(table.shape[2] - 4, -1, -2):
        sums = fma(sums, squares, table[:, :, k : k + 2].transpose(2, 3, 0, 1).copy())
    exponents = orders.transpose(2, 0, 1)[::-1] + 1
    left, right = _times_power(
        fma(sums[1], variables, sums[0]), variables[::-1], exponents
    )
    return np.asarray(left + right)


def values(
    table: Array,
    bases: Array,
    orders: Array,
    ends: Array,
    index: Array,
    x: Array,
    out: Array,
    increasing: bool = False,
) -> None:
    """Do as `evaluate_real.values`, or if the knots are `increasing` as on a line."""
    terms = table.shape[2]
    spend(terms * _PASSES_PER_TERM + out.size * terms // 8)
    for start in range(0, len(x), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        i = index[chunk]
        from_a, from_b = x[chunk] - ends[i, 0], ends[i, 1] - x[chunk]
        nearer_a = from_a <= from_b if increasing else abs(from_a) <= abs(from_b)
        near = np.where(nearer_a, from_a, from_b) / (ends[i, 1] - ends[i, 0])
        far = 1 - near
        near = np.where(near > BESIDE_END, 1 - far, near)
        st = np.where([nearer_a, ~nearer_a], near, far)
        out[chunk] = bases[i] + _halves(table[i], orders[i], st)


def values_on_line(
    table: Array,
    bases: Array,
    orders: Array,
    ends: Array,
    lowest: float,
    highest: float,
    x: Array,
    out: Array,
) -> int:
    """Do as `evaluate_real.values_on_line`."""
    index = ends[1:, 0].searchsorted(x, "right")
    values(table, bases, orders, ends, index, x, out, increasing=True)
    return int(np.count_nonzero((x < lowest) | (x > highest)))
