"""Functions of two variables on a rectangle."""

import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._grids import grid, grid_refine
from .._io import contours, file_format, files, text
from .._numbers import arguments
from .._numbers.arithmetic import DOUBLE, infer, is_number, numeric
from .._numbers.foreign_arrays import at_unmasked, is_masked_array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    def __init__(self, xknots: Any, yknots: Any, taylor: Any) -> None:
        self._grid = grid.from_taylor(xknots, yknots, taylor)

    @classmethod
    def _of(cls, cells: grid.Grid) -> Self:
        result = object.__new__(cls)
        result._grid = cells
        return result

    def __getstate__(self) -> Any:
        return self._grid

    def __setstate__(self, cells: grid.Grid) -> None:
        self._grid = cells

    def __repr__(self) -> str:
        return text.grid_summary(type(self).__name__, self._grid)

    def _repr_png_(self) -> bytes | None:
        return contours.thumbnail(self._grid)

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
        if np.shape(nu) != (2,):
            raise TypeError(f"nu must be a pair of integers such as (1, 0), not {nu!r}")
        nu = arguments.integer("nu", nu[0]), arguments.integer("nu", nu[1])
        if is_masked_array(x) or is_masked_array(y):
            return at_unmasked(lambda u, v: self(u, v, nu), x, y)
        cells, x, y = self._grid, numeric(x, "x"), numeric(y, "y")
        if cells.arithmetic.exact:
            if (theirs := infer(x, y)).dps:
                cells = cells.to(theirs)
            elif not all(isinstance(v, numbers.Rational) for v in (*x.flat, *y.flat)):
                cells = cells.to(DOUBLE)
        with cells.arithmetic.working():
            return cells.arithmetic.export(grid.values(cells, x, y, nu))

    def integral(self) -> Any:
        """Return the integral over the rectangle.

        Examples
        --------
        >>> print(bf.BlendGrid([0, 1], [0, 2], [[0, 1], [2, 3]]).integral())
        3.0
        """
        with self._grid.arithmetic.working():
            return self._grid.arithmetic.export(grid.integral(self._grid))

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
        return contours.plot(self._grid, ax, style)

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
        x, y = (
            grid.knots(xdomain, DOUBLE, "xdomain"),
            grid.knots(ydomain, DOUBLE, "ydomain"),
        )
        tol = max(tol, grid_refine.TOLERANCE)
        return BlendGrid._of(grid_refine.adaptive(function, x, y, tol))
