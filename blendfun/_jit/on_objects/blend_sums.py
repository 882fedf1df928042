"""Values, bounds and integrals of a blend on objects, as weighted sums of its data.

The weights depend on the order but not on the data, so they are remembered. For values
they depend on the place too, but pieces are checked at the same few fractions.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._numbers.arithmetic import backend
from ..._numbers.arrays import Array

_Loop = Callable[..., Any]
_Filler = Callable[..., None]
_LOW_ORDER = 8  # empirical: below this the loops are as quick as NumPy's calls
# So many tables are kept, each of at most so many bits, which bounds their memory.
_TABLES, _TABLE_BITS = 256, 1 << 18


def _remembered(weights: Callable[..., Array]) -> Callable[..., Array]:
    """Cache weights(x, m, ...), whose type and precision are those of the number x."""

    @functools.lru_cache(maxsize=_TABLES, typed=True)
    def cached(bits: int, *arguments: Any) -> Array:
        return weights(*arguments)

    def look_up(x: Any, m: int, *others: Any) -> Array:
        bits = getattr(x.real, "precision", 0)  # a Fraction has none, and no bound
        if 0 < bits * m <= _TABLE_BITS:
            return cached(bits, x, m, *others)
        return weights(x, m, *others)

    return look_up


def _sum(terms: Array) -> Any:
    listed = terms.tolist()
    if type(listed[0]).__name__ == "mpfr":
        try:
            return backend().fsum(listed)
        except TypeError:  # a later term is complex
            pass
    return sum(listed)


def _products(one: Any, above: range, below: range) -> Array:
    """Return 1 and then the running products of above[k] / below[k]."""
    ratios = [one * a / b for a, b in zip(above, below, strict=True)]
    return np.array([one, *ratios]).cumprod()


@_remembered
def _binomials(one: Any, m: int, n: int) -> Array:
    """Return C(n+k, k) for k = 0..m."""
    return _products(one, range(n + 1, n + m + 1), range(1, m + 1))


@_remembered
def _falling(one: Any, m: int, total: int) -> Array:
    """Return C(m, j) / C(total, j) for j = 0..m."""
    return _products(one, range(m, 0, -1), range(total, total - m, -1))


@_remembered
def _basis(s: Any, m: int, n: int) -> Array:
    """Return s^j A_(m-j) / t^(n+1), from the formula of `evaluate_horner`."""
    one = s.real**0
    powers = np.full(m + 1, s, dtype=object)
    powers[0] = one
    powers = powers.cumprod()
    sums = (_binomials(one, m, n) * powers).cumsum()
    return np.asarray(powers * sums[::-1])


def value(loop: _Loop, blend: Array, m: int, n: int, s: Any, t: Any) -> Any:
    """Return the value of one blend."""
    if min(m, n) < _LOW_ORDER:
        return loop(blend, m, n, s, t)
    left = _sum(blend[0, : m + 1] * _basis(s, m, n))
    right = _sum(blend[1, : n + 1] * _basis(t, n, m))
    return left * t ** (n + 1) + right * s ** (m + 1)


def size(loop: _Loop, w: Array, m: int, total: int, one: Any) -> Any:
    """Return sum_j |w_j| C(m, j)/C(total, j)."""
    if m < _LOW_ORDER:
        return loop(w, m, total, one)
    return _sum(abs(w[: m + 1]) * _falling(one, m, total))


def defect(loop: _Loop, blend: Array, m: int, n: int, weights: Array) -> Any:
    """Return the defect, the size of its terms, and the size of their derivatives."""
    if min(m, n) < _LOW_ORDER:
        return loop(blend, m, n, weights)
    area = size = rate = 0 * (one := weights[0, 0])
    for w, order in (blend[0], m), (blend[1], n):
        terms = w[: order + 1] * _falling(one, order, m + n)
        tails = abs(terms)[::-1].cumsum()  # term j is in j of them besides the last
        area, size = _sum(terms) - area, size + tails[-1]
        rate += _sum(tails[:-1])
    return area, size, rate


def next_coefficient(
    loop: _Loop, near: Array, far: Array, m: int, n: int, one: Any
) -> Any:
    """Return the polynomial's coefficient m+1 at the end of the series `near`."""
    if min(m, n) < _LOW_ORDER:
        return loop(near, far, m, n, one)
    from_far = _sum(far[n::-1] * _binomials(one, n, m + 1))
    return from_far - _sum(near[m::-1] * _binomials(one, m + 1, n)[1:])


def trim(
    loop: _Filler, data: Array, polynomials: bool, one: Any, orders: Array
) -> None:
    """Set the orders, which are full if no term is infinite and the last are not 0."""
    total, last = _sum(data.ravel()), data[:, :, -2:] != 0
    if total - total != 0 or not last.any(axis=(1, 2)).all():
        return loop(data, polynomials, one, orders)
    orders[:] = data.shape[2] - 1
    return None


@_remembered
def _areas(one: Any, m: int, grade: int) -> Array:
    """Return C(m+1, j+1) / C(grade+1, j+1) / (j+1) for j = 0..m."""
    return np.asarray(_falling(one, m + 1, grade + 1)[1:] / np.arange(1, m + 2))


def integrals(loop: _Filler, data: Array, orders: Array, one: Any, out: Array) -> None:
    """Set out[i] to the integral of the blend data[i] over 0 <= s <= 1."""
    if data.shape[-1] <= _LOW_ORDER:
        return loop(data, orders, one, out)
    for i, pair in enumerate(orders.tolist()):
        for w, m in zip(data[i], pair, strict=True):
            if m >= 0:
                out[i] += _sum(w[: m + 1] * _areas(one, m, sum(pair) + 1))
    return None


@_remembered
def _reciprocal_binomials(one: Any, m: int, grade: int) -> Array:
    """Return 1 / C(grade, j) for j = 0..m."""
    return _products(one, range(1, m + 1), range(grade, grade - m, -1))


def bernstein_coefficients(
    loop: _Filler, blend: Array, m: int, n: int, one: Any, out: Array, work: Array
) -> None:
    """Set out[k] to sum_j C(k, j) w_j / C(N, j) by Pascal's rule, from both ends."""
    if min(m, n) < _LOW_ORDER:
        return loop(blend, m, n, one, out, work)
    grade = m + n + 1
    for w, order, b in (blend[0], m, out), (blend[1], n, out[grade::-1]):
        row = w[: order + 1] * _reciprocal_binomials(one, order, grade)
        for k in range(order + 1):
            b[k], row = row[0], row[:-1] + row[1:]
    return None
