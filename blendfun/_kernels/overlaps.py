"""The loops of convolution: which pieces of f(t) and g(x - t) overlap, and how much.

Pieces i of f and j of g span a rectangle in the (t, u) plane, and the line t + u = x
crosses a staircase of those. All that matters of a crossing is the distance of x from
t + u at the four corners. A knot is a sum of two numbers, an anchor and an offset, so
that graded knots may lie closer to a singular point than its neighbouring doubles do.
"""

from typing import Any

import numpy as np

from .._jit.compiler import helper, inlined, kernel
from .._jit.primitives import GROUP, allow_interrupt, two_polynomials_of_group
from .._numbers.arrays import Array
from .evaluate_real import times_power

# The columns of a factor's layout, with a row for each knot and the piece after it.
ANCHOR, OFFSET, WIDTH, PEAK, SHARE, EXCESS = range(6)
# The columns of a crossing: x - t - u at each corner, the length in t, and a bound.
BOTH_START, F_STOPS, G_STOPS, BOTH_STOP, LENGTH, BOUND = range(6)
# The columns of a sum over crossings. SIZE is the integral of |f g|. The error that the
# factors cause is RELATIVE, the part that follows that size, plus ABSOLUTE.
REAL, IMAGINARY, SIZE, RELATIVE, ABSOLUTE = range(5)
# A crossing is left out if its bound is under this many ulps of the size so far.
# Empirical: the bounds are generous, and fall quickly from one crossing to the next.
NEGLIGIBLE = 1 / 64


@inlined
def _beyond(x: Any, f: Array, i: int, g: Array, j: int) -> Any:
    """Return x less knot i of f and knot j of g, with a small relative error."""
    total = f[i, ANCHOR] + g[j, ANCHOR]
    share = total - f[i, ANCHOR]
    lost = (f[i, ANCHOR] - (total - share)) + (g[j, ANCHOR] - share)  # Knuth's two-sum
    large, small = f[i, OFFSET], g[j, OFFSET]
    if abs(large) < abs(small):
        large, small = small, large
    return (((x - total) - lost) - large) - small


@inlined
def _count_below(x: Any, f: Array, g: Array, j: int) -> int:
    """Return how many knots of f, with knot j of g added, are below x."""
    low, high = 0, len(f)
    while low < high:
        middle = (low + high) // 2
        if _beyond(x, f, middle, g, j) > 0:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def crossings(x: Any, f: Array, g: Array, pairs: Array, found: Array) -> int:
    """Set pairs[r] to (i, j) and found[r] to the rest of each crossing; count them.

    Row 0 repeats the crossing with the largest bound, whose own row gets the bound 0.
    Summed in this order, the negligible ones are soon known.
    """
    i = max(_count_below(x, f, g, len(g) - 1) - 1, 0)
    j = min(_count_below(x, g, f, i), len(g) - 1) - 1
    if i == len(f) - 1 or j < 0:
        return 0
    start, g_stops = _beyond(x, f, i, g, j), _beyond(x, f, i, g, j + 1)
    f_stops, stop = _beyond(x, f, i + 1, g, j), _beyond(x, f, i + 1, g, j + 1)
    count = best = 1
    while True:
        length = min(min(start, -stop), min(f[i, WIDTH], g[j, WIDTH]))
        if length > 0:
            pairs[count, 0], pairs[count, 1] = i, j
            found[count, BOTH_START], found[count, BOTH_STOP] = start, stop
            found[count, F_STOPS], found[count, G_STOPS] = f_stops, g_stops
            found[count, LENGTH] = length
            found[count, BOUND] = length * f[i, PEAK] * g[j, PEAK]
            best = count if found[count, BOUND] > found[best, BOUND] else best
            count += 1
        if f_stops > 0 and i < len(f) - 2:
            i, start, g_stops = i + 1, f_stops, stop
            f_stops, stop = _beyond(x, f, i + 1, g, j), _beyond(x, f, i + 1, g, j + 1)
        elif f_stops <= 0 and j > 0:
            j, g_stops, stop = j - 1, start, f_stops
            start, f_stops = _beyond(x, f, i, g, j), _beyond(x, f, i + 1, g, j)
        else:
            break
    if count == 1:
        return 0
    pairs[0, 0], pairs[0, 1] = pairs[best, 0], pairs[best, 1]
    for column in range(found.shape[1]):
        found[0, column] = found[best, column]
    found[best, BOUND] = found[best, LENGTH] = 0 * x
    return count


@inlined
def excess(f: Array, i: int, g: Array, j: int) -> Any:
    """Return the part of a product's error that does not follow its size."""
    return f[i, EXCESS] * g[j, PEAK] + g[j, EXCESS] * f[i, PEAK]


@inlined
def _evaluate(
    table: Array, bases: Array, orders: Array, i: int, work: Array, out: Array, row: int
) -> None:
    """Set out[row, c] to part c of piece i, at the s and t in work[0] and work[1]."""
    count, at = work.shape[1], np.uint64(row)
    for c in range(table.shape[1]):
        for k in range(0, count, GROUP):
            two_polynomials_of_group(table, i, c, work, k)
        m, n, base = orders[i, c, 0] + 1, orders[i, c, 1] + 1, bases[i, c]
        if m == n == 16:  # the usual order, whose powers vectorise
            for k in range(count):
                left = times_power(work[2, k], work[1, k], 16)
                out[at, c, k] = base + (left + times_power(work[3, k], work[0, k], 16))
        else:
            for k in range(count):
                left = times_power(work[2, k], work[1, k], n)
                out[at, c, k] = base + (left + times_power(work[3, k], work[0, k], m))


@kernel
def at_nodes(table: Array, bases: Array, orders: Array, s: Array, out: Array) -> None:
    """Set out[i, c] to part c of piece i, at nodes s that are symmetric about 1/2."""
    work = np.zeros((4, len(s)))
    for k in range(len(s)):
        work[0, k], work[1, k] = s[k], s[len(s) - 1 - k]
    for i in range(len(table)):
        _evaluate(table, bases, orders, i, work, out, i)


@inlined
def _total(totals: Array, row: int) -> float:
    total = 0.0
    for k in range(totals.shape[1]):
        total += totals[row, k]
    return total


@kernel
def sums(
    x: Array,
    f: Array,
    f_folded: tuple[Array, Array, Array],
    u: Array,
    g: Array,
    g_folded: tuple[Array, Array, Array],
    v: Array,
    s: Array,
    weights: Array,
    out: Array,
) -> int:
    """Set out[k], which is 0, to the sum at x[k], in doubles. Count the crossings.

    The Gauss rule (s, weights) must be exact for the products. u and v hold the values
    of the whole pieces at its nodes, those of v backwards, and each has a spare row.
    """
    room, nodes, crossed = len(f) + len(g), len(s), 0
    pairs, found = np.zeros((room, 2), np.intp), np.zeros((room, 6))
    (f_table, f_bases, f_orders), (g_table, g_bases, g_orders) = f_folded, g_folded
    # Each node has sums of its own, so that the loops over nodes vectorise.
    work, totals, t = np.zeros((4, nodes)), np.zeros((ABSOLUTE, nodes)), s[::-1].copy()
    for point in range(len(x)):
        allow_interrupt(point, nodes * room)
        count, least = crossings(x[point], f, g, pairs, found), 0.0
        crossed += count
        for r in range(count):
            if found[r, BOUND] <= least:
                continue
            i, j, length = pairs[r, 0], pairs[r, 1], found[r, LENGTH]
            f_stops, g_stops = found[r, F_STOPS], found[r, G_STOPS]
            row, column = np.uint64(i), np.uint64(j)
            if length < f[i, WIDTH]:
                h, row = f[i, WIDTH], np.uint64(len(u) - 1)
                before, after = max(g_stops, 0.0) / h, max(-f_stops, 0.0) / h
                part = length / h
                for k in range(nodes):
                    work[0, k], work[1, k] = before + part * s[k], after + part * t[k]
                _evaluate(f_table, f_bases, f_orders, i, work, u, len(u) - 1)
            if length < g[j, WIDTH]:
                h, column = g[j, WIDTH], np.uint64(len(v) - 1)
                before, after = max(f_stops, 0.0) / h, max(-g_stops, 0.0) / h
                part = length / h
                for k in range(nodes):
                    work[0, k], work[1, k] = before + part * t[k], after + part * s[k]
                _evaluate(g_table, g_bases, g_orders, j, work, v, len(v) - 1)
            share = f[i, SHARE] + g[j, SHARE]
            for c in range(u.shape[1]):
                for d in range(v.shape[1]):
                    target, signed = np.uint64(c != d), -length if c & d else length
                    for k in range(nodes):
                        work[0, k] = (
                            signed * weights[k] * u[row, c, k] * v[column, d, k]
                        )
                    for k in range(nodes):
                        totals[target, k] += work[0, k]
                    for k in range(nodes):
                        totals[SIZE, k] += abs(work[0, k])
                        totals[RELATIVE, k] += abs(work[0, k]) * share
            out[point, ABSOLUTE] += length * excess(f, i, g, j)
            if r == 0:
                least = NEGLIGIBLE * 2.0**-52 * _total(totals, SIZE)
        for kind in range(ABSOLUTE):
            out[point, kind] = _total(totals, kind)
        totals[:] = 0
    return crossed


@kernel
def jumps(
    series: Array, widths: Array, noise: Array, degrees: Array, out: Array
) -> None:
    """Find at each knot the lowest term that jumps by more than noise could explain.

    series[i, side] is at an end of piece i. By Markov's inequality, noise in a
    polynomial of degree n moves term j at most as much as it would that of T_n. out[k]
    becomes the number of the term or -1, its jump, and the unit that the jump is in.
    """
    zero = 0 * widths[0]
    for k in range(len(out)):
        before, after = max(k - 1, 0), min(k, len(widths) - 1)
        unit = min(widths[before], widths[after])
        left, right = zero + (k > 0), zero + (k < len(widths))
        left_noise, right_noise = noise[before], noise[after]
        out[k, 0], out[k, 2] = zero - 1, unit
        for j in range(series.shape[2]):
            jump = abs(right * series[after, 0, j] - left * series[before, 1, j])
            if jump > abs(left) * left_noise + right * right_noise:
                out[k, 0], out[k, 1] = zero + j, jump
                break
            left, right = (
                -left * (unit / widths[before]),
                right * (unit / widths[after]),
            )
            left_noise *= _growth(int(degrees[before]), j)
            right_noise *= _growth(int(degrees[after]), j)


@inlined
def _growth(n: int, j: int) -> float:
    """Return the ratio of terms j + 1 and j of T_n at an end, but at least 1."""
    return 2 * max(n * n - j * j, (j + 1) * (j + 1)) / ((j + 1) * (2 * j + 1))
