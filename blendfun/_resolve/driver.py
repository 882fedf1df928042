"""The driver, which makes any function on any real domain from its parts.

Callables, ufuncs, compositions and convolutions all go this way, and differ only in how
a run of ordinary pieces is made. `refine` makes each run, and deals with the verdicts
that ordinary pieces can meet: halve, break, grade and restart. The others come here, as
a refusal with its place:

- END_PIECE: the function is unbounded there. The place is found to the last bit, each
  side gets an end piece, and the runs between the edges are made again on graded knots.
- NOISE: that too may be a singular point in disguise, so it is searched for one, unless
  the whole run is noisy. Then the refusal stands, with the tol that would work.
- GIVE_UP: likewise, a search is the last resort.

Infinite ends, and knots at which the values do not settle or have a cusp, get their end
pieces first. If `refine` comes upon a cusp inside a run, that run is cut there.
Where there are many such knots, an end piece that has been found is tried as a model
for all the others at once, and neighbouring runs are made together.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite
from .._numbers.errors import (
    ResolutionError,
    Verdict,
    rounded,
    unresolved,
    verdict_of,
    warn,
)
from .._pieces import end_series, parts
from .._pieces.end_piece import EndPiece
from .._pieces.parts import Part
from .._pieces.pieces import Pieces, pairs
from .._probe import detection
from .._probe.approach import Approach
from .._probe.source import Cusps, Function
from . import end_repeat, end_search, grading, trace
from .acceptance import ROOM

MAX_SINGULAR_POINTS = 2000
# The constants below are empirical.
# Algebra treats end pieces one by one, and graded pieces all at once. So in doubles,
# more cusps than this are left to graded pieces.
_MOST_CUSPS = 4
_FIRST_OCTAVE = 64  # a run before a tail is graded from 1, or this fraction of it
# Ordinary pieces are quicker to evaluate, and their derivatives keep more digits. So in
# doubles the end piece of a cusp takes at most this share of its interval.
_CUSP_SHARE = 2.0**-10
_MANY_SIDES = 4  # that wait for end pieces; for fewer, a model would save nothing
_MOST_MODELS = 16  # that are tried on one function, so that failures cost little
_AT_END = 1e-3  # of a run; a refusal so near an end is put down to that end


class Side(NamedTuple):
    """One side of a place: `way` is 1 for the right, and -1 for the left."""

    place: Any
    way: int


class _Anchor(NamedTuple):
    """A point towards which knots are graded, down to some distance."""

    point: Any
    nearest: Any


class _Segment(NamedTuple):
    """The knots of a run, and the anchor and the end piece, or None, at each end."""

    knots: Array
    anchors: list[_Anchor | None]
    ends: list[EndPiece | None]


class Driver:
    """The construction of one function.

    Attributes
    ----------
    required
        The sides that must get an end piece. Infinite ends always do.
    suspects
        The sides that get one if the function proves to be unbounded there.
    cusps
        The sides that get one if it can be found, to spare hundreds of graded pieces.
        Without `keeps_cusps` they do not.
    may_grade
        Whether the caller has graded pieces to turn to, if a required side is refused.
    """

    def __init__(self, function: Function) -> None:
        self.function, self.arithmetic = function, function.arithmetic
        self.keeps_cusps, self.may_grade = True, False
        self.required: set[Side] = set()
        self.suspects: set[Side] = set()
        self.cusps: set[Side] = set()
        self._tried: dict[Side, EndPiece | None] = {}
        self._waiting: dict[Side, Any] = {}  # sides yet to be tried, with their starts
        self._models: list[Any] = []  # the forms that have been tried on those
        # The cusps that are left to graded pieces, and whether those miss the limit.
        self._declined: dict[Side, bool] = {}
        self._met: set[Any] = set()  # the cusps that runs have come upon
        self._cleared: list[tuple[Any, Any]] = []  # intervals with no singular point
        self._failures: dict[Side, ResolutionError] = {}
        self.tails: list[Approach] = []  # whose samples the runs must match too

    def run(self, knots: Array) -> Pieces:
        """Return ordinary pieces with the given knots, or raise `ResolutionError`."""
        raise NotImplementedError

    def runs(self, meshes: list[Array]) -> Iterator[Pieces | None]:
        """Yield each run that was made along with others, and None for the rest."""
        return (None for _ in meshes)

    def is_model(self, end: EndPiece) -> bool:
        """Tell whether the like of an end piece needs nothing but plain samples."""
        return False

    def pole_advice(self, side: Side) -> str | None:
        """Return what to do about a pole that is not allowed, or None if it is."""
        return None

    def find_end(self, place: Any, start: Any) -> tuple[EndPiece, Approach]:
        """Return the end piece between a place and a start, and its samples."""
        return end_search.end_piece(self.function, place, start)

    def as_noise(
        self, refusal: ResolutionError, knots: Array
    ) -> ResolutionError | None:
        """Return the error for a refused run that is noisy all over, or else None."""
        return None

    def find_points(self, a: Any, b: Any, hint: Any) -> Array:
        """Return the singular points between a and b, of which one is near a hint."""
        # A scan is costly, and one that found nothing need not be repeated.
        scan = not any(
            low <= a and b <= high and high - low < 2 * (b - a)
            for low, high in self._cleared
        )
        places = detection.singular_points(self.function, a, b, hint, scan)
        self._cleared += [] if len(places) else [(a, b)]
        return places

    def suspect(self, knots: Array) -> None:
        """Note the sides of the finite knots where the values do not settle."""
        ends = pairs(knots)
        places, starts = ends.ravel(), ends[:, ::-1].ravel()
        if not finite(knots).all():
            places, starts = places[finite(places)], starts[finite(places)]
            starts = self.arithmetic.array(list(map(_near, places, starts)))
        if not len(places):
            return
        found = detection.unsettled(self.function, places, starts)
        for sides, rows in zip((self.suspects, self.cusps), found, strict=True):
            for place, start in zip(places[rows], starts[rows], strict=True):
                sides.add(Side(place, 1 if start > place else -1))

    def at_cusps(self, a: Any, b: Any, ends: Array) -> None:
        """Stop a run from a to b if some pieces start at cusps that suit end pieces."""
        new = [a < x < b and x not in self._met for x in ends[:, 0]]
        if not (self.keeps_cusps and any(new)):
            return
        places, others = ends[new].T
        self._met.update(places)
        if are_few(self._met, self.arithmetic):
            starts = np.where(others < places, a, b)
            if (clear := detection.unsettled(self.function, places, starts)[1]).any():
                raise Cusps(np.unique(places[clear]))

    def build(self, knots: Array, refusal: ResolutionError | None = None) -> Pieces:
        """Return the function. A `refusal` of the whole run need not be met again."""
        a, b = knots[0], knots[-1]
        places = {side.place for side in self.required | self.suspects | self.cusps}
        places |= {
            a,
            b,
            *knots[1:2][: int(a == -np.inf)],
            *knots[-2:-1][: int(b == np.inf)],
        }
        breaks = np.array(sorted(place for place in places if a <= place <= b))
        meshes = _cut(knots, breaks, 0)
        found = self._parts(meshes, [[None, None]] * len(meshes), refusal)
        unknown = [side for side, lacks in self._declined.items() if lacks]
        for place, _ in [side for side in unknown if side not in self.required][:1]:
            warn(
                f"{self.function.name} has no value at {{x}}, and nears its limit too "
                "slowly for that to be found; let it return the limit there",
                place,
            )
        return parts.joined(found, self.arithmetic)

    def _is_wanted(self, side: Side) -> bool:
        """Tell whether to look for an end piece."""
        if side in self.suspects or side in self.required or abs(side.place) == np.inf:
            return True
        return self.keeps_cusps and side in self.cusps and side not in self._declined

    def _is_optional(self, side: Side) -> bool:
        """Tell whether graded pieces can stand in for an end piece."""
        if side in self.required or abs(side.place) == np.inf:
            return self.may_grade
        return side not in self.suspects

    def _end(self, side: Side, start: Any) -> EndPiece | None:
        """Return the end piece for a side that needs one."""
        if not self._is_wanted(side):
            return None
        needed = side in self.required or abs(side.place) == np.inf
        self._waiting.pop(side, None)
        if side not in self._tried:
            if len(self._tried) + len(self._waiting) >= 2 * MAX_SINGULAR_POINTS:
                raise unresolved(
                    f"{self.function.name} has over {MAX_SINGULAR_POINTS} singular "
                    "points, one of them at {x}; shorten the domain",
                    side.place,
                )
            self._search(side, start, needed)
        end = self._tried.get(side)
        if end is None:
            return None
        if end_series.is_bounded(end) and not needed:
            cusp = side in self.cusps and not end_series.is_polynomial(end)
            return end if cusp and self.keeps_cusps else None
        advice = not end.is_tail and self.pole_advice(side)
        if advice and not end_series.is_integrable(end):
            raise unresolved(advice, side.place)
        if len(self._waiting) >= _MANY_SIDES and len(self._models) < _MOST_MODELS:
            self._try_as_model(end)
        return end

    def _search(self, side: Side, start: Any, needed: bool) -> None:
        """Note the end piece of a side, or that ordinary pieces are to be tried."""
        self.function.hasty = optional = self._is_optional(side)
        approach: Approach | None
        try:
            end, approach = self.find_end(side.place, start)
        except ResolutionError as error:
            if needed or not optional:
                self._tried[side] = None
                self._failures[side] = ResolutionError(str(error), error.location)
                if needed:
                    raise self._failures[side] from None
                return
            approach = getattr(error, "approach", None)
        else:
            if not optional or end_search.is_faithful(end, approach):
                self._tried[side] = end
                self.tails += [approach] * approach.is_tail
                return
            if needed:
                raise unresolved("the cusp at {x} has no plain form", side.place)
        # If graded pieces fail too, the side becomes a suspect and is searched in full.
        self._declined[side] = bool(approach and _lacks_limit(approach))

    def _try_as_model(self, end: EndPiece) -> None:
        """Give the waiting sides end pieces with the terms of one, where they fit."""
        form = end.powers, end.logs, bool(end.blur)
        if form in self._models or not self.is_model(end):
            return
        self._models.append(form)
        sides, starts = list(self._waiting), np.array(list(self._waiting.values()))
        places = np.array([side.place for side in sides])
        found = end_repeat.like(end, self.function, places, starts)
        for side, like in zip(sides, found, strict=True):
            if like is not None:
                self._tried[side] = like
                del self._waiting[side]

    def _parts(
        self,
        meshes: list[Array],
        anchors: list[list[_Anchor | None]],
        refusal: ResolutionError | None = None,
    ) -> list[Part]:
        """Return the parts on some meshes, each with at most one infinite end."""
        for knots in meshes:
            for side, start in (
                (Side(knots[0], 1), knots[1]),
                (Side(knots[-1], -1), knots[-2]),
            ):
                inner = side.place and abs(side.place - start) < np.inf
                if inner and side not in self._tried and self._is_wanted(side):
                    self._waiting[side] = start
        segments = list(map(self._segment, meshes, anchors))
        graded = [self._graded(knots, own) for knots, own, _ in segments]
        found: list[Part | None] = []
        for segment, knots, run in zip(
            segments, graded, self.runs(graded), strict=True
        ):
            left, right = segment.ends
            if run is not None:
                found += [left, run, right]
                continue
            failure = None if left or right else refusal
            if failure is None:
                try:
                    found += [left, self.run(knots), right]
                    continue
                except Cusps as cusps:
                    found += [left, *self._cut_at(cusps.args[0], segment), right]
                    continue
                except ResolutionError as error:
                    failure = error
            found += [left, *self._split(segment, failure), right]
        return [part for part in found if part is not None]

    def _segment(self, knots: Array, anchors: list[_Anchor | None]) -> _Segment:
        """Return the end pieces of a mesh, and what they leave to ordinary pieces."""
        knots, anchors = knots.copy(), list(anchors)
        ends: list[EndPiece | None] = [None, None]
        for i in (1, 0) if knots[0] == -np.inf else (0, 1):
            place, neighbour = knots[-i], knots[1 - 3 * i]
            end = self._end(Side(place, 1 - 2 * i), _near(place, neighbour))
            if end is None:
                if place and Side(place, 1 - 2 * i) in self._failures:
                    # A singularity may lie just beyond, too near for halving to tell.
                    spacing = self.arithmetic.accuracy * abs(place)
                    anchors[i] = _Anchor(place, detection.SAME_PLACE * spacing)
                continue
            powers = ", ".join(f"{float(p):.6g}" for p in end.powers[:3])
            reason = f"powers {powers}, as far as {rounded(end.edge):.6g}"
            trace.record(Verdict.END_PIECE, place, reason)
            ends[i], knots[-i] = end, end.edge
            if not end.is_tail:
                anchors[i] = _Anchor(place, abs(end.edge - place))
            elif anchors[1 - i] is None:
                nearest = min(abs(end.edge - neighbour) / _FIRST_OCTAVE, 1)
                nearest = min(nearest, abs(neighbour) or 1)  # which may show the unit
                nearest = max(
                    nearest, 2**20 * self.arithmetic.accuracy * abs(neighbour)
                )
                anchors[1 - i] = _Anchor(neighbour, nearest)
        return _Segment(knots, anchors, ends)

    def _split(self, segment: _Segment, refusal: ResolutionError) -> list[Part]:
        """Return the parts of a run that was refused, or raise that refusal."""
        knots, anchors, ends = segment
        a, b, hint = knots[0], knots[-1], refusal.location
        if hint is None:
            raise refusal
        if noisy := self.as_noise(refusal, knots):
            raise self._explained(noisy)
        blamed = [
            side
            for side, end in zip((Side(a, 1), Side(b, -1)), ends, strict=True)
            if end is None
            and side not in self.required
            and self._tried.get(side, True) is not None
            and abs(hint - side.place) <= _AT_END * (b - a)
        ]
        places = self.find_points(a, b, hint)
        if not len(places):
            self.suspect(np.array([a, b]))
            fresh = {Side(a, 1), Side(b, -1)} & (self.suspects - set(self._tried))
            fresh -= self.required
            if not (blamed or fresh):
                raise self._explained(refusal)
            for side in blamed:  # even a bounded end piece is now better than none
                self.suspects.add(side)
                self._end(side, b if side.way > 0 else a)
                if self._tried[side] is not None:
                    self.required.add(side)
                elif side.place == 0:  # elsewhere, graded knots may yet succeed
                    raise self._explained(refusal)
            return self._parts([knots], [anchors], refusal)
        return self._cut_at(places, segment)

    def _cut_at(self, places: Array, segment: _Segment) -> list[Part]:
        """Return the parts of a run that has singular points inside."""
        knots, anchors, _ = segment
        breaks = np.array([knots[0], *places, knots[-1]])
        self.suspect(breaks)
        meshes = _cut(knots, breaks, detection.SAME_PLACE * self.arithmetic.accuracy)
        inner: list[list[_Anchor | None]] = [[None, None]] * (len(meshes) - 2)
        return self._parts(meshes, [[anchors[0], None], *inner, [None, anchors[1]]])

    def _explained(self, refusal: ResolutionError) -> ResolutionError:
        """Return why the place of a refusal has no end piece, if one was looked for."""
        failures = [
            e for e in self._failures.values() if e.location == refusal.location
        ]
        singular = verdict_of(refusal) is Verdict.END_PIECE
        trace.record(verdict_of(refusal), refusal.location, "no end piece helps")
        return failures[0] if failures and singular else refusal

    def _graded(self, knots: Array, anchors: list[_Anchor | None]) -> Array:
        """Return the knots, with more at doubling distances from the anchors."""
        a, b = knots[0], knots[-1]
        middle, more = a + (b - a) / 2, [knots]
        for i, anchor in enumerate(anchors):
            if anchor is not None:
                near = anchor.point + (1 - 2 * i) * anchor.nearest
                far = middle if all(anchors) else knots[i - 1]
                if anchor.nearest < abs(far - anchor.point):
                    more.append(
                        grading.between(anchor.point, near, far, self.arithmetic)
                    )
        graded = np.unique(np.concatenate(more))
        return np.asarray(graded[(a <= graded) & (graded <= b)])


def _lacks_limit(approach: Approach) -> bool:
    return not finite(approach.at_place).all() and end_search.still_moves(approach)


def are_few(cusps: Collection[Any], arithmetic: Arithmetic) -> bool:
    """Tell whether the places of some cusps are few enough to get end pieces."""
    return len(cusps) <= _MOST_CUSPS or not arithmetic.native


def trimmed(end: EndPiece, start: Any, arithmetic: Arithmetic) -> EndPiece:
    """Return the end piece of a cusp on a short stretch, and any other as it is."""
    if end.is_tail or not (arithmetic.native and end_series.is_bounded(end)):
        return end
    reach = parts.power_of_two(abs(start - end.place) * _CUSP_SHARE, arithmetic)
    if not ROOM * arithmetic.eps * abs(end.place) < reach < abs(end.edge - end.place):
        return end
    return replace(end, edge=end.place + np.copysign(reach, start - end.place))


def _cut(knots: Array, breaks: Array, gap: Any) -> list[Array]:
    """Return the mesh between each two breaks, less knots within a relative gap."""
    margin = gap * abs(knots) if gap else 0
    firsts = (knots - margin).searchsorted(breaks[:-1], "right")
    lasts = (knots + margin).searchsorted(breaks[1:])
    bounds = zip(pairs(breaks), firsts, lasts, strict=True)
    return [np.array([a, *knots[first:last], b]) for (a, b), first, last in bounds]


def _near(place: Any, neighbour: Any) -> Any:
    """Return a neighbouring knot, or if that is infinite a finite point towards it."""
    if abs(neighbour) < np.inf:
        return neighbour
    return place + max(abs(place), 1) * (1 if neighbour > 0 else -1)


def with_origin(knots: Array, arithmetic: Arithmetic) -> Array:
    """Return the knots with 0 among them if an infinite interval holds it.

    A tail is examined from its finite end outwards, and features gather round 0 too.
    """
    if (knots[0] == -np.inf and knots[1] > 0) or (
        knots[-1] == np.inf and knots[-2] < 0
    ):
        return np.sort(np.append(knots, 0 * arithmetic.one))
    return knots
