"""Expressions as a list of steps, evaluated at many points with their derivatives.

Each step gives a value, its slopes with respect to the variables, and its noise. For
y = g(u, v) the slopes follow by the chain rule, and

    noise(y) = |y| + |g_u| noise(u) + |g_v| noise(v)

is, times eps, a first-order bound on its rounding error. The partial derivatives of
all but the commonest g come from the ordinary jets. A g that is not analytic, such as
abs of a complex u, also has slopes with respect to the conjugates of the variables.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._jets.booleans import BOOLEAN
from ..._jets.jet import Jet
from ..._jets.series import Frame
from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, conj, is_complex
from ..._numbers.lazy import lazy
from ..ancestry import ancestry
from .expression import BlendCall, Expression, Variable, X

_NOT_ANALYTIC = {"absolute", "angle", "conjugate", "imag", "real", "sign"}
_BRANCHING = {
    *("absolute", "angle", "arctan2", "ceil", "copysign", "fabs", "floor", "fmax"),
    *("floor_divide", "fmin", "fmod", "heaviside", "maximum", "minimum", "remainder"),
    *("rint", "sign", "trunc", "where", *BOOLEAN),
}
# The partial derivative in each operand, from the value and the operands.
_PARTIALS: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda y, u, v: 1, lambda y, u, v: 1),
    np.subtract: (lambda y, u, v: 1, lambda y, u, v: -1),
    np.multiply: (lambda y, u, v: v, lambda y, u, v: u),
    np.divide: (lambda y, u, v: 1 / v, lambda y, u, v: -y / v),
    np.negative: (lambda y, u: -1,),
    np.power: (lambda y, u, v: v * u ** (v - 1),),
    np.exp: (lambda y, u: y,),
    np.sqrt: (lambda y, u: 1 / (2 * y),),
}
# More derivatives, which in doubles are quicker than those by jets.
_IN_DOUBLES: dict[Any, Callable[..., Any]] = {
    np.sin: np.cos,
    np.cos: lambda u: -np.sin(u),
}
_ON_OBJECTS = np.add, np.subtract, np.multiply, np.divide, np.negative, np.power
_DIFFERENCE = (
    2.0**-17
)  # about eps^(1/3), the best relative step of a central difference


class Dual(NamedTuple):
    """Values, their slopes in each variable, and their noise, which is in doubles."""

    value: Any
    slopes: dict[Variable, Any]
    noise: Any


class _Step(NamedTuple):
    function: Any
    operands: tuple[int, ...]
    leaf: Variable | str | None


def size(values: Any) -> Any:
    """Return the magnitudes of working numbers, in doubles."""
    sizes = abs(values)
    return sizes if isinstance(sizes, float) else np.asarray(sizes, float)


class Formula:
    """Several outputs, and the steps that they share."""

    roughness = 1.0  # the relative noise, over eps, of constants that vary with x

    def __init__(self, outputs: Sequence[Expression]) -> None:
        nodes = ancestry(outputs)
        row = {node.serial: i for i, node in enumerate(nodes)}
        self.outputs = tuple(row[node.serial] for node in outputs)
        self.constants: dict[int, Any] = {}
        steps = []
        for i, node in enumerate(nodes):
            leaf = node.leaf
            if not (node.operands or isinstance(leaf, Variable | str)):
                self.constants[i], leaf = leaf, None
            operands = tuple(row[x.serial] for x in node.operands)
            steps.append(_Step(node.function, operands, leaf))
        self.steps = tuple(steps)

    @property
    def leaves(self) -> set[Any]:
        """The variables that occur, with `X` and `EIGENVALUE` if they do."""
        return {step.leaf for step in self.steps} - {None}

    @property
    def blends_of_x(self) -> dict[int, BlendCall]:
        """The steps that call a blend on x itself."""
        return {
            i: function
            for i, (function, operands, _) in enumerate(self.steps)
            if isinstance(function, BlendCall) and self.steps[operands[0]].leaf is X
        }

    def branching(self) -> list[bool]:
        """Tell, for each step that may jump or kink, whether unknowns say where."""
        return [
            bool(self._dependence[operands[0] if function is np.where else i][0])
            for i, (function, operands, _) in enumerate(self.steps)
            if isinstance(function, BlendCall) or _name(function) in _BRANCHING
        ]

    def dependence(self) -> list[tuple[set[Variable], bool]]:
        """Return the variables of each output, and whether it is affine in them."""
        return [self._dependence[i] for i in self.outputs]

    @lazy
    def _dependence(self) -> list[tuple[set[Variable], bool]]:
        found: list[tuple[set[Variable], bool]] = []
        for function, operands, leaf in self.steps:
            own = {leaf} if isinstance(leaf, Variable) else set()
            varying = [bool(found[i][0]) for i in operands]
            affine = all(found[i][1] for i in operands) and (
                not any(varying)
                or function in (np.add, np.subtract, np.negative, np.positive)
                or (function is np.multiply and not all(varying))
                or (function is np.divide and not varying[1])
                or (function is np.where and not varying[0])
            )
            found.append((own.union(*(found[i][0] for i in operands)), affine))
        return found

    def on_jets(self, leaves: Mapping[Any, Any], like: Jet) -> list[Jet]:
        """Return the outputs, given an ordinary jet for each leaf."""
        results: list[Any] = []
        for i, (function, operands, leaf) in enumerate(self.steps):
            if operands:
                results.append(
                    _with_jets(function, [results[j] for j in operands], like)
                )
            else:
                results.append(self.constants[i] if leaf is None else leaves[leaf])
        return [like.lift(results[i]) for i in self.outputs]

    def evaluate(
        self,
        leaves: Callable[[Any], Dual],
        arithmetic: Arithmetic,
        known: dict[int, Dual],
    ) -> list[Dual]:
        """Return the outputs. `known` keeps the steps that depend on x alone."""
        results: list[Dual] = []
        for i, (function, operands, leaf) in enumerate(self.steps):
            if i in known:
                result = known[i]
            elif operands:
                result = _applied(function, [results[j] for j in operands], arithmetic)
            elif leaf is None:
                value = arithmetic.array(self.constants[i])
                noise = self.roughness * size(value) if value.ndim else None
                result = Dual(value[()], {}, noise)
            else:
                result = leaves(leaf)
            if not result.slopes:
                known[i] = result
            results.append(result)
        return [results[i] for i in self.outputs]


def _name(function: Any) -> str:
    return getattr(function, "__name__", "")


def _with_jets(function: Any, operands: list[Any], like: Jet) -> Any:
    if not any(isinstance(operand, Jet) for operand in operands):
        operands = [like.lift(operands[0]), *operands[1:]]
    return function(*operands)


def _by_jets(
    function: Any, values: list[Any], moving: int | None, step: Any, frame: Frame
) -> Array:
    """Return the last term of the series in which one operand moves by `step`."""
    arrays = np.broadcast_arrays(*map(np.atleast_1d, values))
    jets = [
        Jet.variable(array, step, frame) if k == moving else Jet(array[:, None], frame)
        for k, array in enumerate(arrays)
    ]
    term = function(*jets).padded()[:, -1]
    return np.asarray(term.reshape(np.broadcast_shapes(*map(np.shape, values))))


def _value(function: Any, values: list[Any], arithmetic: Arithmetic) -> Any:
    if arithmetic.native and not isinstance(function, BlendCall):
        value = function(*values)
        return value if value.dtype.kind in "fc" else value.astype(float)
    if function in _ON_OBJECTS:
        return function(*values)
    return _by_jets(function, values, None, None, Frame(arithmetic, 1))[()]


def _partial(
    function: Any, value: Any, values: list[Any], k: int, arithmetic: Arithmetic
) -> tuple[Any, Any]:
    """Return the derivatives in operand k and in its conjugate, or None for 0."""
    if k < len(_PARTIALS.get(function, ())):
        return _PARTIALS[function][k](value, *values), None
    if arithmetic.native and function in _IN_DOUBLES:
        return _IN_DOUBLES[function](*values), None
    if _name(function) in BOOLEAN or (function is np.where and not k):
        return 0, None
    one, frame = arithmetic.one, Frame(arithmetic, 2)
    try:
        along = _by_jets(function, values, k, one, frame)
    except TypeError:  # jets have no rule for it, but NumPy or SciPy has given values
        h = _DIFFERENCE * (abs(values[k]) + _DIFFERENCE)
        moved = ([*values[:k], values[k] + d, *values[k + 1 :]] for d in (-h, h))
        below, above = (function(*operands) for operands in moved)
        return (above - below) / (2 * h), None
    if _name(function) in _NOT_ANALYTIC and is_complex(np.asarray(values[k])):
        across = 1j * _by_jets(function, values, k, 1j * one, frame)
        return (along - across) / 2, (along + across) / 2
    return along, None


def _applied(function: Any, operands: list[Dual], arithmetic: Arithmetic) -> Dual:
    values = [operand.value for operand in operands]
    value = _value(function, values, arithmetic)
    slopes: dict[Variable, Any] = {}
    noise = size(value)
    if isinstance(function, BlendCall):  # rounding is the part of its error that varies
        errors = function.errors(np.asarray(values[0])) / float(arithmetic.eps)
        noise = noise + np.fmin(errors, np.max(noise))
    for k, operand in enumerate(operands):
        if operand.noise is None:  # an exact constant
            continue
        partial, mirrored = _partial(function, value, values, k, arithmetic)
        if function is np.where and k:  # the branch that is not taken may be NaN
            operand = _masked(operand, partial != 0)
        unit = type(partial) is int and partial == 1
        for variable, slope in operand.slopes.items():
            _add(slopes, variable, slope if unit else partial * slope)
            if mirrored is not None:
                other = variable._replace(conjugate=not variable.conjugate)
                _add(slopes, other, mirrored * conj(np.asarray(slope)))
        gain = partial if mirrored is None else abs(partial) + abs(mirrored)
        noise = noise + (operand.noise if unit else size(gain) * operand.noise)
    return Dual(value, slopes, noise)


def _masked(operand: Dual, kept: Array) -> Dual:
    slopes = {key: np.where(kept, slope, 0) for key, slope in operand.slopes.items()}
    return Dual(operand.value, slopes, np.where(kept, operand.noise, 0))


def _add(slopes: dict[Variable, Any], variable: Variable, term: Any) -> None:
    slopes[variable] = slopes[variable] + term if variable in slopes else term
