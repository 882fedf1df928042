"""A user's callable on its way through the driver.

A formula in jets shows a singular end by having no series there, and a costly black box
by an interpolant that does not converge. So those are first simply resolved. Any other
callable has its ends looked at before that. What only a callable can offer is here too:
knots where it changes branch, more digits where it cancels, and a closer look if it has
been 0 everywhere.
"""

import copy
import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._jets.digits import BITS_FROM_DOUBLES
from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import (
    Array,
    among,
    finite,
    greatest,
    is_complex,
    largest,
)
from .._numbers.errors import ResolutionError, Verdict, verdict_of, warn
from .._pieces import end_series, parts
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces, concatenate
from .._probe import detection, noise, survey
from .._probe.approach import Approach
from .._probe.callable_source import CallableSource, as_function
from .._probe.source import Cusps, Function, Goal, RoughEnd, Source
from . import diagnosis, end_repeat, interpolant, many_runs, trace, unfolding
from .breaks_from_branches import with_switches
from .callable_ends import EndFinder, cut_off
from .driver import Driver, Side, are_few, trimmed, with_origin
from .refine import resolve
from .removable_singularities import mended

_TOL_OCTAVES = 3  # of a graded run that share one scale, if a tol is given

_FEW_KNOTS = 8  # more than this come from grading, and are no anchors of the survey
_LEAST_SHARE = 2.0**-7  # of a tail's survey, without which its end could not be told
_GROUPS = 16  # of runs that are made together; each has a scale and a survey of its own
# With a tol, a fit may take a kink for noise. So where the samples have shown trouble,
# even a costly function gets so many points, a few for each wave of a fit (empirical).
_SURVEY_IF_ROUGH = 128
_MAX_MENDS = 8  # removable singularities in code that runs only in doubles


def on_knots(source: CallableSource, goal: Goal) -> tuple[Array, Goal]:
    """Return the knots to start from, and the goal as it suits this callable."""
    knots, arithmetic = source.knots, source.arithmetic
    if source.rough and source.cheap and not is_complex(knots):
        knots = with_switches(source.sampler, knots, goal)
        trace.record(Verdict.BREAK, knots[~among(knots, source.knots)], "a branch")
    if (
        not source.has_series
        and arithmetic.dps
        and arithmetic.public_bits <= BITS_FROM_DOUBLES
    ):
        # So few digits may come from doubles, whose rounding is then no fault.
        goal = replace(
            goal, noise_ulps=goal.noise_ulps << (arithmetic.bits - DOUBLE.bits)
        )
    return knots, goal


def _is_frugal(source: CallableSource, goal: Goal) -> bool:
    """Tell whether a black box is to be resolved by the fewest calls."""
    asked = goal.survey == 0 and not (source.has_series or goal.nder)
    return asked and source.knots.dtype == float and source.inner.native


def ordinary(source: CallableSource, goal: Goal) -> Pieces:
    """Return ordinary pieces for a callable, between its knots."""
    if _is_frugal(source, goal):
        wary = replace(goal, survey=_SURVEY_IF_ROUGH) if goal.tol else goal
        return interpolant.resolved(source, goal, lambda part: _refined(part, wary))
    return _refined(source, goal)


def _refined(source: CallableSource, goal: Goal) -> Pieces:
    knots, goal = on_knots(source, goal)
    mendable = knots.dtype == float and not (source.has_series or goal.nder)
    current: Source = source
    current.has_series |= goal.nder > 0  # by differences, if it takes no jets
    for _ in range(_MAX_MENDS if mendable else 0):
        try:
            return resolve(current, knots, goal)
        except ResolutionError as error:
            if error.location is None or _is_noisy_throughout(source, error):
                raise
            if not (better := mended(current, knots, error.location)):
                raise
            trace.record(Verdict.RESTART, error.location, "a removable singularity")
            current = better
    return resolve(current, knots, goal)


def _is_noisy_throughout(source: CallableSource, refusal: ResolutionError) -> bool:
    """Tell whether a refusal is for noise that no search for its place would mend."""
    slight = noise.FORGIVEN_ULPS * source.arithmetic.eps
    return verdict_of(refusal) is Verdict.NOISE and bool(
        _noise_of(source, source.knots) > slight
    )


def _noise_of(source: CallableSource, knots: Array) -> Any:
    return noise.throughout(source.sample, knots[0], knots[-1], source.arithmetic)


class FromCallable(Driver):
    """The construction of a callable, with more digits wherever doubles are noisy."""

    def __init__(self, source: CallableSource, goal: Goal, poles: bool) -> None:
        self.finder = EndFinder(source, goal.tol)
        super().__init__(self.finder.function)
        self.source, self.goal, self.poles = source, goal, poles
        self.graded = False
        # No end piece can be fitted through more noise than this.
        self.too_loud = max(Function.noise_limit, noise.OVERSTATED * goal.tol)

    def pole_advice(self, side: Side) -> str | None:
        if self.poles:
            return None
        return (
            "the function is unbounded at {x}, and not integrable there; pass "
            "poles=True, or keep the domain away from it"
        )

    def find_end(self, place: Any, start: Any) -> tuple[EndPiece, Approach]:
        self.graded, (found, approach) = True, self.finder.find(place, start)
        if cut_off(found, approach):
            warn(
                "the function is treated as unbounded at {x}, but levels off nearer to "
                "it than the numbers can follow, which changes its integral; shift the "
                "variable so that this place is 0, or pass a higher dps=",
                place,
            )
        end, edges = trimmed(found, start, self.arithmetic), self.finder.noisy_edges
        if found.edge in edges:
            edges[end.edge] = edges[found.edge]
        elif approach.is_noisy or self.goal.survey == 0 or self.goal.tol:
            end = found  # ordinary pieces would meet that noise, or cost more calls
        ulps = max(self.goal.noise_ulps, self.finder.noise_ulps)
        self.goal = replace(self.goal, noise_ulps=ulps)
        return end, approach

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

    def as_noise(
        self, refusal: ResolutionError, knots: Array
    ) -> ResolutionError | None:
        source, tol = self._on(knots), self.goal.tol
        if verdict_of(refusal) is Verdict.NOISE:
            return refusal if _is_noisy_throughout(source, refusal) else None
        if (level := _noise_of(source, knots)) > self.too_loud:
            return diagnosis.noisy(source, tol, level, refusal.location)
        return None

    def _on(self, knots: Array) -> CallableSource:
        """Return the source for a run, with what the tails' samples show of it."""
        edges = self.finder.noisy_edges
        source = copy.copy(edges.get(knots[0]) or edges.get(knots[-1]) or self.source)
        source.knots, source.has_breaks = (
            knots,
            not self.graded or len(knots) < _FEW_KNOTS,
        )
        source.at_cusps = functools.partial(self.at_cusps, knots[0], knots[-1])
        if self.tails:
            x, y = map(np.concatenate, zip(*map(_samples, self.tails), strict=True))
            rows = (knots[0] < x) & (x < knots[-1]) & finite(y).all(axis=1)
            source.seen = (
                (x[rows], y[rows].reshape(-1, *source.shape)) if rows.any() else None
            )
        return source

    def run(self, knots: Array) -> Pieces:
        if not (self.goal.floor and self.graded):
            return ordinary(self._on(knots), self.goal)
        # A tol is relative to the largest value, which here would allow any error.
        runs = []
        for i in range(0, len(knots) - 1, _TOL_OCTAVES):
            source = self._on(knots[i : i + _TOL_OCTAVES + 1])
            source.surveyed = 64 * np.ptp(source.knots) > knots[-1] - knots[0]
            runs.append(ordinary(source, self.goal))
        return concatenate(runs)

    def is_model(self, end: EndPiece) -> bool:
        plain = end.edge not in self.finder.noisy_edges
        return plain and end_repeat.applies(self.function, end)

    def runs(self, meshes: list[Array]) -> Iterator[Pieces | None]:
        size, goal = len(meshes) // _GROUPS, self.goal
        alone = goal.floor or goal.nder or goal.survey == 0 or self.finder.noisy_edges
        if size < 2 or alone or not self.arithmetic.native:
            yield from super().runs(meshes)
            return
        yield None  # the first and the last run may have tails to match
        for first in range(1, len(meshes) - 1, size):
            group = meshes[first : min(first + size, len(meshes) - 1)]
            source = self._on(np.unique(np.concatenate(group)))
            spans = np.array([(mesh[0], mesh[-1]) for mesh in group])
            try:
                knots, goal = on_knots(source, self.goal)
                yield from many_runs.together(source, knots, spans, goal)
            except ResolutionError:
                yield from super().runs(group)
        yield None


def _samples(approach: Approach) -> tuple[Array, Array]:
    """Return the points of a tail's survey, and the values (N, C) there."""
    x, y, _ = approach.survey
    if approach.is_complex:
        re, im = np.split(y, 2, axis=1)
        y = re + im * approach.arithmetic.number(1j)
    return x, y


def from_callable(
    function: Callable[[Any], Any],
    knots: Array,
    arithmetic: Arithmetic,
    goal: Goal,
    poles: bool,
) -> Pieces:
    """Return a callable on a real domain, with end pieces wherever it needs them."""
    knots = with_origin(knots, arithmetic)
    infinite = knots[0] == -np.inf or knots[-1] == np.inf
    probed = knots
    if infinite:  # the callable is tried out on a finite interval
        probed = knots[finite(knots)]
        if len(probed) == 1:
            step = max(abs(probed[0]), 1) * (1 if knots[-1] == np.inf else -1)
            probed = np.sort(np.append(probed, probed[0] + step))
    source = CallableSource(function, probed, arithmetic)
    pieces = _driven(source, knots, goal, poles, closer=False)
    if infinite and _is_zero(pieces) and goal.survey is None:
        pieces = _driven(source, knots, goal, poles, closer=True)
    warn_if_unseen(pieces, source)
    return pieces


def _driven(
    source: CallableSource, knots: Array, goal: Goal, poles: bool, closer: bool
) -> Pieces:
    plain, refusal = not (poles or abs(knots[0]) + abs(knots[-1]) == np.inf), None
    if plain and (not source.rough or _is_frugal(source, goal)):
        source.smooth_ends = True
        try:
            return ordinary(source, goal)
        except RoughEnd:
            pass
        except ResolutionError as error:
            refusal = error
        finally:
            source.smooth_ends = False
    driver = FromCallable(source, goal, poles)
    driver.function.closer, driver.function.floor = closer, goal.floor
    if goal.survey is not None:
        driver.function.density *= max(goal.survey / survey.POINTS, _LEAST_SHARE)
    driver.suspect(knots)
    loud = driver.too_loud
    infinite = not finite(knots).all()
    if (driver.suspects or infinite) and not source.has_series:
        level = _noise_of(source, source.knots)
        if infinite and level > loud:  # it may be noisy only where it is small
            level = min(level, _noise_of(source, knots))
        if level > loud:
            remedy = "restrict the domain if the noise does not decay, " * infinite
            raise diagnosis.noisy(source, goal.tol, level, source.knots[0], remedy)
    few = are_few({side.place for side in driver.cusps}, source.arithmetic)
    driver.keeps_cusps = bool(infinite or driver.suspects or goal.survey == 0)
    driver.keeps_cusps |= few and not goal.nder
    if driver.suspects or (driver.keeps_cusps and driver.cusps):
        refusal = None
    elif plain and refusal is None:
        try:
            return driver.run(knots)
        except Cusps as cusps:
            knots = np.union1d(knots, cusps.args[0])
            driver.suspect(knots)
        except ResolutionError as error:
            refusal = error
    if poles and not infinite:
        places = detection.singular_points(driver.function, knots[0], knots[-1])
        margin = detection.SAME_PLACE * source.arithmetic.accuracy * abs(places)
        places = places[abs(places[:, None] - knots).min(axis=1) > margin]
        knots = np.sort(np.append(knots, places))
        driver.suspect(knots)
    pieces = driver.build(knots, refusal)
    if refusal and goal.nder and not len(parts.singularities(pieces)):
        raise refusal  # a cusp lacks the bounded derivatives that were asked for
    return _with_short_cusps(pieces) if unfolding.has_only_cusps(pieces) else pieces


def _with_short_cusps(pieces: Pieces) -> Pieces:
    """Return a function whose end pieces are `trimmed`, by unfolding the rest of them.

    They were left wide where the callable is noisy, or its calls are to be spared.
    """
    arithmetic, (a, b), found = pieces.arithmetic, pieces.domain, list[parts.Part]()
    for part in parts.split(pieces):
        if isinstance(part, Pieces):
            found.append(part)
        else:
            start = b if part.place < part.edge else a
            found += unfolding.narrowed(
                part, trimmed(part, start, arithmetic).edge, arithmetic
            )
    return parts.joined(found, arithmetic)


def _is_zero(pieces: Pieces) -> bool:
    if pieces.end_pieces:
        return not largest(pieces.data) and all(
            map(end_series.is_zero, pieces.end_pieces)
        )
    return not (greatest(pieces.bounds) or greatest(pieces.error))


def warn_if_unseen(pieces: Pieces, source: CallableSource) -> None:
    """Warn of a result that is 0 only because no sample showed anything else."""
    a, b = pieces.ends[0, 0], pieces.ends[-1, 1]
    if _is_zero(pieces) and not source.is_known_zero(abs(b - a) < np.inf):
        warn(
            "the function is zero at every sample up to {x}; if it has a narrow or "
            "distant feature, make that a breakpoint of the domain, and if its values "
            "underflow, rescale it or pass dps=",
            a if a == -np.inf and b < np.inf else b,
        )
