"""Functions of two variables on a rectangle."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._grids import cells, grid, grid_refine, surfaces, tiling
from .._io import contours, file_format, files, text
from .._numbers import arguments
from .._numbers.arithmetic import DOUBLE, infer, is_number, numeric
from .._numbers.errors import warn
from .._probe.workers import employed
from .effort import checked_survey, checked_tolerance, checked_workers
from .grid_calculus import GridCalculus

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BlendGrid(GridCalculus):
    """A function of two variables, on the cells of a rectangle.

    `blendfun2` makes one from a callable, and algebra from `identity2`. This
    constructor makes tensor-product blends of Taylor data.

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

    __slots__ = ()

    def __init__(self, xknots: Any, yknots: Any, taylor: Any) -> None:
        self._grid = grid.from_taylor(xknots, yknots, taylor)

    def __repr__(self) -> str:
        return text.grid_summary(type(self).__name__, self._grid)

    def _repr_png_(self) -> bytes | None:
        return contours.thumbnail(self._cells)

    def _repr_html_(self) -> str:
        return text.html(repr(self), self._repr_png_())

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw filled contours with a colour bar; of the modulus, if complex.

        A real field of shape ``(2,)`` is drawn as arrows.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default pyplot's current Axes.
        **style
            Passed to `Axes.contourf`: ``levels``, ``cmap`` and so on. For a field, to
            `Axes.quiver`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> bf.blendfun2(np.hypot, (1, 2), (0, 3)).plot(levels=8).get_xlabel()
        'x'
        """
        return contours.plot(self._cells, ax, style)

    def plot_surface(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the graph in three dimensions; of the modulus, if complex.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Axes made with ``projection="3d"``. By default they are made by pyplot.
        **style
            Passed to `Axes3D.plot_surface`.

        Examples
        --------
        >>> x, y = bf.identity2()
        >>> (x * y).plot_surface().name
        '3d'
        """
        return contours.plot_surface(self._cells, ax, style)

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
    rtol: float | None = None,
    survey: int | None = None,
    workers: Any = 1,
) -> BlendGrid:
    """Resolve a function of two variables on a rectangle, in doubles.

    Parameters
    ----------
    f : callable or number
        ``f(x, y)``, which returns a real or complex number, or a list of them. It may
        be written for arrays or for scalars. Smooth code written with NumPy's ufuncs
        gives true Taylor coefficients, and so the most accurate derivatives.
    xdomain, ydomain : sequence of numbers
        Two or more increasing breakpoints. Kinks and jumps along a line of constant x
        or y are found without them.
    tol : float, optional
        The error allowed, relative to the largest magnitude of `f`. By default, each
        cell is accurate to rounding, relative to its own size.
    rtol : float, optional
        The error allowed, relative to the function's size around each point. With
        `tol` too, the looser of the two holds at each point.
    survey : int, optional
        How many extra points are searched for narrow features; by default 250,000, or
        25,600 for code that takes only scalars. 0 trusts the first samples.
    workers : int or map-like callable
        The number of processes that call `f` (-1 for all), or a callable such as
        ``pool.map``. The result is the same for any number.

    Returns
    -------
    BlendGrid

    Raises
    ------
    ResolutionError
        At a pole, a NaN, noise, or a kink or a jump along a curve; or if 65,536 cells
        are too few (16,384 for code that takes only scalars). The error's `location`
        is a pair (x, y).

    Examples
    --------
    >>> g = bf.blendfun2(lambda x, y: np.sin(x) * y**2, (0, np.pi), (0, 3))
    >>> print(f"{g.integral():.12f} {g(0, 2, nu=(1, 1)):.12f}")
    18.000000000000 4.000000000000
    """
    if not callable(f) and not is_number(f):
        raise TypeError(f"f must be a callable or a number, not {type(f).__name__}")
    tol = 0 if tol is None else float(arguments.tolerance(tol))
    rtol = 0 if rtol is None else float(checked_tolerance(rtol, DOUBLE, "rtol"))
    survey, workers = checked_survey(survey), checked_workers(workers)
    if infer(numeric(xdomain, "xdomain"), numeric(ydomain, "ydomain")).dps:
        raise TypeError(
            "blendfun2 computes in doubles, so give the domain as floats; for more "
            "digits, pass mpmath Taylor data to BlendGrid"
        )
    function = f if callable(f) else lambda x, y: f
    packed = [functools.partial(surfaces.of_complex, function)]
    with (
        DOUBLE.working(),
        employed(packed, workers if callable(f) else 1, survey == 0) as calls,
    ):
        x, y = (
            cells.knots(xdomain, DOUBLE, "xdomain"),
            cells.knots(ydomain, DOUBLE, "ydomain"),
        )
        domain = np.array([x[[0, -1]], y[[0, -1]]])
        surface = surfaces.CallableSurface(function, calls[0], domain)
        count = grid_refine.SURVEY[surface.slow] if survey is None else survey
        points = grid_refine.survey_points(domain, count) if count else None
        result = grid_refine.resolve(surface, tiling.product(x, y), points, tol, rtol)
        if not result.data.any() and not surface.is_known_zero():
            warn(
                "the function is zero at every sample; if it has a narrow feature, "
                "give its x and y as breakpoints, and if it underflows, rescale it",
                0,
            )
    return BlendGrid._of(result)


def identity2(
    xdomain: Any = (-1, 1), ydomain: Any = (-1, 1)
) -> tuple[BlendGrid, BlendGrid]:
    """Return the functions x and y on a rectangle, to make others from by algebra.

    Parameters
    ----------
    xdomain, ydomain : sequence of numbers
        Increasing breakpoints. With a `Fraction` among them the result is exact, and
        mpmath numbers give it the precision ``mp.dps``.

    Examples
    --------
    >>> x, y = bf.identity2((0, np.pi), (0, 3))
    >>> print(f"{(np.sin(x) * y**2).integral():.12f}")
    18.000000000000
    """
    arithmetic = infer(numeric(xdomain, "xdomain"), numeric(ydomain, "ydomain"))
    with arithmetic.working():
        sides = [
            cells.knots(xdomain, arithmetic, "xdomain"),
            cells.knots(ydomain, arithmetic, "ydomain"),
        ]
        x, y = (cells.coordinate(sides, axis, arithmetic) for axis in range(2))
    return BlendGrid._of(x), BlendGrid._of(y)
