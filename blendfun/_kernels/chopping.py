"""Cutting a Chebyshev series off where it sinks into the noise of its values."""

import math
from typing import Any

from .._jit.compiler import kernel
from .._numbers.arrays import Array

TAIL = 8  # coefficients past the highest degree, which show the noise
_PLATEAU = 14  # so many coefficients at one level are noise (empirical)
_CLEAR = 3  # times the tail, above which a coefficient is kept (empirical)


@kernel
def chop(
    series: Array, eps: Any, highest: int, tails: Array, noise: Array, degrees: Array
) -> None:
    """Zero the terms of series[i, c] past its degree, which is at most `highest`.

    Set tails[i, c] to the largest of the last terms, noise[i, c] to the noise that they
    show in the values, or 0 if they are still falling, and degrees[i] to the highest
    degree of any component.
    """
    count, zero = series.shape[2], 0 * eps
    for i in range(len(series)):
        degrees[i] = 0
        for c in range(series.shape[1]):
            top = tail = zero
            for k in range(count):
                term = series[i, c, k]
                size = abs(term) if term == term else zero + math.inf
                top = max(top, size)
                tail = max(tail, size) if k >= count - TAIL else tail
            floor, degree = max(_CLEAR * tail, eps / 4 * top), count - 1
            while degree and not abs(series[i, c, degree]) > floor:
                degree -= 1
            # Noise of size r in the values gives coefficients of about r / sqrt(count).
            noise[i, c] = (
                tail * float(count) ** 0.5 if degree < count - _PLATEAU else zero
            )
            tails[i, c], degree = tail, min(degree, highest)
            degrees[i] = max(degrees[i], degree)
            for k in range(degree + 1, count):
                series[i, c, k] = zero
