"""Integrals and derivatives of blends, and their Taylor series at new points.

Shifting the data of an (m, n) blend gives an (m-1, n-1) blend G with no
cancellation. The polynomial's derivative is G plus a bump s^m t^n whose area is

    defect = H(1) - H(0) - integral of G,

which is also the leading coefficient of H, divided by C(m+n, m). A defect at the
level of rounding is dropped: that is what keeps high derivatives accurate.
"""

from typing import Any

import numpy as np

from .._jit.compiler import helper, inlined, kernel, on_lists
from .._jit.primitives import allow_interrupt
from .._numbers.arrays import Array
from .evaluate_horner import local, value

# From this order up, dropping a coefficient costs a piece few of its digits.
_SPARE_ORDER = 4
# A blend's error excuses a defect of up to this many roundings. The estimate may be
# generous, and dropping a larger defect that is real would cost digits (empirical).
_MOST_EXCUSED = 1024
# Truncation cannot make a defect this many times larger than the last terms of both
# series, as on a very narrow piece. Such a defect is the data's error, magnified.
_IMPLAUSIBLE = 1024
# But in a short series it may be meant, as in a smooth step. There the estimate counts
# only up to this many roundings (empirical).
_MOST_IF_SHORT = 2.0**20
# Where a defect is kept, the error too is differentiated as the polynomial s^m t^n.
# That magnifies it about 8 times at first, and 3 times more for each term that the
# series have lost, since the error gains waves (empirical, from Jacobi polynomials).
_FIRST_RATE, _RATE_PER_TERM = 8, 3


@inlined
@on_lists
def _size(w: Array, m: int, total: int, one: Any) -> Any:
    """Return sum_j |w_j| C(m, j)/C(total, j)."""
    size = abs(w[max(m, 0)])
    for j in range(m - 1, -1, -1):
        size = abs(w[j]) + size * (one * (m - j) / (total - j))
    return size


@inlined
def bound(blend: Array, m: int, n: int, one: Any) -> Any:
    """Return the largest Bernstein coefficient of the blend of the data's sizes.

    It bounds the values, and times eps it is the size of their rounding errors.
    """
    left = _size(blend[0], m, m + n + 1, one)
    right = _size(blend[1], n, m + n + 1, one)
    return max(left, right) + (0 * left + 0 * right)  # max() alone could hide a NaN


@kernel
def bounds(data: Array, orders: Array, one: Any, out: Array) -> None:
    """Set out[i] to the bound of the blend data[i]."""
    for i in range(len(data)):
        out[i] = bound(data[i], int(orders[i, 0]), int(orders[i, 1]), one)


@helper
def _next_coefficient(near: Array, far: Array, m: int, n: int, one: Any) -> Any:
    """Return the polynomial's coefficient m+1 at the end of the series `near`."""
    total, binomial = 0 * near[0], one
    for k in range(n + 1):
        total += far[n - k] * binomial  # C(m+1+k, k)
        binomial = binomial * (m + 2 + k) / (k + 1)
    binomial = one
    for k in range(1, m + 2):
        binomial = binomial * (n + k) / k
        total -= near[m + 1 - k] * binomial  # C(n+k, k)
    return total


@inlined
def _weigh(m: int, n: int, one: Any, weights: Array) -> None:
    """Set weights[side, j] to C(m, j)/C(m+n, j) and its mirror, if not yet so."""
    if weights[0, -1] == m and weights[1, -1] == n:
        return
    total = max(m, 0) + max(n, 0)
    for side in range(2):
        order = weights[side, -1] = n if side else m
        for j in range(order):
            weights[side, j + 1] = weights[side, j] * (one * (order - j) / (total - j))


@helper
def _weights(length: int, one: Any) -> Array:
    """Return room for `_weigh`, whose last column notes the order that it holds."""
    weights = np.full((2, length + 1), one)
    weights[0, -1] = -2
    return weights


@inlined
def _defect(blend: Array, m: int, n: int, weights: Array) -> tuple[Any, Any, Any]:
    """Return the defect, the size of its terms, and the size of their derivatives."""
    _weigh(m, n, weights[0, 0], weights)
    area = 0 * blend[0, 0]
    size = rate = 0 * weights[0, 0]
    for j in range(max(m, n) + 1):
        left, right = weights[0, j] * blend[0, j], weights[1, j] * blend[1, j]
        area += right - left
        size += abs(left) + abs(right)
        rate += (abs(left) + abs(right)) * j
    return area, size, rate


def defect(blend: Array, m: int, n: int, one: Any) -> tuple[Any, Any]:
    """Return the defect of the terms up to (m, n), and the size of its own terms."""
    kept = blend.copy()
    kept[0, m + 1 :] = kept[1, n + 1 :] = 0 * one
    return _defect(kept, m, n, _weights(blend.shape[1], one))[:2]


@kernel
def defects(data: Array, orders: Array, one: Any, out: Array) -> None:
    """Set out[i] to the size of the defect of the blend data[i], if it has two ends."""
    weights = _weights(data.shape[-1], one)
    for i in range(len(data)):
        m, n = int(orders[i, 0]), int(orders[i, 1])
        if min(m, n) >= 0:
            out[i] = abs(_defect(data[i], m, n, weights)[0])


@inlined
def _differentiate(
    blend: Array, m: int, n: int, factor: Any, eps: Any, error: Any, weights: Array
) -> tuple[int, int, Any, Any, bool]:
    """Replace a blend by `factor` times its derivative in s.

    Return the new order, the sizes of the old and the new terms, and whether the
    defect was kept.
    """
    one = weights[0, 0]
    area, before, after = _defect(blend, m, n, weights)
    rounding = eps * before
    noise = 4 * rounding
    if min(m, n) >= _SPARE_ORDER:
        noise += min(error, _MOST_EXCUSED * rounding)
    if min(m, n) >= 1 and error > 0:
        last = abs(blend[0, m]) + abs(blend[1, n])
        if min(m, n) >= 2:
            last += abs(blend[0, m - 1]) + abs(blend[1, n - 1])
        if abs(area) > _IMPLAUSIBLE * last:
            most = error if min(m, n) >= _SPARE_ORDER else _MOST_IF_SHORT * rounding
            noise = _MOST_EXCUSED * (rounding + min(error, most))
    keep, extra = min(m, n) >= 0 and abs(area) > noise, 0 * area
    low = 0 if m <= n else 1  # the end that takes the extra coefficient
    if keep:
        extra = _next_coefficient(blend[low], blend[1 - low], min(m, n), max(m, n), one)
        after += abs(area)
    for side in range(2):
        order = n if side else m
        for j in range(order):
            blend[side, j] = blend[side, j + 1] * ((j + 1) * factor)
        if order >= 0:
            kept = keep and side == low
            blend[side, order] = extra * (order + 1) * factor if kept else 0 * factor
        factor = -factor
    m, n = max(m - 1 + (keep and low == 0), -1), max(n - 1 + (keep and low == 1), -1)
    return m, n, before, after * abs(factor), keep


@kernel
def differentiate(
    data: Array, orders: Array, error: Array, ends: Array, eps: Any, one: Any
) -> bool:
    """Differentiate in place with respect to z; return whether all stayed finite."""
    weights, span = _weights(data.shape[-1], one), 0 * one
    for i in range(len(data)):
        span += abs(ends[i, 1] - ends[i, 0])
    for i in range(len(data)):
        factor = one / (ends[i, 1] - ends[i, 0])
        for c in range(data.shape[1]):
            m, n = int(orders[i, c, 0]), int(orders[i, c, 1])
            m, n, before, after, kept = _differentiate(
                data[i, c], m, n, factor, eps, error[i, c], weights
            )
            orders[i, c, 0], orders[i, c, 1] = (m, n) if max(m, n) >= 0 else (0, 0)
            # True Taylor data keep their relative error, however narrow the piece.
            rate = max(after / before, 1 / span) if before else 1 / span
            if kept:
                lost = max(2 * data.shape[-1] - m - n - 3, 0)
                markov = 2 * (m + n + 3) * (m + n + 3)
                rate = one * min(_FIRST_RATE + _RATE_PER_TERM * lost, markov)
                error[i, c] *= rate * abs(factor)
            else:
                error[i, c] *= 2 * min(rate, abs(factor))
    overflows = 0
    for term in data.ravel():
        overflows += term - term != 0
    return overflows == 0


@kernel
def integrals(data: Array, orders: Array, one: Any, out: Array) -> None:
    """Set out[i] to the integral of the blend data[i] over 0 <= s <= 1."""
    for i in range(len(data)):
        grade = int(orders[i, 0]) + int(orders[i, 1]) + 1
        for side in range(2):
            m, total = int(orders[i, side]), 0 * out[i]
            for j in range(m, -1, -1):  # sum_j w_j C(m+1, j+1) / C(N+1, j+1) / (j+1)
                total += data[i, side, j] / (j + 1)
                total *= one * (m + 1 - j) / (grade + 1 - j)
            out[i] += total


@kernel
def antidifferentiate(data: Array, ends: Array, means: Array, out: Array) -> bool:
    """Fill `out` with the integral from the first knot; tell whether all is finite.

    means[i, c] is the mean of each blend. The running sum keeps its rounding errors
    apart, by Knuth's two-sum, so that many pieces lose no digits.
    """
    check = 0 * means[0, 0]
    for c in range(data.shape[1]):
        total = lost = 0 * means[0, c]
        for i in range(len(data)):
            h = ends[i, 1] - ends[i, 0]
            area, out[i, c, 0, 0] = means[i, c] * h, total + lost
            added = (total + area) - total
            lost += (total - (total + area - added)) + (area - added)
            total += area
            out[i, c, 1, 0] = total + lost
            for j in range(1, out.shape[3]):
                out[i, c, 0, j] = left = data[i, c, 0, j - 1] * h / j
                out[i, c, 1, j] = right = data[i, c, 1, j - 1] * h / -j
                check += (left - left) + (right - right)
        check += lost - lost
    return bool(check == 0)


@kernel
def expand(
    data: Array,
    orders: Array,
    ends: Array,
    index: Array,
    z: Array,
    ratio: Array,
    eps: Any,
    one: Any,
    out: Array,
) -> bool:
    """Set out[k, c] to the series in s/ratio[k] at z[k] of piece index[k].

    Return whether the terms are all finite.

    Coefficient j is the value of the j-th derivative, itself a blend. Each step of
    that chain perturbs only the middle of the piece, by a rounding error, so the
    series at all points agree with each other and with the data at the ends.
    """
    count, weights = out.shape[2], _weights(data.shape[-1], one)
    start = 0
    while start < len(z):
        i = index[start]
        a, b = ends[i, 0], ends[i, 1]
        stop, inside = start, False
        while stop < len(z) and index[stop] == i:
            inside = inside or (z[stop] != a and z[stop] != b)
            stop += 1
        for c in range(data.shape[1]):
            m, n = int(orders[i, c, 0]), int(orders[i, c, 1])
            if not inside and min(m, n) + 1 >= count:
                for k in range(start, stop):
                    side = 0 if z[k] == a else 1
                    for j in range(count):
                        out[k, c, j] = data[i, c, side, j] * (1 - 2 * (side & j))
                continue
            blend = data[i, c].copy()
            for j in range(count):
                allow_interrupt(j, (stop - start) * blend.size)
                if m < 0 and n < 0:
                    break
                for k in range(start, stop):
                    if k > start and z[k] == z[k - 1]:
                        out[k, c, j] = out[k - 1, c, j]
                    elif z[k] == a and m >= 0:
                        out[k, c, j] = blend[0, 0]
                    elif z[k] == b and n >= 0:
                        out[k, c, j] = blend[1, 0]
                    else:
                        s, t = local(z[k], a, b)
                        out[k, c, j] = value(blend, m, n, s, t)
                m, n, _, _, _ = _differentiate(
                    blend, m, n, one / (j + 1), eps, 0 * eps, weights
                )
        start = stop
    check = 0 * one
    for k in range(len(z)):
        for c in range(data.shape[1]):
            factor = 0 * ratio[k] + 1
            for j in range(count):
                if out[k, c, j] != 0:  # a polynomial's zeros survive any power
                    out[k, c, j] *= factor
                    check += 0 * abs(out[k, c, j])
                factor *= ratio[k]
    return bool(check == 0)
