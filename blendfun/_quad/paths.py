"""One integral with its error: of a callable, from its values, or of a blend."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite, imag, is_complex, real
from .._numbers.errors import BlendError, DomainError, rounded, warn
from .._pieces.pieces import pairs
from .._pieces.principal_parts import ONLY_REAL
from .._probe.callable_source import CallableSource
from .._probe.workers import along
from .integral import Integral, integral, is_inner
from .integrand import Integrand
from .principal_value import principal_value

_UNDERFLOW = 1e-300  # an integral with a smaller allowance has few digits to lose
_MOST_EXCESS = 8  # of the error over tol, if there is no noise (empirical)
_MOST_TRIES = 12  # for rtol; squaring a tol so often takes 1/2 below 1e-1000 (derived)


class _Request(NamedTuple):
    """How an integral is to be found."""

    tol: Any
    survey: int | None
    arithmetic: Arithmetic
    principal: bool


def of_callable(
    function: Callable[[Any], Any],
    limits: Array,
    points: Array,
    arithmetic: Arithmetic,
    tol: Any = 0,
    rtol: Any = 0,
    survey: int | None = None,
    principal: bool = False,
) -> tuple[Array, Array]:
    """Return the integral and its error, and warn if it has under half its digits.

    If any of the numbers is complex, the points are the corners of a path. `tol` is
    relative to the integral of |f|, and `rtol` to the integral itself.
    """
    corners = np.concatenate([limits[:1], points, limits[1:]])
    on_path = is_complex(corners) and imag(corners).any()
    if principal and on_path:
        raise DomainError(ONLY_REAL)
    integrate = _on_path if on_path else _on_line
    least = max(tol, arithmetic.accuracy)
    tol = max(least, rtol)
    for _ in range(_MOST_TRIES):
        asked = _Request(tol, survey, arithmetic, principal)
        shape, found = integrate(function, corners if on_path else real(corners), asked)
        if tol == least:
            break
        # If f cancels, rtol needs a tighter tol, which the result so far can tell.
        sure = np.maximum(abs(found.value) - found.error, 0)
        if not np.count_nonzero(short := found.error > rtol * sure):
            break
        # Where the error is at the least, or far above tol, noise is what limits it.
        short &= found.error > least * found.mass
        short &= found.error < _MOST_EXCESS * tol * found.mass
        needed = (rtol * sure[short] / found.mass[short]).min(initial=np.inf) / 2
        if needed > tol:
            break
        tol = max(needed or tol**2, least)
    allowed = max(least, rtol, arithmetic.accuracy**0.5) * found.mass
    if np.count_nonzero(lost := found.error > allowed):
        lost &= allowed > _UNDERFLOW * arithmetic.native
    # An outer integral goes to extremes that matter little, and sees any noise itself.
    if np.count_nonzero(lost) and not is_inner.get():
        # With a tol, coarser panels pass, and their errors are given a margin.
        share = float((found.error[lost] / found.mass[lost]).max())
        enough = 10.0 ** np.ceil(np.log10(16 * share))
        warn(
            "the integral has lost more than half of its digits near {x}, where the "
            "function is noisy or too near a singular point; write it with NumPy's "
            "functions so that it does not cancel, shift the variable so that a "
            "singular point is at 0"
            + f", or accept this with tol={enough:.0e}"
            * bool(enough < 1),
            found.worst,
        )
    return found.value.reshape(shape), found.error.reshape(shape)


def _on_line(
    function: Callable[[Any], Any], corners: Array, asked: _Request
) -> tuple[tuple[int, ...], Integral]:
    """Return the shape of a value, and the integral. Points off the line are idle."""
    a, b, arithmetic = corners[0], corners[-1], asked.arithmetic
    low, high = min(a, b), max(a, b)
    if a == b:
        shape = _shape_at(function, a, arithmetic)
        zeros = arithmetic.zeros(int(np.prod(shape)))
        return shape, Integral(zeros, zeros, zeros, a)
    knots = np.array([low, high])
    if len(corners) > 2:
        knots = np.unique(corners[(low <= corners) & (corners <= high)])
    source = CallableSource(function, _probed(knots, arithmetic), arithmetic)
    integrate = principal_value if asked.principal else integral
    found = integrate(Integrand(source, asked.survey), knots, asked.tol)
    return source.shape, found if a < b else found._replace(value=-found.value)


def _probed(knots: Array, arithmetic: Arithmetic) -> Array:
    """Return a finite part of the interval, on which to try out the callable."""
    a, b = knots[0], knots[-1]
    if b - a < np.inf:
        return np.array([a, b])
    if a == -np.inf and b == np.inf:
        return arithmetic.array([-1, 1])
    if a == -np.inf:
        return np.array([b - max(abs(b), 1), b])
    if b == np.inf:
        return np.array([a, a + max(abs(a), 1)])
    raise DomainError("the width of the interval overflows; use infinite limits")


def _shape_at(
    function: Callable[[Any], Any], x: Any, arithmetic: Arithmetic
) -> tuple[int, ...]:
    """Return the shape of a value, or that of a scalar if the function has none."""
    try:
        return tuple(np.shape(function(arithmetic.export(x))))
    except (ArithmeticError, ValueError):
        return ()


def _on_path(
    function: Callable[[Any], Any], corners: Array, asked: _Request
) -> tuple[tuple[int, ...], Integral]:
    """Return the same along straight legs, each taken from both ends to its middle."""
    if not finite(corners).all():
        raise DomainError(
            "a path in the complex plane must be finite; for a ray, integrate "
            "w * f(a + w * t) over t from 0 to inf"
        )
    halves = []
    for a, b in pairs(corners + 0j):
        shape, first = _half_leg(function, a, b, asked)
        second = _half_leg(function, b, a, asked)[1]
        halves += [first, second._replace(value=-second.value)]
    value, error, mass = (np.sum([h[k] for h in halves], axis=0) for k in range(3))
    worst = max(halves, key=lambda half: half.error.max()).worst
    return shape, Integral(value, error, mass, worst)


def _half_leg(
    function: Callable[[Any], Any], a: Any, b: Any, asked: _Request
) -> tuple[tuple[int, ...], Integral]:
    arithmetic = asked.arithmetic
    start, step = arithmetic.export([a, b - a], guard=True).tolist()
    if a != b:  # this explains the failure of a callable that takes only real numbers
        CallableSource(function, np.array([a, b]), arithmetic)
    shares = arithmetic.array([0, 0.5 * (a != b)])
    try:
        shape, found = _on_line(along(function, start, step), shares, asked)
    except BlendError as refusal:
        refusal.add_note(f"x is the share of the way from {rounded(a)} to {rounded(b)}")
        raise
    value, error, mass, worst = found
    h = b - a
    return shape, Integral(h * value, abs(h) * error, abs(h) * mass, a + h * worst)
