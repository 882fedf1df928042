"""The series of the gamma function and its relatives, all from that of psi.

    psi(x + h) = psi(x) - sum_k (-h)^k zeta(k + 1, x),

where Hurwitz's zeta(k, x) = sum_i (x + i)^-k is summed by Euler and Maclaurin.
"""

import functools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, backend
from .._numbers.arrays import Array, is_complex, largest, real
from .special_support import expanded, values

# The most zeros of 1/gamma that are multiplied out on each side. It limits the work,
# and is empirical: it covers any step over which a piece could be accepted.
_MAX_ZEROS = 40


@functools.lru_cache(maxsize=8)
def _bernoulli(arithmetic: Arithmetic) -> Array:
    """Return B_2r / (2r)! for r = 1, 2, ..., one for every four bits."""
    if arithmetic.native:
        import scipy.special

        r = np.arange(1, arithmetic.bits // 4 + 2)
        return np.asarray(-2 * scipy.special.zeta(2 * r) / (-4 * np.pi**2) ** r)
    terms = [
        Fraction(*map(int, backend().mpmath.bernfrac(n))) / math.factorial(n)
        for n in range(2, arithmetic.bits // 2 + 4, 2)
    ]
    return arithmetic.array(terms)


def _psi_series(arithmetic: Arithmetic, x: Array, h: Array, count: int) -> Array:
    """Return the series of psi(x + h tau) - psi(x), for Re x >= 0."""
    weights = _bernoulli(arithmetic)
    # From this far out, each Bernoulli term is at most 1/16 of the one before.
    shift = math.ceil(2 / math.pi * (count + 2 * len(weights)))
    inverse = 1 / (x[:, None] + np.arange(shift, -1, -1))
    ratio, powers = -h[:, None] * inverse, inverse.copy()
    powers[:, 0] = arithmetic.one  # the tail's own factor 1 / (x + shift) comes later
    odd = inverse[:, :1] ** np.arange(1, 2 * len(weights), 2)
    rising = 2 * np.arange(len(weights)) + 1
    out = arithmetic.zeros((len(x), count), x, h)
    # weights[r - 1] takes the factor (k + 1)(k + 2)...(k + 2r - 1) for term k.
    weights = weights * np.cumprod(
        arithmetic.array(np.maximum(rising * (rising - 1), 1))
    )
    for k in range(1, count):
        powers = powers * ratio
        weights = weights * (k + rising) / k
        tail = arithmetic.one / k + (odd @ weights + arithmetic.one / 2) * inverse[:, 0]
        out[:, k] = -(powers[:, 0] * tail + powers[:, 1:].sum(axis=1))
    return out


def _psi_variation(u: Any) -> Any:
    outer = functools.partial(_psi_series, u.frame.arithmetic)
    return expanded(u, outer, abs(u.value))


def _reduced(u: Any) -> tuple[Any, Array]:
    """Return pi (u - n) and the nearest integer n, which keeps zeros exact."""
    arithmetic = u.frame.arithmetic
    nearest = arithmetic.apply(np.rint, real(u.value))
    return u.shifted(-nearest) * arithmetic.pi, nearest


def psi(u: Any) -> Any:
    """Return psi(u), on the left by psi(u) = psi(1 - u) - pi cot(pi u)."""
    arithmetic = u.frame.arithmetic
    left = real(u.value) < 0
    v = (1 - u).select(left, u)
    value = values(arithmetic, "psi", v.value)
    series = v.constant(value) if v.terms.shape[1] == 1 else _psi_variation(v)
    series = series.with_value(value)
    if not left.any():
        return series
    return (series - _reduced(u)[0].cotangent() * arithmetic.pi).select(left, series)


def _log_gamma(u: Any, value: Array) -> Any:
    if u.terms.shape[1] == 1:
        return u.constant(value)
    return (psi(u) * u.rate()).integral(value)


def loggamma(u: Any) -> Any:
    """Return the branch of log gamma(u) that is cut along the negative axis."""
    return _log_gamma(u, values(u.frame.arithmetic, "loggamma", u.value))


def gammaln(u: Any) -> Any:
    """Return log |gamma(u)| for real u, and its continuation `loggamma` otherwise."""
    name = "loggamma" if is_complex(u.terms) else "gammaln"
    return _log_gamma(u, values(u.frame.arithmetic, name, u.value))


def gamma(u: Any) -> Any:
    """Return gamma(u)."""
    value = values(u.frame.arithmetic, "gamma", u.value)
    return _log_gamma(u, 0 * u.value).exponential(value)


def rgamma(u: Any) -> Any:
    """Return 1 / gamma(u).

    It is entire, so the poles of psi within reach of the series would have to cancel.
    Their zeros are multiplied out instead, as in Weierstrass's product.
    """
    arithmetic = u.frame.arithmetic
    value = values(arithmetic, "rgamma", u.value)
    if u.terms.shape[1] == 1:
        return u.constant(value)
    # Those within three steps of the point, and six more (empirical).
    zeros = int(min(6 + 3 * largest(u.terms[:, 1:]), _MAX_ZEROS))
    far = real(u.value) < -zeros
    v, product = (-u).select(far, u), u**0
    while (left := 2 * real(v.value) < 3).any():  # at most zeros + 2 times
        product = (product * v).select(left, product)
        v = (v + 1).select(left, v)
    offset = v.with_value(0 * v.value)
    for i in range(zeros):
        w = offset / v.constant(v.value + i)
        product = product * ((1 + w) * (-w).exponential(0 * w.value + 1))
    slope = _psi_variation(v + zeros).with_value(values(arithmetic, "psi", v.value))
    logarithm = (slope * v.rate()).integral(0 * v.value)
    series = product * (-logarithm).exponential(values(arithmetic, "rgamma", v.value))
    if far.any():
        angle, nearest = _reduced(u)
        sine = np.sin(angle) * u.constant((1 - 2 * (nearest % 2)) / arithmetic.pi)
        series = (-u * sine * gamma(-u)).select(far, series)
    return series.with_value(value)
