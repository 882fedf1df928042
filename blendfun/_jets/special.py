"""The Taylor series of `scipy.special` functions: one rule for each, by name.

A function whose derivative is elementary is `_antiderivative(name, derivative)`.
"""

import functools
import math
from typing import Any

import numpy as np

from .._numbers.arithmetic import with_digits
from .._numbers.arrays import Array, largest, real
from . import gamma
from .bessel import airy, bessel
from .elementary import Rule
from .special_support import expanded, values

_MAX_GUARD_DIGITS = 50_000  # a limit on work; past it a callable is fitted from values


def _root(u: Any, number: Any) -> Any:
    arithmetic = u.frame.arithmetic
    return arithmetic.apply(np.sqrt, number * arithmetic.one)[()]


def _bell(u: Any, exponent: Any) -> Any:
    """Return 2 exp(exponent) / sqrt(pi), the derivative of an error function."""
    return np.exp(exponent) * (2 / _root(u, u.frame.arithmetic.pi))


def _antiderivative(name: str, derivative: Rule) -> Rule:
    def rule(u: Any) -> Any:
        value = values(u.frame.arithmetic, name, u.value)
        if u.terms.shape[1] == 1:
            return u.constant(value)
        return (derivative(u) * u.rate()).integral(value)

    return rule


def _scaled_error_function(name: str, sign: int, constant: Rule) -> Rule:
    """Return the rule for the solution of y' = 2 sign z y + constant(pi).

    Each step of its recurrence cancels up to 2 |z|^2, so it runs with more digits.
    """

    def rule(u: Any) -> Any:
        arithmetic = u.frame.arithmetic
        value = values(arithmetic, name, u.value)
        if u.terms.shape[1] == 1:
            return u.constant(value)

        def outer(x: Array, h: Array, count: int) -> Array:
            guard = math.ceil(count * 2 * math.log10(2 + 2 * int(largest(x))))
            if guard > _MAX_GUARD_DIGITS:
                raise TypeError(f"{name} has no series of this order so far out")
            precise = with_digits((arithmetic.dps or 16) + guard)
            with precise.working():
                x, h = precise.array(x), precise.array(h)
                y = [values(precise, name, x)]
                y.append(h * (2 * sign * x * y[0] + constant(precise.pi)))
                for k in range(2, count):
                    y.append(2 * sign * h * (x * y[-1] + h * y[-2]) / k)
            return np.asarray(arithmetic.array(np.stack(y, axis=1)))

        return expanded(u, outer, np.maximum(abs(u.value), 1))

    return rule


_erfc = _antiderivative("erfc", lambda u: -_bell(u, -u * u))
_erfcx = _scaled_error_function("erfcx", 1, lambda pi: -2 / pi**0.5)


def _expit(u: Any) -> Any:
    """Return (1 + tanh(u/2)) / 2, with a value that keeps its digits in the tails."""
    right = real(u.value) > 0
    small = u.frame.arithmetic.apply(np.exp, np.where(right, -u.value, u.value))
    value = np.where(right, 1, small) / (1 + small)
    if u.terms.shape[1] == 1:
        return u.constant(value)
    return (np.tanh(u / 2) / 2).with_value(value)


def _log_expit(u: Any) -> Any:
    right = real(u.value) > 0
    tail = -np.log1p(np.exp((-u).select(right, u)))
    value = tail.value + np.where(right, 0, u.value)
    return (_expit(-u) * u.rate()).integral(value)


def _logit(u: Any) -> Any:
    """Return log(u / (1 - u)), which near its zero is better as 2 arctanh(2u - 1)."""
    central = 4 * abs(2 * u.value - 1) < 1
    value = np.where(central, 2 * (2 * u - 1).at(np.arctanh), (u / (1 - u)).at(np.log))
    return (u.rate() / (u * (1 - u))).integral(value)


def _whole(order: Any) -> Any:
    """Drop the fraction of an order, as SciPy's yn and kn do."""
    return order.shifted(
        order.frame.arithmetic.apply(np.trunc, real(order.value)) - order.value
    )


SPECIAL: dict[str, Rule] = {
    "erf": _antiderivative("erf", lambda u: _bell(u, -u * u)),
    "erfc": _erfc,
    "erfi": _antiderivative("erfi", lambda u: _bell(u, u * u)),
    "erfcx": _erfcx,
    "wofz": lambda u: _erfcx(u * -1j),
    "dawsn": _scaled_error_function("dawsn", -1, lambda pi: 1),
    "ndtr": lambda u: _erfc(-u / _root(u, 2)) / 2,
    "expit": _expit,
    "log_expit": _log_expit,
    "logit": _logit,
    "expi": _antiderivative("expi", lambda u: np.exp(u) / u),
    "exp1": _antiderivative("exp1", lambda u: -np.exp(-u) / u),
    "gamma": gamma.gamma,
    "rgamma": gamma.rgamma,
    "gammaln": gamma.gammaln,
    "loggamma": gamma.loggamma,
    "psi": gamma.psi,
    "airy": airy,
    "jv": functools.partial(bessel, "jv"),
    "j0": functools.partial(bessel, "jv", 0),
    "j1": functools.partial(bessel, "jv", 1),
    "yv": functools.partial(bessel, "yv"),
    "yn": lambda n, u: bessel("yv", _whole(n), u),
    "y0": functools.partial(bessel, "yv", 0),
    "y1": functools.partial(bessel, "yv", 1),
    "iv": functools.partial(bessel, "iv"),
    "i0": functools.partial(bessel, "iv", 0),
    "i1": functools.partial(bessel, "iv", 1),
    "kv": functools.partial(bessel, "kv"),
    "kn": lambda n, u: bessel("kv", _whole(n), u),
    "k0": functools.partial(bessel, "kv", 0),
    "k1": functools.partial(bessel, "kv", 1),
}
