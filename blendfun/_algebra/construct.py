"""Pieces with adaptive knots from users' callables, and pieces from two series."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, with_digits
from .._numbers.arrays import Array, finite, is_complex
from .._numbers.errors import DomainError, ResolutionError
from .._pieces import decades, from_data
from .._pieces.pieces import REGULAR, Exponents, Pieces, pairs
from .._probe.callable_source import CallableSource
from .._probe.source import Goal, Source
from .._resolve import graded_callables, long_domains, weighted_construction
from .._resolve.breaks_from_branches import with_switches
from .._resolve.refine import resolve
from .._resolve.removable_singularities import mended
from . import end_forms, sums, weighted_algebra

_MAX_MENDS = 8  # removable singularities in code that runs only in doubles
_FEWEST_DIGITS, _TRIAL_DIGITS, _MANY_DIGITS = 15, 40, 100
_HIGH_EXPONENT = 24  # higher powers underflow near their end, and are smooth enough
# Past this ratio of its ends, the rounding of one piece of x nears its least value.
_WIDEST_LINE = 2**36


def _resolved(
    source: CallableSource, goal: Goal, domain: Array, exponents: Exponents
) -> Pieces:
    """Return the string for one callable, less its exponents."""
    knots, arithmetic = source.knots, source.arithmetic
    on_line = arithmetic.native and not is_complex(knots)
    if on_line and source.rough and source.cheap:
        knots = with_switches(source.sampler, knots, goal)
    if not source.has_series and arithmetic.dps and arithmetic.public_bits <= 56:
        # So few digits may come from doubles, whose rounding is then no fault.
        goal = replace(goal, noise_ulps=goal.noise_ulps << (arithmetic.bits - 53))
    if exponents is not REGULAR:
        return weighted_construction.from_source(source, knots, goal, domain, exponents)
    mendable = on_line and not (source.has_series or goal.nder)
    current: Source = source
    current.has_series |= goal.nder > 0  # by differences, if it takes no jets
    for _ in range(_MAX_MENDS if mendable else 0):
        try:
            return resolve(current, knots, goal)
        except ResolutionError as error:
            if error.location is None or not (
                better := mended(current, knots, error.location)
            ):
                raise
            current = better
    return resolve(current, knots, goal)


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
    if not (arithmetic.exact or is_complex(knots)):
        for a, b in pairs(knots):
            if decades.are_many(a, b, _WIDEST_LINE):
                knots = np.union1d(knots, decades.between(*sorted((a, b), key=abs)))
    return sums.identity(knots, arithmetic)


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
    resolver = functools.partial(
        _resolved, domain=knots[:: len(knots) - 1], exponents=exponents
    )
    for function, mesh in zip(functions, meshes, strict=True):
        if made:
            goal = replace(goal, max_pieces=max(goal.max_pieces - len(made[-1]), 1))
        if exponents is not REGULAR or is_complex(mesh):
            made.append(resolver(CallableSource(function, mesh, arithmetic), goal))
        else:
            build = functools.partial(
                graded_callables.from_callable,
                function,
                arithmetic=arithmetic,
                goal=goal,
                poles=poles,
                resolver=resolver,
            )
            made.append(
                long_domains.checked(build, function, mesh, arithmetic, goal.tol)
            )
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
