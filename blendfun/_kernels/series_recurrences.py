"""The recurrences of truncated power series, one series a row.

An operand may have fewer columns than the result: the rest are zero, so a function
of a polynomial costs time linear in the order. `out[:, 0]` is given by the caller,
except in `multiply`.
"""

from typing import Any

from .._numbers.arrays import Array
from .compiler import kernel
from .primitives import allow_interrupt


@kernel
def multiply(a: Array, b: Array, out: Array) -> None:
    """out = a b."""
    for i in range(len(out)):
        allow_interrupt(i, out.shape[1] ** 2)
        u, v = a[i], b[i]
        for k in range(out.shape[1]):
            first = max(0, k - len(v) + 1)
            total = u[first] * v[k - first]
            for j in range(first + 1, min(k + 1, len(u))):
                total += u[j] * v[k - j]
            out[i, k] = total


@kernel
def divide(a: Array, b: Array, reciprocal: Array, out: Array) -> None:
    """out = a / b, given 1 / b[:, 0]."""
    for i in range(len(out)):
        allow_interrupt(i, out.shape[1] ** 2)
        v, y = b[i], out[i]
        for k in range(1, len(y)):
            total = a[i, k] + y[k] if k < a.shape[1] else y[k]
            for j in range(1, min(k + 1, len(v))):
                total -= v[j] * y[k - j]
            y[k] = total * reciprocal[i]


@kernel
def raise_to(relative: Array, exponent: Any, out: Array) -> None:
    """out = u**exponent, from u y' = exponent u' y, given u / u[:, 0]."""
    for i in range(len(out)):
        allow_interrupt(i, out.shape[1] ** 2)
        u, y = relative[i], out[i]
        for k in range(1, len(y)):
            total = y[k]
            for j in range(1, min(k + 1, len(u))):
                total += (exponent * j - (k - j)) * u[j] * y[k - j]
            y[k] = total / k


@kernel
def exponential(rate: Array, out: Array) -> None:
    """Solve y' = rate y."""
    for i in range(len(out)):
        allow_interrupt(i, out.shape[1] ** 2)
        r, y = rate[i], out[i]
        for k in range(1, len(y)):
            total = r[0] * y[k - 1]
            for j in range(1, min(k, len(r))):
                total += r[j] * y[k - 1 - j]
            y[k] = total / k


@kernel
def rotation(rate: Array, sign: int, odd: Array, even: Array) -> None:
    """Solve odd' = rate even, even' = sign rate odd: sin and cos, or sinh and cosh."""
    for i in range(len(odd)):
        allow_interrupt(i, odd.shape[1] ** 2)
        r, y, z = rate[i], odd[i], even[i]
        for k in range(1, len(y)):
            y_total, z_total = r[0] * z[k - 1], r[0] * y[k - 1]
            for j in range(1, min(k, len(r))):
                y_total += r[j] * z[k - 1 - j]
                z_total += r[j] * y[k - 1 - j]
            y[k], z[k] = y_total / k, z_total / (sign * k)


@kernel
def tangent(rate: Array, sign: int, slope: Array, out: Array) -> None:
    """Solve y' = rate slope, slope = 1 - sign y^2, given slope[:, 0]: tan or tanh."""
    for i in range(len(out)):
        allow_interrupt(i, out.shape[1] ** 2)
        r, w, y = rate[i], slope[i], out[i]
        for k in range(1, len(y)):
            total = r[0] * w[k - 1]
            for j in range(1, min(k, len(r))):
                total += r[j] * w[k - 1 - j]
            y[k] = total / k
            total = y[0] * y[k]
            for j in range(1, k + 1):
                total += y[j] * y[k - j]
            w[k] = -sign * total
