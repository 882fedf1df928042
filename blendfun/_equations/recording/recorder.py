"""Jets that record what a function does to them, instead of expanding it.

A `Recorded` jet holds one value and the operation that made it. It replaces the
primitives of a series, so the rules of the ordinary jets write the recording. Those
rules give a function g as the integral of g'(u) u.rate(); here the rate is 1, and
the integral is a CHAIN with the slope g'(u).

Any other function is a ladder of chains g, g', g'', ..., each the slope of the one
before, whose values come from the function's Taylor coefficients.

Each choice of a branch leaves a guard: a series, and the sign that it had.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._jets.booleans import Unsampled
from ..._jets.elementary import ELEMENTARY
from ..._jets.jet import Jet, rule_for
from ..._jets.series import Frame
from ..._kernels import ode_replay as op
from ..._numbers.arithmetic import is_number
from ..._numbers.arrays import Array, is_complex
from ..._pieces import domains, evaluation
from ..._pieces.pieces import Pieces
from ..ancestry import ancestry
from .rules import RULES, interpolated

# Functions that level off, so that a pulse made of them leaves no trace nearby.
_SATURATING = {"exp", "tanh", "cosh", "erf", "erfc", "expit", "log_expit", "ndtr"}
_DOMAIN_EDGES = -1, 0, 1  # where roots, logarithms and inverse functions turn complex


@dataclass
class Recording(Unsampled):
    """What the jets of one call of a function leave behind."""

    nodes: list["Recorded"] = field(default_factory=list)
    known: dict[Any, "Recorded"] = field(default_factory=dict)
    guards: dict["Recorded", int] = field(default_factory=dict)
    watched: dict["Recorded", None] = field(default_factory=dict)  # ordered sets
    divisors: dict["Recorded", None] = field(default_factory=dict)
    roots: dict["Recorded", None] = field(default_factory=dict)  # their arguments
    # This may tell a comparison which sign to take, in which case it leaves no guard.
    side_of: Callable[["Recorded"], int | None] | None = None


class Call(NamedTuple):
    """A function of one jet, by its NumPy name and its values."""

    name: str
    argument: "Recorded"
    function: Callable[[Any], Any]
    exponent: Any = 0


class Recorded(Jet):
    """One value in a recording. Without operands it is an input or a constant."""

    __slots__ = ("call", "code", "length", "number", "operands", "serial")
    frame: Recording

    def __init__(
        self,
        frame: Recording,
        number: Any,
        length: int = 1,
        code: int = -1,
        operands: tuple["Recorded", ...] = (),
    ) -> None:
        self.frame, self.number, self.length = frame, number, min(length, frame.count)
        self.code, self.operands = code, operands
        self.call: Call | None = None
        self.serial = len(frame.nodes)
        frame.nodes.append(self)

    def __hash__(self) -> int:
        return self.serial

    @property
    def terms(self) -> Array:  # type: ignore[override]
        """The value as a series, for rules that ask whether it is complex."""
        return np.array([[self.number]])

    def _emit(self, code: int, number: Any, length: int, *operands: Any) -> Any:
        """Return the result of an instruction, which is recorded only once."""
        if length == 1:
            return Recorded(self.frame, number)
        if number - number != 0 and _stays_infinite(code, operands):
            return Recorded(self.frame, number)  # so `t < np.inf` needs no guard
        key = (code, *[operand.serial for operand in operands])
        known = self.frame.known
        if key not in known:
            known[key] = Recorded(self.frame, number, length, code, operands)
        return known[key]

    def _chain(self, call: Call, slope: Callable[[Any], Any]) -> Any:
        """Return a function of a jet, given its derivative in terms of its value."""
        u, frame = call.argument, self.frame
        key = (call.name, call.exponent, u.serial)
        if u.length == 1:
            return u.constant(call.function(u.number))
        if key not in frame.known:
            theta = u._emit(op.THETA, 0 * u.number, u.length, u)
            result = Recorded(frame, call.function(u.number), frame.count, op.CHAIN)
            frame.known[key], result.call = result, call
            result.operands = u, self.lift(slope(result)), theta
            if call.name in _SATURATING:
                frame.watched[u] = None
        return frame.known[key]

    def _ladder(self, name: str, series: Callable[[Any], Array], unit: Any) -> Any:
        """Return g(self), where series(x) expands g(x + unit tau)."""

        def term(j: int, x: Any) -> Any:
            return series(x)[j]

        def slope(j: int, _: Any) -> Any:
            # The rungs are made from the top down, to keep the recursion shallow.
            return rungs[-1] * ((j + 1) / unit) if rungs else 0

        rungs: list[Recorded] = []
        for j in reversed(range(self.frame.count if self.length > 1 else 1)):
            call = Call(f"{name} {j}", self, functools.partial(term, j))
            rungs.append(self._chain(call, functools.partial(slope, j)))
        return rungs[-1]

    # The primitives of a series.

    def lift(self, operand: Any) -> Any:
        if isinstance(operand, Recorded):
            return operand
        if not is_number(operand):
            return self.constant(self.frame.arithmetic.number(operand))
        return self.constant(self._number(operand))

    def constant(self, values: Any) -> Any:
        return Recorded(self.frame, np.asarray(values).flat[0])

    def shifted(self, number: Any) -> Any:
        return self.plus(self.constant(number))

    def scaled(self, number: Any) -> Any:
        return self.times(self.constant(number))

    def _is(self, real_constant: int) -> bool:
        """Tell whether this is a given real constant. Adding 0j is not idle."""
        equal = self.length == 1 and self.number == real_constant
        return equal and not is_complex(self.terms)

    def _promoted(self, other: "Recorded") -> tuple[Any, Any]:
        """Return both operands, as complex numbers if one is.

        gmpy2 does not promote them as NumPy does, and so gives a zero imaginary part
        the other sign, which picks the other side of a branch cut.
        """
        if self.frame.arithmetic.native or type(self.number) is type(other.number):
            return self, other
        return self._complex(), other._complex()

    def _complex(self) -> Any:
        if is_complex(self.terms):
            return self
        return self._emit(op.ADD, self.number + 0j, self.length, self, self.lift(0j))

    def plus(self, other: "Recorded") -> Any:
        u, v = self._promoted(other)
        u, v = (v, u) if u.length < v.length else (u, v)
        if v._is(0):
            return u
        return self._emit(op.ADD, u.number + v.number, u.length, u, v)

    def minus(self, other: "Recorded") -> Any:
        """Return self - other."""
        u, v = self._promoted(other)
        return self._emit(
            op.SUBTRACT, u.number - v.number, max(u.length, v.length), u, v
        )

    def times(self, other: "Recorded") -> Any:
        u, v = self._promoted(other)
        u, v = (v, u) if u.length < v.length else (u, v)
        if v._is(0) or v._is(1):
            return u if v.number else v
        code = op.SCALE if v.length == 1 else op.MULTIPLY
        return self._emit(code, u.number * v.number, u.length + v.length - 1, u, v)

    def _unscaled(self) -> tuple["Recorded", Any]:
        """Return the jet that this is a constant multiple of, and the constant."""
        node, factor = self, self.frame.arithmetic.one
        while node.code == op.SCALE:
            node, factor = node.operands[0], factor * node.operands[1].number
        return node, factor

    def over(self, other: "Recorded") -> Any:
        (u, a), (v, b) = self._unscaled(), other._unscaled()
        if u is v and u.length > 1:  # so y / abs(y) has a limit at y = 0
            return self.lift(a / b)
        if other.length > 2:
            self.frame.divisors[other] = None
        length = self.length if other.length == 1 else self.frame.count
        return self._emit(op.DIVIDE, self.number / other.number, length, self, other)

    def at(self, ufunc: Any, *others: Any) -> Any:
        return Call(ufunc.__name__, self, self.frame.arithmetic.scalar(ufunc))

    def signed_as(self, operation: Any, *operands: Any) -> Any:
        return self  # a tape replays its own arithmetic

    def arc(self, ufunc: Any, square: Any, root_at: Any) -> Any:
        return self._chain(self.at(ufunc), lambda y: 1 / root_at(y))

    def rate(self) -> Any:
        return self.lift(1)

    def integral(self, value: Any) -> Any:
        return self._chain(value, lambda _: self)

    with_value = integral  # for expm1, which has the slope exp

    def raised(self, exponent: Any, value: Any) -> Any:
        if not isinstance(value, Call):
            value = Call("power", self, lambda x: x**exponent, exponent)
        if self.length > 2 and 0 < exponent.real < 1 and not is_complex(self.terms):
            self.frame.roots[self] = None
        return self._chain(value, lambda y: y / self * exponent)

    def exponential(self, value: Any) -> Any:
        return self._chain(self.at(np.exp), lambda y: y)

    def rotation(self, sign: int) -> tuple[Any, Any]:
        odd, even = (np.sin, np.cos) if sign < 0 else (np.sinh, np.cosh)

        def partner(y: Any) -> Any:
            return self._chain(self.at(even), lambda _: y * sign)

        first = self._chain(self.at(odd), partner)
        return first, partner(first)

    def tangent(self, sign: int) -> Any:
        if sign < 0:
            return self._chain(self.at(np.tan), lambda y: 1 + y * y)
        return self._chain(self.at(np.tanh), lambda y: (1 - y) * (1 + y))

    def sign(self) -> Array:
        if is_complex(self.terms):
            raise TypeError("complex values have no order; take real, imag or abs")
        sign = int(self.number > 0) - int(self.number < 0)
        if self.length == 1 or (self.number != self.number and self._guard_domain()):
            return np.array([sign])
        side = self.frame.side_of(self) if self.frame.side_of else None
        if side is None:
            side = self.frame.guards[self] = sign
        return np.array([side])

    def _guard_domain(self) -> bool:
        """Guard the arguments that make this NaN, by lying off a function's domain."""
        found = False
        for node in ancestry([self]):
            u = node.call.argument if node.call else node
            if node.number != node.number and u.number == u.number:
                found = True
                for edge in _DOMAIN_EDGES:
                    (u - edge).sign()
        return found

    def floor(self) -> Any:
        whole = self.frame.arithmetic.scalar(np.floor)(self.number)
        below, above = ((self - edge).sign()[0] for edge in (whole, whole + 1))
        return self.constant(whole - int(below < 0) + int(above > 0))  # see `side_of`

    def select(self, mask: Array, other: Any) -> Any:
        return self if mask[0] else other

    # What the ordinary jets do to their terms directly.

    def __neg__(self) -> Any:
        if is_complex(self.terms):  # this flips the sign of a zero part as well
            return self.lift(complex(-0.0, -0.0)).minus(self)
        return self * -1

    def __sub__(self, other: Any) -> Any:
        if isinstance(other, Recorded) or is_number(other):
            return self.minus(self.lift(other))
        return np.subtract(self, other)

    def __floor__(self) -> int:
        return int(self.floor().number)

    def __ceil__(self) -> int:
        return -int((-self).floor().number)

    def __round__(self, decimals: int = 0) -> Any:
        return np.round(self, decimals) if decimals else int(np.rint(self))

    def __format__(self, layout: str) -> str:
        return format(self.number, layout)

    def __int__(self) -> int:
        return self.__floor__() if self.sign()[0] >= 0 else self.__ceil__()

    @property
    def real(self) -> Any:
        """The real part."""
        if not is_complex(self.terms):
            return self
        return self._emit(op.REAL, self.number.real, self.length, self)

    @property
    def imag(self) -> Any:
        """The imaginary part."""
        return (self * -1j).real if is_complex(self.terms) else self.lift(0)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
    ) -> Any:
        name = ufunc.__name__
        if name in RULES or (name not in ELEMENTARY and rule_for(name)):
            scalars = all(isinstance(x, Jet) or is_number(x) for x in inputs)
            if scalars and method == "__call__" and not options:
                rule = RULES.get(name) or functools.partial(_special, ufunc)
                if "power" not in name or isinstance(inputs[1], Jet):
                    return rule(*map(self.lift, inputs))
        return super().__array_ufunc__(ufunc, method, *inputs, **options)

    def __array_function__(
        self, function: Any, types: Any, arguments: Any, options: Any
    ) -> Any:
        if function is np.interp:
            return interpolated(*arguments, **options)
        return super().__array_function__(function, types, arguments, options)

    def through(self, pieces: Pieces, extrapolate: bool) -> Any:
        """Return a blend of this jet, with guards at the ends of the piece in use."""
        arithmetic, count = self.frame.arithmetic, self.frame.count
        index = domains.locate(pieces, self.terms[0], extrapolate)
        (a, b), unit = pieces.ends[index[0]], pieces.widths[index]
        for offset in self - a, self - b:
            (offset / unit[0] if pieces.on_path else offset).real.sign()

        @functools.lru_cache(maxsize=1)
        def series(x: Any) -> Array:
            z = arithmetic.array([x if is_complex(self.terms) else x.real])
            return evaluation.series_at(pieces, index, z, unit, count)[0, ...]

        name = f"blend {len(self.frame.nodes)}"
        result = np.empty(pieces.shape, object)
        for entry in np.ndindex(pieces.shape):
            own = functools.partial(lambda entry, x: series(x)[entry], entry)
            result[entry] = self._ladder(f"{name} {entry}", own, unit[0])
        return result[()]


def _stays_infinite(code: int, operands: tuple[Recorded, ...]) -> bool:
    """Tell whether a constant operand, NaN or infinite, settles the result."""
    adds = code in (op.ADD, op.SUBTRACT)
    constants = (x.number for x in operands if x.length == 1)
    return any(c != c or (adds and c - c != 0) for c in constants)


def _special(ufunc: Any, *inputs: Recorded) -> Any:
    """Record a function whose series only the ordinary jets can give."""
    name, recording = ufunc.__name__, inputs[0].frame
    *parameters, u = inputs
    if any(x.length > 1 for x in parameters):
        raise TypeError(f"only the last argument of {name} may vary")
    one, frame = recording.arithmetic.one, Frame(recording.arithmetic, recording.count)
    stays_real = not is_complex(u.terms)

    @functools.lru_cache(maxsize=1)
    def series(x: Any) -> list[Array]:
        jet = Jet.variable(np.array([x.real if stays_real else x]), one, frame)
        results = ufunc(*(parameter.number for parameter in parameters), jet)
        return [jet.padded()[0] for jet in (results if ufunc.nout > 1 else [results])]

    if name in _SATURATING and u.length > 1:
        recording.watched[u] = None
    label = f"{name} {len(recording.nodes)}"
    results = tuple(
        u._ladder(f"{label} {k}", functools.partial(lambda k, x: series(x)[k], k), one)
        for k in range(ufunc.nout)
    )
    return results if ufunc.nout > 1 else results[0]
