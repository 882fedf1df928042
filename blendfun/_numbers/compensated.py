"""About twice the digits of a double, on any processor.

The rounding error of a sum or a product of doubles is itself a double, and a few more
operations find it exactly. A `Doubled` carries those errors along with its value.
NumPy's long double cannot serve: on Windows and on Apple's processors it is a double.
"""

import math
from typing import Any

import numpy as np

from .arrays import Array

_SPLITTER = 2.0**27 + 1  # splits 53 bits into halves whose products are exact


def _halves(x: Any) -> tuple[Any, Any]:
    spread = _SPLITTER * x
    head = spread - (spread - x)
    return head, x - head


class Doubled:
    """Real numbers high + low, far from overflow. Doubles may stand on the right."""

    def __init__(self, high: Any, low: Any = 0.0) -> None:
        self.high, self.low = high, low

    def rounded(self) -> Array:
        """Return the nearest doubles."""
        return np.asarray(self.high + self.low)

    def __add__(self, other: Any) -> "Doubled":
        a, (b, low) = self.high, _parts(other)
        high = a + b
        of_b = high - a
        return Doubled(high, (a - (high - of_b)) + (b - of_b) + (self.low + low))

    def __sub__(self, other: Any) -> "Doubled":
        high, low = _parts(other)
        return self + Doubled(-high, -low)

    def __mul__(self, other: Any) -> "Doubled":
        a, (b, low) = self.high, _parts(other)
        high, (a1, a2), (b1, b2) = a * b, _halves(a), _halves(b)
        error = a1 * b1 - high + a1 * b2 + a2 * b1 + a2 * b2
        return Doubled(high, error + self.low * (b + low) + a * low)

    def __truediv__(self, other: Any) -> "Doubled":
        divisor = sum(_parts(other))
        high = self.rounded() / divisor
        return Doubled(high, (self - Doubled(high) * other).rounded() / divisor)


def _parts(x: Any) -> tuple[Any, Any]:
    return (x.high, x.low) if isinstance(x, Doubled) else (x, 0.0)


def total(terms: Array) -> Array:
    """Return the sum along the first axis, which for doubles is rounded only once."""
    if terms.dtype != object and len(terms):
        columns = np.ascontiguousarray(terms).reshape(len(terms), -1).view(float).T
        try:
            sums = np.array([math.fsum(column) for column in columns.tolist()])
            return sums.view(terms.dtype).reshape(terms.shape[1:])
        except (OverflowError, ValueError):  # where NumPy gives infinity or NaN
            pass
    return np.asarray(terms.sum(axis=0), dtype=terms.dtype)
