"""Functions of two variables on a rectangle."""

import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._grids import calculus, evaluate, grid, grid_refine, surfaces, tiling
from .._grids.cells import Cells, knots
from .._grids.grid import Grid
from .._io import contours, file_format, files, text
from .._numbers import arguments
from .._numbers.arithmetic import DOUBLE, Arithmetic, infer, is_number, numeric
from .._numbers.arrays import Array
from .._numbers.foreign_arrays import at_unmasked, is_masked_array
from .blends import BlendString

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_CACHED = 6  # evaluators: the value and the derivatives of a Hessian


def _orders(nu: Any) -> tuple[int, int]:
    if np.shape(nu) != (2,):
        raise TypeError(f"nu must be a pair of integers such as (1, 0), not {nu!r}")
    return arguments.integer("nu", nu[0]), arguments.integer("nu", nu[1])


class BlendGrid:
    """Tensor-product blends on the cells of a rectangle.

    `blendfun2` makes one from a callable, and chooses the knots.

    Parameters
    ----------
    xknots, yknots : array_like
        Real and increasing.
    taylor : array_like of shape (len(xknots), len(yknots), m + 1, n + 1)
        ``taylor[i][j][k][l]`` is the real or complex coefficient of
        ``(x - xknots[i])**k * (y - yknots[j])**l``: the mixed derivative divided by
        ``k! l!``. m and n may be up to 100. With only the first two axes, it holds
        values, and the cells are bilinear. A `Fraction` among the data makes the
        grid exact, and mpmath numbers give it the precision ``mp.dps``.

    Examples
    --------
    The series of x y at the corners of a square:

    >>> taylor = [[[[x * y, x], [y, 1]] for y in (0, 2)] for x in (0, 2)]
    >>> g = bf.BlendGrid([0, 2], [0, 2], taylor)
    >>> print(g(0.5, 1.5), g(0.5, 1.5, nu=(1, 0)))
    0.75 1.5
    """

    __slots__ = ("__weakref__", "_grid")
    _grid: Grid | Cells

    def __init__(self, xknots: Any, yknots: Any, taylor: Any) -> None:
        self._grid = grid.from_taylor(xknots, yknots, taylor)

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

    def __repr__(self) -> str:
        return text.grid_summary(type(self).__name__, self._grid)

    def _repr_png_(self) -> bytes | None:
        return contours.thumbnail(self._cells)

    def _repr_html_(self) -> str:
        return text.html(repr(self), self._repr_png_())

    def __call__(self, x: Any, y: Any, nu: tuple[int, int] = (0, 0)) -> Any:
        """Evaluate the function or a partial derivative.

        Parameters
        ----------
        x, y : number or array_like
            The coordinates, which broadcast against each other. ``x[:, None]`` with
            ``y[None, :]`` gives all pairs, far faster than scattered points.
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
        nu = _orders(nu)
        if is_masked_array(x) or is_masked_array(y):
            return at_unmasked(lambda u, v: self(u, v, nu), x, y)
        x, y = numeric(x, "x"), numeric(y, "y")
        arithmetic = self._numbers_for(x, y)
        with arithmetic.working():
            values = self._evaluator(nu, arithmetic)
            return arithmetic.export(values(*evaluate.on_rectangle(values, x, y)))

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

    def restrict(self, xdomain: Any, ydomain: Any) -> Self:
        """Return the function on a part of its rectangle, given by two pairs.

        Examples
        --------
        >>> bf.blendfun2(1, (0, 9), (0, 9)).restrict((1, 2), (0, 3)).domain
        ((1.0, 2.0), (0.0, 3.0))
        """
        with self._grid.arithmetic.working():
            return self._of(calculus.restricted(self._cells, (xdomain, ydomain)))

    def slice(self, x: Any = None, y: Any = None) -> BlendString:
        """Return the function of the other variable, at a given x or a given y.

        Examples
        --------
        >>> g = bf.blendfun2(lambda x, y: x * np.cos(y), (0, 3), (0, 3))
        >>> print(f"{g.slice(x=2).roots()[0]:.13f}")
        1.5707963267949
        """
        if (x is None) == (y is None):
            raise TypeError("slice takes one of x and y, as in g.slice(x=0.5)")
        at = numeric(y if x is None else x, "the place of a slice")
        cells = self._cells.to(self._numbers_for(at))
        with cells.arithmetic.working():
            return BlendString._of(calculus.section(cells, int(x is None), at))

    def derivative(self, nu: tuple[int, int]) -> Self:
        """Return the partial derivative, ``nu[0]`` times in x and ``nu[1]`` in y.

        Examples
        --------
        >>> g = bf.blendfun2(lambda x, y: np.sin(x * y), (0, 1), (0, 1))
        >>> print(f"{g.derivative((1, 1))(0, 0):.13f}")
        1.0000000000000
        """
        with self._grid.arithmetic.working():
            return self._of(calculus.derivative(self._cells, _orders(nu)))

    diff = derivative

    def antiderivative(self, nu: tuple[int, int]) -> Self:
        """Return the antiderivative of the orders `nu` that is 0 on the lower edges.

        Examples
        --------
        >>> density = bf.blendfun2(lambda x, y: 4 * x * y, (0, 1), (0, 1))
        >>> print(f"{density.antiderivative((1, 1))(0.5, 0.5):.13f}")
        0.0625000000000
        """
        with self._grid.arithmetic.working():
            return self._of(calculus.antiderivative(self._cells, _orders(nu)))

    def _integral(self, axis: int | None, mean: bool) -> Any:
        cells = self._cells
        with cells.arithmetic.working():
            if axis is None:
                return cells.arithmetic.export(calculus.integral(cells, mean))
            axis = arguments.integer("axis", axis, -2, 1) % 2
            return BlendString._of(calculus.marginal(cells, axis, mean))

    def integral(self, axis: int | None = None) -> Any:
        """Return the integral over the rectangle, or over one variable.

        Parameters
        ----------
        axis : {0, 1}, optional
            0 integrates x out, and gives a `BlendString` of y; 1 gives one of x.

        Examples
        --------
        >>> g = bf.BlendGrid([0, 1], [0, 2], [[0, 1], [2, 3]])
        >>> print(g.integral(), g.integral(axis=0)(2))
        3.0 2.0
        """
        return self._integral(axis, False)

    sum = integral

    def mean(self, axis: int | None = None) -> Any:
        """Return the average over the rectangle, or over one variable as in `integral`.

        Examples
        --------
        >>> print(bf.BlendGrid([0, 1], [0, 2], [[0, 1], [2, 3]]).mean())
        1.5
        """
        return self._integral(axis, True)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw filled contours with a colour bar; of the modulus, if complex.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default pyplot's current Axes.
        **style
            Passed to `Axes.contourf`: ``levels``, ``cmap`` and so on.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> bf.blendfun2(np.hypot, (1, 2), (0, 3)).plot(levels=8).get_xlabel()
        'x'
        """
        return contours.plot(self._cells, ax, style)

    def save(self, path: files.Path) -> None:
        """Write the function to a JSON file, from which `load` restores every bit.

        Parameters
        ----------
        path : str or path-like
            An existing file is replaced in one step, so a failure leaves it whole.

        Raises
        ------
        ValueError
            If the file would exceed 512 MiB.

        Examples
        --------
        >>> bf.BlendGrid([0, 1], [0, 1], [[0, 1], [2, 3]]).save("f.json")
        >>> print(bf.load("f.json")(1, 0.5))
        2.5
        """
        file_format.save(path, "BlendGrid", self._grid)


def blendfun2(
    f: Callable[[Any, Any], Any] | complex,
    xdomain: Any,
    ydomain: Any,
    *,
    tol: float | None = None,
) -> BlendGrid:
    """Resolve a function of two variables on a rectangle, in doubles.

    Parameters
    ----------
    f : callable or number
        ``f(x, y)``, with real or complex scalar values. It may be written for arrays
        or for scalars. Smooth code written with NumPy's ufuncs gives true Taylor
        coefficients, and so the most accurate derivatives.
    xdomain, ydomain : sequence of numbers
        Two or more increasing breakpoints. `f` may have a kink or a jump along the
        line of each.
    tol : float, optional
        The error to aim for, relative to the largest magnitude of `f`. By default,
        the level of rounding.

    Returns
    -------
    BlendGrid

    Raises
    ------
    ResolutionError
        If `f` is not finite, or 16,384 cells do not resolve it (4096 for code that
        takes only scalars). The error's `location` is a pair (x, y).

    Examples
    --------
    >>> g = bf.blendfun2(lambda x, y: np.sin(x) * y**2, (0, np.pi), (0, 3))
    >>> print(f"{g.integral():.12f} {g(0, 2, nu=(1, 1)):.12f}")
    18.000000000000 4.000000000000
    """
    if not callable(f) and not is_number(f):
        raise TypeError(f"f must be a callable or a number, not {type(f).__name__}")
    tol = 0 if tol is None else float(arguments.tolerance(tol))
    if infer(numeric(xdomain, "xdomain"), numeric(ydomain, "ydomain")).dps:
        raise TypeError(
            "blendfun2 computes in doubles, so give the domain as floats; for more "
            "digits, pass mpmath Taylor data to BlendGrid"
        )
    function = f if callable(f) else lambda x, y: f
    with DOUBLE.working():
        x, y = knots(xdomain, DOUBLE, "xdomain"), knots(ydomain, DOUBLE, "ydomain")
        domain = np.array([x[[0, -1]], y[[0, -1]]])
        surface = surfaces.CallableSurface(function, domain)
        points = grid_refine.survey_points(domain, grid_refine.SURVEY[surface.slow])
        return BlendGrid._of(
            grid_refine.resolve(surface, tiling.product(x, y), points, tol)
        )
