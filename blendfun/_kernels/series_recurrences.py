"""The recurrences of truncated power series, one series a row.

An operand may have fewer columns than the result: the rest are zero, so a function
of a polynomial costs time linear in the order. `out[:, 0]` is given by the caller,
except in `multiply`.

The loop over the terms is the outer one. A term must wait for those before it, but the
processor can overlap the rows, which doubles the speed.
"""

from typing import Any

from .._jit.compiler import kernel
from .._jit.primitives import allow_interrupt
from .._numbers.arrays import Array


@kernel
def multiply(a: Array, b: Array, out: Array) -> None:
    """out = a b."""
    for k in range(out.shape[1]):
        allow_interrupt(k, out.size)
        first, stop = max(0, k - b.shape[1] + 1), min(k + 1, a.shape[1])
        for i in range(len(out)):
            total = a[i, first] * b[i, k - first]
            for j in range(first + 1, stop):
                total += a[i, j] * b[i, k - j]
            out[i, k] = total


@kernel
def divide(a: Array, b: Array, reciprocal: Array, out: Array) -> None:
    """out = a / b, given 1 / b[:, 0]."""
    for k in range(1, out.shape[1]):
        allow_interrupt(k, out.size)
        for i in range(len(out)):
            total = a[i, k] + out[i, k] if k < a.shape[1] else out[i, k]
            for j in range(1, min(k + 1, b.shape[1])):
                total -= b[i, j] * out[i, k - j]
            out[i, k] = total * reciprocal[i]


@kernel
def raise_to(relative: Array, exponent: Any, out: Array) -> None:
    """out = u**exponent, from u y' = exponent u' y, given u / u[:, 0]."""
    for k in range(1, out.shape[1]):
        allow_interrupt(k, out.size)
        for i in range(len(out)):
            total = out[i, k]
            for j in range(1, min(k + 1, relative.shape[1])):
                total += (exponent * j - (k - j)) * relative[i, j] * out[i, k - j]
            out[i, k] = total / k


@kernel
def exponential(rate: Array, out: Array) -> None:
    """Solve y' = rate y."""
    for k in range(1, out.shape[1]):
        allow_interrupt(k, out.size)
        for i in range(len(out)):
            total = rate[i, 0] * out[i, k - 1]
            for j in range(1, min(k, rate.shape[1])):
                total += rate[i, j] * out[i, k - 1 - j]
            out[i, k] = total / k


@kernel
def rotation(rate: Array, sign: int, odd: Array, even: Array) -> None:
    """Solve odd' = rate even, even' = sign rate odd: sin and cos, or sinh and cosh."""
    for k in range(1, odd.shape[1]):
        allow_interrupt(k, odd.size)
        for i in range(len(odd)):
            y, z = rate[i, 0] * even[i, k - 1], rate[i, 0] * odd[i, k - 1]
            for j in range(1, min(k, rate.shape[1])):
                y += rate[i, j] * even[i, k - 1 - j]
                z += rate[i, j] * odd[i, k - 1 - j]
            odd[i, k], even[i, k] = y / k, z / (sign * k)


@kernel
def tangent(rate: Array, sign: int, slope: Array, out: Array) -> None:
    """Solve y' = rate slope, slope = 1 - sign y^2, given slope[:, 0]: tan or tanh."""
    for k in range(1, out.shape[1]):
        allow_interrupt(k, out.size)
        for i in range(len(out)):
            total = rate[i, 0] * slope[i, k - 1]
            for j in range(1, min(k, rate.shape[1])):
                total += rate[i, j] * slope[i, k - 1 - j]
            out[i, k] = total / k
            total = out[i, 0] * out[i, k]
            for j in range(1, k + 1):
                total += out[i, j] * out[i, k - j]
            slope[i, k] = -sign * total
