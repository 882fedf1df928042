"""The sizes and errors by which a step of a differential equation is judged.

Row c of `data` is the series of component c at the start of the step and then the
series at its end, both in s. `table` has one column for each component, and the rows
named below.
"""

from typing import Any

import numpy as np

from .._jit.compiler import kernel
from .._numbers.arrays import Array

SIZE = 0  # the largest value on the step
BOUND = 1  # the size of the terms that the values are sums of
ERROR = 2  # the error of the step, estimated from the residual
NOISE = 3  # times eps, what the rounding of the right-hand side adds
FLOOR = 4  # the size below which rounding, not the tolerance, limits the error
VISIBLE = 5  # the size, or more if the component is nothing but noise
ROUNDING = 6  # the typical error that rounding leaves
ROWS = 7
# A component this far below the terms of its right-hand side is mostly their rounding,
# and its Taylor terms must not shorten the step. Empirical.
_NOISE_MARGIN = 1024


@kernel
def sample(
    data: Array, matrix: Array, weights: Array, inner: Array, table: Array
) -> None:
    """Set inner to two values and two slopes, data @ matrix; fill SIZE and BOUND."""
    count = len(weights)
    for c in range(len(data)):
        start = data[c, 0]
        for k in range(4):
            # Without the starting value, rounding follows only the variation.
            total = (data[c, count] - start) * matrix[count, k]
            for j in range(1, count):
                total += data[c, j] * matrix[j, k]
                total += data[c, count + j] * matrix[count + j, k]
            inner[k, c] = total + start if k < 2 else total
    for c in range(table.shape[1]):
        left, right = abs(data[c, 0]), abs(data[c, count])
        table[SIZE, c] = max(left, right, abs(inner[0, c]), abs(inner[1, c]))
        for j in range(1, count):
            left += abs(data[c, j]) * weights[j]
            right += abs(data[c, count + j]) * weights[j]
        table[BOUND, c] = max(left, right)


@kernel
def judge(
    data: Array, table: Array, tol: Any, eps: Any, least: Any
) -> tuple[Any, Any, bool]:
    """Fill the rows from FLOOR on; add rounding to ERROR. `least` is always allowed.

    Return the worst error over what is allowed, the worst cancellation, and whether
    every error is lost in rounding.
    """
    excess = cancellation = largest = 0 * tol
    quiet = True
    for c in range(table.shape[1]):
        if data[c, 0] != 0 or data[c, 1] != 0:
            largest = max(largest, table[SIZE, c])
    for c in range(table.shape[1]):
        size, bound, error = table[SIZE, c], table[BOUND, c], table[ERROR, c]
        noise, floor, power = table[NOISE, c], least, 0
        while 2 * power < data.shape[1] and data[c, power] == 0:
            power += 1
        # A component that starts as a power of t beyond the order has the same
        # relative error on a step of any length. Judge it against the others instead.
        if 2 * power == data.shape[1]:
            floor = floor + tol * tol * largest
        # This bounds the rounding, of which the estimate takes a typical quarter.
        rounding = 2 * eps * bound + 2 * eps * noise + floor
        if not rounding + error < np.inf:
            return np.inf + excess, cancellation, False
        table[FLOOR, c] = rounding / tol
        table[VISIBLE, c] = size + noise / _NOISE_MARGIN + floor / tol
        table[ROUNDING, c] = eps * (bound + noise) / 2 + least
        table[ERROR, c] = error + rounding / 4
        excess = max(excess, error / (tol * size + rounding))
        if power < 3:  # the terms of t^power cancel in a blend however short the step
            cancellation = max(cancellation, bound / table[VISIBLE, c])
        quiet = quiet and 2 * error <= rounding
    return excess, cancellation, quiet


@kernel
def term_ratio(series: Array, sizes: Array) -> Any:
    """Return h over the radius of convergence, as the last two terms suggest."""
    m = series.shape[1] - 1
    before = last = 0 * sizes[0]
    for c in range(len(sizes)):
        before = max(before, abs(series[c, m - 1]) / sizes[c])
        last = max(last, abs(series[c, m]) / sizes[c])
    return max(last ** (1 / m), before ** (1 / (m - 1)) if m > 1 else 0 * last)
