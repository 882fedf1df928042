"""Values of special functions to many digits, by their names in `scipy.special`.

They follow SciPy: a real argument off the real domain, or a pole, gives no finite
value. This module is imported on first use.
"""

from collections.abc import Callable
from typing import Any

import gmpy2
import mpmath

from .multiprecision import convert, export, mpc, mpfr

_Function = Callable[..., Any]


def _with_square(function: _Function) -> _Function:
    """Add the bits that rounding z^2 in an exponent would cost."""

    def guarded(z: Any) -> Any:
        with mpmath.extraprec(2 * max(mpmath.mag(z), 0) + 10):
            return function(z)

    return guarded


def _dawson(z: Any) -> Any:
    return mpmath.sqrt(mpmath.pi) / 2 * mpmath.exp(-z * z) * mpmath.erfi(z)


def _whole_order(function: _Function) -> _Function:
    # MPFR sums the power series a long way out, where mpmath is quicker.
    return lambda v, x: (
        function(int(v), x) if v % 1 == 0 and abs(v) + abs(x) < 500 else None
    )


def _bessel_k(order: Any, z: Any) -> Any:
    """Return K for a whole order from its series, where mpmath takes a slow limit."""
    bits = gmpy2.get_context().precision
    if order % 1 or abs(order) > 500 or not 0 < abs(z) < bits / 2:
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
    "yv": _whole_order(gmpy2.yn),
}
_MPMATH: dict[str, _Function] = {
    "ai": mpmath.airyai,
    "aip": lambda z: mpmath.airyai(z, 1),
    "bi": mpmath.airybi,
    "bip": lambda z: mpmath.airybi(z, 1),
    "dawsn": _with_square(_dawson),
    "erfcx": _with_square(lambda z: mpmath.exp(z * z) * mpmath.erfc(z)),
    "exp1": mpmath.e1,
    "expi": mpmath.ei,
    "iv": lambda v, z: mpmath.besseli(v if v % 1 else abs(v), z),
    "jv": mpmath.besselj,
    "kv": mpmath.besselk,
    "psi": mpmath.digamma,
    "yv": mpmath.bessely,
}


def function(name: str, bits: int) -> _Function:
    """Return a function of gmpy2's numbers, to call with both precisions set."""

    def evaluate(*arguments: Any) -> Any:
        real = not isinstance(arguments[-1], mpc)
        quick = _bessel_k if name == "kv" else _GMPY2.get(name) if real else None
        value = quick(*arguments) if quick else None
        if value is not None:
            return value
        if not all(map(gmpy2.is_finite, arguments)):
            return gmpy2.nan()
        general = _MPMATH.get(name) or getattr(mpmath, name)
        try:
            value = convert(general(*(export(x, bits) for x in arguments)), bits)
        except (ValueError, ZeroDivisionError):  # how mpmath reports a pole
            return gmpy2.nan()
        if real and isinstance(value, mpc):
            return gmpy2.nan() if value.imag else value.real
        return value

    return evaluate
