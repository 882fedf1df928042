"""The jet: a series that a user's function can take in place of a number.

A jet holds many points, but looks like one scalar, so `np.array([x, 1])` and
`A + x * B` make arrays of jets.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._numbers.arithmetic import is_number
from .._numbers.arrays import Array, each
from .elementary import ELEMENTARY, Rule, constant_power
from .series import Series
from .special import SPECIAL


def rule_for(name: str) -> Rule | None:
    """Return the rule for the ufunc of this name, if there is one."""
    return ELEMENTARY.get(name) or SPECIAL.get(name)


def _boxed(value: Any) -> Any:
    """Hide a jet in an array, where NumPy broadcasts it as a scalar."""
    if not isinstance(value, Jet):
        return value
    box = np.empty((), dtype=object)
    box[()] = value
    return box


class Jet(Series, NDArrayOperatorsMixin):
    """Series with NumPy's operators and functions."""

    __slots__ = ()

    def lift(self, operand: Any) -> "Jet":
        """Return a jet or a number as a jet."""
        if isinstance(operand, Jet):
            return operand
        return self.constant(self.frame.arithmetic.array(operand))

    def _number(self, operand: Any) -> Any:
        """Return a constant as a working number, or None for anything else."""
        if isinstance(operand, Jet):
            return None
        if type(operand) in (int, float) and self.frame.arithmetic.native:
            return float(operand)
        return self.frame.arithmetic.number(operand) if is_number(operand) else None

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
    ) -> Any:
        rule = rule_for(ufunc.__name__)
        if method != "__call__" or options or rule is None:
            return NotImplemented
        if len(inputs) == 1:
            return rule(self)
        if all(isinstance(operand, Jet) or is_number(operand) for operand in inputs):
            if ufunc in (np.power, np.float_power) and is_number(inputs[1]):
                return constant_power(self, self._number(inputs[1]))
            return rule(*map(self.lift, inputs))
        if not all(
            isinstance(x, Jet | np.ndarray | list | tuple) or is_number(x)
            for x in inputs
        ):
            return NotImplemented
        return np.frompyfunc(ufunc, ufunc.nin, ufunc.nout)(*map(_boxed, inputs))

    def __array_function__(
        self, function: Any, types: Any, arguments: Any, options: Any
    ) -> Any:
        own = _FUNCTIONS.get(function)
        if own is None:
            return function.__wrapped__(*arguments, **options)
        return own(self, *arguments, **options)

    # The common operators go straight to the primitives, for speed.

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Jet):
            return self.plus(other)
        number = self._number(other)
        return np.add(self, other) if number is None else self.shifted(number)

    def __sub__(self, other: Any) -> Any:
        number = self._number(other)
        return np.subtract(self, other) if number is None else self.shifted(-number)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Jet):
            return self.times(other)
        number = self._number(other)
        return np.multiply(self, other) if number is None else self.scaled(number)

    def __rtruediv__(self, other: Any) -> Any:
        number = self._number(other)
        return (
            np.divide(other, self)
            if number is None
            else self.constant(number).over(self)
        )

    def __pow__(self, other: Any) -> Any:
        number = self._number(other)
        return np.power(self, other) if number is None else constant_power(self, number)

    def __neg__(self) -> Any:
        return self.like(-self.terms)

    __radd__ = __add__
    __rmul__ = __mul__

    # `x += 1` makes a new jet, as it makes a new float.

    def _not_in_place(self, other: Any) -> Any:
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = _not_in_place
    __imod__ = __ifloordiv__ = __iand__ = __ior__ = _not_in_place

    def __and__(self, other: Any) -> Any:
        return np.logical_and(self, other)

    def __or__(self, other: Any) -> Any:
        return np.logical_or(self, other)

    def __invert__(self) -> Any:
        return np.logical_not(self)

    def __bool__(self) -> bool:
        if len(self.terms) > 1:
            raise TypeError("a jet at many points has no one truth value")
        return bool(self.sign()[0])

    @property
    def real(self) -> Any:
        """The real part, along the direction of the jet."""
        return ELEMENTARY["real"](self)

    @property
    def imag(self) -> Any:
        """The imaginary part, along the direction of the jet."""
        return ELEMENTARY["imag"](self)

    def __getattr__(self, name: str) -> Any:
        # On an array of objects, np.sin looks for a method sin, and so on.
        ufunc = getattr(np, name, None)
        if not isinstance(ufunc, np.ufunc):
            raise AttributeError(f"a jet has no attribute {name!r}")
        return lambda *others: ufunc(self, *others)


def _where(jet: Jet, condition: Any, chosen: Any, other: Any) -> Any:
    def choose(test: Any, u: Any, v: Any) -> Jet:
        return jet.lift(u).select(jet.lift(test).sign() != 0, jet.lift(v))

    return each(choose, _boxed(condition), _boxed(chosen), _boxed(other))[()]


def _sinc(jet: Jet, u: Any) -> Any:
    angle = u * jet.frame.arithmetic.pi
    return np.sin(angle) / angle


def clip(u: Any, a_min: Any = None, a_max: Any = None, **limits: Any) -> Any:
    """Clip a jet or a blend, with the arguments of `np.clip`."""
    low, high = limits.pop("min", a_min), limits.pop("max", a_max)
    if limits:
        raise TypeError(f"np.clip of a function takes no {', '.join(limits)}")
    u = u if low is None else np.maximum(u, low)
    return u if high is None else np.minimum(u, high)


def rounding(u: Any, decimals: int = 0) -> Any:
    """Round a jet or a blend, with the arguments of `np.round`."""
    if decimals < 0:
        return np.rint(u / 10**-decimals) * 10**-decimals
    return np.rint(u * 10**decimals) / 10**decimals


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.sinc: _sinc,
    np.angle: lambda _, u: np.arctan2(u.imag, u.real),
    np.clip: lambda _, *arguments, **limits: clip(*arguments, **limits),
    np.round: lambda _, *arguments, **options: rounding(*arguments, **options),
    np.zeros_like: lambda jet, _, dtype=None: jet.lift(0),
    np.ones_like: lambda jet, _, dtype=None: jet.lift(1),
    np.full_like: lambda jet, _, fill_value, dtype=None: jet.lift(fill_value),
}


def collect(result: Any, jet: Jet) -> Array:
    """Return the series (points, *shape, count) in what a function returned."""
    if isinstance(result, Jet):
        return result.padded()
    entries = np.asarray(result, dtype=object)
    # A 0-d array among the entries is what NumPy's functions make of a scalar.
    scalars = [e[()] if isinstance(e, np.ndarray) else e for e in entries.flat]
    if not all(isinstance(e, Jet) or is_number(e) for e in scalars):
        raise TypeError("the function must return a number or an array of numbers")
    series = np.stack([jet.lift(entry).padded() for entry in scalars], axis=1)
    return series.reshape(len(series), *entries.shape, -1)


def boxed_jets(series: Array, like: Jet) -> Any:
    """Return the series (points, *shape, count) as a jet or an array of jets."""
    jets = np.empty(series.shape[1:-1], dtype=object)
    for entry in np.ndindex(jets.shape):
        jets[entry] = like.like(series[:, *entry])
    return jets[()]
