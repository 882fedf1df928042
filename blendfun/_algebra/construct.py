"""Pieces with adaptive knots from users' callables, and pieces from two series."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, with_digits
from .._numbers.arrays import Array, finite, is_complex
from .._numbers.errors import DomainError
from .._pieces import from_data
from .._pieces.pieces import REGULAR, Exponents, Pieces, pairs
from .._probe.callable_source import CallableSource
from .._probe.source import Goal
from .._resolve import callables, weighted_construction
from . import end_forms, near_zeros, sums, weighted_algebra

_FEWEST_DIGITS, _TRIAL_DIGITS, _MANY_DIGITS = 15, 40, 100
_HIGH_EXPONENT = 24  # higher powers underflow near their end, and are smooth enough


def adaptive(
    functions: Sequence[Callable[[Any], Any]],
    knots: Array,
    arithmetic: Arithmetic,
    goal: Goal,
    exponents: Any = None,
    poles: bool = False,
) -> Pieces:
    """Return a string for one callable, or for one on each interval."""
    powers = REGULAR
    if exponents is not None:
        if not finite(knots).all():
            raise DomainError(
                "exponents need a finite domain; leave them out, since singular ends "
                "are found without them"
            )
        powers = weighted_algebra.checked_exponents(exponents, knots, arithmetic)
    return _adaptive(functions, knots, arithmetic, goal, powers, poles)


def identity(knots: Array, arithmetic: Arithmetic) -> Pieces:
    """Return the function z."""
    if not finite(knots).all():
        return end_forms.identity(knots, arithmetic)
    line = sums.identity(knots, arithmetic)
    graded = (
        knots if arithmetic.exact else near_zeros.graded_knots(line, abs(line.ends))
    )
    return line if len(graded) == len(knots) else sums.identity(graded, arithmetic)


def from_laurent(series: Pieces, exponents: Any) -> Pieces:
    """Return the blend of two series, each of which lacks its own end's power."""
    powers = weighted_algebra.checked_exponents(
        exponents, series.domain, series.arithmetic
    )
    return weighted_construction.from_laurent(series, powers)


def _adaptive(
    functions: Sequence[Callable[[Any], Any]],
    knots: Array,
    arithmetic: Arithmetic,
    goal: Goal,
    exponents: Exponents,
    poles: bool,
) -> Pieces:
    digits = arithmetic.dps
    if digits and digits < _FEWEST_DIGITS:  # too few to tell a pole from a peak
        finer = _at_digits(_FEWEST_DIGITS, functions, knots, goal, exponents, poles)
        return finer.to(arithmetic)
    slow = digits and digits > _MANY_DIGITS and not goal.tol
    if slow and (abs(np.diff(knots)) > abs(knots[1:]) / 10**10).all():
        # A pole is found far sooner with fewer digits.
        _at_digits(
            _TRIAL_DIGITS, functions, knots, Goal(_TRIAL_DIGITS), exponents, poles
        )
    made: list[Pieces] = []
    if goal.nder and exponents is not REGULAR:
        raise ValueError(
            "nder needs Taylor series at every knot, and a singular end has none; "
            "leave out nder, or resolve the derivative itself with its own exponents"
        )
    meshes = pairs(knots) if len(functions) > 1 else [knots]
    if exponents is not REGULAR:
        exponents = _workable(functions, meshes, arithmetic, exponents)
    for function, mesh in zip(functions, meshes, strict=True):
        if made:
            goal = replace(goal, max_pieces=max(goal.max_pieces - len(made[-1]), 1))
        if exponents is REGULAR and not is_complex(mesh):
            made.append(
                callables.from_callable(function, mesh, arithmetic, goal, poles)
            )
            continue
        source = CallableSource(function, mesh, arithmetic)
        if exponents is REGULAR:
            made.append(callables.ordinary(source, goal))
        else:
            start, domain = callables.on_knots(source, goal), knots[:: len(knots) - 1]
            made.append(
                weighted_construction.from_source(source, *start, domain, exponents)
            )
        callables.warn_if_unseen(made[-1], source)
    smooth = from_data.joined(made) if len(made) > 1 else made[0]
    if exponents is REGULAR:
        return smooth
    return weighted_algebra.with_exponents(smooth, exponents)


def _workable(
    functions: Sequence[Callable[[Any], Any]],
    meshes: Any,
    arithmetic: Arithmetic,
    given: Exponents,
) -> Exponents:
    """Return the exponents to work with, which differ from those given by integers."""
    domain, powers = np.array([meshes[0][0], meshes[-1][-1]]), []
    for side, neighbour in enumerate((meshes[0][1], meshes[-1][-2])):
        source = CallableSource(functions[-side], meshes[-side], arithmetic)
        p = weighted_construction.corrected(source, domain, given, side, neighbour)
        powers.append(p % 1 + 8 if p > _HIGH_EXPONENT else p)
    return (powers[0], powers[1]) if any(powers) else REGULAR


def _at_digits(
    digits: int,
    functions: Sequence[Callable[[Any], Any]],
    knots: Array,
    goal: Goal,
    exponents: Exponents,
    poles: bool,
) -> Pieces:
    other = with_digits(digits)
    with other.working():
        return _adaptive(functions, other.array(knots), other, goal, exponents, poles)
