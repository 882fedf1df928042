"""Evaluation with the binomials folded into the data, once.

Collecting the powers of s in the formula of `evaluate_horner` gives

    H = base + t^(n+1) P(s) + s^(m+1) Q(t),    P_k = sum_j w_j C(n+k-j, k-j),

and Q likewise. Folding is quadratic in the order, and leaves two plain Horner loops
for each point. `table[i, c, k]` holds (P_k, Q_k) for component c on piece i, padded
with zeros to an even number of terms. These kernels serve any type of number, and
`evaluate_real` has the tuned ones for real doubles.
"""

from typing import Any

import numpy as np

from .._jit.compiler import helper, inlined, interpreted_as, kernel
from .._jit.primitives import spend
from .._numbers.arrays import Array
from .evaluate_horner import baseline, local, power

_AT_ONCE = 8  # coefficients that are summed together, in registers


@kernel
def fold(data: Array, orders: Array, table: Array, bases: Array) -> bool:
    """Fill the table, which is zero, and the bases; tell whether none overflows.

    This is for doubles. Objects are folded by NumPy's running sums, which is quicker.
    """
    binomials = np.zeros((2, table.shape[2] + 2 * _AT_ONCE))  # after _AT_ONCE zeros
    known, check = (-2, -2), 0 * data[0, 0, 0, 0]
    for i in range(len(data)):
        for c in range(data.shape[1]):
            order = int(orders[i, c, 0]), int(orders[i, c, 1])
            if order != known:
                known = order
                for side in range(2):
                    binomial = binomials[side, _AT_ONCE] = 1.0
                    for k in range(1, order[side] + 1):
                        binomial = binomial * (order[1 - side] + k) / k
                        binomials[side, _AT_ONCE + k] = binomial
            base = bases[i, c] = baseline(data[i, c], order[0], order[1])
            for side in range(2):
                m = order[side]
                for first in range(0, m + 1, _AT_ONCE):
                    sums = _convolve(data, binomials, base, i, c, side, first, m)
                    for k in range(min(_AT_ONCE, m + 1 - first)):
                        table[i, c, first + k, side] = sums[k]
                # The last coefficient is the largest. 0 * inf is NaN.
                check += 0 * (table[i, c, max(m, 0), side] * (m + 1))
    return bool(check == 0)


def _convolve_by_numpy(
    data: Array, b: Array, base: Any, i: int, c: int, side: int, first: int, m: int
) -> Array:
    """Do as `_convolve`. Unlike `sum`, a running sum adds in the order of a loop."""
    w = data[i, c, side, : min(first + _AT_ONCE, m + 1), None].copy()
    w[0] -= base
    spend(len(w))
    at = np.arange(_AT_ONCE + first, _AT_ONCE + first - len(w), -1)[:, None]
    terms = w * b[side, at + np.arange(_AT_ONCE)]
    terms[0] += 0 * base
    return np.asarray(np.add.accumulate(terms)[-1])


@inlined
@interpreted_as(_convolve_by_numpy)
def _convolve(
    data: Array, b: Array, base: Any, i: int, c: int, side: int, first: int, m: int
) -> tuple[Any, ...]:
    """Return _AT_ONCE coefficients of P or Q, from the binomials b."""
    t0 = t1 = t2 = t3 = t4 = t5 = t6 = t7 = 0 * base
    for j in range(min(first + _AT_ONCE, m + 1)):
        w = data[i, c, side, j] if j else data[i, c, side, 0] - base
        at = max(_AT_ONCE + first - j, 0)  # max() spares a test for a negative index
        t0, t1 = t0 + w * b[side, at], t1 + w * b[side, at + 1]
        t2, t3 = t2 + w * b[side, at + 2], t3 + w * b[side, at + 3]
        t4, t5 = t4 + w * b[side, at + 4], t5 + w * b[side, at + 5]
        t6, t7 = t6 + w * b[side, at + 6], t7 + w * b[side, at + 7]
    return t0, t1, t2, t3, t4, t5, t6, t7


@helper
def value(table: Array, orders: Array, i: int, c: int, s: Any, t: Any) -> Any:
    """Return the value of one component on one piece, less its base."""
    m, n = int(orders[i, c, 0]), int(orders[i, c, 1])
    p, q, last = table[i, c, :, 0], table[i, c, :, 1], max(m, n, 0)
    left, right = p[last] + 0 * s, q[last] + 0 * s
    for k in range(last - 1, -1, -1):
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
    """Set out[k, c] to the value at z[k] of piece index[k]."""
    for k in range(len(z)):
        i = index[k]
        s, t = local(z[k], ends[i, 0], ends[i, 1])
        for c in range(table.shape[1]):
            out[k, c] = bases[i, c] + value(table, orders, i, c, s, t)
