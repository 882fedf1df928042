"""The fast path: the folded form of `evaluate_folded` at real points, in doubles.

Complex values come as two real components. Points are taken a block at a time, in
short passes that the processor can overlap or do in vector registers:

- A run of points on one piece, as sorted points have, is vectorised across points.
- Scattered points are searched together. Each is vectorised within itself, and the
  sums of several are interleaved.

Both do the same operations on a point, as does a single call, so a value does not
depend on which other points were asked for. The tests hold these kernels against
`evaluate_horner`.
"""

from typing import Any

import numpy as np

from .._jit.compiler import helper, inlined, interpreted_as, kernel
from .._jit.primitives import (
    GROUP,
    allow_interrupt,
    two_polynomials,
    two_polynomials_of_group,
)
from .._numbers.arrays import Array
from . import evaluate_by_numpy
from .blend_calculus import differentiate
from .evaluate_folded import fold
from .evaluate_horner import BESIDE_END, local
from .find_pieces import bisect, find_all, make_guide

# The sizes are empirical.
_BLOCK = 512  # points whose work arrays stay in the first-level cache
_SHORT_RUN = 12  # fewer points than this on a piece do not repay vector passes
_LOOK = 128  # points that are tested together for being on one piece
_S, _T, _P, _Q = range(4)  # the rows of the work array


@inlined
def local_on_line(x: float, a: float, b: float) -> tuple[float, float]:
    """Do as `local` for a < b. Choices that shared one test would become a branch."""
    from_a, from_b = x - a, b - x
    near = min(from_a, from_b) / (b - a)
    far = 1 - near
    near = 1 - far if near > BESIDE_END else near
    return (near if from_a <= from_b else far), (near if from_a > from_b else far)


@inlined
def _small_power(x: float, exponent: int) -> float:
    """Return x**exponent for an exponent of at most 16, with no loop."""
    square = x * x
    fourth = square * square
    eighth = fourth * fourth
    if exponent == 16:  # that of the default order
        return eighth * eighth
    low = (x if exponent & 1 else 1) * (square if exponent & 2 else 1)
    return low * ((fourth if exponent & 4 else 1) * (eighth if exponent & 8 else 1))


@inlined
def times_power(factor: float, x: float, exponent: int) -> float:
    """Return factor * x**exponent."""
    while exponent > 16:
        factor, exponent = factor * _small_power(x, 16), exponent - 16
    return factor * _small_power(x, exponent)


@inlined
def _weighted(
    p: float, q: float, orders: Array, i: Any, c: Any, s: float, t: float
) -> float:
    """Return t^(n+1) P + s^(m+1) Q."""
    m, n = orders[i, c, 0], orders[i, c, 1]
    if m == n == 15:  # the default order, for which no exponent need be tested
        return p * _small_power(t, 16) + q * _small_power(s, 16)
    return times_power(p, t, n + 1) + times_power(q, s, m + 1)


@inlined
def value(
    table: Array, bases: Array, orders: Array, i: Any, c: Any, s: float, t: float
) -> Any:
    """Return the value of one component on one piece."""
    p, q = two_polynomials(table, i, c, s, t)
    return bases[i, c] + _weighted(p, q, orders, i, c, s, t)


@kernel
def value_on_line(
    table: Array, bases: Array, orders: Array, ends: Array, x: float
) -> complex:
    """Return the value at one point: of one component, or of two as its parts."""
    i = bisect(ends, x, 0, len(ends) - 1)
    s, t = local_on_line(x, ends[i, 0], ends[i, 1])
    imaginary = value(table, bases, orders, i, 1, s, t) if table.shape[1] > 1 else 0.0
    return complex(value(table, bases, orders, i, 0, s, t), imaginary)


@kernel
@interpreted_as(evaluate_by_numpy.values)
def values(
    table: Array,
    bases: Array,
    orders: Array,
    ends: Array,
    index: Array,
    x: Array,
    out: Array,
) -> None:
    """Set out[k, c] to the value at x[k] of piece index[k]."""
    for k in range(len(x)):
        i = np.uint64(index[k])
        s, t = local(x[k], ends[i, 0], ends[i, 1])
        for c in range(table.shape[1]):
            out[k, c] = value(table, bases, orders, i, c, s, t)


@helper
def _scattered(
    table: Array,
    bases: Array,
    orders: Array,
    index: Array,
    x: Array,
    work: Array,
    out: Array,
) -> None:
    """Evaluate at points, given the ends of their pieces in the place of s and t.

    `index` has valid entries up to a whole number of groups.
    """
    for k in range(len(x)):
        work[_S, k], work[_T, k] = local_on_line(x[k], work[_S, k], work[_T, k])
    for c in range(table.shape[1]):
        for k in range(0, len(x), GROUP):
            two_polynomials_of_group(table, index, c, work, k)
        # Points whose pieces share one order can be weighted in vector registers. The
        # test for that is bitwise, to avoid a branch for each point.
        m, n, mixed = orders[index[0], c, 0], orders[index[0], c, 1], 0
        for k in range(len(x)):
            mixed |= (orders[index[k], c, 0] ^ m) | (orders[index[k], c, 1] ^ n)
        if mixed:
            for k in range(len(x)):
                p, q, s, t = work[_P, k], work[_Q, k], work[_S, k], work[_T, k]
                work[_P, k] = _weighted(p, q, orders, index[k], c, s, t)
        else:
            _weigh_all(work, len(x), m, n)
        for k in range(len(x)):
            out[k, c] = bases[index[k], c] + work[_P, k]


@inlined
def _start_run(
    x: Array, a: float, b: float, low: float, high: float, work: Array
) -> int:
    """Count the points from the start that are in [low, high), and set s and t."""
    run = 0
    while run < len(x):
        count, inside = min(_LOOK, len(x) - run), 0
        for j in range(count):
            k = np.uint64(run + j)
            work[_S, k], work[_T, k] = local_on_line(x[k], a, b)
            inside += (low <= x[k]) & (x[k] < high)
        if inside < count:
            while low <= x[run] < high:
                run += 1
            break
        run += count
    return run


@inlined
def _finish_run(
    table: Array, bases: Array, orders: Array, i: int, work: Array, out: Array
) -> None:
    """Evaluate at points that are all on piece i, and whose s and t are set."""
    for c in range(table.shape[1]):
        for k in range(0, len(out), GROUP):
            two_polynomials_of_group(table, i, c, work, k)
        base, m, n = bases[i, c], orders[i, c, 0], orders[i, c, 1]
        # The usual case is quicker for its one pass and its adjacent results.
        if m == n == 15 and table.shape[1] == 1:
            for k in range(len(out)):
                out[k, 0] = base + _sum_of_halves(work, k, 16, 16)
            continue
        _weigh_all(work, len(out), m, n)
        for k in range(len(out)):
            out[k, c] = base + work[_P, k]


@helper
def _weigh_all(work: Array, count: int, m: int, n: int) -> None:
    """Do as `_weighted` for many points of one order, in the place of P."""
    of_t = _lower_exponent(work, _P, _T, count, n + 1)
    of_s = _lower_exponent(work, _Q, _S, count, m + 1)
    if of_t == of_s == 16:  # constants make the usual case quicker
        for k in range(count):
            work[_P, k] = _sum_of_halves(work, k, 16, 16)
    else:
        for k in range(count):
            work[_P, k] = _sum_of_halves(work, k, of_t, of_s)


@inlined
def _sum_of_halves(work: Array, k: int, of_t: int, of_s: int) -> Any:
    left = work[_P, k] * _small_power(work[_T, k], of_t)
    return left + work[_Q, k] * _small_power(work[_S, k], of_s)


@inlined
def _lower_exponent(work: Array, factor: int, x: int, count: int, exponent: int) -> int:
    """Do the loop of `times_power` on two rows, and return the exponent left."""
    while exponent > 16:
        for k in range(count):
            work[factor, k] *= _small_power(work[x, k], 16)
        exponent -= 16
    return exponent


@helper
def _span(x: Array, a: float, b: float) -> tuple[float, float]:
    """Return the part of [a, b] that some points cover."""
    low, high = b, a
    for k in range(len(x)):
        low, high = min(low, x[k]), max(high, x[k])
    return max(low, a), min(high, b)


@kernel
@interpreted_as(evaluate_by_numpy.values_on_line)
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
    """Set out[k, c] to the value at x[k]; count the x outside [lowest, highest]."""
    work = np.zeros((4, _BLOCK + GROUP))
    places = np.zeros((3, _BLOCK + GROUP), np.uint64)
    guide, origin, density = np.empty(0, np.uint32), 0.0, 0.0
    outside = start = 0
    while start < len(x):
        block = x[start : start + _BLOCK]
        i = bisect(ends, block[0], 0, len(ends) - 1)
        low = ends[i, 0] if i else lowest
        high = ends[i, 1] if i + 1 < len(ends) else highest
        run = _start_run(block, ends[i, 0], ends[i, 1], low, high, work)
        if run >= _SHORT_RUN:
            _finish_run(table, bases, orders, i, work, out[start : start + run])
            for k in range(run if low < lowest or high > highest else 0):
                outside += (block[k] < lowest) | (block[k] > highest)
            start += run
            continue
        for k in range(len(block)):
            outside += (block[k] < lowest) | (block[k] > highest)
        if not len(guide):
            # A function on a long domain is often asked only about a small part of it.
            origin, stop = _span(block, lowest, highest)
            guide, density = make_guide(ends, origin, stop, len(x) - start)
        find_all(ends, guide, origin, density, block, places, work)
        result = out[start : start + _BLOCK]
        _scattered(table, bases, orders, places[0], block, work, result)
        start += len(block)
    return outside


_fold, _differentiate = fold.source, differentiate.source
_values, _values_on_line = values.source, values_on_line.source


@kernel
def derivatives_on_line(
    data: Array,
    orders: Array,
    ends: Array,
    error: Array,
    lowest: float,
    highest: float,
    x: Array,
    out: Array,
) -> bool:
    """Set out[nu, k, c] to each derivative, with no return to Python between them.

    `error` becomes that of the last one. Return False if a point is outside
    [lowest, highest], or the data overflow.
    """
    data, orders = data.copy(), orders.copy()
    count, components, _, length = data.shape
    bases = np.empty((count, components))
    # Where there are no long runs, one search serves all the derivatives.
    index = np.empty(len(x) if len(x) < _SHORT_RUN * count else 0, np.intp)
    for k in range(len(index)):
        if x[k] < lowest or x[k] > highest:
            return False
        index[k] = bisect(ends, x[k], 0, count - 1)
    for nu in range(len(out)):
        allow_interrupt(nu, length * (data.size + len(x)))
        if nu and not _differentiate(data, orders, error, ends, 2.0**-52, 1.0):
            return False
        table = np.zeros((count, components, length + length % 2, 2))
        if not _fold(data, orders, table, bases):
            return False
        if len(index):
            _values(table, bases, orders, ends, index, x, out[nu])
        elif _values_on_line(table, bases, orders, ends, lowest, highest, x, out[nu]):
            return False
    return True
