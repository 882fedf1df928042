"""The two public classes, and their constructors from data."""

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Rational
from typing import Any, NoReturn, Self, overload

import numpy as np

from .._algebra import combine, comparisons, compose, construct, on_jets, restrict
from .._jets.jet import Jet
from .._numbers import arguments
from .._numbers.arithmetic import Arithmetic, infer, numeric
from .._numbers.arrays import Array
from .._pieces import domains, from_data
from .._pieces.pieces import Pieces
from .._resolve import unfolding
from .approximation import Approximation
from .calculus import Calculus
from .core import Core, frozen, unwrapped
from .operators import Operators
from .output import Output
from .search import Search


class Blend(Operators, Calculus, Search, Approximation, Output):
    """The interface that `BlendFun` and `BlendString` share."""

    __slots__ = ()

    def _result(self, pieces: Pieces, *operands: Any) -> Any:
        if (
            len(pieces) == 1
            and not pieces.end_pieces
            and not any(isinstance(blend, BlendString) for blend in (self, *operands))
        ):
            return BlendFun._of(pieces)
        return BlendString._of(pieces)

    def _condition(self, indicator: Pieces) -> Any:
        return Condition._of(indicator)

    def _special_call(self, x: Any, nu: int, extrapolate: bool) -> Any:
        if hasattr(type(x), "through_blend"):  # the x of a proof, which needs flint
            return x.through_blend(self._pieces, nu, extrapolate)
        if hasattr(type(x), "_called_by"):  # a function of two variables
            return x._called_by(self.derivative(nu), extrapolate)
        # A SymPy rational is a number like any other, and needs no special call.
        symbolic = type(x).__module__.startswith("sympy.") and not isinstance(
            x, Rational
        )
        arithmetic = self._pieces.arithmetic
        if not (symbolic or isinstance(x, Blend | Jet)):
            return None
        if symbolic and x.is_number and not (self._is_polynomial and arithmetic.exact):
            return self(
                on_jets.sympy_number(x, arithmetic), nu, extrapolate=extrapolate
            )
        blend = self.derivative(nu)
        if symbolic:
            return blend.to_sympy(x)
        if isinstance(x, Jet):
            return on_jets.on_jet(blend._pieces, x, extrapolate)
        composed = functools.partial(compose.composed, extrapolate=extrapolate)
        pieces = combine.run(composed, [blend._pieces, x._pieces])
        return self._result(pieces, x) if nu else self._relocated(pieces, x)

    @property
    def pieces(self) -> Sequence["BlendFun"]:
        """The blends between the knots, each made when it is asked for.

        With exponents, these are the pieces of the smooth factor. The last
        stretch before a singular point or an infinite end is no blend, and is left out.
        But if there are only bounded cusps, as in ``sqrt(x)``, graded blends stand for
        those stretches, to the accuracy of the function's largest value.

        Examples
        --------
        >>> hat = bf.BlendString([0, 1, 3], [[0], [1], [0]])
        >>> len(hat.pieces), hat.pieces[-1].domain
        (2, (1.0, 3.0))
        """
        return _PieceSequence(restrict.blends(unfolding.shown(self._pieces)))


class BlendFun(Blend):
    """One blend: the polynomial with given Taylor coefficients at both ends.

    Parameters
    ----------
    p, q : array_like
        The coefficients ``f^(j)(z) / j!`` at a and at b, lowest first. One may be
        empty, which gives a Taylor polynomial. Further axes make the values vectors
        or matrices. A `Fraction` among them makes the blend exact, and mpmath
        numbers give it the precision ``mp.dps``.
    domain : pair of numbers
        ``(a, b)``. b may lie left of a, and either may be complex.
    dps : int, optional
        Decimal digits to compute with, at most 20,000.

    Examples
    --------
    >>> b = bf.BlendFun([1, 1, 1 / 2], [np.e, np.e, np.e / 2])
    >>> print(b.order, f"{b(0.5):.4f}")
    (2, 2) 1.6488

    >>> from fractions import Fraction
    >>> bf.BlendFun([Fraction(0), 0], [1, 3]).integral()
    Fraction(1, 4)
    """

    __slots__ = ()
    _is_polynomial = True

    def __init__(
        self, p: Any, q: Any, domain: Any = (0, 1), *, dps: int | None = None
    ) -> None:
        self._pieces = from_data.from_taylor(domain, [p, q], dps, single=True)

    @classmethod
    def from_derivatives(cls, left: Any, right: Any, domain: Any = (0, 1)) -> Self:
        """Make the blend with the values f, f', f'', ... at each end.

        Parameters
        ----------
        left, right : array_like
            The value and the derivatives at a and at b.
        domain : pair of numbers

        Examples
        --------
        >>> cube = bf.BlendFun.from_derivatives([0, 0, 0], [1, 3, 6])
        >>> cube.q
        array([1., 3., 3.])
        """
        rows = [left, right]
        return cls._of(
            from_data.from_taylor(domain, rows, None, single=True, derivatives=True)
        )

    @classmethod
    def from_function(
        cls,
        f: Callable[[Any], Any],
        domain: Any,
        m: int,
        n: int | None = None,
        *,
        dps: int | None = None,
    ) -> Self:
        """Make the (m, n) blend of a function from its true Taylor coefficients.

        Parameters
        ----------
        f : callable
            Written with NumPy's ufuncs, `scipy.special` or mpmath's functions.
        domain : pair of numbers
        m, n : int
            The orders at a and b; n defaults to m, and -1 leaves an end empty.
        dps : int, optional
            Decimal digits to compute with.

        Raises
        ------
        ValueError
            If `f` gives only values in doubles, or is singular at an end.

        Examples
        --------
        >>> b = bf.BlendFun.from_function(np.exp, (0, 1), 8)
        >>> bool(abs(b(0.5) - np.exp(0.5)) < 1e-15)
        True
        """
        orders = np.array(arguments.orders(m, n))

        def build(arithmetic: Arithmetic) -> Pieces:
            ends = domains.interval(domain, arithmetic)
            return from_data.from_function(f, ends, orders, arithmetic)

        given = infer(numeric(domain, "the domain"), dps=dps)
        return cls._of(from_data.exactly_if_possible(build, given))

    @classmethod
    def from_laurent(cls, p: Any, q: Any, domain: Any, exponents: Any) -> Self:
        """Blend two series that start at ``(z-a)**alpha`` and ``(b-z)**beta``.

        Parameters
        ----------
        p, q : array_like
            Near a the function is ``(z-a)**alpha * sum(p[j] * (z-a)**j)``, and near
            b it is ``(b-z)**beta * sum(q[j] * (z-b)**j)``.
        domain : pair of numbers
        exponents : pair of numbers
            ``(alpha, beta)``: negative integers for poles, or fractions.

        Returns
        -------
        BlendFun
            The function ``(z-a)**alpha * (b-z)**beta * g(z)``. Its `p` and `q` are
            the Taylor coefficients of the blend g.

        Examples
        --------
        The function 1/z + 1/(1 - z):

        >>> f = bf.BlendFun.from_laurent([1, 1], [1, -1], (0, 1), (-1, -1))
        >>> print(f(0.5))
        4.0
        """
        build = functools.partial(construct.from_laurent, exponents=exponents)
        return cls._of(combine.run(build, [cls(p, q, domain)._pieces]))

    def _coefficients(self, side: int) -> Array:
        pieces = self._pieces
        with pieces.arithmetic.working():
            series = pieces.taylor(side)[0, ..., : self.order[side] + 1]
        return frozen(pieces.arithmetic.export(np.moveaxis(series, -1, 0)))

    @property
    def p(self) -> Array:
        """The Taylor coefficients at the left end, as a read-only array.

        Examples
        --------
        >>> bf.BlendFun([1, 2], [3], (0, 2)).p
        array([1., 2.])
        """
        return self._coefficients(0)

    @property
    def q(self) -> Array:
        """The Taylor coefficients at the right end, as a read-only array.

        Examples
        --------
        >>> bf.BlendFun([1, 2], [3], (0, 2)).q
        array([3.])
        """
        return self._coefficients(1)

    @property
    def order(self) -> tuple[int, int]:
        """The highest coefficient at each end, ``(m, n)``; -1 for an empty end.

        Examples
        --------
        >>> bf.BlendFun([1, 2], []).order
        (1, -1)
        """
        m, n = self._pieces.orders.reshape(-1, 2).max(axis=0).tolist()
        return m, n

    @property
    def grade(self) -> int:
        """``m + n + 1``, which the degree does not exceed.

        Examples
        --------
        >>> bf.BlendFun([1, 2], [3, 4]).grade
        3
        """
        return sum(self.order) + 1


class BlendString(Blend):
    """A string of blends, joined at knots.

    `blendfun` makes one from a callable, and chooses the knots.

    Parameters
    ----------
    knots : array_like
        Real and increasing, or the corners of a path in the complex plane.
    taylor : sequence of array_like
        ``taylor[i]`` holds the coefficients ``f^(j)(z) / j!`` at ``knots[i]``. The
        lengths may differ. Further axes make the values vectors or matrices.
    dps : int, optional
        Decimal digits to compute with, at most 20,000.

    Examples
    --------
    >>> square = bf.BlendString([0, 1, 3], [[0, 0], [1, 2], [9, 6]])
    >>> print(square(2), square.integral())
    4.0 9.0
    """

    __slots__ = ()

    def __init__(self, knots: Any, taylor: Any, *, dps: int | None = None) -> None:
        self._pieces = from_data.from_taylor(knots, taylor, dps, single=False)

    @classmethod
    def from_derivatives(cls, knots: Any, derivatives: Any) -> Self:
        """Make the string with the values f, f', f'', ... at each knot.

        Parameters
        ----------
        knots : array_like
        derivatives : sequence of array_like
            One sequence for each knot. The lengths may differ.

        Examples
        --------
        >>> f = bf.BlendString.from_derivatives([0, 1, 2], [[0, 0, 2], [1], [4, 4]])
        >>> print(f(1.5))
        2.25
        """
        return cls._of(
            from_data.from_taylor(
                knots, derivatives, None, single=False, derivatives=True
            )
        )

    @classmethod
    def from_function(
        cls, f: Callable[[Any], Any], knots: Any, order: int, *, dps: int | None = None
    ) -> Self:
        """Make the string of a function's true Taylor coefficients at given knots.

        Parameters
        ----------
        f : callable
            Written with NumPy's ufuncs, `scipy.special` or mpmath's functions.
        knots : array_like
        order : int
            The highest coefficient at each knot.
        dps : int, optional
            Decimal digits to compute with.

        Examples
        --------
        >>> f = bf.BlendString.from_function(np.sin, np.linspace(0, np.pi, 5), 6)
        >>> print(f"{f.integral():.12f}")
        2.000000000000
        """
        order = arguments.integer("order", order)

        def build(arithmetic: Arithmetic) -> Pieces:
            points = domains.breakpoints(knots, arithmetic, "the knots")
            orders = np.full(len(points), order)
            return from_data.from_function(f, points, orders, arithmetic)

        given = infer(numeric(knots, "the knots"), dps=dps)
        return cls._of(from_data.exactly_if_possible(build, given))

    @classmethod
    def from_blends(cls, blends: Iterable[Blend]) -> Self:
        """Join blends or strings end to end. The values may jump where they meet.

        Parameters
        ----------
        blends : iterable of BlendFun or BlendString
            Each must start where the one before it stops.

        Examples
        --------
        >>> low, high = bf.BlendFun([0], [0], (0, 1)), bf.BlendFun([5], [5], (1, 2))
        >>> bf.BlendString.from_blends([low, high])([0.5, 1, 1.5])
        array([0., 5., 5.])
        """
        blends = list(blends)
        for blend in blends:
            if not isinstance(blend, Core):
                raise TypeError(f"from_blends takes blends, not {type(blend).__name__}")
        return cls._of(from_data.joined([blend._pieces for blend in blends]))


_LOGIC: dict[Any, Any] = {
    **dict.fromkeys([np.logical_and, np.bitwise_and], np.logical_and),
    **dict.fromkeys([np.logical_or, np.bitwise_or], np.logical_or),
    **dict.fromkeys([np.logical_xor, np.bitwise_xor], np.logical_xor),
    **dict.fromkeys([np.logical_not, np.invert], np.logical_not),
}


class Condition(BlendString):
    """The result of a comparison: 1 where it holds, and 0 elsewhere."""

    __slots__ = ()
    _is_condition = True

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a comparison of blends is a function, and neither true nor false. For max "
            "and min use np.maximum and np.minimum; for if, np.where or a test such as "
            "f.min() > 0; for and, or, not and a < f < b, the operators &, | and ~. "
            "For other code that compares, such as scipy.stats, use "
            "blendfun(lambda x: code(f(x)), f.domain)"
        )

    def _relocated(self, pieces: Pieces, *operands: Any) -> Any:
        return self._of(pieces)

    def _logic(self, ufunc: Any, *inputs: Any) -> Any:
        if not all(isinstance(u, Condition | bool | np.bool_) for u in inputs):
            return NotImplemented
        logical = functools.partial(comparisons.logical, ufunc)
        return self._of(combine.run(logical, unwrapped(inputs)))

    def __and__(self, other: Any) -> Any:
        return self._logic(np.logical_and, self, other)

    def __or__(self, other: Any) -> Any:
        return self._logic(np.logical_or, self, other)

    def __xor__(self, other: Any) -> Any:
        return self._logic(np.logical_xor, self, other)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __invert__(self) -> Any:
        return self._logic(np.logical_not, self)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
    ) -> Any:
        if method == "__call__" and not options and ufunc in _LOGIC:
            return self._logic(_LOGIC[ufunc], *inputs)
        return super().__array_ufunc__(ufunc, method, *inputs, **options)


@dataclass(eq=False, repr=False)
class _PieceSequence(Sequence[BlendFun]):
    """The pieces of a function, as blends made on demand."""

    _pieces: Pieces

    def __len__(self) -> int:
        return len(self._pieces)

    @overload
    def __getitem__(self, index: int) -> BlendFun: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[BlendFun]: ...
    def __getitem__(self, index: int | slice) -> BlendFun | Sequence[BlendFun]:
        if isinstance(index, slice):
            return _PieceSequence(self._pieces.take(index))
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(
                f"there are {len(self)} pieces, and none is number {index}"
            )
        return BlendFun._of(self._pieces.take([index]))

    def __repr__(self) -> str:
        return f"<sequence of {len(self)} BlendFun>"
