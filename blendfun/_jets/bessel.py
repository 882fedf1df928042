"""The series of Bessel and Airy functions.

Bessel's equation gives a recurrence for the coefficients, in which the solution
that is singular at 0 dominates. That suits Y and K. For J and I it is unstable, so
their derivatives come from the neighbouring orders, as in 2 J'_v = J_(v-1) - J_(v+1).
"""

from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite, is_complex, real
from .special_support import expanded, values

# The signs (a, b) in 2 C'_v = a C_(v-1) + b C_(v+1).
_SIGNS = {"jv": (1, -1), "yv": (1, -1), "iv": (1, 1), "kv": (-1, -1)}


def _by_equation(
    arithmetic: Arithmetic, name: str, order: Array, x: Array, h: Array, count: int
) -> Array:
    """Solve z^2 y'' + z y' = (order^2 + a b z^2) y at z = x + h tau."""
    a, b = _SIGNS[name]
    down = order > 0  # the neighbour nearer to order 0 is the last to overflow
    value = values(arithmetic, name, order, x)
    beside = values(arithmetic, name, np.where(down, order - 1, order + 1), x)
    r, square = h / x, a * b * h * h
    c = [
        0 * value,
        0 * value,
        value,
        np.where(down, a, b) * h * beside - abs(order) * r * value,
    ]
    for k in range(count - 2):
        total = square * (c[-2] + r * (2 * c[-3] + r * c[-4]))
        total += r * (r * (order**2 - k * k) * c[-2] - (k + 1) * (2 * k + 1) * c[-1])
        c.append(total / ((k + 1) * (k + 2)))
    return np.stack(c[2:], axis=1)


def _neighbours(
    arithmetic: Arithmetic, name: str, order: Array, x: Array, reach: int
) -> Array:
    """Return J or I for the orders from order - reach to order + reach."""
    orders = order[:, None] + np.arange(-reach, reach + 1)
    if arithmetic.native:
        return values(arithmetic, name, orders, x[:, None])
    # Many digits are costly but cannot underflow, so recur downwards, which is stable
    # except among negative integers. Those mirror the positive ones.
    sign = _SIGNS[name][1]
    table = np.empty(orders.shape, object)
    for row, own, z in zip(table, orders, x, strict=True):
        if z == 0:
            row[:] = values(arithmetic, name, own, z)
            continue
        mirrored = (own < 0) & (own % 1 == 0)
        wanted = np.where(mirrored, -own, own)
        top = wanted.max()
        steps = np.rint((top - wanted).astype(float)).astype(int)
        down = list(values(arithmetic, name, np.array([top + 1, top]), z))
        for k in range(steps.max()):
            down.append(2 * (top - k) / z * down[-1] + sign * down[-2])
        row[:] = np.array(down)[steps + 1] * np.where(
            mirrored & (own % 2 != 0), sign, 1
        )
    return table


def _by_neighbours(
    arithmetic: Arithmetic, name: str, order: Array, x: Array, h: Array, count: int
) -> Array:
    table = _neighbours(arithmetic, name, order, x, count - 1)
    combine = np.add if _SIGNS[name][1] > 0 else np.subtract
    terms = [table[:, count - 1]]
    for k in range(1, count):
        table = combine(table[:, :-2], table[:, 2:]) * (h / (2 * k))[:, None]
        terms.append(table[:, count - 1 - k])
    series = np.stack(terms, axis=1)
    # Negative fractional orders overflow near 0, where the function is singular.
    lost = ~finite(series).all(axis=1) & (x != 0) & (order % 1 != 0)
    if lost.any():
        rows = order[lost], x[lost], h[lost]
        series[lost] = _by_equation(arithmetic, name, *rows, count)
    return series


def bessel(name: str, order: Any, u: Any) -> Any:
    """Return the function jv, yv, iv or kv of u; only values if the order varies."""
    arithmetic, order = u.frame.arithmetic, u.lift(order)
    if (order.value != real(order.value)).any():
        raise TypeError(f"{name} needs a real order; use mpmath for a complex one")
    v = real(order.value) if is_complex(order.terms) else order.value
    if (order.terms[:, 1:] != 0).any():
        u.frame.values_only = True
        unknown = u.like(u.padded() * arithmetic.number(np.nan))
        return unknown.with_value(values(arithmetic, name, v, u.value))
    if u.terms.shape[1] == 1:
        return u.constant(values(arithmetic, name, v, u.value))
    regular = name in ("jv", "iv")
    method = _by_neighbours if regular else _by_equation
    return expanded(
        u,
        lambda x, h, count: method(arithmetic, name, v, x, h, count),
        np.where(regular & (v % 1 == 0), u.frame.count, abs(u.value)),
    )


def airy(u: Any) -> tuple[Any, ...]:
    """Return Ai, Ai', Bi and Bi', from y'' = z y."""
    arithmetic = u.frame.arithmetic
    if arithmetic.native:
        starts = list(values(arithmetic, "airy", u.value))
    else:
        starts = [values(arithmetic, n, u.value) for n in ("ai", "aip", "bi", "bip")]

    def solution(pair: int, derivative: int) -> Any:
        def outer(x: Array, h: Array, count: int) -> Array:
            y, slope = [0 * x, starts[pair]], [starts[pair + 1]]
            for k in range(1, count):
                slope.append(h * (x * y[-1] + h * y[-2]) / k)
                y.append(h * slope[-2] / k)
            return np.stack(slope if derivative else y[1:], axis=1)

        return expanded(u, outer, u.frame.count**0.5)

    return tuple(solution(pair, k) for pair in (0, 2) for k in (0, 1))
