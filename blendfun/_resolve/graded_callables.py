"""Users' callables with singular points or infinite ends."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, doubles, finite, largest
from .._numbers.errors import ResolutionError, warn
from .._pieces import end_series, parts
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces, concatenate
from .._probe import detection
from .._probe.approach import FIRST_LOOK, SURVEYED_OCTAVES, Approach
from .._probe.callable_source import (
    _DENSITY,
    _POINTWISE_DENSITY,
    _ZERO_DENSITY,
    CallableSource,
    as_function,
)
from .._probe.source import Goal, RoughEnd
from .callable_ends import EndFinder
from .graded_construction import Builder, Side, with_origin

_TOL_OCTAVES = 3  # of a graded run that share one scale, if a tol is given

Resolver = Callable[[CallableSource, Goal], Pieces]


class FromCallable(Builder):
    """The construction of a callable, with more digits wherever doubles are noisy."""

    def __init__(
        self, source: CallableSource, goal: Goal, poles: bool, resolver: Resolver
    ) -> None:
        self.finder = EndFinder(source, goal.tol)
        super().__init__(self.finder.function)
        self.source, self.goal, self.poles, self.resolver = (
            source,
            goal,
            poles,
            resolver,
        )
        self.graded = False

    def pole_advice(self, side: Side) -> str | None:
        if self.poles:
            return None
        return (
            "the function is unbounded at {x}, and not integrable there; pass "
            "poles=True, or keep the domain away from it"
        )

    def find_end(self, place: Any, start: Any) -> tuple[EndPiece, Approach]:
        self.graded, found = True, self.finder.find(place, start)
        ulps = max(self.goal.noise_ulps, self.finder.noise_ulps)
        self.goal = replace(self.goal, noise_ulps=ulps)
        return found

    def find_points(self, a: Any, b: Any, hint: Any) -> Array:
        """Return the singular points, with more digits if noise hides them.

        In doubles 1 / (1 - cos x) is infinite on a stretch of 1e-8 round each pole.
        """
        places = super().find_points(a, b, hint)
        if len(places) or not (
            self.source.cheap and (precise := self.finder.precise())
        ):
            return places
        careful = as_function(precise, self.goal.tol)
        return detection.singular_points(careful, a, b, hint, scan=False)

    def look_harder(self, knots: Array) -> None:
        """Sample the tails more densely, and over all the octaves of the first look."""
        function = self.function
        if not self.source.inner.native:
            return
        each = _DENSITY if function.density == _DENSITY else _POINTWISE_DENSITY // 4
        octaves = np.arange(SURVEYED_OCTAVES * each, FIRST_LOOK * each) / each
        distances = 2.0 ** np.concatenate([-octaves, octaves])
        ends = knots[finite(knots)][[0, -1], None] + np.outer([-1, 1], distances)
        function.marks = np.unique(ends)
        if function.density == _DENSITY:
            function.density = _ZERO_DENSITY

    def is_plainly_zero(self) -> bool:
        """Tell whether a formula gives zeros that are no underflow and no branch."""
        a, b = doubles(self.source.knots[:2])
        try:
            with np.errstate(under="raise"):
                self.source.function(a + (b - a) * np.array([0.37, 0.81]))
        except Exception:  # an underflow, or a black box
            return False
        return not self.source.rough

    def run(self, knots: Array) -> Pieces:
        source = self.finder.noisy_edges.get(knots[0]) or self.finder.noisy_edges.get(
            knots[-1]
        )
        source = copy.copy(source or self.source)
        source.knots = knots
        source.graded_survey = not self.graded or len(knots) < 8
        if not (self.goal.tol and self.graded):
            return self.resolver(source, self.goal)
        # A tol is relative to the largest value, which here would allow any error.
        runs = []
        for i in range(0, len(knots) - 1, _TOL_OCTAVES):
            source = copy.copy(source)
            source.knots = knots[i : i + _TOL_OCTAVES + 1]
            source.surveyed = 64 * np.ptp(source.knots) > knots[-1] - knots[0]
            runs.append(self.resolver(source, self.goal))
        return concatenate(runs)


def from_callable(
    function: Callable[[Any], Any],
    knots: Array,
    arithmetic: Arithmetic,
    goal: Goal,
    poles: bool,
    resolver: Resolver,
    cusps: bool = False,
) -> Pieces:
    """Return a callable on a real domain, with end pieces wherever it needs them.

    `resolver` makes ordinary pieces on the knots of a source. With `cusps`, even a
    bounded function gets end pieces where they are cheaper than graded knots.
    """
    knots = with_origin(knots, arithmetic)
    infinite = knots[0] == -np.inf or knots[-1] == np.inf
    probed = knots
    if infinite:  # the callable is tried out on a finite interval
        probed = knots[finite(knots)]
        if len(probed) == 1:
            step = max(abs(probed[0]), 1) * (1 if knots[-1] == np.inf else -1)
            probed = np.sort(np.append(probed, probed[0] + step))
    source = CallableSource(function, probed, arithmetic)
    if source.cheap and not (infinite or poles or source.rough):
        with suppress(RoughEnd, ResolutionError):  # jets soon show a singular end
            return resolver(source, replace(goal, smooth_ends=True))
    builder = FromCallable(source, goal, poles, resolver)
    builder.suspect(knots)
    builder.keeps_cusps = bool(cusps or infinite or builder.suspects)
    refusal = None
    if not (infinite or poles or builder.suspects or (cusps and builder.cusps)):
        try:
            return resolver(source, goal)
        except ResolutionError as error:
            refusal = error
    elif poles and len(probed) > 1 and not infinite:
        places = detection.singular_points(builder.function, knots[0], knots[-1])
        margin = detection.SAME_PLACE * arithmetic.accuracy * abs(places)
        places = places[abs(places[:, None] - knots).min(axis=1) > margin]
        knots = np.sort(np.append(knots, places))
        builder.suspect(knots)
    pieces = builder.build(knots, refusal)
    if refusal and goal.nder and not len(parts.singularities(pieces)):
        raise refusal  # a cusp lacks the bounded derivatives that were asked for
    if infinite and not _seen(pieces):
        builder = FromCallable(source, goal, poles, resolver)
        builder.look_harder(knots)
        pieces = builder.build(knots)
        if not (_seen(pieces) or builder.is_plainly_zero()):
            warn(
                "the function is zero at every sample towards {x}; if it has a narrow "
                "or distant feature, make that a breakpoint of the domain",
                knots[-1] if knots[-1] == np.inf else knots[0],
            )
    return pieces


def _seen(pieces: Pieces) -> bool:
    """Tell whether a function is anywhere other than zero."""
    return bool(largest(pieces.data)) or not all(
        map(end_series.is_zero, pieces.end_pieces)
    )
