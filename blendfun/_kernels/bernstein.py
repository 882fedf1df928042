"""Isolating the roots of real blends in Bernstein form, and closing in on them.

The Bernstein coefficients are b_k = sum_j w_j C(k, j)/C(N, j) for k <= m, mirrored
for the other end. A polynomial crosses a level no more often than they do.
"""

from typing import Any

import numpy as np

from .._numbers.arrays import Array
from .compiler import helper, kernel
from .horner import local, value


@helper
def _convert(blend: Array, m: int, n: int, one: Any, out: Array) -> None:
    """Set out[:m+n+2] to the Bernstein coefficients of one blend."""
    grade = m + n + 1
    for side in range(2):
        order = n if side else m
        for k in range(order + 1):
            out[grade - k if side else k] = blend[side, 0]
        last = order
        while last > 0 and blend[side, last] == 0:
            last -= 1
        for k in range(1, order + 1):
            total, weight = 0 * blend[side, 0], one
            for j in range(min(k, last)):
                weight = weight * (one * (k - j) / (grade - j))
                total += weight * blend[side, j + 1]
            out[grade - k if side else k] += total


@kernel
def coefficients(data: Array, orders: Array, one: Any, out: Array) -> None:
    """Set the start of out[i] to the Bernstein coefficients of the blend data[i]."""
    for i in range(len(data)):
        _convert(data[i], int(orders[i, 0]), int(orders[i, 1]), one, out[i])


@helper
def _crossings(b: Array, grade: int, level: Any) -> int:
    count = 0
    for k in range(grade):
        count += int((b[k] > level) != (b[k + 1] > level))
    return count


@kernel
def isolate(
    data: Array,
    orders: Array,
    ends: Array,
    levels: Array,
    one: Any,
    depth: int,
    index: Array,
    x: Array,
    y: Array,
) -> int:
    """Sample each piece so that it crosses +-level at most once between samples.

    Sample k is the value y[k] at x[k] on piece index[k]. Return how many samples
    there are, which may be more than were stored. A piece is halved at most `depth`
    times.
    """
    stack = np.full((depth + 1, 2 * data.shape[2]), one)
    stops = np.full(depth + 1, one)
    halvings = np.zeros(depth + 1, np.int64)
    count = 0
    for i in range(len(data)):
        m, n = int(orders[i, 0]), int(orders[i, 1])
        grade = m + n + 1
        _convert(data[i], m, n, one, stack[0])
        place, sample = ends[i, 0], stack[0, 0]
        top, stops[0], halvings[0] = 0, ends[i, 1], 0
        while True:
            if count < len(x):
                index[count], x[count], y[count] = i, place, sample
            count += 1
            if top < 0:
                break
            while halvings[top] < depth and (
                _crossings(stack[top], grade, levels[i]) > 1
                or _crossings(stack[top], grade, -levels[i]) > 1
            ):
                # De Casteljau: the right half stays in place, the left goes on top.
                right, left = stack[top], stack[top + 1]
                for k in range(grade + 1):
                    left[k] = right[0]
                    for j in range(grade - k):
                        right[j] = (right[j] + right[j + 1]) / 2
                stops[top + 1] = place + (stops[top] - place) / 2
                halvings[top] += 1
                halvings[top + 1] = halvings[top]
                top += 1
            place, sample = stops[top], stack[top, grade]
            top -= 1
    return count


@kernel
def solve(
    data: Array,
    orders: Array,
    ends: Array,
    index: Array,
    low: Array,
    high: Array,
    targets: Array,
    eps: Any,
    limit: int,
    out: Array,
) -> None:
    """Set out[k] to where piece index[k] equals targets[k] in [low[k], high[k]].

    This is false position with the Anderson-Bjorck weights, and a bisection when
    three steps have not halved the bracket. Without a change of sign it gives the
    better end.
    """
    for k in range(len(out)):
        i = index[k]
        m, n = int(orders[i, 0]), int(orders[i, 1])
        a, b = ends[i, 0], ends[i, 1]
        old = new = x = low[k]
        f_old = f_new = f_best = 0 * eps
        width = abs(high[k] - low[k])
        for step in range(limit):
            s, t = local(x, a, b)
            f = value(data[i], m, n, s, t) - targets[k]
            if step == 0 or abs(f) <= f_best:
                out[k], f_best = x, abs(f)
            if step == 0 or (f > 0) != (f_new > 0):
                old, f_old = new, f_new
            elif step == 1:
                break
            else:
                shrink = 1 - f / f_new
                f_old = f_old * shrink if shrink > 0 else f_old / 2
            new, f_new = x, f
            if f == 0:
                break
            if step == 0:
                x = high[k]
                continue
            least = eps * max(abs(new), eps * abs(b - a))
            if abs(new - old) <= least:
                break
            fraction = f_new / (f_new - f_old)
            if step % 4 == 0:
                if abs(new - old) > width / 2:
                    fraction = (0 * eps + 1) / 2
                width = abs(new - old)
            # Never step by less than the spacing, so the far end closes in too.
            margin = least / abs(new - old) / 2
            x = new + (old - new) * min(max(fraction, margin), 1 - margin)
            if x == new or x == old:  # noqa: SIM109, as numba compiles `in` slowly
                x = new + (old - new) * min(2 * margin, (0 * eps + 1) / 2)
                if x == new or x == old:  # noqa: SIM109
                    break
