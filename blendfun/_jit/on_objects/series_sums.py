"""The recurrences of `series_recurrences` on objects, each sum being one call.

A series under construction is a list with its latest term first, so that pairing it
with an operand gives the terms of a Cauchy product, as far as the shorter one goes.
"""

from collections.abc import Callable
from operator import mul
from typing import Any

from ..._numbers.arithmetic import backend
from ..._numbers.arrays import Array

_Loop = Callable[..., None]
_SHORT = 3  # empirical: sums of fewer terms are as quick in the loop


def _adder(*arrays: Array) -> Callable[[Any], Any]:
    """Return the quickest function that adds up products of these numbers."""
    kinds = {kind for array in arrays for kind in set(map(type, array.flat))}
    real = [kind.__name__ for kind in kinds] == ["mpfr"]
    return backend().fsum if real else sum


def _times_index(series: list[Any]) -> list[Any]:
    return [term * j for j, term in enumerate(series)]


def multiply(loop: _Loop, a: Array, b: Array, out: Array) -> None:
    """out = a b."""
    if a.shape[1] > b.shape[1]:
        a, b = b, a
    if a.shape[1] == 1:
        out[:] = a * b[:, : out.shape[1]]
        return None
    if a.shape[1] < _SHORT:
        return loop(a, b, out)
    add, last = _adder(a, b), b.shape[1] - 1
    for y, u, v in zip(out, a.tolist(), b[:, ::-1].tolist(), strict=True):
        y[:] = [
            add(map(mul, u, v[last - k :]) if k <= last else map(mul, u[k - last :], v))
            for k in range(len(y))
        ]
    return None


def divide(loop: _Loop, a: Array, b: Array, reciprocal: Array, out: Array) -> None:
    """out = a / b, given 1 / b[:, 0]."""
    if b.shape[1] < _SHORT:
        return loop(a, b, reciprocal, out)
    add = _adder(b, out[:, 0], a)
    for row, u, v, r in zip(
        out, a.tolist(), b[:, 1:].tolist(), reciprocal, strict=True
    ):
        y = [row[0]]
        for k in range(1, len(row)):
            total = add(map(mul, v, y))
            y.insert(0, (u[k] - total if k < len(u) else -total) * r)
        row[::-1] = y
    return None


def raise_to(loop: _Loop, relative: Array, exponent: Any, out: Array) -> None:
    """out = u**exponent, from u y' = exponent u' y, given u / u[:, 0]."""
    if relative.shape[1] < _SHORT:
        return loop(relative, exponent, out)
    add = _adder(relative, out[:, 0] * exponent)
    for row, u in zip(out, relative.tolist(), strict=True):
        if exponent == 0.5 and len(u) == len(row):
            row[:] = [row[0] * term for term in _square_root(u, add)]
            continue
        rate = [term * (exponent + 1) for term in _times_index(u)[1:]]
        y, rest = [row[0]], u[1:]
        for k in range(1, len(row)):
            y.insert(0, add(map(mul, rate, y)) / k - add(map(mul, rest, y)))
        row[::-1] = y
    return None


def _square_root(u: list[Any], add: Callable[[Any], Any]) -> list[Any]:
    """Solve y^2 = u, where u starts with 1. By symmetry half of each sum serves."""
    y = u[:1]
    for k in range(1, len(u)):
        middle = 0 if k % 2 else y[k // 2] * y[k // 2]
        y.append((u[k] - middle) / 2 - add(map(mul, y[1 : (k + 1) // 2], reversed(y))))
    return y


def exponential(loop: _Loop, rate: Array, out: Array) -> None:
    """Solve y' = rate y."""
    if rate.shape[1] < _SHORT:
        return loop(rate, out)
    add = _adder(rate, out[:, 0])
    for row, r in zip(out, rate.tolist(), strict=True):
        y = [row[0]]
        for k in range(1, len(row)):
            y.insert(0, add(map(mul, r, y)) / k)
        row[::-1] = y
    return None


def rotation(loop: _Loop, rate: Array, sign: int, odd: Array, even: Array) -> None:
    """Solve odd' = rate even, even' = sign rate odd."""
    if rate.shape[1] < _SHORT:
        return loop(rate, sign, odd, even)
    add = _adder(rate, odd[:, 0])
    for first, second, r in zip(odd, even, rate.tolist(), strict=True):
        y, z = [first[0]], [second[0]]
        for k in range(1, len(first)):
            y_total, z_total = add(map(mul, r, z)), add(map(mul, r, y))
            y.insert(0, y_total / k)
            z.insert(0, z_total / (sign * k))
        first[::-1], second[::-1] = y, z
    return None


def tangent(loop: _Loop, rate: Array, sign: int, slope: Array, out: Array) -> None:
    """Solve y' = rate slope, slope = 1 - sign y^2, given slope[:, 0]."""
    add = _adder(rate, slope[:, 0], out[:, 0])
    for row, slopes, r in zip(out, slope, rate.tolist(), strict=True):
        y, w = [row[0]], [slopes[0]]
        for k in range(1, len(row)):
            y.insert(0, add(map(mul, r, w)) / k)
            w.insert(0, -sign * add(map(mul, y, reversed(y))))
        row[::-1], slopes[::-1] = y, w
