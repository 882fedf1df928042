"""The function that gives one integral."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, ParamSpec

import numpy as np

from .._algebra import integrate
from .._algebra.principal_value import principal_value
from .._numbers import arguments
from .._numbers.arithmetic import Arithmetic, infer, numeric, with_constant
from .._numbers.arrays import Array, is_complex
from .._numbers.errors import DomainError
from .._probe.workers import Map, employed
from .._quad import paths as operation
from . import low_level
from .core import Core
from .effort import checked_survey, checked_tolerance, checked_workers

P = ParamSpec("P")
_NO_POINTS = np.zeros(0)
_REMEDIES = {
    **dict.fromkeys(["epsabs", "epsrel"], "pass tol=, or nothing for full precision"),
    **dict.fromkeys(["limit", "complex_func", "full_output"], "leave it out"),
    **dict.fromkeys(
        ["weight", "wvar"], "multiply f by the weight; for 'cauchy', add principal=True"
    ),
}


class QuadResult(NamedTuple):
    """An integral, and an estimate of its absolute error."""

    value: Any
    error: Any


def _explaining_scipys_options(
    function: Callable[P, QuadResult],
) -> Callable[P, QuadResult]:
    """Let a call that was written for SciPy's quad fail with a remedy."""

    @functools.wraps(function)
    def checked(*given: P.args, **options: P.kwargs) -> QuadResult:
        if len(given) > 3:
            raise TypeError("quad takes only f, a and b by position; write args=(...)")
        for name in options.keys() & _REMEDIES.keys():
            raise TypeError(f"quad has no option {name}; {_REMEDIES[name]}")
        return function(*given, **options)

    return checked


@_explaining_scipys_options
def quad(
    f: Callable[..., Any],
    a: Any,
    b: Any,
    *,
    args: Any = (),
    points: Iterable[Any] | None = (),
    tol: Any = None,
    dps: int | None = None,
    rtol: Any = None,
    survey: int | None = None,
    workers: int | Map = 1,
    principal: bool = False,
) -> QuadResult:
    """Return the integral of f from a to b, and an estimate of its error.

    Jumps, singular points, slow tails and endless oscillations need no hints.

    Parameters
    ----------
    f : callable, blend or scipy.LowLevelCallable
        It may return a real or complex number, a list or an array.
    a, b : number
        The limits, in either order. They may be infinite, or complex.
    args : tuple
        Further arguments, as in ``f(x, *args)``.
    points : sequence of numbers
        Places of features that are too narrow to be found; those outside the limits
        are ignored. If any number is complex, they are the corners of the path.
    tol : float, optional
        The error allowed, relative to the integral of ``abs(f)``. The default is the
        working precision.
    dps : int, optional
        Decimal digits to compute with. `f` must then be written with NumPy's ufuncs
        or mpmath's functions.
    rtol : float, optional
        The error allowed, relative to the integral itself. With `tol` too, the looser
        of the two holds.
    survey : int, optional
        How many extra points are searched for narrow features; by default a few
        thousand. 0 trusts the first samples, as SciPy does.
    workers : int or map-like callable
        The number of processes that call `f` (-1 for all), or a callable such as
        ``pool.map``. The result is the same for any number.
    principal : bool
        Take Cauchy's principal value across any simple poles between real limits.
        They are found unasked.

    Returns
    -------
    value, error
        A named tuple. Both have the shape of a value of `f`.

    Raises
    ------
    ValueError
        If the integral diverges. A `ResolutionError` if it cannot be found.

    Warns
    -----
    AccuracyWarning
        If noise in `f` leaves fewer than half of the digits, and fewer than `tol`; or
        if `f` is 0 at every sample, but is not known to be 0.

    Examples
    --------
    >>> value, error = bf.quad(np.log, 0, 1)
    >>> print(f"{value:.14f}", error < 1e-14)
    -1.00000000000000 True

    >>> print(f"{bf.quad(lambda x: np.sin(x) / x, 0, np.inf).value:.13f}")
    1.5707963267949

    >>> print(f"{bf.quad(lambda x: 1 / (x - 0.3), 0, 1, principal=True).value:.12f}")
    0.847297860387
    """
    args = args if isinstance(args, tuple) else (args,)
    f = low_level.as_callable(f, args)
    if not callable(f):
        raise TypeError(f"f must be callable, not {type(f).__name__}")
    limits = numeric([a, b], "the limits of an integral")
    places = _NO_POINTS
    if points is not None and not (type(points) is tuple and not points):
        places = numeric(
            list(points) if isinstance(points, Iterable) else points, "points"
        )
    if limits.ndim != 1 or places.ndim != 1:
        raise TypeError(
            "the limits of an integral must be single numbers, and points a sequence "
            "of them; for many limits, use blendfun(f, domain).antiderivative()"
        )
    if any(x != x for x in limits.tolist() + places.tolist()):
        raise DomainError("the limits of an integral and its points must not be NaN")
    arithmetic = infer(limits, places, dps=dps).inexact
    survey, workers = checked_survey(survey), checked_workers(workers)
    if isinstance(f, Core) and not args and not is_complex(places):
        asked = arithmetic if dps else None
        return _of_blend(f, limits, rtol if tol is None else tol, asked, principal)
    function = _WithArguments(f, args) if args else f
    with (
        arithmetic.working(),
        employed([function], workers, survey == 0) as (function,),
    ):
        tol = 0 if tol is None else checked_tolerance(tol, arithmetic)
        rtol = 0 if rtol is None else checked_tolerance(rtol, arithmetic, "rtol")
        given = arithmetic.array(limits), arithmetic.array(places)
        found = operation.of_callable(
            function, *given, arithmetic, tol, rtol, survey, principal
        )
    return _result(arithmetic, found)


class _WithArguments:
    """f(x, *args), in a form that can be pickled for other processes."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.__wrapped__, self.args = function, args

    def __call__(self, x: Any) -> Any:
        return self.__wrapped__(x, *self.args)


def _of_blend(
    f: Core, limits: Array, tol: Any, asked: Arithmetic | None, principal: bool
) -> QuadResult:
    """Return the integral of a blend, which has its own precision."""
    pieces = f._pieces
    own = pieces.arithmetic
    if tol is not None:
        arguments.tolerance(tol)
    if asked and not own.exact and asked.public_bits > own.public_bits:
        raise ValueError(
            f"the blend has fewer digits than dps={asked.dps}; build it with that dps"
        )
    arithmetic = asked or with_constant(own, limits)
    with arithmetic.working():
        integral = principal_value if principal else integrate.integral_with_error
        found = integral(
            pieces.to(arithmetic), arithmetic.array(limits), f._is_polynomial
        )
    return _result(arithmetic, found)


def _result(arithmetic: Arithmetic, found: tuple[Array, Array]) -> QuadResult:
    """Return the numbers as users see them, with Python's floats for NumPy's."""
    value, error = map(arithmetic.export, found)
    if isinstance(value, np.generic):
        value, error = value.item(), error.item()
    return QuadResult(value, error)
