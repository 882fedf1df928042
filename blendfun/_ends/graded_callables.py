"""Users' callables with singular points or infinite ends."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._adaptive.acceptance import ROOM
from .._adaptive.callable_source import CallableSource
from .._adaptive.source import Goal, RoughEnd
from .._numbers.arithmetic import Arithmetic, with_digits
from .._numbers.arrays import Array, doubles, finite, largest, worst
from .._numbers.errors import ResolutionError, warn
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces, concatenate
from . import detection, end_search, end_series, graded_calculus, parts
from .approach import FIRST_LOOK, SURVEYED_OCTAVES, Approach, Function, survey_points
from .graded_construction import Builder, Side, with_origin

# The constants here are empirical.
# Points in each octave of a tail's survey: with dps, with a call for each point, with
# one call for all, and for a function that has been zero at all of those.
_SLOW_DENSITY, _POINTWISE_DENSITY, _DENSITY, _ZERO_DENSITY = 2, 32, 64, 4096
_MARKS = 256  # the most places that a survey in doubles passes on to one with dps
_RESCUED = 256  # the most values that overflow inside and are computed again
_PRECISE_DIGITS = 34  # enough for 1 - x*x at an ulp from 1
_DEEP_DIGITS = 90  # enough for a distance of 1e-60 from 1
_DOUBTFUL = 1e-13  # a relative error in the integral of an end piece that is too high
_NOISE_MARGIN = 8  # times the measured noise, which is only a sample of it
_TOL_OCTAVES = 3  # of a graded run that share one scale, if a tol is given

Resolver = Callable[[CallableSource, Goal], Pieces]


def values_or_nan(source: CallableSource, x: Array) -> Array:
    """Return the values, or NaN where the callable fails, as it may so far out."""

    def attempt(points: Array) -> Array:
        with suppress(Exception), source.inner.working():
            values = source.sampler.values(source.inner.array(points))
            return source.arithmetic.array(values)
        if len(points) == 1:
            return source.arithmetic.array(np.full((1, *source.shape), np.nan))
        groups = np.array_split(points, min(len(points), 16))
        return np.concatenate([attempt(group) for group in groups])

    values = attempt(x)
    if source.cheap and (values != values).any():
        # An intermediate may have overflowed, which matters unless the tail is over.
        rows = np.flatnonzero((values != values).reshape(len(x), -1).any(axis=1))
        sizes = abs(values[finite(values) & (values != 0)])
        if sizes.min(initial=np.inf) > 1e-100 * sizes.max(initial=0) > 0:
            values = values.copy()
            with suppress(Exception):
                rows = rows[:_RESCUED]
                values[rows] = source.values(0 * rows, x[rows])
    return values


def as_function(source: CallableSource, tol: Any) -> Function:
    arithmetic = source.arithmetic
    density = _DENSITY if source.sampler.vectorised else _POINTWISE_DENSITY
    function = Function(
        lambda x: (values_or_nan(source, x), None),
        arithmetic,
        source.shape,
        source.name,
        source.knots[:0],
        density if source.inner.native else _SLOW_DENSITY,
        tol,
    )
    if not source.inner.native:  # its guard digits leave no excuse for noise
        function.noise_limit = 16 * arithmetic.accuracy
    return function


def _is_sound(end: EndPiece, approach: Approach) -> bool:
    """Tell whether an end piece that was found in doubles needs no more digits."""
    families = {(p % 1, k) for p, k in end_series.terms_of(end)}
    slight = end.blur <= 4 * approach.arithmetic.accuracy * abs(end.place)
    # Values that are infinite short of the place have lost all their digits.
    lost = end_series.is_bounded(end) and (abs(approach.octaves.y) == np.inf).any()
    return not (approach.is_noisy or lost) or (
        len(families) == 1 and end.blur and slight
    )


def _is_from_rounded_constants(end: EndPiece, approach: Approach) -> bool:
    """Tell whether more digits gave a tail a leading term that doubles take for 0.

    In np.pi / 2 - np.arctan(x) that term is the rounding of pi, which nobody means.
    """
    if not approach.is_tail or approach.octaves.y[-1].any():
        return False
    x, y, noise = approach.octaves.take(slice(1))
    level = (noise + 4 * approach.relative[:1] * abs(y)).reshape(-1, 1, *end.shape)
    rest = end_series.without_faint(end, x, level.max(axis=0), approach.arithmetic)
    return bool((rest.coefficients != end.coefficients).any())


class FromCallable(Builder):
    """The construction of a callable, with more digits wherever doubles are noisy."""

    def __init__(
        self, source: CallableSource, goal: Goal, poles: bool, resolver: Resolver
    ) -> None:
        super().__init__(as_function(source, goal.tol))
        self.source, self.goal, self.poles, self.resolver = (
            source,
            goal,
            poles,
            resolver,
        )
        self.noisy_edges: dict[Any, CallableSource] = {}
        self.graded = False

    def pole_advice(self, side: Side) -> str | None:
        if self.poles:
            return None
        return (
            "the function is unbounded at {x}, and not integrable there; pass "
            "poles=True, or keep the domain away from it"
        )

    def find_end(self, place: Any, start: Any) -> tuple[EndPiece, Approach]:
        """Return the end piece, with more digits if the formula loses them there."""
        self.graded, function = True, self.function
        if abs(place) == np.inf and not self.arithmetic.native:
            function = replace(function, marks=self._marks(place, start))
        if not self.source.cheap:
            end, approach = end_search.end_piece(function, place, start)
            self._put_up_with_noise(end, approach)
            return end, approach
        found = None
        try:
            end, approach = found = end_search.end_piece(function, place, start)
        except end_search.Formless as failure:
            approach = failure.approach
            hopeless = approach.is_tail and not approach.is_noisy
            if hopeless or not (precise := self._precise()):
                raise
        else:
            if _is_sound(end, approach):
                return self._from_nearer(end, start), approach
            if not (precise := self._precise()):
                return found
        careful = as_function(precise, self.goal.tol)
        centre = self._true_place(careful, approach)
        end = end_search.end_piece(careful, centre, start)[0]
        if found and _is_from_rounded_constants(end, approach):
            return found
        self.noisy_edges[end.edge] = precise
        if centre != place:
            end = replace(end, place=place, offset=end.offset + (centre - place))
        return end, approach

    def _put_up_with_noise(self, end: EndPiece, approach: Approach) -> None:
        """Allow the runs as much noise as a black box has at the edge of an end piece.

        Its singularity causes that noise, and `error` will show it.
        """
        if end.is_tail or end_series.is_bounded(end) or not self.arithmetic.native:
            return
        depth = int(approach.depths(np.array([end.edge]))[0])
        noise = approach.relative[max(depth, 0) :][:1].max(initial=0)
        ulps = max(
            self.goal.noise_ulps, int(_NOISE_MARGIN * noise / self.arithmetic.eps)
        )
        self.goal = replace(self.goal, noise_ulps=ulps)

    def _from_nearer(self, end: EndPiece, start: Any) -> EndPiece:
        """Return a better end piece, if the doubles beside its place leave doubt.

        Beside 1 they span only 52 octaves, too few to tell the powers of a mixture
        apart. With more digits the function is sampled as if the place were 0.
        """
        place, arithmetic = end.place, self.arithmetic
        if end.is_tail or place == 0 or not end_series.is_integrable(end):
            return end
        mass, doubt = graded_calculus.share(end, arithmetic)
        if end.offset or largest(doubt) <= _DOUBTFUL * largest(mass):
            return end
        if (deep := self.source.at(with_digits(_DEEP_DIGITS))) is None:
            return end

        def sample(distance: Array) -> tuple[Array, None]:
            with deep.inner.working():
                x = deep.inner.number(place) + deep.inner.array(distance)
            values = values_or_nan(deep, x)
            values[abs(distance) < 2.0 ** -(FIRST_LOOK + 8) * abs(start - place)] = (
                np.nan
            )
            return values, None

        with suppress(ResolutionError):
            shifted = replace(self.function, sample=sample)
            better = end_search.end_piece(shifted, 0.0, start - place)[0]
            roomy = abs(better.edge) > ROOM * arithmetic.accuracy * abs(place)
            if roomy and not end_series.is_bounded(better):
                return replace(better, place=place, edge=place + better.edge)
        return end

    def find_points(self, a: Any, b: Any, hint: Any) -> Array:
        """Return the singular points, with more digits if noise hides them.

        In doubles 1 / (1 - cos x) is infinite on a stretch of 1e-8 round each pole.
        """
        places = super().find_points(a, b, hint)
        if len(places) or not (self.source.cheap and (precise := self._precise())):
            return places
        careful = as_function(precise, self.goal.tol)
        return detection.singular_points(careful, a, b, hint, scan=False)

    def _precise(self) -> CallableSource | None:
        return self.source.at(with_digits(_PRECISE_DIGITS))

    def _true_place(self, careful: Function, approach: Approach) -> Any:
        """Return the singular point that the noise of doubles hides beside a place.

        In cos(x) - cos(a) the rounded constant moves the zero by about eps / a.
        """
        place = approach.place
        if approach.is_tail or place == 0:
            return place
        plain, exact = (
            f.sample(np.array([place]))[0] for f in (self.function, careful)
        )
        if (abs(exact) == np.inf).any():
            return place
        radii = [min(approach.reach / 4, 64 * approach.blur())]
        radii += [approach.reach / 4] * bool((abs(plain) == np.inf).any())
        for radius in radii:  # the wider search may find another singular point
            found = detection.zoomed(careful, place + radius * np.array([[-1, 1.1]]))
            if len(found):
                return found[0]
        return place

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

    def _marks(self, place: Any, start: Any) -> Array:
        """Return the peaks and the sharp bends of a tail, from a survey in doubles."""
        rough = self.source.in_doubles()
        if rough is None:
            return self.function.marks
        quick = replace(self.function, arithmetic=rough.arithmetic, density=_DENSITY)
        x = survey_points(quick, float(start), 1 if place > 0 else -1)
        if len(x) < 8:
            return self.function.marks
        y = rough.values(np.zeros(len(x), np.intp), x)
        size, bend = worst(y, 1)[2:-2], worst(np.diff(y, 4, axis=0), 1)
        peak = (bend[1:-1] > bend[:-2]) & (bend[1:-1] >= bend[2:])
        peak &= (bend > 1e-9 * size)[1:-1] & (bend < np.inf)[1:-1]
        rows = np.flatnonzero(peak)
        rows = rows[np.argsort(-doubles(bend[rows + 1]))[:_MARKS]]
        return self.arithmetic.array(np.sort(x[rows + 3]))

    def run(self, knots: Array) -> Pieces:
        source = self.noisy_edges.get(knots[0]) or self.noisy_edges.get(knots[-1])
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
