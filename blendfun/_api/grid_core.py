"""What every grid has: its cells, its values, and algebra."""

import functools
import numbers
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from .._grids import algebra, calculus, evaluate, one_variable
from .._grids.cells import Cells
from .._grids.grid import Grid
from .._jets.jet import Jet
from .._numbers import arguments, arrays
from .._numbers.arithmetic import Arithmetic, infer, is_number, numeric
from .._numbers.arrays import Array
from .._numbers.foreign_arrays import at_unmasked, is_masked_array
from .blends import BlendString
from .core import Core
from .operators import Pointwise

_MAX_CACHED = 6  # evaluators: the value and the derivatives of a Hessian
_SLACK = 4  # times its error, by which an inner function may leave a domain (empirical)


def orders(nu: Any) -> tuple[int, int]:
    if np.shape(nu) != (2,):
        raise TypeError(f"nu must be a pair of integers such as (1, 0), not {nu!r}")
    return arguments.integer("nu", nu[0]), arguments.integer("nu", nu[1])


def _operands(inputs: Sequence[Any]) -> list[Cells | Array]:
    if any(isinstance(u, Core) for u in inputs):
        raise TypeError(
            "a function of one variable cannot be combined with a grid as it is; with "
            "x, y = identity2(*g.domain), write f(x) or f(y)"
        )
    return [u._cells if isinstance(u, GridCore) else numeric(u) for u in inputs]


class GridCore(Pointwise):
    """The state of a `BlendGrid`: given Taylor data, or computed cells."""

    __slots__ = ("__weakref__", "_grid")
    _grid: Grid | Cells

    @classmethod
    def _of(cls, cells: Grid | Cells) -> Self:
        result = object.__new__(cls)
        result._grid = cells
        return result

    @property
    def _cells(self) -> Cells:
        return self._grid.cells if isinstance(self._grid, Grid) else self._grid

    def _numbers_for(self, *points: Array) -> Arithmetic:
        """Return the arithmetic for some points: an exact grid takes theirs."""
        own = self._grid.arithmetic
        if not own.exact or all(
            isinstance(v, numbers.Rational) for z in points for v in z.flat
        ):
            return own
        return infer(*points).inexact

    def _evaluator(
        self, nu: tuple[int, int], arithmetic: Arithmetic
    ) -> evaluate.Evaluator:
        cache = self._grid.cache
        if (found := cache.get((nu, arithmetic))) is None:
            own = self._grid.to(arithmetic)
            if isinstance(own, Grid) and arithmetic.native and nu == (0, 0):
                found = evaluate.Evaluator(own.cells, own.bernstein())
            else:
                found = evaluate.Evaluator(
                    calculus.derivative(self._of(own)._cells, nu)
                )
            if len(cache) >= _MAX_CACHED:
                cache.clear()
            cache[nu, arithmetic] = found
        return found

    def __getstate__(self) -> Any:
        return self._grid

    def __setstate__(self, cells: Grid | Cells) -> None:
        self._grid = cells

    def __call__(self, x: Any, y: Any, nu: tuple[int, int] = (0, 0)) -> Any:
        """Evaluate the function or a partial derivative.

        Parameters
        ----------
        x, y : number, array_like, blend or grid
            Blends give the function along that curve, as a `BlendString`, and grids
            give the composition. Arrays broadcast against each other; ``x[:, None]``
            with ``y[None, :]`` gives all pairs, faster than scattered points.
        nu : pair of int
            How many times to differentiate in x and in y.

        Returns
        -------
        number or ndarray

        Raises
        ------
        DomainError
            If a point is off the rectangle.

        Examples
        --------
        >>> g = bf.BlendGrid([0, 1], [0, 1], [[0, 1], [2, 3]])
        >>> g(np.array([0, 1])[:, None], [0, 0.5, 1])
        array([[0. , 0.5, 1. ],
               [2. , 2.5, 3. ]])
        """
        nu = orders(nu)
        if is_masked_array(x) or is_masked_array(y):
            return at_unmasked(lambda u, v: self(u, v, nu), x, y)
        if isinstance(x, _FUNCTIONS) or isinstance(y, _FUNCTIONS):
            with self._grid.arithmetic.working():
                cells = calculus.derivative(self._cells, nu) if any(nu) else self._cells
            return self._of(cells)._of_functions(x, y)
        x, y = numeric(x, "x"), numeric(y, "y")
        arithmetic = self._numbers_for(x, y)
        with arithmetic.working():
            values = self._evaluator(nu, arithmetic)
            points = evaluate.on_rectangle(values, x, y)
            if any(nu) and arithmetic == self._grid.arithmetic:
                calculus.warn_of_derivative(self._cells, nu, at=points)
            return arithmetic.export(values(*points))

    def _of_functions(self, x: Any, y: Any) -> Any:
        """Return the function of two jets, blends or grids. One may be a number."""
        cells = self._cells
        if Jet in (type(x), type(y)):
            like = x if type(x) is Jet else y
            if not (like.frame.arithmetic.native and cells.arithmetic.native):
                raise TypeError("a grid takes Taylor series only in doubles")
            x, y = like.lift(x), like.lift(y)
            evaluate.on_rectangle(cells, x.value, y.value)
            return evaluate.on_jets(cells, x, y)
        if isinstance(x, Jet) or isinstance(y, Jet):
            # The solvers of equations follow blends from piece to piece, but not cells.
            if "factors" not in cells.cache:
                parts = (cells.components(k) for k in cells.entries.flat)
                cells.cache["factors"] = [*map(one_variable.svd, parts)]
            sums = np.empty(cells.shape, object)
            for k, (u, s, v) in enumerate(cells.cache["factors"]):
                terms = zip(
                    BlendString._of(u)(x), s, BlendString._of(v)(y), strict=True
                )
                sums.flat[k] = sum(a * weight * b for a, weight, b in terms)
            return sums[()]
        if isinstance(x, GridCore) or isinstance(y, GridCore):
            outer = self._of(cells.in_doubles("a composition"))
            return self._composition(outer, outer.error, outer.domain, x, y)
        x, y = (z._pieces if isinstance(z, Core) else numeric(z) for z in (x, y))
        return BlendString._of(one_variable.along(cells, x, y))

    def _composition(self, outer: Any, error: Any, domain: Any, *inner: Any) -> Self:
        """Return a function of grids, which may leave its domain by their error."""
        slacks = [
            _SLACK * float(u.error()) if isinstance(u, GridCore) else 0 for u in inner
        ]

        def inside(u: Any, side: Any, slack: float) -> Any:
            if isinstance(u, Jet) or u.dtype.kind == "c" or np.iscomplexobj(side):
                return u
            near = u.clip(*sorted(map(float, side)))
            return np.where(abs(u - near) <= slack, near, u)

        functions = [
            lambda *u, f=f: f(*map(inside, u, domain, slacks)) for f in (outer, error)
        ]
        return self._of(algebra.composed(functions[0], functions[1], _operands(inner)))

    def _called_by(self, blend: Core, extrapolate: bool) -> Self:
        """Return blend(self)."""
        domain = (-np.inf, np.inf) if extrapolate else blend.domain

        def error(u: Array) -> Any:  # which a string knows only on its domain
            return blend.error(
                u.real.clip(*blend.domain)
                if extrapolate and blend._pieces.on_line
                else u
            )

        outer = functools.partial(blend, extrapolate=extrapolate)
        return self._composition(outer, error, [domain], self)

    @property
    def domain(self) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
        """The rectangle, ``((a, b), (c, d))``.

        Examples
        --------
        >>> bf.blendfun2(1, (0, 1), (2, 3)).domain
        ((0.0, 1.0), (2.0, 3.0))
        """
        cells = self._cells
        (a, b), (c, d) = cells.arithmetic.export(cells.domain, guard=True).tolist()
        return (a, b), (c, d)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value: ``()`` for a scalar function.

        Examples
        --------
        >>> bf.blendfun2(lambda x, y: [-y, x], (0, 1), (0, 1)).shape
        (2,)
        """
        return self._cells.shape

    def error(self, x: Any = None, y: Any = None) -> Any:
        """Return the estimated absolute error at (x, y), or its largest value.

        This is the distance from the function that was meant, through every operation
        since it was built. It is an estimate and not a bound.

        Parameters
        ----------
        x, y : number or array_like, optional
            The points, as in a call. With none, the result is one number.

        Examples
        --------
        >>> g = bf.blendfun2(lambda x, y: np.exp(x + y), (0, 20), (0, 20))
        >>> print(g.error(0, 0) < 1e-10, g.error() > 1)
        True True
        """
        if (x is None) != (y is None):
            raise TypeError("error takes both x and y, or neither")
        if is_masked_array(x) or is_masked_array(y):
            return at_unmasked(self.error, x, y)
        cells = self._cells
        with cells.arithmetic.working():
            if x is None:
                return cells.arithmetic.export(cells.noise.max())
            x, y = evaluate.on_rectangle(cells, numeric(x, "x"), numeric(y, "y"))
            errors = np.asarray(cells.noise[cells.index.locate(x, y)])
            return cells.arithmetic.export((errors.T + np.transpose(0 * x * y)).T)

    def __getitem__(self, key: Any) -> Self:
        """Return components of a vector or matrix function, indexed as an array."""
        if not self.shape:
            raise TypeError("a scalar function has no components; call it as g(x, y)")
        if not (entries := self._cells.entries[key]).size:
            raise IndexError("the index selects no component")
        return self._of(algebra.part(self._cells.components(entries), np.asarray))

    def __iter__(self) -> Iterator[Self]:
        if not self.shape:
            raise TypeError("a scalar function has no components to iterate over")
        return (self[i] for i in range(self.shape[0]))

    def _apply(self, ufunc: Any, *inputs: Any) -> Any:
        kinds = GridCore, Core, np.ndarray, list, tuple
        known = all(isinstance(u, kinds) or is_number(u) for u in inputs)
        if not known or getattr(ufunc, "nout", 1) > 1:
            return NotImplemented
        return self._of(algebra.apply(ufunc, _operands(inputs)))

    def _own_function(self, function: Any, given: Any, options: Any) -> Any:
        if function is np.stack:
            return self._of(
                algebra.stacked(_operands(list(given[0])), *given[1:], **options)
            )
        # NumPy's own code would take the grid for one number, and mislead.
        name, remedy = function.__name__, "use it inside a callable for blendfun2"
        if hasattr(self, name):
            remedy = f"use the method g.{name}(), or {remedy}"
        raise TypeError(f"np.{name} does not act on grids; {remedy}")

    @property
    def real(self) -> Self:
        """The real part.

        Examples
        --------
        >>> print(bf.blendfun2(1 + 2j, (0, 1), (0, 1)).real(0, 0))
        1.0
        """
        return self._of(algebra.part(self._cells, arrays.real))

    @property
    def imag(self) -> Self:
        """The imaginary part.

        Examples
        --------
        >>> print(bf.blendfun2(1 + 2j, (0, 1), (0, 1)).imag(0, 0))
        2.0
        """
        return self._of(algebra.part(self._cells, arrays.imag))

    def conj(self) -> Self:
        """Return the function whose values are the conjugates.

        Examples
        --------
        >>> print(bf.blendfun2(1 + 2j, (0, 1), (0, 1)).conj()(0, 0))
        (1-2j)
        """
        return self._of(algebra.part(self._cells, arrays.conj))


_FUNCTIONS = Jet, Core, GridCore
