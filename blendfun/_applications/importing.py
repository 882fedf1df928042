"""Functions that come from elsewhere: SciPy's splines, and files."""

from typing import Any

from .._classes.blends import BlendString
from .._numbers.arithmetic import DOUBLE
from .._output import splines


def from_scipy(spline: Any) -> BlendString:
    """Convert one of SciPy's splines, keeping its knots, kinks and jumps.

    Parameters
    ----------
    spline : PPoly, BPoly or BSpline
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
