"""The loops of adaptive construction: where to check a blend, and how it did.

Each piece is checked at points in its middle, then at points towards its ends, and
last at two probes just inside its ends.
"""

import math
from typing import Any

from .._numbers.arrays import Array
from .compiler import helper, kernel

# The rows of a report.
INNER, OUTER, PROBES, SIZE, VARIATION = range(5)


@kernel
def halve(tree: Array, count: int) -> None:
    """Fill the rows from `count` on with the halves of each earlier row in turn."""
    for i in range((len(tree) - count) // 2):
        a, b, left = tree[i, 0], tree[i, 1], count + 2 * i
        tree[left, 0], tree[left + 1, 1] = a, b
        tree[left, 1] = tree[left + 1, 0] = a + (b - a) / 2


@kernel
def lay_out(ends: Array, checks: Array, unit: Any, z: Array) -> None:
    """Set z[i] to the points at the fractions `checks`, and then the probes."""
    for i in range(len(ends)):
        a, b = ends[i, 0], ends[i, 1]
        for k in range(len(checks)):
            z[i, k] = a + (b - a) * checks[k]
        for side in range(2):
            s = unit * max(8 * abs(a / (b - a)), 0 * unit + 1)
            z[i, len(checks) + side] = a + (b - a) * min(s, (0 * unit + 1) / 4)
            a, b = b, a


@kernel
def trim(data: Array, polynomials: bool, one: Any, orders: Array) -> None:
    """Set the orders to the finite terms, or to a polynomial's degree.

    Cancelling 0/0 costs a series its last few terms. One that has lost half of them
    is singular, and its blend gets the order (-1, -1).
    """
    order = data.shape[3] - 1
    for i in range(len(data)):
        for c in range(data.shape[1]):
            degree = 0
            for side in range(2):
                series, m = data[i, c, side], order
                for j in range(order, -1, -1):
                    if series[j] - series[j] != 0:
                        m = j - 1
                for j in range(m + 1, order + 1):
                    series[j] = 0 * one
                orders[i, c, side] = m
                while m > 0 and series[m] == 0:
                    m -= 1
                degree = max(degree, m)
            least = min(orders[i, c, 0], orders[i, c, 1])
            if 2 * least < order:
                orders[i, c, 0] = orders[i, c, 1] = -1
            elif polynomials and degree + 2 <= least:
                orders[i, c, 0] = orders[i, c, 1] = degree


@helper
def _larger(size: Any, value: Any) -> Any:
    return size if abs(value) <= size else abs(value) if value == value else size + math.inf


@kernel
def measure(values: Array, truth: Array, inner: int, report: Array) -> None:
    """Raise each report[:, i] to the residuals and the size on piece i. NaN is inf."""
    checks = truth.shape[1] - 2
    for i in range(len(truth)):
        for k in range(checks + 2):
            zone = INNER if k < inner else OUTER if k < checks else PROBES
            for c in range(truth.shape[2]):
                y = truth[i, k, c]
                report[zone, i] = _larger(report[zone, i], values[i, k, c] - y)
                if k < checks:
                    report[SIZE, i] = _larger(report[SIZE, i], y)
                    change = y - truth[i, 0, c]
                    report[VARIATION, i] = _larger(report[VARIATION, i], change)
