"""The loop that halves pieces until each is good.

Pieces that keep failing are looked into: an edge becomes a knot, a pole or noise
becomes an error, and lost digits call for a more careful form of the function. A
pass that learns any of this is run again, so that its false starts leave no knots.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._kernels import checking
from ..._numbers.arrays import Array, column, conj, finite, is_complex, real
from ..._numbers.errors import ResolutionError, unresolved
from ..pieces import Pieces, concatenate, from_series, pairs
from . import edges
from .source import Goal, Source, remembering
from .survey import Survey
from .trial import Judge

_MAX_PASSES = 5
_DEEP = 12  # halvings after which even a smooth formula is suspect
_BATCH_TERMS = 1 << 18  # coefficients in one attempt, which bounds its memory
_CROWD = 256  # this many failing pieces call for a test for noise
_SAMPLE = 12
_GRADES = 8  # halvings at once towards a singular end
_FORGIVEN_ULPS = 4096  # noise up to this needs no tol


class _Restart(Exception):
    """Begin again with another source or goal."""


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
        judge = Judge(remembering(source), goal, breaks)
        if survey is not None:
            survey.judge, judge.scale = judge, survey.judge.scale
        elif source.surveyed:
            survey = Survey(judge, knots)
        run = _Pass(judge, knots)
        try:
            pieces, origins = run.complete(pairs(breaks), origin, survey)
        except _Restart as restart:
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
    checking.halve(tree, len(ends))
    return tree


def _halves(ends: Array) -> Array:
    return _family(ends, 1)[len(ends) :]


@functools.lru_cache(maxsize=256)
def _roots(count: int, depth: int) -> Array:
    """Return which of the first pieces of a family holds each of its members."""
    return np.concatenate([np.arange(count).repeat(2**k) for k in range(depth + 1)])


def _spread(count: int) -> Array:
    """Return a few indices from all over a range."""
    return np.unique(np.linspace(0, count - 1, _SAMPLE).astype(int))


class _Pass:
    """One run of refinement, and the pieces that it has accepted."""

    def __init__(self, judge: Judge, knots: Array) -> None:
        self.judge, self.knots = judge, knots
        self.source, self.goal = judge.source, judge.goal
        self.accepted: list[tuple[Pieces, Array]] = []
        self.level = 0
        self.roomy = 2**20 * judge.arithmetic.accuracy * (abs(knots[0]) + judge.width)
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
                return pieces, origin
            kept = np.delete(np.arange(len(pieces)), doubted)
            self.accepted = [(pieces.take(kept), origin[kept])]
            unknown = np.full(len(doubted), np.inf, pieces.error.dtype)
            ends, origin = self._split(pieces.ends[doubted], origin[doubted], unknown)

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
        if self.source.cheap and self.level < _DEEP - 1 and self._has_room(ends):
            room = min(self.source.lookahead, 2 * (self.goal.max_pieces - self.count))
            depth = max(
                min(room // count, 2 ** (_DEEP - self.level)).bit_length() - 2, 0
            )
        if depth:
            ends, origin = _family(ends, depth), origin[_roots(count, depth)]
        pieces, verdicts, excess = self.judge.attempt(ends, origin, count)
        kept, failed = checking.select(verdicts, count)
        if len(kept):
            self.accepted.append((pieces.take(kept), origin[kept]))
        self.level += depth
        return ends[failed], origin[failed], excess[failed]

    @property
    def count(self) -> int:
        """How many pieces are accepted."""
        return sum(len(pieces) for pieces, _ in self.accepted)

    def _has_room(self, ends: Array) -> bool:
        widths = abs(ends[:, 1] - ends[:, 0])
        if widths.min() > self.roomy:
            return True
        return bool((widths > 2**20 * self.judge.spacing(ends[:, 0])).all())

    def _split(
        self, ends: Array, origin: Array, residual: Array
    ) -> tuple[Array, Array]:
        """Return the pieces to try in place of those that failed."""
        self.level += 1
        if self.count + 2 * len(ends) > max(self.goal.max_pieces, len(self.knots) - 1):
            raise self._too_many(ends, origin, residual)
        if len(ends) >= self.crowd:
            self.crowd = 4 * len(ends)
            self._audit(ends, origin)
            self._refuse_noise(ends, origin)
        if self.audits and self.level >= self.audits[-1]:
            self.audits.pop()
            self.judge.lenient = True
            self._audit(ends, origin)
            self._refuse_poles(ends, origin, np.isin(ends, self.judge.breaks))
        halves = _halves(ends)
        if not self._has_room(ends):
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
            found, places = edges.find(judge, ends[rows], origin[rows])
            rows, places = rows[found], places[found]
            at_end = ends[rows] == places[:, None]
            self._refuse_poles(ends[rows], origin[rows], at_end)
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
            if not graded.any() or not self._has_room(halves[graded]):
                break
            halves = np.concatenate([halves[~graded], _halves(halves[graded])])
            origin = np.concatenate([origin[~graded], origin[graded].repeat(2)])
        return halves, origin

    def _too_narrow(self, ends: Array, middle: Array) -> Array:
        arithmetic = self.judge.arithmetic
        unit = arithmetic.accuracy
        # Near 0 the numbers are dense enough to follow x**0.05, or x**0.25 at dps.
        floor = self.judge.width * unit ** (18 if arithmetic.native else 4)
        floor = max(floor, 1e-300) if arithmetic.native else floor
        narrow = abs(ends[:, 1] - ends[:, 0]) <= np.maximum(
            unit * abs(middle) / 4, floor
        )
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
        values = np.where(finite(values), values, values[..., ::-1])
        change = abs(values[..., 1] - values[..., 0])
        steep = ~(change <= 4 * self.judge.scale).reshape(len(ends), -1).all(axis=1)
        if steep.any():
            raise self._singularity(ends[steep][0, 0])
        arithmetic = self.judge.arithmetic
        lines = from_series(ends, values[..., None], (0, 0), arithmetic)
        self.accepted.append((lines, origin))

    def _audit(self, ends: Array, origin: Array) -> None:
        """Start again if another form of the function succeeds where this one fails."""
        rows = _spread(len(ends))
        ends, origin = ends[rows], origin[rows]
        if not self._has_room(ends):
            return
        # Truncation errors vanish on a short part at each end; lost digits do not.
        parts = np.stack([ends, ends + (ends[:, ::-1] - ends) / 16], axis=2)
        parts[:, 1] = parts[:, 1, ::-1].copy()
        excess = self.judge.attempt(parts.reshape(-1, 2), origin.repeat(2)).excess
        rows = (excess.reshape(-1, 2) > self.judge.ceiling).any(axis=1)
        for judge in self._alternatives() if rows.any() else ():
            trial = judge.attempt(ends[rows], origin[rows])
            if (trial.good & (4 * trial.excess < judge.ceiling)).any():
                raise _Restart(judge.source, self.goal)

    def _alternatives(self) -> Iterator[Judge]:
        for source in self.source.alternatives():
            judge = Judge(source, self.goal, self.judge.breaks)
            judge.scale = self.judge.scale
            yield judge

    def _refuse_poles(self, ends: Array, origin: Array, suspect: Array) -> None:
        """Raise if the function has no limit at one of the suspect ends."""
        if not suspect.any():
            return
        origin = column(origin, 2).repeat(2, axis=1)[suspect]
        places, toward = ends[suspect], ends[:, ::-1][suspect]
        bad = edges.without_limit(self.judge, places, toward, origin)
        if not bad.any():
            return
        for judge in self._alternatives():
            if not edges.without_limit(judge, places, toward, origin)[bad].any():
                raise _Restart(judge.source, self.goal)
        raise self._singularity(places[bad][0])

    def _singularity(self, place: Any) -> ResolutionError:
        return unresolved(
            f"{self.source.name} is unbounded or has no limit at {{x}}; keep the "
            "domain away from it, or end the domain there and pass exponents=",
            place,
        )

    def _refuse_noise(self, ends: Array, origin: Array) -> None:
        """Raise now if even the narrowest pieces that the limit allows would fail."""
        rows, h = _spread(len(ends)), ends[:, 1] - ends[:, 0]
        share = min(len(ends) / self.goal.max_pieces, 0.5)
        small = ends[rows, :1] + h[rows, None] * np.array([0.37, 0.37 + share])
        if self._has_room(small):
            trial = self.judge.attempt(small, origin[rows])
            if 3 * trial.good.sum() < len(rows):
                bad = ~trial.good
                raise self._too_many(small[bad], origin[rows][bad], trial.excess[bad])

    def _too_many(self, ends: Array, origin: Array, residual: Array) -> Exception:
        self._audit(ends, origin)
        judge, goal = self.judge, self.goal
        level = np.sort(residual)[len(residual) * 9 // 10] / (judge.scale or 1)
        forgiven = _FORGIVEN_ULPS * judge.arithmetic.eps
        if goal.noise_ulps < _FORGIVEN_ULPS and level < forgiven:
            return _Restart(self.source, replace(goal, noise_ulps=2 * _FORGIVEN_ULPS))
        advice = "it is pure noise there or varies too fast; "
        if level < 0.02:
            exponent = math.ceil(float(judge.arithmetic.apply(np.log10, 4 * level)))
            advice = (
                f"its values show noise or detail at {level:.0e} of the scale; "
                f"pass tol=1e{exponent}, "
            )
        return unresolved(
            f"{self.source.name} is not resolved near {{x}} within max_pieces="
            f"{goal.max_pieces}: {advice}shorten the domain, or raise max_pieces",
            ends[np.argsort(abs(ends[:, 0] - ends[0, 0]))[len(ends) // 2], 0],
        )
