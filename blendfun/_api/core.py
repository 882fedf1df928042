"""What every blend has: its pieces, their description, and their values."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from .._algebra import estimate, evaluate, move
from .._jets.jet import Jet
from .._numbers import arguments
from .._numbers.arithmetic import DOUBLE, infer, numeric
from .._numbers.arrays import Array
from .._numbers.foreign_arrays import at_unmasked, is_masked_array
from .._pieces import evaluation
from .._pieces.pieces import Pieces
from .._resolve import unfolding

_DOUBLES = float, complex, np.inexact


def frozen(values: Any) -> Array:
    """Return a read-only copy."""
    array = np.array(values)
    array.flags.writeable = False
    return array


class Core:
    """The state of a `BlendFun` or a `BlendString`, which is one `Pieces`."""

    __slots__ = ("__weakref__", "_pieces", "_series")
    _pieces: Pieces
    _series: Any  # set only by `from_polynomial`, for zeros far from the domain
    _is_polynomial = False  # whether it can be evaluated anywhere
    _is_condition = False  # whether it is the result of a comparison

    @classmethod
    def _of(cls, pieces: Pieces) -> Self:
        blend = object.__new__(cls)
        blend._pieces = pieces
        return blend

    def _result(self, pieces: Pieces, *operands: Any) -> Any:
        """Wrap the result of an operation on this blend and other operands."""
        raise NotImplementedError

    def _relocated(self, pieces: Pieces, *operands: Any) -> Any:
        """Wrap a result that has this blend's values, at other or fewer places."""
        return self._result(pieces, *operands)

    def _special_call(self, x: Any, nu: int, extrapolate: bool) -> Any:
        """Return the result of a call on a blend, a jet or a symbol, else None."""
        raise NotImplementedError

    def __float__(self) -> float:
        raise TypeError(
            "a function is not one number; use NumPy's functions on it, as np.sin(f) "
            "for math.sin(f), or evaluate it first, as f(x)"
        )

    def __getstate__(self) -> Any:
        return self._pieces

    def __setstate__(self, pieces: Pieces) -> None:
        self._pieces = pieces

    @property
    def domain(self) -> tuple[Any, Any]:
        """The first and the last knot, ``(a, b)``.

        Examples
        --------
        >>> bf.identity((0, 10)).domain
        (0.0, 10.0)
        """
        pieces = self._pieces
        a, b = pieces.arithmetic.export(pieces.domain, guard=True).tolist()
        return a, b

    @property
    def knots(self) -> Array:
        """The ends of the pieces, as a read-only array.

        Examples
        --------
        >>> bf.BlendString([0, 1, 3], [[0], [1], [0]]).knots
        array([0., 1., 3.])
        """
        pieces = unfolding.shown(self._pieces)
        return frozen(pieces.arithmetic.export(pieces.knots, guard=True))

    @property
    def dps(self) -> int | None:
        """The decimal digits of precision; None for doubles and for exact data.

        Examples
        --------
        >>> bf.identity(dps=30).dps
        30
        """
        return self._pieces.arithmetic.dps

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value: ``()`` for a scalar function.

        Examples
        --------
        >>> bf.BlendFun([[1, 2, 3]], [[4, 5, 6]]).shape
        (3,)
        """
        return self._pieces.shape

    def __call__(self, x: Any, nu: int = 0, *, extrapolate: bool | str = False) -> Any:
        """Evaluate the function or a derivative, or compose it with another.

        Parameters
        ----------
        x : number, array_like, blend or SymPy expression
            The points. A blend `g` gives the composition ``f(g)``, and a symbol
            gives `to_sympy`.
        nu : int
            Which derivative to take.
        extrapolate : bool or "periodic"
            Let a `BlendString` continue its nearest piece off its domain. A
            `BlendFun` is a polynomial, and takes any real or complex point. With
            "periodic", either repeats its values on ``[a, b)``, as SciPy's splines do.

        Returns
        -------
        number or ndarray
            Of shape ``(*x.shape, *f.shape)``. At a jump, the value from the right.

        Raises
        ------
        DomainError
            If a point is off the domain of a `BlendString`.

        Examples
        --------
        >>> step = bf.BlendFun([0, 0], [1, 0])
        >>> step([0, 0.25, 1])
        array([0.     , 0.15625, 1.     ])
        >>> print(step(0.5, 1))
        1.5
        """
        if isinstance(extrapolate, str):
            return self(self._in_one_period(x, extrapolate), nu, extrapolate=True)
        if type(nu) is int and nu == 0:
            value = evaluation.value_of_scalar(self._pieces, x)
            if value is None:
                value = evaluate.value_beside_ends(self._pieces, x)
            if value is not None:
                return value
        nu = arguments.integer("nu", nu)
        extrapolate = extrapolate or self._is_polynomial
        if is_masked_array(x):
            return at_unmasked(lambda z: self(z, nu, extrapolate=extrapolate), x)
        if not isinstance(x, np.ndarray | float | int):
            result = self._special_call(x, nu, extrapolate)
            if result is not None:
                return result
        pieces, z = self._with_points(x)
        with pieces.arithmetic.working():
            if nu == 0:
                values = evaluate.values(pieces, z, extrapolate)
            else:
                values = evaluate.derivatives(pieces, z, nu, nu, extrapolate)[0, ...]
                estimate.warn_of_derivative(pieces, nu, z=z)
        return pieces.arithmetic.export(values)

    def derivatives(
        self, x: Any, nder: int, *, extrapolate: bool | str = False
    ) -> Array:
        """Evaluate the function and its first derivatives together.

        Parameters
        ----------
        x : number or array_like
            The points.
        nder : int
            The highest derivative.
        extrapolate : bool or "periodic"
            As in a call.

        Returns
        -------
        ndarray
            Of shape ``(nder + 1, *x.shape, *f.shape)``.

        Examples
        --------
        >>> bf.BlendFun([0, 0], [1, 0]).derivatives(0.5, 3)
        array([  0.5,   1.5,   0. , -12. ])
        """
        nder = arguments.integer("nder", nder)
        if isinstance(extrapolate, str):
            x, extrapolate = self._in_one_period(x, extrapolate), True
        if is_masked_array(x):
            at = partial(self.derivatives, nder=nder, extrapolate=extrapolate)
            return at_unmasked(at, x, leading_axes=1)
        pieces, z = self._with_points(x)
        extrapolate = extrapolate or self._is_polynomial
        with pieces.arithmetic.working():
            values = evaluate.derivatives(pieces, z, 0, nder, extrapolate)
            estimate.warn_of_derivative(pieces, nder, z=z)
        return np.asarray(pieces.arithmetic.export(values))

    def error(self, x: Any = None) -> Any:
        """Return the estimated absolute error at x, or with no x its largest value.

        This is the distance from the function that was meant, through every operation
        since it was built. It is an estimate and not a bound: rarely below the true
        error, and typically 20 to 35 times above it. Roots, extrema and branches come
        from the stored values, and warn if this error leaves them no meaning.

        Parameters
        ----------
        x : number or array_like, optional
            The points, as in a call.

        Returns
        -------
        number or ndarray
            Shaped like ``f(x)``. With no x it is one number for all components, which
            is infinite if the function is unbounded.

        Examples
        --------
        >>> f = bf.blendfun(np.exp, (0, 100))
        >>> print(f.error(1) < 1e-12, f.error() > 1e25)
        True True
        """
        if x is None:
            pieces = self._pieces
            with pieces.arithmetic.working():
                return pieces.arithmetic.export(estimate.largest_error(pieces))
        if is_masked_array(x):
            return at_unmasked(self.error, x)
        pieces, z = self._with_points(x)
        with pieces.arithmetic.working():
            errors = estimate.errors(pieces, z, self._is_polynomial)
        return pieces.arithmetic.export(errors)

    def _in_one_period(self, x: Any, extrapolate: str) -> Any:
        """Return points, a blend, a jet or a symbol, moved into the domain."""
        if extrapolate != "periodic":
            raise ValueError(
                f'extrapolate must be True, False or "periodic", not {extrapolate!r}'
            )
        if is_masked_array(x):
            return at_unmasked(lambda z: self._in_one_period(z, extrapolate), x)
        if isinstance(x, Core | Jet) or type(x).__module__.startswith("sympy."):
            move.interval(self._pieces, 'extrapolate="periodic"')
            a, b = sorted(self.domain)
            return a + np.remainder(x - a, b - a)
        pieces, z = self._with_points(x)
        with pieces.arithmetic.working():
            return pieces.arithmetic.export(move.wrapped(pieces, z), guard=True)

    def _with_points(self, x: Any) -> tuple[Pieces, Array]:
        """Return the points as an array, and the pieces in numbers that suit them."""
        pieces, z = self._pieces, numeric(x, "the points")
        if pieces.arithmetic.exact:
            theirs = infer(z)
            if theirs.dps:
                pieces = pieces.to(theirs)
            elif z.dtype.kind in "fc" or any(isinstance(v, _DOUBLES) for v in z.flat):
                pieces = pieces.to(DOUBLE)
        if z.dtype == object:
            z = pieces.arithmetic.array(z)
        return pieces, z

    def _components(self, entries: Any) -> Self:
        return self._of(self._pieces.components(entries))

    def __getitem__(self, key: Any) -> Self:
        """Return components of a vector or matrix function, indexed as an array."""
        if not self.shape:
            raise TypeError("a scalar function has no components; call it as f(x)")
        entries = self._pieces.entries[key]
        if not entries.size:
            raise IndexError("the index selects no component")
        return self._components(entries)

    def __iter__(self) -> Iterator[Self]:
        if not self.shape:
            raise TypeError("a scalar function has no components to iterate over")
        return (self[i] for i in range(self.shape[0]))

    @property
    def T(self) -> Self:
        """The function whose values are transposed.

        Examples
        --------
        >>> bf.BlendFun([np.ones((2, 3))], []).T.shape
        (3, 2)
        """
        return self._components(self._pieces.entries.T)


def unwrapped(operands: Sequence[Any]) -> list[Any]:
    """Return the operands with each blend replaced by its pieces."""
    return [x._pieces if isinstance(x, Core) else x for x in operands]
