"""What a user's equation gets for x and u: jets that note what is done to them.

An `Expression` holds no numbers, only a function and its operands, so one call of the
equation gives a formula for all points and all branches. (The recording of an initial
value problem follows one branch at one point, term by term, which suits a march.)

Calculus is never done on formulas. The derivative of a compound expression E is w',
for an added unknown w with the equation w = E. So in (p u')' it is the flux p u' that
stays continuous where p jumps, as it should. Likewise an integral is an added unknown
with w' = E and w(a) = 0, and a value u(c) inside an equation is one with w' = 0.
A value u(g(x)) and an integral with a kernel are variables with a `Reach`.

What is not understood is refused. NumPy's own code would take an unknown for one
number, and so return u for np.cumsum(u).
"""

import functools
import itertools
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._algebra import estimate, on_jets
from ..._jets.booleans import AMONG_BOOLEANS, BOOLEAN, is_boolean, plus_as_or
from ..._jets.digits import only_doubles
from ..._jets.jet import Jet
from ..._jets.series import Frame
from ..._numbers import arguments
from ..._numbers.arithmetic import is_number
from ..._numbers.arrays import Array
from ..._numbers.errors import DomainError, rounded
from ..._numbers.limits import MAX_DERIVATIVE
from ..._pieces.pieces import Pieces
from ..ancestry import ancestry
from ..integrals.kernel import Kernel

X, EIGENVALUE = "x", "eigenvalue"  # the leaves that are neither constants nor variables
_SLACK = 4 * 2.0**-52  # a point this near an end, relative to its size, is that end
_POINTWISE = np.where, np.sinc, np.angle, np.real, np.imag
# NumPy's other functions that mean the same for a function as for each of its values.
_OF_VALUES = {
    *(np.around, np.clip, np.fix, np.round, np.polyval, np.select, np.isclose),
    *(np.full_like, np.ones_like, np.zeros_like, np.ndim, np.shape, np.size, np.copy),
    *(np.append, np.atleast_1d, np.broadcast_to, np.squeeze, *_POINTWISE),
}
_METHODS = "diff, cumsum, integral, mean, dot, norm, real, imag and conj"


def slack(a: Any, b: Any) -> Any:
    """Return how far rounding may put a point from an end of the domain (a, b)."""
    sizes = [abs(end) for end in (a, b) if abs(end) < np.inf]
    return min(_SLACK * max(sizes, default=0), (b - a) / 1024)


class Reach(NamedTuple):
    """The place of a nonlocal term among a problem's kernels, or its arguments."""

    is_integral: bool
    serial: int


class Variable(NamedTuple):
    """A derivative of an unknown, or its conjugate: at x, a point or a `Reach`."""

    unknown: int
    order: int = 0
    point: Any = None
    conjugate: bool = False

    @property
    def is_nonlocal(self) -> bool:
        """Whether it varies with x, but depends on values elsewhere."""
        return isinstance(self.point, Reach)


@dataclass(frozen=True)
class BlendCall:
    """A scalar blend, as a function of an ordinary jet."""

    pieces: Pieces
    extrapolate: bool

    def __call__(self, jet: Jet) -> Any:
        return on_jets.on_jet(self.pieces, jet, self.extrapolate)

    def errors(self, x: Array) -> Array:
        """Return the estimated errors of those values, in doubles."""
        return np.asarray(estimate.errors(self.pieces, x, self.extrapolate), float)


@dataclass(kw_only=True)
class Trace(Frame):
    """What the expressions of one problem share, and the unknowns that they add."""

    domain: Array
    unknowns: int
    given: list["Expression"] = field(default_factory=list)  # the user's conditions
    equations: list["Expression"] = field(default_factory=list)  # of added unknowns
    conditions: list["Expression"] = field(default_factory=list)  # of added unknowns
    anchored: set[int] = field(default_factory=set)  # unknowns that brought a condition
    arguments: list["Expression"] = field(default_factory=list)  # those that move
    kernels: list[Kernel] = field(default_factory=list)
    known_kernels: list[Kernel] = field(default_factory=list)  # from an earlier call
    sites: list[Any] = field(default_factory=list)  # of the integrals, if x is numbers
    symbolic: bool = True  # whether a number in the equation cannot have come from x
    in_conditions: bool = False
    added_by_conditions: bool = False
    samples: int | None = None  # the length of the array that is passed as x, if any
    value_of: Callable[["Expression"], Any] | None = None  # if x is one known number
    serials: Iterator[int] = field(default_factory=itertools.count)

    def leaf(self, leaf: Any) -> "Expression":
        """Return a constant, a `Variable`, `X` or `EIGENVALUE` as an expression."""
        return Expression(self, leaf=leaf)

    def lift(self, operand: Any) -> Any:
        """Return one number, blend or expression as an expression, else None."""
        if isinstance(operand, Expression):
            return operand
        if isinstance(operand, np.ndarray):
            if not operand.ndim:
                return self.lift(operand[()])
            sampled = operand.shape == (self.samples,) and operand.dtype != object
            return self.leaf(operand) if sampled else None
        if is_number(operand):
            native = self.arithmetic.native
            return self.leaf(operand if native else self.arithmetic.number(operand))
        if isinstance(getattr(operand, "_pieces", None), Pieces) and not operand.shape:
            return operand(self.leaf(X))
        return None

    def added(self) -> "Expression":
        """Return a new unknown, for which the caller gives an equation."""
        self.unknowns += 1
        self.added_by_conditions |= self.in_conditions
        return self.leaf(Variable(self.unknowns - 1))

    def moves(self, given: Any) -> bool:
        """Tell whether an argument or a limit may vary with x."""
        return not self.in_conditions and not (self.symbolic and is_number(given))

    def argument(self, given: Any) -> Reach:
        """Note a moving argument."""
        lifted = self.lift(given)
        if lifted is None or lifted.has_unknowns():
            kind = "an unknown" if lifted is not None else type(given).__name__
            raise TypeError(
                "an argument or a limit of an unknown must be one number or a function "
                f"of x alone, as in u(0) or u(x / 2), not {kind}"
            )
        self.arguments.append(lifted)
        return Reach(False, len(self.arguments) - 1)

    def kernel(self, function: Any, volterra: bool) -> Reach:
        """Note the kernel of an integral."""
        self.note_site()
        serial, known = len(self.kernels), self.known_kernels
        self.kernels.append(
            known[serial]
            if serial < len(known)
            else Kernel(function, volterra, self.domain, self.arithmetic)
        )
        return Reach(True, serial)

    def note_site(self) -> None:
        """Note which code asks for an integral, since an `if` on x might choose it."""
        if self.symbolic or self.in_conditions:
            return
        frame, package = sys._getframe(), __name__.partition(".")[0]
        while frame.f_back and frame.f_globals.get("__name__", "").startswith(package):
            frame = frame.f_back
        self.sites.append(_position(frame.f_code, frame.f_lasti))

    def point(self, given: Any) -> Any:
        """Return a checked point of the domain as a working number."""
        if not is_number(given):
            raise TypeError(
                "in a condition an unknown can be evaluated only at one number, as in "
                f"u(0), not at {type(given).__name__}"
            )
        x, (a, b) = self.arithmetic.number(given), self.domain
        for end in a, b:
            if x == end or abs(x - end) <= slack(a, b):
                return end
        if x.imag or not a < x.real < b:
            raise DomainError(
                f"the point {rounded(x)} of a condition is off the domain "
                f"[{rounded(a)}, {rounded(b)}]; use a point of the domain"
            )
        return x.real


@functools.lru_cache(maxsize=256)
def _position(code: Any, offset: int) -> Any:
    """Return the lines and columns of an instruction, of which each takes two bytes."""
    return list(code.co_positions())[offset // 2]


def _operator(ufunc: np.ufunc, direction: int = 1) -> Callable[..., Any]:
    return lambda *inputs: inputs[0].__array_ufunc__(
        ufunc, "__call__", *inputs[::direction]
    )


class Expression(Jet):
    """A leaf, or a function of other expressions."""

    frame: Trace

    def __init__(
        self,
        frame: Trace,
        function: Any = None,
        operands: tuple["Expression", ...] = (),
        leaf: Any = None,
    ) -> None:
        self.frame, self.serial = frame, next(frame.serials)
        self.function, self.operands, self.leaf = function, operands, leaf

    def lift(self, operand: Any) -> Any:
        return self.frame.lift(operand)

    __add__, __radd__ = _operator(np.add), _operator(np.add, -1)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, -1)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, -1)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, -1)
    __pow__, __neg__ = _operator(np.power), _operator(np.negative)

    def __array_ufunc__(
        self, ufunc: Any, method: str, *inputs: Any, **options: Any
    ) -> Any:
        if method != "__call__" or options or ufunc.signature:
            return NotImplemented
        operands = tuple(map(self.frame.lift, inputs))
        if any(operand is None for operand in operands):
            if ufunc.nin == 1:
                return NotImplemented
            return super().__array_ufunc__(ufunc, method, *inputs)  # entry by entry
        if ufunc.nout > 1:
            parts = [functools.partial(_output, ufunc, k) for k in range(ufunc.nout)]
            return tuple(Expression(self.frame, part, operands) for part in parts)
        logical = ufunc.__name__.startswith("bitwise") or all(map(is_boolean, inputs))
        if ufunc.__name__ in AMONG_BOOLEANS and logical:
            meant = getattr(np, AMONG_BOOLEANS[ufunc.__name__])
            ufunc = plus_as_or if ufunc is np.add else meant
        if ufunc is np.multiply and any(is_number(x) and x == 0 for x in inputs):
            return self.frame.leaf(0)  # so 0 * u'' does not raise the order
        result = Expression(self.frame, ufunc, operands)
        result.is_boolean = ufunc is plus_as_or or ufunc.__name__ in BOOLEAN
        return result

    def __array_function__(
        self, function: Any, types: Any, given: Any, options: Any
    ) -> Any:
        if function in _POINTWISE and not options:
            operands = tuple(map(self.frame.lift, given))
            if not any(operand is None for operand in operands):
                return Expression(self.frame, function, operands)
        if function not in _OF_VALUES and any(
            isinstance(x, Expression) and x.has_unknowns()
            for x in (*given, *options.values())
        ):
            raise TypeError(
                f"np.{function.__name__} does not act on an unknown function; use "
                f"NumPy's ufuncs, or its methods {_METHODS}"
            )
        return super().__array_function__(function, types, given, options)

    def __getattr__(self, name: str) -> Any:
        if not isinstance(getattr(np, name, None), np.ufunc):
            raise AttributeError(
                f"inside an equation a function has no {name!r}; it has {_METHODS}"
            )
        return super().__getattr__(name)

    def has_unknowns(self) -> bool:
        """Tell whether it depends on more than x."""
        return any(isinstance(node.leaf, Variable) for node in ancestry([self]))

    @property
    def domain(self) -> tuple[Any, Any]:
        """The two ends."""
        a, b = self.frame.arithmetic.export(self.frame.domain, guard=True)
        return a, b

    @property
    def real(self) -> Any:
        """The real part."""
        return np.real(self)

    @property
    def imag(self) -> Any:
        """The imaginary part."""
        return np.imag(self)

    def astype(self, kind: Any) -> Any:
        if not (self.is_boolean or np.dtype(kind).kind in "fc"):
            raise TypeError("a function has no integer type; use np.trunc or np.rint")
        return (
            self.real
            if np.dtype(kind).kind == "f" and not self.is_boolean
            else self * 1
        )

    def called_by(self, pieces: Pieces, extrapolate: bool) -> Any:
        """Return a blend of this expression."""
        result = np.empty(pieces.shape, object)
        for entry in np.ndindex(pieces.shape):
            own = pieces.components(pieces.entries[entry]) if entry else pieces
            result[entry] = Expression(self.frame, BlendCall(own, extrapolate), (self,))
        return result[()]

    # What needs a number works only for x, and only when it is given point by point.

    def _value(self, advice: str) -> Any:
        if not self.frame.value_of or self.has_unknowns():
            raise TypeError(f"an unknown function has no one value; {advice}")
        return self.frame.value_of(self)

    def __bool__(self) -> bool:
        advice = "use np.where, np.maximum or abs in place of if, max or min"
        return bool(self._value(advice) != 0)

    def __float__(self) -> float:
        self._value("use NumPy's functions on it (np.exp, not math.exp or float)")
        raise only_doubles(self.frame.arithmetic)

    def _mpmath_(self, precision: int, rounding: str) -> Any:
        value = self._value("use NumPy's functions on it (np.exp, not mpmath.exp)")
        return self.frame.arithmetic.export(value, guard=True)

    def __getitem__(self, key: Any) -> Any:
        raise TypeError(
            "each unknown is one scalar function; for a system, give each its own "
            "argument and return residuals, as in "
            "lambda x, u, v: [u.diff() - v, v.diff() + u]"
        )

    # Python iterates over any object with `__getitem__`, unless told not to.
    __iter__ = None

    # Calculus, under the names that blends have.

    def derivative(self, nu: int = 1) -> "Expression":
        """Return the nu-th derivative."""
        nu, leaf = arguments.integer("nu", nu, 0, MAX_DERIVATIVE), self.leaf
        if not nu:
            return self
        if isinstance(leaf, Variable) and leaf.point is None:
            return self.frame.leaf(leaf._replace(order=leaf.order + nu))
        return self._named().derivative(nu)

    def _named(self) -> "Expression":
        """Return an unknown, or a derivative of one, that equals this expression."""
        if isinstance(self.leaf, Variable) and self.leaf.point is None:
            return self
        added = self.frame.added()
        self.frame.equations.append(added - self)
        return added

    def _reaching(self, reach: Reach) -> "Expression":
        return self.frame.leaf(self._named().leaf._replace(point=reach))

    def antiderivative(self, nu: int = 1) -> "Expression":
        """Return the nu-th antiderivative that is 0 at the left end."""
        if not (nu := arguments.integer("nu", nu, 0, MAX_DERIVATIVE)):
            return self
        trace, added = self.frame, self.frame.added()
        trace.note_site()
        trace.equations.append(added.derivative(nu) - self)
        trace.conditions += [added.derivative(k).at(trace.domain[0]) for k in range(nu)]
        trace.anchored.add(added.leaf.unknown)
        return added

    def under_kernel(self, kernel: Any, volterra: bool) -> "Expression":
        """Return the integral of kernel(x, y) times this expression at y."""
        return self._reaching(self.frame.kernel(kernel, volterra))

    def at(self, point: Any) -> Any:  # type: ignore[override]
        """Return the same expression with x fixed, for use in a condition."""
        trace, copies = self.frame, dict[int, Expression]()
        for node in ancestry([self]):
            leaf, copy = node.leaf, node
            if node.operands:
                operands = tuple(copies[x.serial] for x in node.operands)
                copy = Expression(trace, node.function, operands)
            elif isinstance(leaf, Variable) and (
                leaf.point is None or leaf.is_nonlocal
            ):
                copy = trace.leaf(node._named().leaf._replace(point=point))
            elif leaf is X:
                copy = trace.leaf(point)
            copies[node.serial] = copy
        return copies[self.serial]

    def _usable(self) -> "Expression":
        """Return an expression of values at points, as a constant if need be."""
        trace = self.frame
        if trace.in_conditions:
            return self
        added = trace.added()
        trace.equations.append(added.derivative())
        trace.conditions.append(added.at(trace.domain[0]) - self)
        trace.anchored.add(added.leaf.unknown)
        return added

    def __call__(self, x: Any, nu: int = 0) -> Any:
        trace, own = self.frame, self.derivative(nu)
        if isinstance(x, Expression) and x.leaf is X:
            return own
        if trace.moves(x):
            return own._reaching(trace.argument(x))
        return own.at(trace.point(x))._usable()

    def integral(self, a: Any = None, b: Any = None) -> Any:
        """Return the integral between two limits, by default the ends."""
        trace, whole = self.frame, self.antiderivative()
        if any(limit is not None and trace.moves(limit) for limit in (a, b)):
            upper = whole.at(trace.domain[1])._usable() if b is None else whole(b)
            return upper if a is None else upper - whole(a)
        result = whole.at(trace.domain[1] if b is None else trace.point(b))
        return (result if a is None else result - whole.at(trace.point(a)))._usable()

    def mean(self) -> Any:
        """Return the average value."""
        a, b = self.frame.domain
        return self.integral() / (b - a)

    def dot(self, g: Any) -> Any:
        """Return the integral of conj(self) * g."""
        return (np.conjugate(self) * g).integral()

    def norm(self, p: Any = 2) -> Any:
        """Return the p-norm, for a finite p."""
        if not (is_number(p) and not p.imag and 1 <= p < np.inf):
            raise ValueError(
                f"inside an equation a norm needs a finite p of at least 1, not {p!r}"
            )
        if p == 2:
            return np.sqrt(self.dot(self))
        return (abs(self) ** p).integral() ** (self.frame.arithmetic.one / p)

    diff, cumsum, sum = derivative, antiderivative, integral


def _output(ufunc: np.ufunc, k: int, *operands: Any) -> Any:
    return ufunc(*operands)[k]
