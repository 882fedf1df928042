"""The fast path of evaluation: the binomials folded into the data, once.

    H = base + t^(n+1) P(s) + s^(m+1) Q(t),    P_k = sum_j w_j C(n+k-j, k-j),

and Q likewise: two plain Horner loops. `table[i, side]` holds P or Q of piece i,
padded with zeros to a multiple of STRIDE. The tests hold this against `horner`.
"""

from typing import Any

import numpy as np

from .._numbers.arrays import Array
from .compiler import helper, kernel
from .horner import baseline, local, power

STRIDE = 8  # coefficients for each pass over a run of points
_BLOCK = 512  # points whose work arrays stay in the first-level cache
_SHORT_RUN = 12  # fewer points than this on a piece do not repay vector passes


@kernel
def fold(data: Array, orders: Array, one: Any, table: Array, bases: Array) -> bool:
    """Fill the table and the bases from the blends data[i]; tell if none overflows."""
    finite = True
    binomials = np.full(data.shape[2], one)
    for i in range(len(data)):
        bases[i] = baseline(data[i], int(orders[i, 0]), int(orders[i, 1]))
        for side in range(2):
            m, n = int(orders[i, side]), int(orders[i, 1 - side])
            for k in range(1, m + 1):
                binomials[k] = binomials[k - 1] * (n + k) / k
            for k in range(m + 1):
                total = (data[i, side, 0] - bases[i]) * binomials[k]
                for j in range(1, k + 1):
                    total += data[i, side, j] * binomials[k - j]
                table[i, side, k] = total
                finite &= total * (m + 1) - total * (m + 1) == 0
    return finite


@helper
def _point(table: Array, orders: Array, ends: Array, i: int, z: Any) -> Any:
    m, n = int(orders[i, 0]), int(orders[i, 1])
    s, t = local(z, ends[i, 0], ends[i, 1])
    left = right = 0 * table[i, 0, 0] * s
    for k in range(max(m, n), -1, -1):
        left = left * s + table[i, 0, k]
        right = right * t + table[i, 1, k]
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
        out[k] = bases[index[k]] + _point(table, orders, ends, index[k], z[k])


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
    return bases[i] + _point(table, orders, ends, i, x)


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
            square = t[k] * t[k]
            fourth = square * square
            eighth = fourth * fourth
            half[k] *= eighth * eighth
    rest = (n + 1) % 16
    if rest:
        for k in range(len(half)):
            square = t[k] * t[k]
            fourth = square * square
            low = (t[k] if rest & 1 else 1.0) * (square if rest & 2 else 1.0)
            high = (fourth if rest & 4 else 1.0) * (fourth**2 if rest & 8 else 1.0)
            half[k] *= low * high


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
        for k in range(run):  # `local`, with selections in place of its branch
            from_a, from_b = block[k] - a, b - block[k]
            nearer_a = abs(from_a) <= abs(from_b)
            near = (from_a if nearer_a else from_b) / (b - a)
            s[k] = near if nearer_a else 1 - near
            t[k] = 1 - near if nearer_a else near
        m, n = orders[i, 0], orders[i, 1]
        _half_run(table[i, 0], m, n, s, t, result[:run])
        _half_run(table[i, 1], n, m, t, s, right[:run])
        base = bases[i]
        for k in range(run):
            result[k] = base + (result[k] + right[k])
        start += run
    return outside
