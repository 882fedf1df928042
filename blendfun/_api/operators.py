"""Algebra as methods: the operators, NumPy's functions, and their relatives."""

import functools
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from .._algebra import combine, comparisons, invert, restrict, stack
from .._approximation import polynomial_source
from .._jets import jet
from .._jets.booleans import BOOLEAN
from .._jets.elementary import COMPOUND
from .._numbers import arguments, arrays
from .._numbers.arithmetic import is_number
from .._numbers.foreign_arrays import unpacked
from .._pieces.pieces import Pieces
from .core import Core, unwrapped

_COMPARISONS = np.less, np.less_equal, np.greater, np.greater_equal
# NumPy's functions that act alike on blends and grids, and those only for blends.
_NUMPY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.clip: jet.clip,
    np.real: lambda f: f.real,
    np.imag: lambda f: f.imag,
    np.shape: lambda f: f.shape,
    np.ndim: lambda f: len(f.shape),
    np.zeros_like: lambda f: 0 * f**0,
    np.ones_like: lambda f: f**0,
    np.polyval: lambda p, f: functools.reduce(lambda y, c: y * f + c, p, 0 * f**0),
}
_OF_BLENDS: dict[Any, Callable[..., Any]] = {
    np.round: jet.rounding,
    np.around: jet.rounding,
    np.fix: np.trunc,
    np.iscomplexobj: lambda f: f._pieces.is_complex,
    np.isrealobj: lambda f: not f._pieces.is_complex,
}
_REARRANGING = np.transpose, np.reshape, np.ravel, np.diagonal, np.swapaxes, np.flip
# What a call of these most likely meant. Matplotlib's plot calls np.atleast_1d.
_INSTEAD: dict[Any, str] = {
    np.atleast_1d: "to draw a blend use f.plot(), and for its values call it, as f(x)",
    **dict.fromkeys(
        (np.column_stack, np.vstack, np.hstack, np.concatenate),
        "use np.stack([f, g]) to make a vector function",
    ),
}


def _is_operand(value: Any) -> bool:
    if isinstance(value, np.ndarray | list | tuple):
        entries = np.asarray(unpacked(value, "constants"))
        return entries.dtype != object or all(map(is_number, entries.flat))
    return isinstance(value, Core) or is_number(value)


def _are_conditions(*operands: Any) -> bool:
    return all(
        isinstance(u, bool | np.bool_) or getattr(u, "_is_condition", False)
        for u in operands
    )


def _both_ways(ufunc: Any) -> tuple[Callable[[Any, Any], Any], ...]:
    """Return an operator's method and its reflection."""
    return (
        lambda self, other: self._apply(ufunc, self, other),
        lambda self, other: self._apply(ufunc, other, self),
    )


class Pointwise:
    """Python's operators and NumPy's functions, for blends and for grids."""

    __slots__ = ()

    def _apply(self, ufunc: Any, *inputs: Any) -> Any:
        """Return a ufunc of some operands, or NotImplemented if one is foreign."""
        raise NotImplementedError

    def _own_function(self, function: Any, given: Any, options: Any) -> Any:
        """Return a NumPy function that blends and grids do not share, or raise."""
        raise NotImplementedError

    __add__, __radd__ = _both_ways(np.add)
    __sub__, __rsub__ = _both_ways(np.subtract)
    __mul__, __rmul__ = _both_ways(np.multiply)
    __truediv__, __rtruediv__ = _both_ways(np.divide)
    __pow__, __rpow__ = _both_ways(np.power)
    __matmul__, __rmatmul__ = _both_ways(np.matmul)

    def __neg__(self) -> Any:
        return self._apply(np.negative, self)

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Any:
        return self._apply(np.absolute, self)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
    ) -> Any:
        name = ufunc.__name__
        if method != "__call__" or options or name in BOOLEAN or name == "frexp":
            return NotImplemented  # the result would be no function to blend
        if name in COMPOUND:
            return COMPOUND[name](*inputs)
        return self._apply(ufunc, *inputs)

    def __array_function__(
        self, function: Any, types: Any, given: Any, options: Any
    ) -> Any:
        if function in (np.sinc, np.angle) and len(given) == 1 and not options:
            return self._apply(function, self)
        if function in _NUMPY_FUNCTIONS:
            return _NUMPY_FUNCTIONS[function](*given, **options)
        return self._own_function(function, given, options)


class Operators(Core, Pointwise):
    """Algebra whose results agree pointwise with the operands."""

    __slots__ = ()

    def _apply(self, ufunc: Any, *inputs: Any) -> Any:
        if not all(map(_is_operand, inputs)):
            # NumPy's series would go on to take the blend for a coefficient.
            if any(type(u) in polynomial_source.KINDS for u in inputs):
                raise TypeError(
                    "a series of np.polynomial is not a blend; convert it with "
                    "from_polynomial(p) first"
                )
            return NotImplemented
        polynomial = all(u._is_polynomial for u in inputs if isinstance(u, Core))
        outputs = combine.apply(ufunc, unwrapped(inputs), polynomial)
        results = tuple(self._result(pieces, *inputs) for pieces in outputs)
        return results if len(results) > 1 else results[0]

    def __mul__(self, other: Any) -> Any:
        return self._apply(self._product_with(other), self, other)

    def __rmul__(self, other: Any) -> Any:
        return self._apply(self._product_with(other), other, self)

    def _product_with(self, other: Any) -> np.ufunc:
        """Return what * means, which for an `np.matrix` is the matrix product."""
        return np.matmul if isinstance(other, np.matrix) and self.shape else np.multiply

    def _compare(self, test: Any, u: Any, v: Any) -> Any:
        if not (_is_operand(u) and _is_operand(v)):
            return NotImplemented
        compare = functools.partial(comparisons.compared, test)
        return self._condition(combine.run(compare, unwrapped([u, v]), infinity=True))

    def _condition(self, indicator: Pieces) -> Any:
        """Wrap the result of a comparison."""
        raise NotImplementedError

    def __lt__(self, other: Any) -> Any:
        return self._compare(np.less, self, other)

    def __le__(self, other: Any) -> Any:
        return self._compare(np.less_equal, self, other)

    def __gt__(self, other: Any) -> Any:
        return self._compare(np.greater, self, other)

    def __ge__(self, other: Any) -> Any:
        return self._compare(np.greater_equal, self, other)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
    ) -> Any:
        if ufunc in _COMPARISONS and method == "__call__" and not options:
            return self._compare(ufunc, *inputs)
        return super().__array_ufunc__(ufunc, method, *inputs, **options)

    def _own_function(self, function: Any, given: Any, options: Any) -> Any:
        if function is np.where and len(given) == 3:
            return self._where(*given)
        if function is np.stack:
            return self._stack(*given, **options)
        if function in _OF_BLENDS:
            return _OF_BLENDS[function](*given, **options)
        if function in _REARRANGING and given and given[0] is self:
            entries = function(self._pieces.entries, *given[1:], **options)
            return self._components(entries)
        # NumPy's own code would take the blend for one number, and mislead.
        name = function.__name__
        remedy = "use it inside the callable that you pass to blendfun"
        remedy = _INSTEAD.get(function, remedy)
        if hasattr(self, name):
            remedy = f"use the method f.{name}() for the whole function, or {remedy}"
        raise TypeError(f"np.{name} does not act on blends like this; {remedy}")

    def _where(self, condition: Any, u: Any, v: Any) -> Any:
        """Return `np.where` of a comparison, and of blends or constants."""
        if not all(map(_is_operand, (condition, u, v))):
            return NotImplemented
        if not getattr(condition, "_is_condition", False):
            raise TypeError(
                "np.where needs a comparison of blends as its condition, such as "
                "f > 0; otherwise use it inside the callable that you pass to blendfun"
            )
        pieces = combine.run(comparisons.chosen, unwrapped([condition, u, v]))
        if _are_conditions(u, v):
            return self._condition(pieces)
        return self._result(pieces, condition)

    def _stack(self, arrays: Any, axis: int = 0, **options: Any) -> Any:
        """Return `np.stack` of blends and constants."""
        inputs = list(arrays)
        if options or not all(map(_is_operand, inputs)):
            raise TypeError("np.stack takes blends and numbers, and no option but axis")
        pieces = combine.run(lambda *u: stack.stacked(u, axis), unwrapped(inputs))
        if _are_conditions(*inputs):
            return self._condition(pieces)
        return self._result(pieces, *inputs)

    def _part(self, take: Callable[[Any], Any]) -> Any:
        part = functools.partial(combine.part, take=take)
        return self._result(combine.run(part, [self._pieces]))

    @property
    def real(self) -> Any:
        """The real part.

        Examples
        --------
        >>> print(bf.BlendFun([1 + 2j], []).real(0))
        1.0
        """
        return self._part(arrays.real)

    @property
    def imag(self) -> Any:
        """The imaginary part.

        Examples
        --------
        >>> print(bf.BlendFun([1 + 2j], []).imag(0))
        2.0
        """
        return self._part(arrays.imag)

    def conj(self) -> Any:
        """Return the function whose values on the domain are the conjugates.

        Examples
        --------
        >>> print(bf.BlendFun([1 + 2j], []).conj()(0))
        (1-2j)
        """
        return self._part(arrays.conj)

    @arguments.two_ends
    def restrict(self, a: Any, b: Any) -> Any:
        """Return the function on the part of its domain from a to b.

        Parameters
        ----------
        a, b : number
            Points of the domain, in order. A `BlendFun` takes any two points.

        Examples
        --------
        >>> bf.blendfun(np.exp, (0, 10)).restrict(1, 2).domain
        (1.0, 2.0)
        """
        cut = functools.partial(restrict.restricted, polynomial=self._is_polynomial)
        return self._relocated(combine.run(cut, [self._pieces, (a, b)], infinity=True))

    def inverse(self) -> Any:
        """Return the inverse g of a function that is monotone to within its error.

        ``f(g(y))`` is y to rounding. A flat stretch of f becomes a jump of g, and a
        jump becomes a flat stretch. So the inverse of a distribution function is its
        quantile function.

        Raises
        ------
        ValueError
            If the function turns, and the message says where, or if it is constant.

        Examples
        --------
        >>> x = bf.identity((0, 3))
        >>> lambert_w = (x * np.exp(x)).inverse()
        >>> print(f"{lambert_w(1):.13f}")
        0.5671432904098
        """
        return self._result(combine.run(invert.inverted, [self._pieces]))

    def map(self, func: Callable[..., Any], *others: Any) -> Any:
        """Apply a function to the Taylor series at the knots.

        The knots and the order stay, so the result may be less accurate between the
        knots than ``func(f, *others)``, which adds knots as needed.

        Parameters
        ----------
        func : callable
            Written with operators and NumPy's ufuncs.
        *others : blend or number
            Its further arguments. Blends are expanded at this function's knots.

        Examples
        --------
        >>> bf.BlendFun([0, 1, 0], [1, 1, 0]).map(np.exp).p
        array([1. , 1. , 0.5])
        """
        if not callable(func):
            raise TypeError(f"func must be callable, not {type(func).__name__}")
        mapped = functools.partial(combine.mapped, func)
        return self._result(combine.run(mapped, unwrapped([self, *others])))

    def truncate(self, m: int, n: int | None = None) -> Self:
        """Drop the Taylor coefficients past the order (m, n) from every piece.

        Parameters
        ----------
        m, n : int
            n defaults to m, and -1 empties an end.

        Examples
        --------
        >>> bf.BlendFun([1, 2, 3], [4, 5, 6]).truncate(1, 0).order
        (1, 0)
        """
        return self._of(combine.truncated(self._pieces, *arguments.orders(m, n)))
