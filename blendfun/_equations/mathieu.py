"""Mathieu's equation y'' + (a - 2q cos 2z) y = 0, and its characteristic values.

A periodic solution is a series in cos kz or sin kz, with k all even or all odd. In
each of these four classes the coefficients are an eigenvector of the symmetric
tridiagonal matrix with k^2 on the diagonal and q beside it. Its eigenvalues are
simple for real q, so counting them by Sturm's sequence gives the right index.
Newton's method on the determinant then gives the digits.
"""

import math
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic

_NEWTON_LIMIT = 40  # the digits double at each step, so 20,000 of them need 11


def right_hand_side(z: Any, y: Any, a: Any, q: Any) -> list[Any]:
    """Return the derivative of (y, y')."""
    return [y[1], (2 * np.cos(2 * z) * q - a) * y[0]]


def _wavenumbers(n: int, q: float, first: int, bits: int) -> range:
    """Return the k whose coefficients matter; they decay where |k^2 - a| > 2|q|.

    From bounds on a, walk outwards until the coefficients have lost half of the
    bits. Cutting the matrix there moves its eigenvalue by their square.
    """
    lowest = n * n - 2 * q
    highest = min(n * n + 2 * q, (n + 1) ** 2 + (4 * n + 6) * math.sqrt(q) - 2 * q)
    edges = []
    for a, step in (lowest, -2), (highest, 2):
        turning = math.isqrt(max(0, int(a + step * q)))
        k, decay = turning + (turning - n) % 2 + step, 0.0
        while decay < bits * math.log(2) / 2 and (step > 0 or k > first):
            decay += math.acosh(max(1, abs(k * k - a) / (2 * q + 1e-30)))
            k += step
        edges.append(k)
    return range(max(first, min(edges[0], n)), max(edges[1], n) + 3, 2)


def characteristic_value(n: int, q: Any, even: bool, precise: Arithmetic) -> Any:
    """Return a_n(q) if `even` and else b_n(q), inside the arithmetic's context."""
    from scipy.linalg import eigvalsh_tridiagonal

    if not q:
        return q + n * n
    first = 1 if n % 2 else 0 if even else 2
    ks = _wavenumbers(n, abs(float(q)), first, precise.bits)
    # The unknown is a - n^2. squares[i] is the square of what joins rows i-1 and i.
    diagonal: list[Any] = [(k - n) * (k + n) for k in ks]
    squares = [q * q] * len(ks)
    if ks[0] == 0:
        squares[1] *= 2
    if ks[0] == 1:
        diagonal[0] += q if even else -q
    (guess,) = eigvalsh_tridiagonal(
        np.array(diagonal, float),
        np.sqrt(np.array(squares[1:], float)),
        select="i",
        select_range=(ks.index(n),) * 2,
        tol=1e-300,
    )
    x = precise.number(guess)
    for _ in range(_NEWTON_LIMIT):
        # The leading minors of the matrix less x, and their derivatives in x.
        before, minor, slope_before, slope = 0, 1, 0, 0
        for entry, square in zip(diagonal, squares, strict=True):
            gap = entry - x
            slope_before, slope = slope, gap * slope - square * slope_before - minor
            before, minor = minor, gap * minor - square * before
        step = minor / slope
        x -= step
        if abs(step) <= precise.accuracy**0.6 * abs(x):
            break  # the error that is left is about the square of this step
    return x + n * n
