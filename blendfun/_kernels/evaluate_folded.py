"""The fast path of evaluation: the binomials folded into the data, once.

    H = base + t^(n+1) P(s) + s^(m+1) Q(t),    P_k = sum_j w_j C(n+k-j, k-j),

and Q likewise: two plain Horner loops. `table[i, side]` holds P or Q of piece i,
padded with zeros to a multiple of STRIDE. The tests hold this against `horner`.
"""

from typing import Any

import numpy as np

from .._numbers.arrays import Array
from .blend_calculus import differentiate
from .compiler import helper, inlined, kernel
from .evaluate_horner import baseline, local, power

USUAL = 15  # the default order in doubles, whose loops are unrolled
STRIDE = 8  # coefficients for each pass over a run of points
_BLOCK = 512  # points whose work arrays stay in the first-level cache
_SHORT_RUN = 12  # fewer points than this on a piece do not repay vector passes


@kernel
def fold(data: Array, orders: Array, one: Any, table: Array, bases: Array) -> bool:
    """Fill the table and the bases from the blends data[i]; tell if none overflows."""
    binomials = np.full((2, STRIDE + table.shape[2]), 0 * one)  # after STRIDE zeros
    known, check = (-2, -2), 0 * data[0, 0, 0]
    for i in range(len(data)):
        order = int(orders[i, 0]), int(orders[i, 1])
        if order != known:
            known, binomials[0, STRIDE], binomials[1, STRIDE] = order, one, one
            for side in range(2):
                for k in range(1, order[side] + 1):
                    previous = binomials[side, STRIDE + k - 1]
                    binomials[side, STRIDE + k] = previous * (order[1 - side] + k) / k
        base = bases[i] = baseline(data[i], order[0], order[1])
        for side in range(2):
            m = order[side]
            for start in range(0, m + 1, STRIDE):
                _convolve(data, binomials, base, table, i, side, start, m)
            for k in range(m + 1, table.shape[2]):
                table[i, side, k] = 0 * one
            check += 0 * (table[i, side, max(m, 0)] * (m + 1))
    return bool(check == 0)


@inlined
def _convolve(
    data: Array, b: Array, base: Any, table: Array, i: int, side: int, k: int, m: int
) -> None:
    """Set STRIDE coefficients of one table from k on, summing them in registers."""
    t0 = t1 = t2 = t3 = t4 = t5 = t6 = t7 = 0 * base
    for j in range(min(k + STRIDE, m + 1)):
        w, at = (
            data[i, side, j] if j else data[i, side, 0] - base,
            max(STRIDE + k - j, 0),
        )
        t0, t1 = t0 + w * b[side, at], t1 + w * b[side, at + 1]
        t2, t3 = t2 + w * b[side, at + 2], t3 + w * b[side, at + 3]
        t4, t5 = t4 + w * b[side, at + 4], t5 + w * b[side, at + 5]
        t6, t7 = t6 + w * b[side, at + 6], t7 + w * b[side, at + 7]
    row = table[i, side, k:]
    row[0], row[1], row[2], row[3] = t0, t1, t2, t3
    row[4], row[5], row[6], row[7] = t4, t5, t6, t7


@inlined
def _usual(table: Array, i: Any, m: int, n: int, s: Any, t: Any) -> Any:
    """Return the sum of both halves from a table of the usual width, with no loop."""
    s2, t2 = s * s, t * t
    left = table[i, 0, USUAL] * s + table[i, 0, USUAL - 1]
    right = table[i, 1, USUAL] * t + table[i, 1, USUAL - 1]
    for k in range(USUAL - 2, 0, -2):
        left = left * s2 + (table[i, 0, k] * s + table[i, 0, k - 1])
        right = right * t2 + (table[i, 1, k] * t + table[i, 1, k - 1])
    return left * _small_power(t, n + 1) + right * _small_power(s, m + 1)


@inlined
def _small_power(x: Any, exponent: int) -> Any:
    """Return x**exponent for an exponent of at most 16."""
    square = x * x
    fourth = square * square
    eighth = fourth * fourth
    if exponent == 16:
        return eighth * eighth
    low = (x if exponent & 1 else 1) * (square if exponent & 2 else 1)
    return low * ((fourth if exponent & 4 else 1) * (eighth if exponent & 8 else 1))


@inlined
def _point(table: Array, orders: Array, ends: Array, i: Any, z: Any) -> Any:
    m, n = int(orders[i, 0]), int(orders[i, 1])
    s, t = local(z, ends[i, 0], ends[i, 1])
    if table.shape[2] == USUAL + 1:
        return _usual(table, i, m, n, s, t)
    p, q = table[i, 0], table[i, 1]
    left = right = 0 * p[0] * s
    for k in range(max(m, n), -1, -1):
        left = left * s + p[k]
        right = right * t + q[k]
    return left * power(t, n + 1) + right * power(s, m + 1)


@kernel
def values(
    table: Array,
    bases: Array,
    orders: Array,
    ends: Array,
    index: Array,
    z: Array,
    out: Array,
) -> None:
    """Set out[k] to the value at z[k] of piece index[k]."""
    for k in range(len(z)):
        out[k] = bases[index[k]] + _point(
            table, orders, ends, np.uint64(index[k]), z[k]
        )


@kernel
def value_on_line(
    table: Array, bases: Array, orders: Array, ends: Array, x: Any
) -> Any:
    """Return the value at one point of a real domain."""
    i, beyond = 0, len(ends)
    while beyond - i > 1:
        middle = (i + beyond) // 2
        if ends[middle, 0] <= x:
            i = middle
        else:
            beyond = middle
    return bases[i] + _point(table, orders, ends, np.uint64(i), x)


@helper
def _half_run(w: Array, m: int, n: int, s: Array, t: Array, half: Array) -> None:
    """Set half to t^(n+1) P(s) at a run of points, in passes that vectorise."""
    for k in range(len(half)):
        half[k] = 0
    for j in range(m // STRIDE * STRIDE, -1, -STRIDE):
        w0, w1, w2, w3 = w[j], w[j + 1], w[j + 2], w[j + 3]
        w4, w5, w6, w7 = w[j + 4], w[j + 5], w[j + 6], w[j + 7]
        for k in range(len(half)):
            x = s[k]
            upper = (((half[k] * x + w7) * x + w6) * x + w5) * x + w4
            half[k] = (((upper * x + w3) * x + w2) * x + w1) * x + w0
    for _ in range((n + 1) // 16):
        for k in range(len(half)):
            half[k] *= _small_power(t[k], 16)
    if (n + 1) % 16:
        for k in range(len(half)):
            half[k] *= _small_power(t[k], (n + 1) % 16)


@helper
def _search(ends: Array, x: Array, index: Array) -> None:
    """Find the pieces of many points at once, with no branch to mispredict."""
    for k in range(len(x)):
        index[k] = 0
    remaining = len(ends)
    while remaining > 1:
        half = np.uint64(remaining // 2)
        for k in range(len(x)):
            index[k] += half * np.uint64(ends[index[k] + half, 0] <= x[k])
        remaining -= remaining // 2


@kernel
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
    """Evaluate at real points, and count those outside [lowest, highest].

    A run of points on one piece is done in vector passes; a block of scattered
    points is searched together and done point by point.
    """
    s, t = np.empty(_BLOCK), np.empty(_BLOCK)
    right = np.empty(_BLOCK, out.dtype)
    index = np.empty(_BLOCK, np.uint64)
    outside = start = 0
    while start < len(x):
        block = x[start : start + _BLOCK]
        result = out[start : start + _BLOCK]
        _search(ends, block[:1], index)
        i = np.intp(index[0])
        a, b = ends[i, 0], ends[i, 1]
        low = a if i else lowest
        high = b if i + 1 < len(ends) else highest
        run = 0
        for k in range(len(block)):
            run += (low <= block[k]) & (block[k] < high)
        if run < len(block):
            run = 0
            while low <= block[run] < high:
                run += 1
        if run < _SHORT_RUN:
            _search(ends, block, index)
            for k in range(len(block)):
                outside += (block[k] < lowest) | (block[k] > highest)
                result[k] = bases[index[k]] + _point(
                    table, orders, ends, index[k], block[k]
                )
            start += len(block)
            continue
        m, n, base, piece = orders[i, 0], orders[i, 1], bases[i], index[0]
        if table.shape[2] == USUAL + 1:
            for k in range(run):
                here, there = local(block[k], a, b)
                result[k] = base + _usual(table, piece, m, n, here, there)
        else:
            for k in range(run):
                s[k], t[k] = local(block[k], a, b)
            _half_run(table[i, 0], m, n, s, t, result[:run])
            _half_run(table[i, 1], n, m, t, s, right[:run])
            for k in range(run):
                result[k] = base + (result[k] + right[k])
        start += run
    return outside


_fold, _values_on_line = fold.source, values_on_line.source
_values, _differentiate = values.source, differentiate.source


@kernel
def derivatives_on_line(
    data: Array,
    orders: Array,
    error: Array,
    ends: Array,
    limits: tuple[float, float],
    x: Array,
    out: Array,
) -> bool:
    """Set out[nu] to each derivative of a scalar function, in doubles, in one call.

    Return False if a point is outside the limits, or the data overflow.
    """
    data, orders, error = data.copy(), orders.copy(), error.copy()
    count, length = len(data), data.shape[3]
    table = np.empty((count, 2, length + -length % STRIDE), data.dtype)
    bases, pairs = np.empty(count, data.dtype), orders.reshape(count, 2)
    index = np.empty(len(x) if len(x) < _SHORT_RUN * count else 0, np.uint64)
    _search(ends, x[: len(index)], index)  # with no long runs, once serves all
    for k in range(len(index)):
        if x[k] < limits[0] or x[k] > limits[1]:
            return False
    for nu in range(len(out)):
        if nu and not _differentiate(data, orders, error, ends, 2.0**-52, 1.0):
            return False
        if not _fold(data.reshape(count, 2, length), pairs, 1.0, table, bases):
            return False
        if len(index):
            _values(table, bases, pairs, ends, index, x, out[nu])
        elif _values_on_line(table, bases, pairs, ends, *limits, x, out[nu]):
            return False
    return True
