"""The jet: a series that a user's function can take in place of a number.

Calling f on the jet z + h tau carries out every step of f on series, and so gives
the Taylor coefficients of f at z, times powers of h, with no differencing.

A jet holds many points, but looks like one scalar, so `np.array([x, 1])` and
`A + x * B` make arrays of jets.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._numbers.arithmetic import is_number
from .._numbers.arrays import Array, each
from .._numbers.foreign_arrays import is_mpmath_matrix
from . import over_data
from .booleans import AMONG_BOOLEANS, boolean, is_boolean, is_true, note_plus
from .elementary import ANALYTIC, ELEMENTARY, Rule, constant_power
from .over_data import OverData
from .series import Series
from .special import SPECIAL


def rule_for(name: str) -> Rule | None:
    """Return the rule for the ufunc of this name, if there is one."""
    return ELEMENTARY.get(name) or SPECIAL.get(name)


def _boxed(value: Any) -> Any:
    """Hide a jet in an array, where NumPy broadcasts it as a scalar."""
    if not isinstance(value, Jet):
        return np.asarray(value) if isinstance(value, OverData) else value
    box = np.empty((), dtype=object)
    box.fill(value)
    return box


def _as_number(value: Any) -> Any:
    """Return a boolean jet as the number 0 or 1, and anything else as it is."""
    boolean_jet = isinstance(value, Jet) and value.is_boolean
    return value.constant(value.value) if boolean_jet else value


class Jet(Series, NDArrayOperatorsMixin):
    """Series with NumPy's operators and functions."""

    is_boolean = False

    def lift(self, operand: Any) -> "Jet":
        """Return a jet or a number as a jet."""
        if isinstance(operand, Jet):
            return operand
        return self.constant(self.frame.arithmetic.array(operand))

    def _number(self, operand: Any) -> Any:
        """Return a constant as a working number, or None for anything else."""
        if type(operand) in (int, float) and self.frame.arithmetic.native:
            return float(operand)
        if isinstance(operand, Jet):
            return None
        return self.frame.arithmetic.number(operand) if is_number(operand) else None

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
    ) -> Any:
        name = ufunc.__name__
        if len(inputs) == 1 and not (self.is_boolean or options):  # the usual case
            if method != "__call__" or (rule := rule_for(name)) is None:
                return NotImplemented
            if self.frame.count == 1 and name in ANALYTIC and type(self) is Jet:
                return self.like(self.at(ufunc)[:, None]).signed_as(ufunc, self)
            return rule(self).signed_as(ufunc, self) if ufunc.nout == 1 else rule(self)
        if name in AMONG_BOOLEANS and all(map(is_boolean, inputs)):
            if name == "add":
                note_plus(*map(self.lift, inputs))
            name = AMONG_BOOLEANS[name]
        inputs = tuple(map(_as_number, inputs))
        rule = rule_for(name)
        if method != "__call__" or options or rule is None:
            return NotImplemented
        if len(inputs) == 1:
            result = rule(*inputs)
        elif not all(isinstance(x, Jet) or is_number(x) for x in inputs):
            plain = type(self) is Jet  # the recorders of equations are not
            found = over_data.applied(ufunc, inputs, self) if plain else None
            return _broadcast(ufunc, inputs) if found is None else found
        elif ufunc in (np.power, np.float_power) and is_number(inputs[1]):
            result = constant_power(inputs[0], self._number(inputs[1]))
        else:
            result = rule(*map(self.lift, inputs))
        return result.signed_as(ufunc, *inputs) if ufunc.nout == 1 else result

    def __array_function__(
        self, function: Any, types: Any, arguments: Any, options: Any
    ) -> Any:
        own = _FUNCTIONS.get(function)
        if own is None:
            return function.__wrapped__(*arguments, **options)
        return own(self, *arguments, **options)

    # The common operators go straight to the primitives, for speed.

    def __add__(self, other: Any) -> Any:
        if self.is_boolean or getattr(other, "is_boolean", False):
            return np.add(self, other)
        if isinstance(other, Jet):
            return self.plus(other).signed_as(np.add, self, other)
        if (number := self._number(other)) is None:
            return np.add(self, other)
        return self.shifted(number).signed_as(np.add, self, number)

    def __sub__(self, other: Any) -> Any:
        if (number := self._number(other)) is None:
            return np.subtract(self, other)
        return self.shifted(-number).signed_as(np.subtract, self, number)

    def __mul__(self, other: Any) -> Any:
        if self.is_boolean or getattr(other, "is_boolean", False):
            return np.multiply(self, other)
        if isinstance(other, Jet):
            return self.times(other).signed_as(np.multiply, self, other)
        if (number := self._number(other)) is None:
            return np.multiply(self, other)
        return self.scaled(number).signed_as(np.multiply, self, number)

    def __truediv__(self, other: Any) -> Any:
        if not (type(other) is type(self) is Jet) or self.is_boolean:
            return NDArrayOperatorsMixin.__truediv__(self, other)
        return self.over(other).signed_as(np.divide, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        if (number := self._number(other)) is None:
            return np.divide(other, self)
        return self.constant(number).over(self).signed_as(np.divide, number, self)

    def __pow__(self, other: Any) -> Any:
        if (number := self._number(other)) is None:
            return np.power(self, other)
        return constant_power(self, number).signed_as(operator.pow, self, other)

    def __neg__(self) -> Any:
        return self.like(-self.terms)

    __radd__ = __add__
    __rmul__ = __mul__

    # `x += 1` makes a new jet, as it makes a new float.

    def _not_in_place(self, other: Any) -> Any:
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = _not_in_place
    __imod__ = __ifloordiv__ = __iand__ = __ior__ = __ixor__ = _not_in_place

    def __and__(self, other: Any) -> Any:
        return np.logical_and(self, other)

    def __or__(self, other: Any) -> Any:
        return np.logical_or(self, other)

    def __xor__(self, other: Any) -> Any:
        return np.logical_xor(self, other)

    def __invert__(self) -> Any:
        return np.logical_not(self)

    def __bool__(self) -> bool:
        if len(self.terms) > 1:
            raise TypeError("a jet at many points has no one truth value")
        return bool(is_true(self)[0])

    def astype(self, kind: Any) -> Any:
        """Return a boolean as a number, as in `(x > 0).astype(float)`."""
        if not self.is_boolean or np.dtype(kind).kind not in "if":
            raise TypeError("a jet cannot be converted to one of NumPy's types")
        return _as_number(self)

    @property
    def __array_interface__(self) -> Any:
        # NumPy looks for this when it puts an object in an array. There it would add
        # booleans with +, which is "or", though np.sum([x > 0, x > 1]) must count them.
        # So from here on a boolean is the number 0 or 1.
        self.is_boolean = False
        raise AttributeError("a jet is a scalar")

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


def _broadcast(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
    """Return a ufunc of jets and arrays, as an array of jets."""
    inputs = tuple(np.asarray(x) if isinstance(x, OverData) else x for x in inputs)
    if not all(
        isinstance(x, Jet | np.ndarray | list | tuple) or is_number(x) for x in inputs
    ):
        return NotImplemented

    def entry(*operands: Any) -> Any:
        return _as_number(ufunc(*operands))  # so that a sum of them counts

    return np.frompyfunc(entry, ufunc.nin, ufunc.nout)(*map(_boxed, inputs))


def _where(jet: Jet, condition: Any, chosen: Any, other: Any) -> Any:
    def choose(*operands: Any) -> Jet:
        test, u, v = (jet.lift(_as_number(x)) for x in operands)
        return u.select(is_true(test), v)

    result = each(choose, _boxed(condition), _boxed(chosen), _boxed(other))[()]
    if isinstance(result, Jet) and is_boolean(chosen) and is_boolean(other):
        return boolean(jet, is_true(result))
    return result


def _sinc(jet: Jet, u: Any) -> Any:
    angle = u * jet.frame.arithmetic.pi
    return np.sin(angle) / angle


def _angle(jet: Jet, z: Any, deg: bool = False) -> Any:
    angle = np.arctan2(z.imag, z.real)
    return np.degrees(angle) if deg else angle


def clip(u: Any, a_min: Any = None, a_max: Any = None, **limits: Any) -> Any:
    """Clip a jet or a blend, with the arguments of `np.clip`."""
    low, high = limits.pop("min", a_min), limits.pop("max", a_max)
    if limits:
        raise TypeError(f"np.clip of a function takes no {', '.join(limits)}")
    u = u if low is None else np.maximum(u, low)
    return u if high is None else np.minimum(u, high)


def rounding(u: Any, decimals: int = 0) -> Any:
    """Round a jet or a blend, with the arguments of `np.round`."""
    decimals = operator.index(decimals)  # 10**np.int8(3) would overflow
    if decimals < 0:
        return np.rint(u / 10**-decimals) * 10**-decimals
    return np.rint(u * 10**decimals) / 10**decimals


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.sinc: _sinc,
    np.angle: _angle,
    np.clip: lambda _, *arguments, **limits: clip(*arguments, **limits),
    np.round: lambda _, *arguments, **options: rounding(*arguments, **options),
    np.around: lambda _, *arguments, **options: rounding(*arguments, **options),
    np.fix: lambda _, u: np.trunc(u),
    np.zeros_like: lambda jet, _, dtype=None: jet.lift(0),
    np.ones_like: lambda jet, _, dtype=None: jet.lift(1),
    np.full_like: lambda jet, _, fill_value, dtype=None: jet.lift(fill_value),
}


def as_lists(result: Any) -> Any:
    """Return a result that is an mpmath matrix as lists, a column being a vector."""
    if not is_mpmath_matrix(result):
        return result
    return list(result) if result.cols == 1 else result.tolist()


def collect(result: Any, jet: Jet) -> Array:
    """Return the series (points, *shape, count) in what a function returned."""
    if isinstance(result, Jet):
        full = result.terms.shape[1] == result.frame.count
        return result.terms if full else result.padded()
    if isinstance(result, OverData):
        flat = jet.like(result.terms.reshape(-1, result.terms.shape[-1])).padded()
        return np.moveaxis(flat.reshape(*result.terms.shape[:-1], -1), -2, 0)
    entries = np.asarray(as_lists(result), dtype=object)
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
