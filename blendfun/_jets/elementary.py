"""The Taylor series of NumPy's ufuncs: one rule for each, by the ufunc's name.

A rule takes jets, which have both the primitives of `Series` and the operators. A
function with branches asks a series for its `sign` or `floor`, and then `select`s.

This is the one list of the ufuncs that blendfun knows. The jets that `solve_ivp`
records run the same rules, and so does a ufunc of a blend that has no quicker way.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._numbers import arrays
from .._numbers.arithmetic import NotRational
from .booleans import BOOLEAN, is_true

Rule = Callable[..., Any]


def _log_of(u: Any, base: int) -> Any:
    arithmetic = u.frame.arithmetic
    return arithmetic.apply(np.log, base * arithmetic.one)[()]


def _inverse(ufunc: Any, denominator: Rule) -> Rule:
    """Return the rule for a function whose derivative is 1 / denominator(u)."""
    return lambda u: (u.rate() / denominator(u)).integral(u.at(ufunc))


def _arc(ufunc: Any, square: Rule, root_at: Rule, real_root: Rule) -> Rule:
    """Return the rule for y = ufunc(u), where 1 / y' = root_at(y) = +-sqrt(square(u)).

    For real u that is real_root(u).
    """
    on_reals = _inverse(ufunc, real_root)
    return lambda u: (
        u.arc(ufunc, square(u), root_at) if arrays.is_complex(u.terms) else on_reals(u)
    )


def _one_minus_square(u: Any) -> Any:
    return (1 - u) * (1 + u)  # which does not cancel near 1 or -1


def whole_power(u: Any, exponent: int) -> Any:
    """Return u**exponent by squaring, which stays right where u is zero."""
    if exponent < 0:
        return whole_power(1 / u, -exponent)
    if exponent <= 1:
        return u if exponent else u.constant(u.frame.arithmetic.one)
    half = whole_power(u, exponent // 2)
    return half * half * u if exponent % 2 else half * half


def constant_power(u: Any, exponent: Any) -> Any:
    """Return u**exponent for a working number."""
    # Doubles from 2^62 up are all whole, but would take too many squarings.
    if exponent.imag == 0 and abs(exponent) < 2**62 and exponent.real % 1 == 0:
        return whole_power(u, int(exponent.real))
    if u.frame.arithmetic.exact:
        raise NotRational("a fractional power has no exact rational values")
    return u.raised(exponent, u.value**exponent)


def _power(u: Any, v: Any) -> Any:
    if arrays.is_complex(v.terms) and not arrays.is_complex(u.terms):
        u = u + 0j  # a negative base then has a logarithm
    return (v * np.log(u)).exponential(u.value**v.value)


def _hypot(u: Any, v: Any) -> Any:
    size = u.constant(u.at(np.hypot, v))  # scaling keeps the squares in range
    unit = size.select(size.value != 0, u**0)
    return (np.sqrt((u / unit) ** 2 + (v / unit) ** 2) * unit).with_value(size.value)


def _arctan2(y: Any, x: Any) -> Any:
    size = np.hypot(x, y)
    rate = (x / size * y.rate() - y / size * x.rate()) / size
    return rate.integral(y.at(np.arctan2, x))


def _part(take: Rule) -> Rule:
    def rule(u: Any) -> Any:
        u.frame.branched |= arrays.is_complex(u.terms)  # the result is not analytic
        return u.like(take(u.terms))

    return rule


def _absolute(u: Any) -> Any:
    if arrays.is_complex(u.terms):
        return np.hypot(u.real, u.imag)
    return u.select(u.sign() >= 0, -u)


def _steps(u: Any, integers: Any) -> Any:
    """Return constant series of the given integers, NaN where u is."""
    steps = u.frame.arithmetic.array(integers.astype(int))
    return u.constant(np.where(u.value == u.value, steps, u.value))


def _maximum(u: Any, v: Any) -> Any:
    """Return the greater, or NaN if either is."""
    return u.select(((u - v).sign() >= 0) & (v.value == v.value), v)


def _fmax(u: Any, v: Any) -> Any:
    """Return the greater, or the other if one is NaN."""
    return u.select(((u - v).sign() >= 0) & (u.value == u.value), v)


def _ldexp(u: Any, n: Any) -> Any:
    return u * u.constant(u.lift(2).value ** n.value)


def _trunc(u: Any) -> Any:
    return u.floor().select(u.sign() >= 0, -(-u).floor())


def _rint(u: Any) -> Any:
    if arrays.is_complex(u.terms):
        return _rint(u.real) + 1j * _rint(u.imag)
    up, down = (u + 0.5).floor(), -(0.5 - u).floor()
    return up.select(up.value % 2 == 0, down)  # they differ only at a tie


def _log_of_sum(exp: Any, base: int | None) -> Rule:
    def rule(u: Any, v: Any) -> Any:
        first = u.value >= v.value  # either branch is the same smooth function
        high, low = u.select(first, v), v.select(first, u)
        return high + np.log1p(exp(low - high)) / (_log_of(u, base) if base else 1)

    return rule


def _radians(u: Any) -> Any:
    return u * (u.frame.arithmetic.pi / 180)


def _degrees(u: Any) -> Any:
    return u * (180 / u.frame.arithmetic.pi)


# These choose no branch of their own, so their values need no rule.
ANALYTIC = frozenset(
    ["sqrt", "cbrt", "exp", "exp2", "expm1", "log", "log2", "log10", "log1p"]
    + ["sin", "cos", "tan", "arcsin", "arccos", "arctan"]
    + ["sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"]
)

# These are made of other ufuncs alone, so they serve blends as they stand.
COMPOUND: dict[str, Rule] = {
    "divmod": lambda u, v: (np.floor_divide(u, v), np.remainder(u, v)),
    "modf": lambda u: (u - np.trunc(u), np.trunc(u)),
}

ELEMENTARY: dict[str, Rule] = {
    "add": lambda u, v: u.plus(v),
    "subtract": lambda u, v: u.plus(-v),
    "multiply": lambda u, v: u.times(v),
    "divide": lambda u, v: u.over(v),
    "negative": lambda u: u.scaled(-1),
    "positive": lambda u: u,
    "reciprocal": lambda u: 1 / u,
    "square": lambda u: u * u,
    "power": _power,
    "float_power": _power,
    "sqrt": lambda u: u.raised(u.frame.arithmetic.one / 2, u.at(np.sqrt)),
    "cbrt": lambda u: u.raised(u.frame.arithmetic.one / 3, u.at(np.cbrt)),
    "hypot": _hypot,
    "exp": lambda u: u.exponential(u.at(np.exp)),
    "exp2": lambda u: (u * _log_of(u, 2)).exponential(u.at(np.exp2)),
    "expm1": lambda u: np.exp(u).with_value(u.at(np.expm1)),
    "log": _inverse(np.log, lambda u: u),
    "log2": _inverse(np.log2, lambda u: u * _log_of(u, 2)),
    "log10": _inverse(np.log10, lambda u: u * _log_of(u, 10)),
    "log1p": _inverse(np.log1p, lambda u: 1 + u),
    "logaddexp": _log_of_sum(np.exp, None),
    "logaddexp2": _log_of_sum(np.exp2, 2),
    "sin": lambda u: u.rotation(-1)[0],
    "cos": lambda u: u.rotation(-1)[1],
    "tan": lambda u: u.tangent(-1),
    "sinh": lambda u: u.rotation(1)[0],
    "cosh": lambda u: u.rotation(1)[1],
    "tanh": lambda u: u.tangent(1),
    "arcsin": _arc(
        np.arcsin, _one_minus_square, np.cos, lambda u: np.sqrt(_one_minus_square(u))
    ),
    "arccos": _arc(
        np.arccos,
        _one_minus_square,
        lambda y: -np.sin(y),
        lambda u: -np.sqrt(_one_minus_square(u)),
    ),
    "arctan": _inverse(np.arctan, lambda u: 1 + u * u),
    "arctan2": _arctan2,
    "arcsinh": _arc(
        np.arcsinh, lambda u: (u + 1j) * (u - 1j), np.cosh, lambda u: np.hypot(u, 1)
    ),
    "arccosh": _arc(
        np.arccosh,
        lambda u: (u - 1) * (u + 1),
        np.sinh,
        lambda u: np.sqrt(u - 1) * np.sqrt(u + 1),
    ),
    "arctanh": _inverse(np.arctanh, _one_minus_square),
    "deg2rad": _radians,
    "radians": _radians,
    "rad2deg": _degrees,
    "degrees": _degrees,
    "conjugate": _part(arrays.conj),
    "real": _part(arrays.real),
    "imag": _part(arrays.imag),
    "absolute": _absolute,
    "fabs": _absolute,
    "sign": lambda u: u / abs(u) if arrays.is_complex(u.terms) else _steps(u, u.sign()),
    "copysign": lambda u, v: abs(u).select(v.sign() >= 0, -abs(u)),
    "heaviside": lambda u, v: _steps(u, u.sign() > 0).select(is_true(u), v),
    "maximum": _maximum,
    "minimum": lambda u, v: -_maximum(-u, -v),
    "fmax": _fmax,
    "fmin": lambda u, v: -_fmax(-u, -v),
    "floor": lambda u: u.floor(),
    "ceil": lambda u: -(-u).floor(),
    "trunc": _trunc,
    "rint": _rint,
    "floor_divide": lambda u, v: (u / v).floor(),
    "remainder": lambda u, v: u - v * (u / v).floor(),
    "fmod": lambda u, v: u - v * _trunc(u / v),
    "ldexp": _ldexp,
    **COMPOUND,
    **BOOLEAN,
}
