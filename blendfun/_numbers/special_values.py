"""Values of special functions to many digits, by their names in `scipy.special`.

They follow SciPy: a real argument off the real domain, or a pole, gives no finite
value. gmpy2 is asked first, and then mpmath, in a context of our own so that its
global precision is left alone. This module is imported on first use.
"""

from collections.abc import Callable
from typing import Any

import gmpy2
import mpmath

from . import mpmath_loan
from .multiprecision import export, from_mpmath, is_vast, mpc, mpfr

_Function = Callable[..., Any]

_mp = mpmath.MPContext()
# Empirical: past this order or argument mpmath's asymptotic series are quicker than
# the power series that MPFR and `_bessel_k` sum.
_POWER_SERIES_LIMIT = 500


def _with_square(function: _Function) -> _Function:
    """Add the bits that rounding z^2 in an exponent would cost."""

    def guarded(z: Any) -> Any:
        with _mp.extraprec(2 * max(_mp.mag(z), 0) + 10):
            return function(z)

    return guarded


def _dawson(z: Any) -> Any:
    return _mp.sqrt(_mp.pi) / 2 * _mp.exp(-z * z) * _mp.erfi(z)


def _whole_order(function: _Function) -> _Function:
    """Return MPFR's Bessel function where it applies and is the quicker."""
    return lambda v, x: (
        function(int(v), x)
        if v % 1 == 0 and abs(v) + abs(x) < _POWER_SERIES_LIMIT
        else None
    )


def _bessel_k(order: Any, z: Any) -> Any:
    """Return K for a whole order, for which mpmath would take a slow limit.

    K_0 is the sum over k of (H_k - log(z/2) - Euler's constant) (z/2)^2k / k!^2, where
    H_k is the harmonic number. K_1 is minus its derivative, and the higher orders
    follow from K_(n+1) = K_(n-1) + 2n K_n / z, which is stable upwards.
    """
    bits = gmpy2.get_context().precision
    if order % 1 or abs(order) > _POWER_SERIES_LIMIT or not 0 < abs(z) < bits / 2:
        return None
    bits += int(3 * abs(z)) + 20  # the terms reach exp(|z|), and K may be exp(-|z|)
    with gmpy2.context(precision=bits):
        weight = -gmpy2.log(z / 2) - gmpy2.const_euler()
        term, square, small = mpfr(1), z * z / 4, gmpy2.exp2(-bits)
        k, value, slope = 0, weight, mpfr(1)
        while abs(term) > small:
            k += 1
            term, weight = term * square / (k * k), weight + mpfr(1) / k
            value, slope = value + term * weight, slope + term * (1 - 2 * k * weight)
        above = slope / z
        for n in range(1, int(abs(order)) + 1):
            value, above = above, value + 2 * n / z * above
    return +value


# These take real arguments, and may decline with None.
_GMPY2: dict[str, _Function] = {
    "erf": gmpy2.erf,
    "erfc": gmpy2.erfc,
    "gamma": gmpy2.gamma,
    "gammaln": lambda x: gmpy2.lgamma(x)[0],
    "jv": _whole_order(gmpy2.jn),
    "psi": gmpy2.digamma,
    "yv": _whole_order(gmpy2.yn),
}
# mpmath has no negative zero. In SciPy it picks the lower side of these cuts, whereas
# the Bessel functions and expi take the upper side for either zero.
_TWO_SIDED = "exp1", "loggamma"
_MPMATH: dict[str, _Function] = {
    "ai": _mp.airyai,
    "aip": lambda z: _mp.airyai(z, 1),
    "bi": _mp.airybi,
    "bip": lambda z: _mp.airybi(z, 1),
    "dawsn": _with_square(_dawson),
    "erfcx": _with_square(lambda z: _mp.exp(z * z) * _mp.erfc(z)),
    "exp1": _mp.e1,
    "expi": _mp.ei,
    "iv": lambda v, z: _mp.besseli(v if v % 1 else abs(v), z),
    "jv": _mp.besselj,
    "kv": _mp.besselk,
    "psi": _mp.digamma,
    "yv": _mp.bessely,
}


def function(name: str, bits: int) -> _Function:
    """Return a function of gmpy2's numbers, to call with gmpy2's precision set."""

    def evaluate(*arguments: Any) -> Any:
        *parameters, z = arguments
        real = not isinstance(z, mpc)
        if not real and not z.imag and gmpy2.is_signed(z.imag):
            above = evaluate(*parameters, mpc(z.real, 0))
            return mpc(above.real, -above.imag) if name in _TWO_SIDED else above
        quick = _bessel_k if name == "kv" else _GMPY2.get(name) if real else None
        value = quick(*arguments) if quick else None
        if value is not None:
            return value
        if not all(gmpy2.is_finite(x) and not is_vast(x) for x in arguments):
            return gmpy2.nan()
        general = _MPMATH.get(name) or getattr(_mp, name)
        try:
            with mpmath_loan.precision(_mp, bits):
                given = (_mp.convert(export(x, bits)) for x in arguments)
                value = from_mpmath(general(*given), bits)
        except (ValueError, ZeroDivisionError):  # how mpmath reports a pole
            return gmpy2.nan()
        if real and isinstance(value, mpc):
            return gmpy2.nan() if value.imag else value.real
        return value

    return evaluate
