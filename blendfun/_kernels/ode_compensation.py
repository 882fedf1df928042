"""The rounding errors of a replay in real doubles, so that they can be put back.

In stiff kinetics, large fluxes nearly cancel, and their rounding swamps the slow change
that is left. The error of a sum or a product of doubles is itself a double, which
Knuth's and Dekker's formulas give exactly. Carried through the tape to first order,
these errors make its arithmetic as good as one with twice the digits. The values of
functions stay as they were rounded.
"""

from typing import Any

from .._jit.compiler import helper, kernel
from .._numbers.arrays import Array
from .ode_replay import ADD, DIVIDE, MULTIPLY, SUBTRACT

_SPLITTER = 2.0**27 + 1  # cuts a double into halves whose products are exact


@helper
def _sum_error(a: float, b: float) -> float:
    total = a + b
    part = total - a
    return (a - (total - part)) + (b - part)


@helper
def _product_error(a: float, b: float) -> float:
    x, y = a * _SPLITTER, b * _SPLITTER
    x, y = x - (x - a), y - (y - b)
    return ((x * y - a * b) + x * (b - y) + (a - x) * y) + (a - x) * (b - y)


@helper
def _excess(
    work: Array, low: Array, u: int, v: int, terms: int, k: int, over: float
) -> float:
    """Return term k of the exact product of rows u and v, less `over`."""
    total, error = -over, 0.0
    for j in range(min(k + 1, terms)):
        a, b = work[u, k - j], work[v, j]
        error += _product_error(a, b) + _sum_error(total, a * b)
        error += low[u, k - j] * b + a * low[v, j]
        total += a * b
    return float(total + error)


@kernel
def rounding_errors(
    work: Array, tape: Any, lengths: Any, count: int, low: Array
) -> None:
    """Set `low` to what the first terms of `work` lack. Other rows must be zero."""
    for at in range(len(tape)):
        code, i, u, v, _ = tape[at]
        for k in range(min(count, lengths[i]) if code <= DIVIDE else 0):
            if code <= SUBTRACT:
                sign = 1.0 if code == ADD else -1.0
                x = _sum_error(work[u, k], sign * work[v, k])
                x += low[u, k] + sign * low[v, k]
            elif code <= MULTIPLY:
                x = _excess(work, low, u, v, lengths[v], k, work[i, k])
            else:
                low[i, k] = 0.0
                x = low[u, k] - _excess(work, low, i, v, lengths[v], k, work[u, k])
                x /= work[v, 0]
            low[i, k] = x if x - x == 0 else 0.0  # the splitting may overflow
