"""The bridge between gmpy2's numbers, which compute, and mpmath's, which users see.

gmpy2 keeps its precision per thread, so nothing here depends on `mpmath.mp`.
This module is imported on first use.
"""

import functools
import numbers
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import gmpy2
import mpmath
import numpy as np
from mpmath import libmp

from . import mpmath_loan

mpfr, mpc, context, fsum = gmpy2.mpfr, gmpy2.mpc, gmpy2.context, gmpy2.fsum

_LARGEST_SHIFT = 2**31 - 1  # fits a C long everywhere, and exceeds any exponent
_GMPY2_NAMES = {
    "arccos": "acos",
    "arccosh": "acosh",
    "arcsin": "asin",
    "arcsinh": "asinh",
    "arctan": "atan",
    "arctan2": "atan2",
    "arctanh": "atanh",
    "ceil": "rint_ceil",
    "floor": "rint_floor",
    "trunc": "rint_trunc",
}
# Reducing an angle takes pi to as many bits as the angle has before its point, which
# for cos(exp(1/u)) near 0 would never end. No dps has as many bits as this number.
_VAST = gmpy2.mul_2exp(mpfr(1), 2**17)
_CIRCULAR = "sin", "cos", "tan"  # periodic in the real part
_HYPERBOLIC = "sinh", "cosh", "tanh", "exp", "exp2", "expm1"  # in the imaginary part
# Complex forms of the functions that gmpy2 has only for real numbers. Those of expm1
# and log1p do not cancel near 0.
_REAL_ONLY_IN_GMPY2: dict[str, Callable[[Any], Any]] = {
    "exp2": lambda z: 2**z,
    "expm1": lambda z: 2 * gmpy2.exp(z / 2) * gmpy2.sinh(z / 2),
    "log1p": lambda z: (
        2 * gmpy2.atanh(z / (2 + z))
        if abs(z) < 1
        else gmpy2.log(mpc(1 + z.real, z.imag))  # 1 + z may lose the sign of a zero
    ),
    "log2": lambda z: gmpy2.log(z) / gmpy2.const_log2(),
}


def users_dps() -> int:
    """Return `mpmath.mp.dps` as the user set it."""
    return int(libmp.prec_to_dps(mpmath_loan.users_bits(mpmath.mp)))


@functools.cache
def function(name: str) -> Callable[..., Any]:
    """Return the counterpart of the elementary NumPy ufunc of this name."""
    direct: Callable[..., Any] = getattr(gmpy2, _GMPY2_NAMES.get(name, name))
    on_complex = _REAL_ONLY_IN_GMPY2.get(name, direct)
    if on_complex is direct and name not in _CIRCULAR + _HYPERBOLIC:
        return direct
    circular, hyperbolic = name in _CIRCULAR, name in _HYPERBOLIC

    def evaluate(z: Any) -> Any:
        if type(z) is mpc:
            lost = is_vast(z.real) if circular else hyperbolic and is_vast(z.imag)
            return mpc("nan+nanj") if lost else on_complex(z)
        return gmpy2.nan() if circular and is_vast(z) else direct(z)

    return evaluate


def is_vast(x: Any) -> bool:
    """Tell whether a real number is too large to be taken as an angle."""
    return bool(abs(x) > _VAST)


def real_dot(a: Any, b: Any) -> Any:
    """Return the sum of products of two real arrays, faster than `np.dot` does."""
    return gmpy2.fsum(map(operator.mul, a.tolist(), b.tolist()))


def _from_parts(parts: tuple[int, Any, int, int], bits: int) -> Any:
    sign, mantissa, exponent, _ = parts
    if not mantissa:  # zero, infinite or NaN
        return mpfr(libmp.to_float(parts), bits)
    value = mpfr(-mantissa if sign else mantissa, bits)
    shift = gmpy2.mul_2exp if exponent >= 0 else gmpy2.div_2exp
    return shift(value, min(abs(exponent), _LARGEST_SHIFT))


def from_mpmath(value: Any, bits: int) -> Any:
    """Return a number in mpmath's format, which SymPy shares, as an mpfr or mpc."""
    if hasattr(value, "_mpf_"):
        return _from_parts(value._mpf_, bits)
    return mpc(*(_from_parts(part, bits) for part in value._mpc_))


def convert(value: Any, bits: int) -> Any:
    """Return any number as an mpfr or mpc, inside a context of `bits` bits."""
    if isinstance(value, (mpfr, float, int)):
        return mpfr(value, bits)
    if type(value) is not mpmath.mpf:  # which is common, and needs none of these tests
        if isinstance(value, (mpc, complex, np.complexfloating)):
            return mpc(convert(value.real, bits), convert(value.imag, bits))
        if isinstance(value, numbers.Rational):
            return mpfr(gmpy2.mpq(int(value.numerator), int(value.denominator)), bits)
        if isinstance(value, Decimal):
            return mpfr(str(value), bits)
        if isinstance(value, np.floating) and value and np.isfinite(value):
            return mpfr(gmpy2.mpq(*value.as_integer_ratio()), bits)  # any width
        if isinstance(value, np.generic):
            return mpfr(float(value), bits)
        if isinstance(value, mpmath.mp.constant):
            value = value(prec=bits)
    mpmath_loan.sightings.count += 1
    return from_mpmath(value, bits)


def converter(array: Any, bits: int) -> Callable[[Any], Any]:
    """Return the quickest form of `convert` for the elements of an array."""
    if array.dtype in (float, int):
        return mpfr  # type: ignore[no-any-return]
    if array.dtype == object and set(map(type, array.flat)) == {mpfr}:
        return operator.pos  # which rounds to the context
    return lambda value: convert(value, bits)


def _to_parts(value: Any, bits: int) -> Any:
    if not gmpy2.is_regular(value):
        return libmp.fnan if gmpy2.is_nan(value) else libmp.from_float(float(value))
    mantissa, exponent = value.as_mantissa_exp()
    return libmp.from_man_exp(libmp.MPZ(mantissa), int(exponent), bits, "n")


def export(value: Any, bits: int) -> Any:
    """Return an mpfr or mpc as an mpmath number of `bits` bits."""
    if isinstance(value, mpc):
        parts = _to_parts(value.real, bits), _to_parts(value.imag, bits)
        return mpmath.mp.make_mpc(parts)
    if not isinstance(value, mpfr):
        value = mpfr(value, bits)
    return mpmath.mp.make_mpf(_to_parts(value, bits))
