"""The loop that halves pieces until each is good.

Pieces that keep failing are looked into: an edge becomes a knot, a pole or noise
becomes an error, and lost digits call for a more careful form of the function. A
pass that learns any of this is run again, so that its false starts leave no knots.
"""

import functools
import math

import numpy as np

from .._kernels import piece_acceptance
from .._numbers.arrays import Array, conj, is_complex, real
from .._numbers.errors import unresolved
from .._pieces.pieces import Pieces, concatenate, from_series, pairs
from . import breaks_from_values, diagnosis
from .acceptance import Judge
from .source import Goal, Source
from .survey import Survey

_MAX_PASSES = 5
_DEEP = 12  # halvings after which even a smooth formula is suspect
_BATCH_TERMS = 1 << 18  # coefficients in one attempt, which bounds its memory
_CROWD = 256  # this many failing pieces call for a test for noise
_GRADES = 8  # halvings at once towards a singular end


def resolve(source: Source, knots: Array, goal: Goal) -> Pieces:
    """Return a string that has the given knots and matches the function."""
    return resolve_with_origins(source, knots, goal)[0]


def resolve_with_origins(
    source: Source, knots: Array, goal: Goal
) -> tuple[Pieces, Array]:
    """Return that string, and the interval between the knots that each piece is in."""
    breaks, origin = knots, np.arange(len(knots) - 1)
    survey, passes = None, 0
    while True:  # each restart uses up an alternative, the forgiveness or a pass
        judge = Judge(source, goal, breaks)
        if survey is not None:
            judge.scale, judge.sightings = survey.judge.scale, survey.judge.sightings
            survey.judge = judge
        elif source.surveyed:
            survey = Survey(judge, knots)
        run = _Pass(judge, knots)
        try:
            pieces, origins = run.complete(pairs(breaks), origin, survey)
        except diagnosis.Restart as restart:
            source, goal = restart.args
            breaks, origin, survey = knots, np.arange(len(knots) - 1), None
            continue
        passes += 1
        if len(judge.breaks) == len(breaks) or passes == _MAX_PASSES:
            return pieces, origins
        starts = np.isin(pieces.ends[:, 0], judge.breaks)
        if starts.all():
            return pieces, origins
        breaks, origin = pieces.knots[[*starts, True]], origins[starts]


def _family(ends: Array, depth: int) -> Array:
    """Return pieces, then their halves, then their quarters, for `depth` halvings."""
    tree = np.empty((len(ends) * (2 ** (depth + 1) - 1), 2), ends.dtype)
    tree[: len(ends)] = ends
    piece_acceptance.halve(tree, len(ends))
    return tree


def halved(ends: Array) -> Array:
    """Return the left and the right half of each piece in turn."""
    return _family(ends, 1)[len(ends) :]


@functools.lru_cache(maxsize=256)
def _roots(count: int, depth: int) -> Array:
    """Return which of the first pieces of a family holds each of its members."""
    return np.concatenate([np.arange(count).repeat(2**k) for k in range(depth + 1)])


class _Pass:
    """One run of refinement, and the pieces that it has accepted."""

    def __init__(self, judge: Judge, knots: Array) -> None:
        self.judge, self.knots = judge, knots
        self.source, self.goal = judge.source, judge.goal
        self.accepted: list[tuple[Pieces, Array]] = []
        self.level = 0
        self.singular = knots[:0]  # ends of pieces that need graded knots
        self.crowd = _CROWD * (8 if self.source.cheap else 1)
        self.audits = [2 * _DEEP, _DEEP]

    def complete(
        self, ends: Array, origin: Array, survey: Survey | None
    ) -> tuple[Pieces, Array]:
        """Return the pieces in order, with their origins."""
        while True:
            while len((failures := self._failures(ends, origin))[0]):
                ends, origin = self._split(*failures)
            pieces, origin = self._in_order()
            doubted = survey.doubted(pieces) if survey else ()
            if not len(doubted):
                return self._pinned(pieces, origin), origin
            kept = np.delete(np.arange(len(pieces)), doubted)
            self.accepted = [(pieces.take(kept), origin[kept])]
            unknown = np.full(len(doubted), np.inf, pieces.error.dtype)
            ends, origin = self._split(pieces.ends[doubted], origin[doubted], unknown)

    def _pinned(self, pieces: Pieces, origin: Array) -> Pieces:
        """Give each cusp its own value, which a fit beside it slightly misses."""
        if not len(self.singular):
            return pieces
        rows, sides = np.nonzero(np.isin(pieces.ends, self.singular))
        values = self.source.values(origin[rows], pieces.ends[rows, sides])
        data = pieces.data.astype(np.result_type(pieces.data, values))
        fitted = data[rows, ..., sides, 0]
        close = abs(values - fitted) <= 4 * self.judge.ceiling
        data[rows, ..., sides, 0] = np.where(close, values, fitted)
        return pieces.but(data=data)

    def _in_order(self) -> tuple[Pieces, Array]:
        if len(self.accepted) == 1 and not len(self.singular):
            return self.accepted[0]
        parts, origins = zip(*self.accepted, strict=True)
        pieces, origin = concatenate(parts), np.concatenate(origins)
        along = pieces.ends[:, 0]
        if is_complex(along):
            along = real(along * conj(np.diff(self.knots)[origin]))
            order = np.argsort(along)
            order = order[np.argsort(origin[order], kind="stable")]
        else:
            order = np.argsort(along if self.knots[0] < self.knots[1] else -along)
        return pieces.take(order), origin[order]

    def _failures(self, ends: Array, origin: Array) -> tuple[Array, Array, Array]:
        """Keep the good pieces, and return the others with origins and residuals."""
        if not len(ends):
            return ends, origin, origin
        size = _BATCH_TERMS // ((self.goal.order + 10) * math.prod(self.source.shape))
        if len(ends) > max(size, 1):
            half = len(ends) // 2
            first = self._failures(ends[:half], origin[:half])
            second = self._failures(ends[half:], origin[half:])
            ends, origin, residual = map(
                np.concatenate, zip(first, second, strict=True)
            )
            return ends, origin, residual
        count, depth = len(ends), 0
        if self.source.cheap and self.level < _DEEP - 1 and self.judge.has_room(ends):
            room = min(self.source.lookahead, 2 * (self.goal.max_pieces - self.count))
            depth = max(
                min(room // count, 2 ** (_DEEP - self.level)).bit_length() - 2, 0
            )
        if depth:
            ends, origin = _family(ends, depth), origin[_roots(count, depth)]
        pieces, verdicts, excess = self.judge.attempt(ends, origin, count)
        kept, failed = piece_acceptance.select(verdicts, count)
        if len(kept):
            self.accepted.append((pieces.take(kept), origin[kept]))
        self.level += depth
        return ends[failed], origin[failed], excess[failed]

    @property
    def count(self) -> int:
        """How many pieces are accepted."""
        return sum(len(pieces) for pieces, _ in self.accepted)

    def _split(
        self, ends: Array, origin: Array, residual: Array
    ) -> tuple[Array, Array]:
        """Return the pieces to try in place of those that failed."""
        self.level += 1
        if self.count + 2 * len(ends) > max(self.goal.max_pieces, len(self.knots) - 1):
            raise diagnosis.too_many(self.judge, ends, origin, residual)
        if len(ends) >= self.crowd:
            self.crowd = 4 * len(ends)
            diagnosis.audit(self.judge, ends, origin)
            diagnosis.refuse_noise(self.judge, ends, origin)
        if self.audits and self.level >= self.audits[-1]:
            self.audits.pop()
            self.judge.lenient = True
            diagnosis.audit(self.judge, ends, origin)
            diagnosis.refuse_poles(
                self.judge, ends, origin, np.isin(ends, self.judge.breaks)
            )
        halves = halved(ends)
        if not self.judge.has_room(ends):
            final = self._too_narrow(ends, halves[::2, 1])
            self._accept_lines(ends[final], origin[final])
            ends, origin, halves = (
                ends[~final],
                origin[~final],
                halves[~final.repeat(2)],
            )
        early = self.source.rough and self.level >= 2
        if (early or self.level >= _DEEP) and len(ends):
            return self._split_at_edges(ends, origin, halves)
        return halves, origin.repeat(2)

    def _split_at_edges(
        self, ends: Array, origin: Array, halves: Array
    ) -> tuple[Array, Array]:
        judge = self.judge
        widths = abs(ends[:, 1] - ends[:, 0])
        roomy = widths > 2**12 * judge.arithmetic.accuracy * abs(ends[:, 0])
        rows = np.flatnonzero(roomy & ~np.isin(ends, self.singular).any(axis=1))
        if len(rows) and self.level % 2 == 0:
            found, places = breaks_from_values.find(judge, ends[rows], origin[rows])
            rows, places = rows[found], places[found]
            at_end = ends[rows] == places[:, None]
            diagnosis.refuse_poles(self.judge, ends[rows], origin[rows], at_end)
            inside = ~at_end.any(axis=1)
            halves[2 * rows[inside], 1] = halves[2 * rows[inside] + 1, 0] = places[
                inside
            ]
            self.singular = np.concatenate([self.singular, places[~inside]])
            new = places[~np.isin(places, judge.breaks)]
            judge.breaks = np.concatenate([judge.breaks, new])
        origin = origin.repeat(2)
        for _ in range(_GRADES - 1 if len(self.singular) else 0):
            graded = np.isin(halves, self.singular).any(axis=1)
            if not graded.any() or not self.judge.has_room(halves[graded]):
                break
            halves = np.concatenate([halves[~graded], halved(halves[graded])])
            origin = np.concatenate([origin[~graded], origin[graded].repeat(2)])
        return halves, origin

    def _too_narrow(self, ends: Array, middle: Array) -> Array:
        arithmetic = self.judge.arithmetic
        unit = arithmetic.accuracy
        # Near 0 the numbers are dense enough to follow x**0.05, or x**0.25 at dps.
        floor = self.judge.width * unit ** (18 if arithmetic.native else 4)
        floor = max(floor, 1e-300) if arithmetic.native else floor
        at_zero = (ends == 0).any(axis=1) | (real(ends[:, 0] / ends[:, 1]) < 0)
        least = np.where(at_zero, floor, unit * abs(middle) / 4)
        narrow = abs(ends[:, 1] - ends[:, 0]) <= least
        return np.asarray(narrow | (ends == middle[:, None]).any(axis=1))

    def _accept_lines(self, ends: Array, origin: Array) -> None:
        """Bridge pieces that cannot be halved by straight lines."""
        if not len(ends):
            return
        if self.goal.nder:
            raise unresolved(
                f"{self.source.name} does not have nder={self.goal.nder} bounded "
                "derivatives at {x}; lower nder",
                ends[0, 0],
            )
        values = self.source.values(origin.repeat(2), ends.ravel())
        values = np.moveaxis(values.reshape(len(ends), 2, *values.shape[1:]), 1, -1)
        values = np.where(values == values, values, values[..., ::-1])
        change = abs(values[..., 1] - values[..., 0])
        steep = ~(change <= 4 * self.judge.scale).reshape(len(ends), -1).all(axis=1)
        if steep.any():
            raise diagnosis.singularity(self.judge, ends[steep][0, 0])
        arithmetic = self.judge.arithmetic
        lines = from_series(ends, values[..., None], (0, 0), arithmetic)
        self.accepted.append((lines, origin))
