"""Isolating the roots of real blends in Bernstein form, and closing in on them.

The Bernstein coefficients are b_k = sum_j w_j C(k, j)/C(N, j) for k <= m, mirrored
for the other end. A polynomial crosses a level no more often than they do.
"""

from typing import Any

import numpy as np

from .._jit.compiler import helper, kernel
from .._jit.primitives import allow_interrupt
from .._numbers.arrays import Array
from .evaluate_horner import local, value

# Empirical. On a piece of fewer spacings of the numbers for each degree, the rounding
# of a knot changes the values by a good part of their size.
_WIDE = 1024
_UNEQUAL = 1e-6  # empirical: a ratio of end values that suggests a root of high power
# A root is moved to a number with so few bits, in widths of its piece, if one lies
# within rounding. By chance that happens to about one root in 2^26.
SHORT_BITS = 24


@helper
def _convert(blend: Array, m: int, n: int, one: Any, out: Array, work: Array) -> None:
    """Set out[:m+n+2] to the Bernstein coefficients of one blend."""
    grade = m + n + 1
    for side in range(2):
        order = last = n if side else m
        while last > 0 and blend[side, last] == 0:
            last -= 1
        for k in range(order + 1):
            work[k] = 0 * blend[side, 0]
        for j in range(last, 0, -1):  # Horner's rule, for all k together
            w, ratio = blend[side, j], one / (grade + 1 - j)
            rest = work[j : order + 1]
            for k in range(len(rest)):
                rest[k] = (rest[k] + w) * (ratio * (k + 1))
        for k in range(order + 1):
            out[grade - k if side else k] = blend[side, 0] + work[k]


@kernel
def coefficients(data: Array, orders: Array, one: Any, out: Array) -> None:
    """Set the start of out[i] to the Bernstein coefficients of the blend data[i]."""
    work = out[0].copy()
    for i in range(len(data)):
        allow_interrupt(i, data.shape[2] ** 2)
        _convert(data[i], int(orders[i, 0]), int(orders[i, 1]), one, out[i], work)


@helper
def _cut(b: Array, grade: int, level: Any, monotone: bool, one: Any) -> Any:
    """Return the fraction at which to split a polynomial, or 0 if it is simple."""
    upper = lower = 0
    for k in range(grade):
        upper += (b[k] > level) != (b[k + 1] > level)
        lower += (b[k] < -level) != (b[k + 1] < -level)
    if upper < 2 and lower < 2 and not monotone:
        return 0 * one
    least = most = b[0]
    rise = fall = 0 * one
    turns, cut = 0, one / 2
    for k in range(1, grade + 1):
        least, most = min(least, b[k]), max(most, b[k])
        rise, fall = max(rise, b[k] - least), max(fall, most - b[k])
        if k < grade and (b[k] > b[k - 1]) != (b[k + 1] > b[k]):
            before, after = b[k] - b[k - 1], b[k + 1] - b[k]
            turns, cut = turns + 1, (k - 1 + before / (before - after)) / (grade - 1)
    if 4 * min(rise, fall) <= level:  # it turns back by much less than its noise
        return 0 * one
    # Splits at the one turn of the coefficients reach the extremum quadratically.
    return cut if turns == 1 and 0 < cut < 1 else one / 2


@kernel
def isolate(
    data: Array,
    orders: Array,
    ends: Array,
    levels: Array,
    monotone: bool,
    ulp: Any,
    one: Any,
    depth: int,
    index: Array,
    out: Array,
) -> int:
    """Sample each piece so that it crosses +-level at most once between samples.

    With `monotone`, it also only rises or only falls there. Sample k is the value
    out[1, k] at out[0, k] on piece index[k], and out[2, k] is its level, to which a
    knot adds the effect of its own rounding. Return how many samples there are,
    which may be more than were stored. A piece is split at most `depth` deep.
    """
    stack = np.full((depth + 1, 2 * data.shape[2] + 2), one)
    stop = stack.shape[1] - 1  # the column for the right end of each part
    splits = np.full(depth + 1, 0)
    count = 0
    for i in range(len(data)):
        m, n = int(orders[i, 0]), int(orders[i, 1])
        grade = m + n + 1
        b = stack[0]
        _convert(data[i], m, n, one, b, stack[1])
        place, sample, h = ends[i, 0], b[0], ends[i, 1] - ends[i, 0]
        blur = abs(b[1] - b[0]) * (grade * ulp * abs(place / h))
        last = abs(b[grade] - b[grade - 1]) * (grade * ulp * abs(ends[i, 1] / h))
        # An end that only the rounding of its knot lifts above the level counts as
        # zero. So it must be zero here too, or no sample would part it from the next.
        final, wide = b[grade], abs(h) > _WIDE * grade * ulp * abs(place)
        if wide and levels[i] < abs(sample) <= levels[i] + blur:
            b[0] = 0 * one
        if wide and levels[i] < abs(final) <= levels[i] + last:
            b[grade] = 0 * one
        top, b[stop], splits[0] = 0, ends[i, 1], 0
        while True:
            if count < len(index):
                index[count], out[0, count], out[1, count] = i, place, sample
                out[2, count] = levels[i] + blur
            allow_interrupt(count, grade * grade)
            count += 1
            if top < 0:
                break
            while splits[top] < depth:
                s = _cut(stack[top], grade, levels[i], monotone, one)
                if s == 0:
                    break
                # De Casteljau: the right part stays in place, the left goes on top.
                right, left, t = stack[top], stack[top + 1], 1 - s
                for k in range(grade + 1):
                    left[k] = right[0]
                    for j in range(grade - k):
                        right[j] = t * right[j] + s * right[j + 1]
                left[stop] = min(place + (right[stop] - place) * s, right[stop])
                splits[top] += 1
                splits[top + 1] = splits[top]
                top += 1
            place, sample = stack[top, stop], stack[top, grade] if top else final
            top -= 1
            blur = last if top < 0 else 0 * one
    return count


@helper
def _at(data: Array, orders: Array, ends: Array, i: int, x: Any, shift: Any) -> Any:
    """Return the value of piece i at x, moved by `shift` widths towards the middle."""
    s, t = local(x, ends[i, 0], ends[i, 1])
    shift = shift if s < t else -shift
    return value(data[i], int(orders[i, 0]), int(orders[i, 1]), s + shift, t - shift)


@kernel
def solve(
    data: Array,
    orders: Array,
    ends: Array,
    first: Array,
    last: Array,
    brackets: Array,
    eps: Any,
    limit: int,
    out: Array,
) -> None:
    """Find where the values equal `target` in each bracket (low, high, target).

    low is on the piece first[k] and high on last[k]. Set first[k] to the piece of
    the answer out[0, k], and out[1, k] to the size of the slope in s there. Without
    a change of sign the answer is the better end.

    This bisects over the knots, and then takes false position with the weights of
    Anderson and Bjorck, and a bisection when four steps have not halved the bracket.
    """
    zero, probe = 0 * eps, eps**0.5
    half = (zero + 1) / 2
    for k in range(len(first)):
        allow_interrupt(k, 32 * data.shape[2])  # a root takes about 16 values
        i, j = first[k], last[k]
        old, new, target = brackets[0, k], brackets[1, k], brackets[2, k]
        f_old = _at(data, orders, ends, i, old, zero) - target
        f_new = _at(data, orders, ends, j, new, zero) - target
        crosses = (f_old > 0) != (f_new > 0) and f_old != 0 and f_new != 0
        while crosses and i < j:
            middle = (i + j + 1) // 2
            knot = ends[middle, 0]
            f = _at(data, orders, ends, middle, knot, zero) - target
            if (f > 0) == (f_old > 0) and f != 0:
                i, old, f_old = middle, knot, f
                continue
            j, new = middle - 1, knot
            f_new = _at(data, orders, ends, j, knot, zero) - target
            if f == 0 or (f_new > 0) == (f_old > 0):  # the knot is the answer
                i, old, f_old, crosses = middle, knot, zero, False
        low, high = old, new
        if abs(f_new) < abs(f_old):
            i, old, f_old, new, f_new = j, new, f_new, old, f_old
        h = ends[i, 1] - ends[i, 0]
        near_zero = eps * min(h, abs(high - low))  # below this, x need not have digits
        # Very unequal values at the two ends may mean a high power, on which false
        # position crawls. So first bisect the logarithm of the distance from the better
        # end, until that is known to a factor of 4.
        near = max(abs(f_old / f_new), eps * eps) if crosses else half
        far, start, way = 2 * half, old, new - old
        while near * 4 < far and (near < _UNEQUAL or far < 1):
            fraction = (near * far) ** 0.5
            x = start + way * fraction
            f = _at(data, orders, ends, i, x, zero) - target
            if (f > 0) == (f_old > 0):
                near, old, f_old = fraction, x, f
            else:
                far, new, f_new = fraction, x, f
        best, f_best = (old, f_old) if abs(f_old) <= abs(f_new) else (new, f_new)
        width = abs(new - old)
        for step in range(1, limit if crosses else 0):
            gap, least = abs(new - old), eps * max(abs(new), near_zero)
            if f_best == 0 or gap <= least:
                break
            fraction = f_new / (f_new - f_old)
            if step % 4 == 0:
                fraction, width = half if 2 * gap > width else fraction, gap
            # Never step by less than the spacing, so that the far end closes in too.
            margin = min(3 * least / gap / 4, half)
            x = new + (old - new) * min(max(fraction, margin), 1 - margin)
            if not min(old, new) < x < max(old, new):
                x = new + (old - new) * half
                if not min(old, new) < x < max(old, new):
                    break
            f = _at(data, orders, ends, i, x, zero) - target
            if abs(f) <= abs(f_best):
                best, f_best = x, f
            if (f > 0) != (f_new > 0):
                old, f_old = new, f_new
            else:
                shrink = 1 - f / f_new
                f_old = f_old * (shrink if shrink > 0 else half)
            new, f_new = x, f
        if not min(old, new) <= best <= max(old, new):  # small, but not at the crossing
            best, f_best = new, f_new
        slope = abs(_at(data, orders, ends, i, best, probe) - target - f_best) / probe
        # A short number, such as 0 or 1.5, that rounding cannot rule out is likelier.
        # Adding `large` and taking it away rounds to about SHORT_BITS bits.
        large = h / eps / 2**SHORT_BITS
        short = (best + large) - large
        if crosses and low < short < high and abs(short - best) <= 2 * eps * h:
            best = short
        first[k], out[0, k], out[1, k] = i, best, slope
