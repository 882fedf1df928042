"""How a file spells numbers, so that each comes back to the bit.

A double is the shortest decimal that rounds to it. A rational is "p/q". A number of
many digits is "0x<integer>p<power of two>". A complex number is a pair of these.
"""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, backend
from .._numbers.arrays import Array, finite

_RATIONAL = re.compile(r"(-?[0-9]{1,1000000})(?:/([1-9][0-9]{0,999999}))?")
_BINARY = re.compile(r"(-?)0x([0-9a-f]{1,20000})p(-?[0-9]{1,9})")
_SHORT = 600  # digits; Python may refuse to convert more between int and str


def _decimal(integer: int) -> str:
    return str(integer if abs(integer) < 10**_SHORT else backend().gmpy2.mpz(integer))


def _integer(digits: str) -> int:
    return int(digits if len(digits) < _SHORT else backend().gmpy2.mpz(digits, 10))


def _spell_rational(value: Fraction) -> str:
    text = _decimal(value.numerator)
    text += f"/{_decimal(value.denominator)}" if value.denominator > 1 else ""
    if not _RATIONAL.fullmatch(text):
        raise ValueError("a rational has over a million digits; round it with dps=")
    return text


def _spell_binary(value: Any) -> Any:
    if isinstance(value, backend().mpc):
        return [_spell_binary(value.real), _spell_binary(value.imag)]
    sign = "-" * backend().gmpy2.is_signed(value)
    mantissa, exponent = map(int, value.as_mantissa_exp()) if value else (0, 0)
    zeros = max((mantissa & -mantissa).bit_length() - 1, 0)
    return f"{sign}0x{abs(mantissa) >> zeros:x}p{exponent + zeros}"


def spelled(array: Array, arithmetic: Arithmetic) -> list[Any]:
    """Return finite numbers as a flat list for JSON."""
    flat = arithmetic.array(array).ravel()
    if not arithmetic.native:
        return list(map(_spell_rational if arithmetic.exact else _spell_binary, flat))
    if flat.dtype == complex:
        flat = np.stack([flat.real, flat.imag], axis=1)
    return list(flat.tolist())


def _rational(item: Any) -> Fraction:
    match = _RATIONAL.fullmatch(item)
    if match is None:
        raise ValueError
    return Fraction(_integer(match[1]), _integer(match[2] or "1"))


def _binary(item: Any) -> Any:
    match = _BINARY.fullmatch(item)
    if match is None:
        raise ValueError
    value = backend().mpfr(item, 0, 16)
    if not backend().gmpy2.is_finite(value):
        raise ValueError
    return value


def _double(item: Any) -> float:
    if type(item) not in (int, float) or not math.isfinite(item):
        raise ValueError
    return float(item)


def parsed(items: list[Any], arithmetic: Arithmetic, key: str) -> Array:
    """Return the finite numbers in a flat list, or name the first that is not one."""
    plain = arithmetic.native and set(map(type, items)) == {float}
    if plain and finite(array := np.array(items)).all():
        return array
    one: Callable[[Any], Any]
    pair: Callable[..., Any] | None
    if arithmetic.exact:
        one, pair, kind = _rational, None, 'a rational such as "-1/3"'
    elif arithmetic.native:
        one, pair, kind = _double, complex, "a finite number"
    else:
        one, pair, kind = _binary, backend().mpc, 'a number such as "-0x3p-2"'
    values = []
    for item in items:
        try:
            if pair is not None and type(item) is list and len(item) == 2:
                values.append(pair(one(item[0]), one(item[1])))
            else:
                values.append(one(item))
        except (TypeError, ValueError, OverflowError):
            raise ValueError(
                f'item {len(values)} of "{key}" must be {kind}, not {item!r:.40}'
            ) from None
    return np.array(values, dtype=None if arithmetic.native else object)
