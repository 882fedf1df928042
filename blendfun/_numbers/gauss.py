"""Gauss-Legendre rules on (0, 1), in any inexact arithmetic.

The n nodes are the zeros of P_n, which Newton's method finds from the recurrence
(k+1) P_(k+1) = (2k+1) x P_k - k P_(k-1). The rule is exact up to degree 2n - 1.
NumPy's and SciPy's rules are in doubles only, and their weights lose some digits.
"""

import functools
from typing import Any

import numpy as np

from .arithmetic import Arithmetic
from .arrays import Array
from .compensated import Doubled


def _legendre(n: int, x: Any) -> tuple[Any, Any]:
    """Return P_n(x) and its derivative."""
    before, value = x * 0 + 1, x
    for k in range(1, n):
        before, value = value, (x * value * (2 * k + 1) - before * k) / (k + 1)
    return value, (x * value - before) * n / ((x - 1) * (x + 1))


@functools.lru_cache(maxsize=128)
def rule(n: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """Return increasing nodes, and weights that sum to 1. Do not write to them.

    The nodes in reverse order are 1 - nodes, each to its own relative accuracy.
    """
    # The zeros of P_n(cos theta) are near those of cos((n + 1/2) theta - pi/4).
    x: Any = -np.cos(np.pi * (np.arange(n) + 0.75) / (n + 0.5))
    with arithmetic.working():
        x = arithmetic.array(x)
        for _ in range(arithmetic.bits.bit_length() - 2):  # each doubles the digits
            value, slope = _legendre(n, x)
            x = x - value / slope
        # The last step has guard digits. It moves the slope by Legendre's equation,
        # which near a zero says that (1 - x^2) P'' = 2 x P'.
        x = Doubled(x) if arithmetic.native else x
        value, slope = _legendre(n, x)
        step = value / slope
        slope, x = slope + value * x * 2 / (x * x - 1), x - step
        nodes, weights = (x + 1) / 2, (x * 0 - 1) / ((x - 1) * (x + 1) * slope * slope)
        if arithmetic.native:
            return nodes.rounded(), weights.rounded()
        return nodes, weights
