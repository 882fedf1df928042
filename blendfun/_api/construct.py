"""The functions that make blends and series from callables."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._algebra import construct
from .._jets.true_series import true_series
from .._numbers import arguments
from .._numbers.arithmetic import Arithmetic, infer, numeric
from .._numbers.arrays import Array, finite
from .._numbers.limits import MAX_ASKED_PIECES
from .._pieces import domains, from_data
from .._probe import callable_source
from .._probe.source import MAX_PIECES, Goal
from .._probe.workers import Map, employed
from .blends import BlendString
from .effort import checked_survey, checked_tolerances, checked_workers


def blendfun(
    f: Any,
    domain: Any = (-1, 1),
    *,
    tol: Any = None,
    dps: int | None = None,
    order: int | None = None,
    nder: int = 0,
    exponents: Any = None,
    max_pieces: int = MAX_PIECES,
    poles: bool = False,
    rtol: Any = None,
    survey: int | None = None,
    workers: int | Map = 1,
) -> BlendString:
    """Resolve a function as a string of blends, choosing the knots.

    Kinks and jumps are found and become knots. A spike as narrow as 1/2000 of the
    domain is always found; put a breakpoint at a narrower one. If `f` itself builds a
    blend or calls `quad`, as in a double integral, that width is 1/100. Points where
    the function is unbounded like a sum of powers and logarithms are found too.

    Parameters
    ----------
    f : callable, number, or list of these
        A callable may return a number, a list or an array. One written with NumPy's
        ufuncs or `scipy.special` gives true Taylor series; any other is fitted from
        its values. A list has one entry for each interval of `domain`.
    domain : sequence of numbers
        Two or more breakpoints: real and increasing, or the corners of a path in
        the complex plane. The real ends may be infinite.
    tol : float, optional
        The error allowed, relative to the function's largest magnitude. The
        default is the working precision.
    dps : int, optional
        Decimal digits to compute with, at most 20,000. `f` must then be written
        with NumPy's ufuncs or mpmath's functions.
    order : int, optional
        The highest Taylor coefficient at each knot. The default is 15 in doubles,
        and grows with `dps` and `nder`.
    nder : int
        Resolve so many derivatives too. This needs true Taylor series.
    exponents : pair of numbers, optional
        ``(alpha, beta)``, for a function ``(z-a)**alpha * (b-z)**beta * g(z)`` where
        g is smooth at the ends.
    max_pieces : int
        The most pieces to use.
    poles : bool
        Allow singular points where the function is not integrable.
    rtol : float, optional
        The error allowed, relative to the function's size around each point. `f` may
        have that much noise. With `tol` too, the looser of the two holds at each point.
    survey : int, optional
        How many extra points are searched for narrow features; by default about 3,000.
        0 trusts the first samples, and makes the fewest calls of a costly function.
    workers : int or map-like callable
        The number of processes that call `f` (-1 for all), or a callable such as
        ``pool.map``. The result is the same for any number.

    Returns
    -------
    BlendString

    Raises
    ------
    ResolutionError
        At a pole that is not allowed, a NaN, noise, or a tail that oscillates or
        grows faster than any power; the message says where and what to try.

    Examples
    --------
    >>> f = bf.blendfun(lambda x: 1 / (1 + 25 * x**2))
    >>> print(f"{f.integral():.13f}")
    0.5493603067780

    >>> bf.blendfun(lambda x: abs(x - 0.3)).knots
    array([-1. ,  0.3,  1. ])

    >>> g = bf.blendfun(lambda x: np.log(x) * np.exp(-x), (0, np.inf))
    >>> print(f"{g.integral():.13f}")
    -0.5772156649015
    """
    listed = isinstance(f, (list, tuple))
    given = f if listed else [f]
    constants = [_constant(g) for g in given if not callable(g)]
    domain = numeric(domain, "the domain")
    arithmetic = infer(domain, *constants, dps=dps).inexact
    nder = arguments.integer("nder", nder)
    if not isinstance(poles, (bool, np.bool_)):
        raise TypeError(f"poles must be True or False, not {poles!r}")
    with arithmetic.working():
        knots = domains.breakpoints(domain, arithmetic, infinite=True)
        functions: Sequence[Any] = callable_source.per_interval(
            given, len(knots) - 1 if listed else 1
        )
        goal = Goal(
            arguments.integer(
                "order", arithmetic.order + nder if order is None else order, nder
            ),
            *checked_tolerances(tol, rtol, arithmetic),
            survey=checked_survey(survey),
            nder=nder,
            max_pieces=arguments.integer(
                "max_pieces",
                max_pieces,
                min(len(knots) - 1, MAX_PIECES),
                MAX_ASKED_PIECES,
            ),
            fixed_order=order is not None,
        )
        with employed(functions, checked_workers(workers), survey == 0) as functions:
            pieces = construct.adaptive(
                functions, knots, arithmetic, goal, exponents, bool(poles)
            )
    return BlendString._of(pieces)


def _constant(value: Any) -> Array:
    if isinstance(value, str):
        raise TypeError(
            "f, unless callable, must be numbers, not text; write a formula as a "
            "function, such as lambda x: np.sin(x)"
        )
    return numeric(value, "f, unless callable,")


def identity(domain: Any = (-1, 1), *, dps: int | None = None) -> BlendString:
    """Return the function z, from which others are made by algebra.

    Parameters
    ----------
    domain : sequence of numbers
        As for `blendfun`. With a `Fraction` among them the result is exact.
    dps : int, optional
        Decimal digits to compute with.

    Examples
    --------
    >>> x = bf.identity((0, np.pi))
    >>> print(f"{(x * np.sin(x)).integral():.13f}")
    3.1415926535898
    """

    def build(arithmetic: Arithmetic) -> Any:
        knots = domains.breakpoints(domain, arithmetic, infinite=True)
        return construct.identity(knots, arithmetic)

    given = infer(numeric(domain, "the domain"), dps=dps)
    return BlendString._of(from_data.exactly_if_possible(build, given))


def taylor(
    f: Callable[[Any], Any], z0: Any, order: int, *, dps: int | None = None
) -> Array:
    """Return the Taylor coefficients ``f^(j)(z0) / j!`` for j = 0..order.

    Parameters
    ----------
    f : callable
        Written with NumPy's ufuncs, `scipy.special` or mpmath's functions.
    z0 : number
        A `Fraction` gives exact coefficients if `f` is rational.
    order : int
    dps : int, optional
        Decimal digits to compute with.

    Returns
    -------
    ndarray
        Of shape ``(order + 1, *value.shape)``.

    Examples
    --------
    >>> bf.taylor(lambda z: 1 / (1 - 2 * z), 0, 4)
    array([ 1.,  2.,  4.,  8., 16.])
    """
    counts, point = np.array([arguments.integer("order", order) + 1]), numeric(z0, "z0")
    if point.ndim or not finite(point):
        raise ValueError(f"z0 must be one finite number, not {z0}")

    def build(arithmetic: Arithmetic) -> Any:
        z, step = arithmetic.array(point[None]), arithmetic.array([1])
        (series,) = true_series(f, z, step, counts, arithmetic)
        return arithmetic.export(np.moveaxis(series, -1, 0))

    return np.asarray(from_data.exactly_if_possible(build, infer(point, dps=dps)))
