"""Functions that come from elsewhere: SciPy's splines, NumPy's series, and files."""

from typing import Any

from .._algebra import comparisons
from .._approximation import polynomial_source
from .._grids.cells import Cells
from .._grids.grid import Grid
from .._io import file_format, files, splines
from .._numbers import arguments
from .._numbers.arithmetic import DOUBLE, infer
from .._numbers.arrays import finite
from .._numbers.limits import MAX_DEGREE
from .._pieces import domains
from .blends import BlendFun, BlendString, Condition
from .grids import BlendGrid


def from_scipy(spline: Any) -> BlendString:
    """Convert one of SciPy's splines, keeping its knots, kinks and jumps.

    Parameters
    ----------
    spline : PPoly, BPoly, BSpline or UnivariateSpline
        Or a subclass, such as `CubicSpline`, `CubicHermiteSpline` or
        `PchipInterpolator`. The degree may be up to 300.

    Returns
    -------
    BlendString
        The same function to rounding, on increasing knots. Its domain is the span of
        the breakpoints, or a `BSpline`'s base interval; the spline's way of
        extrapolating is not kept. Vector values become trailing axes, whatever the
        spline's `axis`. A piece of high degree is split if its terms would cancel.

    Examples
    --------
    >>> from scipy.interpolate import CubicSpline
    >>> f = bf.from_scipy(CubicSpline([0, 1, 2, 3], [0, 1, 8, 27]))
    >>> print(f"{f(1.5):.12f} {f.integral():.12f}")
    3.375000000000 20.250000000000
    """
    with DOUBLE.working():
        return BlendString._of(splines.from_scipy(spline))


def from_polynomial(p: Any) -> BlendString:
    """Convert a series of `numpy.polynomial`, with its true Taylor data.

    Parameters
    ----------
    p : Polynomial, Chebyshev, Legendre, Laguerre, Hermite or HermiteE
        With any domain and window. The degree may be up to 50,000, or 500 if the terms
        are much larger than their sum. Coefficients that are Fractions give an exact
        function, and mpmath numbers give it the precision ``mp.dps``.

    Returns
    -------
    BlendString
        The same function to rounding, on ``p.domain`` in increasing order. That domain
        is (-1, 1) unless it was given, or (0, 1) for a Laguerre series.

    Examples
    --------
    >>> f = bf.from_polynomial(np.polynomial.Legendre.basis(3))
    >>> (f.roots() ** 2).round(12)
    array([0.6, 0. , 0.6])
    """
    kinds: Any = tuple(polynomial_source.KINDS)
    if not isinstance(p, kinds):
        raise TypeError(
            "from_polynomial takes a series of np.polynomial, not "
            f"{type(p).__name__}; pass np.polynomial.Polynomial(c) for coefficients c "
            "that start with the constant"
        )
    arguments.integer("the degree", len(p.coef) - 1, 0, MAX_DEGREE)
    arithmetic = infer(p.coef)
    with arithmetic.working():
        if not all(
            finite(arithmetic.array(u)).all() for u in (p.coef, p.domain, p.window)
        ):
            raise ValueError("the coefficients, domain and window must be finite")
        knots = domains.interval(p.domain, arithmetic)
        pieces = polynomial_source.from_polynomial(p, knots, arithmetic)
    backward = not (pieces.on_line or pieces.on_path)
    result = BlendString._of(pieces.reversed() if backward else pieces)
    result._series = p.copy()
    return result


def load(path: files.Path) -> BlendFun | BlendString | BlendGrid:
    """Read a function that `save` wrote. The file is only data, and runs no code.

    Parameters
    ----------
    path : str or path-like
        The file may have been re-indented, or re-saved as UTF-16 or with other line
        endings.

    Returns
    -------
    BlendFun, BlendString or BlendGrid
        The same class, numbers and precision as were saved, to the bit.

    Raises
    ------
    ValueError
        If the file is truncated, damaged, of another kind or a newer version, or
        larger than 512 MiB.

    Examples
    --------
    >>> from fractions import Fraction
    >>> bf.BlendFun([Fraction(1, 3)], [1]).save("line.json")
    >>> bf.load("line.json").integral()
    Fraction(2, 3)
    """
    kind, function = file_format.load(path)
    if isinstance(function, Grid | Cells):
        return BlendGrid._of(function)
    if kind == "Condition" and comparisons.is_indicator(function):
        return Condition._of(function)
    return BlendFun._of(function) if kind == "BlendFun" else BlendString._of(function)
