"""The loop that halves pieces until each is accepted.

Pieces that keep failing are looked into: a kink or a jump becomes a knot, a pole or
noise becomes an error, and lost digits call for a more careful form of the function.
A pass that learns any of this is run again, so that its false starts leave no knots.

A piece that fails only locally is *tolerable*. It is halved like any other, but it
never causes a refusal for noise or for too many pieces: it is then kept as it is, and
its error estimate says how good that is.
"""

import functools
import math
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._kernels import piece_acceptance as test
from .._numbers.arrays import Array, among, conj, largest, real
from .._numbers.errors import ResolutionError, Verdict, unresolved, verdict_of, warn
from .._numbers.progress import counting_values
from .._pieces.pieces import Pieces, concatenate, from_series, pairs
from .._probe import noise, survey
from .._probe.source import Goal, RoughEnd, Source
from . import breaks_from_values, diagnosis, dips, grading, trace
from .acceptance import Judge, Trial, excess_in
from .misses import Evidence

_MAX_PASSES = 5  # each after the first starts from the breaks that the last one found
_DEEP = 12  # halvings after which even a smooth formula is suspect (empirical)
_BATCH_TERMS = 1 << 18  # coefficients in one attempt, which bounds its memory
# So many failing pieces call for a test for noise, which costs about 30 attempts. It
# comes sooner for a slow source, to keep a refusal within about 20,000 calls.
_CROWD_IF_CHEAP, _CROWD_WITH_SERIES, _CROWD = 2048, 64, 16
_GRADES = 8  # the least halvings at once towards a cusp
# Local accuracy may add this many pieces, and this many times those that the large
# parts need. A tail spans at most 280 decades where they span 16, which gives the 20.
_LOCAL_PIECES, _LOCAL_FACTOR = 8192, 20
_EDGE_ROOM = 2**12  # spacings of the numbers that a piece needs for an edge to show

_Group = TypeVar("_Group", bound=tuple[Array, ...])


def resolve(source: Source, knots: Array, goal: Goal) -> Pieces:
    """Return a string that has the given knots and matches the function."""
    return resolve_with_origins(source, knots, goal)[0]


def resolve_with_origins(
    source: Source, knots: Array, goal: Goal
) -> tuple[Pieces, Array]:
    """Return that string, and the interval between the knots that each piece is in."""
    with counting_values():
        # A restart takes one of the source's few alternatives, or raises the ceiling
        # on noise, which at least doubles and is bounded. So this loop ends.
        while True:
            try:
                return _in_passes(source, knots, goal)
            except diagnosis.Restart as restart:
                source, goal, place, reason = restart.args
                trace.record(Verdict.RESTART, place, reason)


def _in_passes(source: Source, knots: Array, goal: Goal) -> tuple[Pieces, Array]:
    breaks, origin, evidence = knots, np.arange(len(knots) - 1), None
    for _ in range(_MAX_PASSES):
        judge = Judge(source, goal, breaks)
        judge.has_edges = len(breaks) > len(knots) + 2
        if evidence is not None:
            last, evidence.judge = evidence.judge, judge
            judge.scale, judge.outliers, judge.unit = (
                last.scale,
                last.outliers,
                last.unit,
            )
        elif source.surveyed and goal.survey != 0:
            evidence = Evidence(judge, knots)
        run = _Pass(judge, knots)
        try:
            pieces, origins = run.complete(pairs(breaks), origin, evidence)
        except ResolutionError as refusal:
            if run.all_but is None or verdict_of(refusal) is not Verdict.NOISE:
                raise
            warn(
                "the result misses a feature near {x} that is too narrow for so long a "
                f"domain, and could not be resolved ({refusal})",
                refusal.location,
            )
            return run.all_but
        if len(judge.breaks) == len(breaks):
            break
        starts = among(pieces.ends[:, 0], judge.breaks)
        if starts.all():
            break
        breaks, origin = pieces.knots[[*starts, True]], origins[starts]
    if run.given_up is not None:
        warn(
            f"{source.name} is accurate near {{x}} only relative to its largest value, "
            "since its small parts need too many pieces; pass tol= if that will do, "
            "or shorten the domain",
            run.given_up,
        )
    trace.record(Verdict.ACCEPT, pieces.ends[:, 0], "the pieces that start there")
    return noise.spread(pieces, judge.breaks), origins


def _family(ends: Array, depth: int) -> Array:
    """Return pieces, then their halves, then their quarters, for `depth` halvings."""
    tree = np.empty((len(ends) * (2 ** (depth + 1) - 1), 2), ends.dtype)
    tree[: len(ends)] = ends
    test.halve(tree, len(ends))
    return tree


def halved(ends: Array) -> Array:
    """Return the left and the right half of each piece in turn."""
    return _family(ends, 1)[len(ends) :]


@functools.lru_cache(maxsize=256)
def _roots(count: int, depth: int) -> Array:
    """Return which of the first pieces of a family holds each of its members."""
    return np.concatenate([np.arange(count).repeat(2**k) for k in range(depth + 1)])


class _Failures(NamedTuple):
    """Pieces that were not accepted, with the fields of their `Trial`."""

    ends: Array
    origin: Array
    verdicts: Array
    excess: Array
    scales: Array

    def take(self, rows: Array) -> "_Failures":
        return _Failures(*[field[rows] for field in self])


def _joined(groups: list[_Group]) -> _Group:
    """Return tuples of arrays as one, whose arrays are theirs end to end."""
    if len(groups) == 1:
        return groups[0]
    arrays = map(np.concatenate, zip(*groups, strict=True))
    return tuple.__new__(type(groups[0]), arrays)


class _Pass:
    """One run of refinement, and the pieces that it has accepted."""

    def __init__(self, judge: Judge, knots: Array) -> None:
        self.judge, self.knots = judge, knots
        self.source, self.goal = judge.source, judge.goal
        self.accepted: list[tuple[Pieces, Array]] = []
        self.recut: list[tuple[Array, Array]] = []  # ends and origins around dips
        self.count = 0  # of the accepted pieces
        self.needed = len(knots)  # about how many of them the large parts need
        self.level = self.rounds = 0  # halvings and attempts so far
        # A piece of x on (1, 1e20) would be accepted, yet have no digits at 1.
        a, b = knots.item(0), knots.item(-1)
        self.spans_decades = judge.local and not judge.on_path and grading.is_wide(a, b)
        self.octaves = grading.WIDE if self.source.has_series else grading.WIDE_FIT
        self.cusps = knots[:0]  # ends of pieces that need graded knots
        crowd = _CROWD_WITH_SERIES if self.source.has_series else _CROWD
        self.crowd = _CROWD_IF_CHEAP if self.source.cheap else crowd
        self.audits = [2 * _DEEP, _DEEP]  # the levels at which to look for poles
        self.worst: list[Any] = []  # the largest miss in each round; a kink's shrinks
        self.in_order = True  # whether the first pieces to be tried were
        # On a long domain, a string that lacks only what the even points do not show.
        self.all_but: tuple[Pieces, Array] | None = None
        self.given_up = None  # a place where local accuracy ran out of pieces

    def complete(
        self, ends: Array, origin: Array, evidence: Evidence | None
    ) -> tuple[Pieces, Array]:
        """Return the pieces in order, with their origins."""
        for x, size in evidence.survey.small_scales() if evidence else ():
            if self.judge.local or size > self.judge.scale:
                self.judge.scale = max(self.judge.scale, size)
                rows = np.flatnonzero((ends.min(axis=1) < x) & (x < ends.max(axis=1)))
                places = dict.fromkeys(rows.tolist(), x)
                ends, origin = self._graded_to(places, ends, origin, "a small scale")
        while True:
            while len(ends):
                failures = self._attempt(ends, origin)
                again = [self._split(_joined(failures))] if failures else []
                again, self.recut = again + self.recut, []
                if not again:
                    break
                ends, origin = _joined(again)
            pieces, origin = self._in_order()
            misses = evidence.misses(pieces) if evidence else None
            if evidence is None or misses is None:
                return self._pinned(pieces, origin), origin
            rows, verdicts, scales, places = misses
            long = self.judge.width > 2**survey.LONG
            if long and len(places) == len(rows) and self.all_but is None:
                error = pieces.error.copy()
                error[rows] += largest(evidence.survey.values)
                self.all_but = pieces.but(error=error), origin
            kept = np.delete(np.arange(len(pieces)), rows)
            self.accepted, self.count = [(pieces.take(kept), origin[kept])], len(kept)
            unknown = np.full(len(rows), np.inf, pieces.error.dtype)
            missed = _Failures(
                pieces.ends[rows], origin[rows], verdicts, unknown, scales
            )
            ends, origin = self._after_misses(
                missed, list(map(places.get, rows.tolist()))
            )

    def _after_misses(
        self, missed: _Failures, places: list[Any]
    ) -> tuple[Array, Array]:
        """Return the pieces to try in place of those that the survey faults."""
        deep = np.array([x is not None for x in places])
        again = [] if deep.all() else [self._split(missed.take(~deep))]
        if deep.any():
            missed = missed.take(deep)
            self._diagnose(missed, missed.verdicts <= test.COARSE)
            cuts = dict(enumerate(x for x in places if x is not None))
            again.append(self._graded_to(cuts, missed.ends, missed.origin, "a miss"))
        return _joined(again)

    def _graded_to(
        self, places: dict[int, Any], ends: Array, origin: Array, reason: str
    ) -> tuple[Array, Array]:
        """Cut some pieces at a place each, and grade them from the anchor beside it."""
        judge, others = self.judge, np.delete(np.arange(len(ends)), list(places))
        found = [(ends[others], origin[others])]
        for row, x in places.items():
            anchors = list(ends[row])
            if not judge.on_path and min(anchors) < 0 < max(anchors):
                anchors.append(0 * abs(x))
            anchor = min(anchors, key=lambda z: abs(x - z))
            if anchor == 0:
                judge.unit = min(judge.unit, abs(x) * 2**grading.WIDE)
            knots = grading.around(
                anchor, abs(x - anchor), ends[row], judge.arithmetic, self.octaves
            )
            trace.record(
                Verdict.GRADE, anchor, f"{reason}, {float(abs(x - anchor)):.3g} away"
            )
            found.append((pairs(knots), origin[[row] * (len(knots) - 1)]))
        self.in_order = False
        return _joined(found)

    def _pinned(self, pieces: Pieces, origin: Array) -> Pieces:
        """Give each cusp its own value, which a fit beside it slightly misses."""
        if not len(self.cusps):
            return pieces
        rows, sides = np.nonzero(among(pieces.ends, self.cusps))
        values = self.source.values(origin[rows], pieces.ends[rows, sides])
        data = pieces.data.astype(np.result_type(pieces.data, values))
        fitted = data[rows, ..., sides, 0]
        close = abs(values - fitted) <= test.NOISE_MARGIN * self.judge.ceiling
        data[rows, ..., sides, 0] = np.where(close, values, fitted)
        return pieces.but(data=data)

    def _accept(self, pieces: Pieces, origin: Array) -> None:
        self.accepted.append((pieces, origin))
        self.count += len(pieces)

    def _in_order(self) -> tuple[Pieces, Array]:
        if len(self.accepted) == 1 and self.rounds == 1 and self.in_order:
            return self.accepted[0]
        parts, origins = zip(*self.accepted, strict=True)
        pieces, origin = concatenate(parts), np.concatenate(origins)
        along = pieces.ends[:, 0]
        if self.judge.on_path:
            along = real(along * conj(np.diff(self.knots)[origin]))
            order = np.argsort(along)
            order = order[np.argsort(origin[order], kind="stable")]
        else:
            order = (along if self.knots[0] < self.knots[1] else -along).argsort()
        return pieces.take(order), origin[order]

    def _attempt(self, ends: Array, origin: Array) -> list[_Failures]:
        """Keep the good pieces, and return the others from each batch that has any."""
        size = _BATCH_TERMS // ((self.goal.order + 10) * math.prod(self.source.shape))
        if len(ends) > max(size, 1):
            half = len(ends) // 2
            first = self._attempt(ends[:half], origin[:half])
            return first + self._attempt(ends[half:], origin[half:])
        count, depth, self.rounds = len(ends), 0, self.rounds + 1
        if self.source.cheap and self.level < _DEEP - 1 and self.judge.has_room(ends):
            # Try several generations of halves in one call.
            room = min(self.source.lookahead, 2 * (self.goal.max_pieces - self.count))
            depth = max(
                min(room // count, 2 ** (_DEEP - self.level)).bit_length() - 2, 0
            )
        if depth:
            ends, origin = _family(ends, depth), origin[_roots(count, depth)]
        trial = self.judge.attempt(ends, origin, count)
        rows = np.empty((2, len(ends)), np.intp)
        good, bad = test.select(trial.verdicts, count, rows)
        kept, failed = rows[0, :good], rows[1, :bad]
        if trial.dipping:
            kept, failed = self._cut_at_dips(trial, origin, kept, failed)
        if self.spans_decades:
            kept = self._cut_by_decades(trial.pieces, origin, kept)
        if len(kept):
            self._accept(trial.blends(kept), origin[kept])
        self.level += depth
        if not len(failed):
            return []
        report = trial.report[failed]
        found = trial.verdicts[failed], excess_in(report), report[..., test.LOCAL_SCALE]
        return [_Failures(ends[failed], origin[failed], *found)]

    def _cut_by_decades(self, pieces: Pieces, origin: Array, kept: Array) -> Array:
        """Cut the pieces whose values fall with x over decades; return the others."""
        for row in kept:
            a, b = pieces.ends[row]
            side = int(b < 0)
            value = abs(pieces.data[row, ..., side, 0])
            if grading.is_wide(a, b) and np.any(
                2**grading.WIDE * value < pieces.bounds[row] / 2
            ):
                inner = grading.between(0 * a, a, b, pieces.arithmetic, self.octaves)
                knots = np.array([a, *inner, b])
                self.recut.append((pairs(knots), origin[[row] * (len(knots) - 1)]))
                kept = kept[kept != row]
        return kept

    def _cut_at_dips(
        self, trial: Trial, origin: Array, kept: Array, failed: Array
    ) -> tuple[Array, Array]:
        """Cut the pieces that have a floor or a multiple zero; return the others."""
        judge, ends = self.judge, trial.pieces.ends
        if len(kept) and self._can_afford(len(kept)):
            for row, knots in dips.floors(judge, trial, kept, origin).items():
                trace.record(
                    Verdict.GRADE, knots[len(knots) // 2], "the floor of a dip"
                )
                self.recut.append((pairs(knots), origin[[row] * (len(knots) - 1)]))
                kept = kept[kept != row]
        if len(failed) and len(uneven := failed[trial.verdicts[failed] == test.COARSE]):
            for row, place in dips.zeros(judge, trial, uneven, origin).items():
                if place in ends[row]:
                    continue
                knots = np.array([ends[row, 0], place, ends[row, 1]])
                judge.breaks = np.append(judge.breaks, place)
                trace.record(Verdict.BREAK, place, "a multiple zero")
                self.recut.append((pairs(knots), origin[[row, row]]))
                failed = failed[failed != row]
        return kept, failed

    def _can_afford(self, more: int) -> bool:
        """Tell whether local accuracy may have so many more pieces."""
        budget = _LOCAL_PIECES + _LOCAL_FACTOR * self.needed
        limit = max(self.goal.max_pieces, len(self.knots) - 1)
        return self.count + 2 * more <= min(budget, limit)

    def _split(self, failures: _Failures) -> tuple[Array, Array]:
        """Return the pieces to try in place of those that failed."""
        judge, tolerable = self.judge, failures.verdicts <= test.COARSE
        count = int(np.count_nonzero(tolerable))
        self.needed += len(tolerable) - count
        if count and not self._can_afford(len(tolerable)):
            judge.local, self.given_up = False, failures.ends[tolerable][0, 0]
            return failures.ends, failures.origin
        self.level += 1
        self._diagnose(failures, tolerable)
        halves = halved(failures.ends)
        trace.record(Verdict.HALVE, halves[1::2, 0], "a blend misses its checks")
        if not judge.has_room(failures.ends):
            ends, middle = failures.ends, halves[::2, 1:]
            final = abs(ends[:, 1] - ends[:, 0]) <= judge.narrowest(ends)
            final |= (ends == middle).any(axis=1)
            self._accept_lines(ends[final], failures.origin[final])
            failures, halves = failures.take(~final), halves[~final.repeat(2)]
        early = self.source.rough and self.level >= 2
        if (early or self.level >= _DEEP) and len(halves):
            if self.level % 2 == 0:
                self._split_at_edges(failures, halves)
            return self._graded(halves, failures.origin.repeat(2))
        return halves, failures.origin.repeat(2)

    def _diagnose(self, failures: _Failures, tolerable: Array) -> None:
        """Raise if halving is hopeless, or if another form of the function is best."""
        judge, goal = self.judge, self.goal
        gross = failures.take(~tolerable) if np.count_nonzero(tolerable) else failures
        ends, origin, _, excess, _ = gross
        if len(ends):
            if self.count + 2 * len(ends) > max(goal.max_pieces, len(self.knots) - 1):
                raise diagnosis.too_many(judge, ends, origin, excess)
            diagnosis.refuse_costly_noise(judge, ends, origin, excess, self.knots)
            self.worst.append(excess.max())
            if len(self.worst) > _DEEP and 2 * self.worst[-1] > self.worst[-_DEEP // 2]:
                diagnosis.refuse_chatter(judge, ends, origin, excess)
        if len(ends) >= self.crowd:
            self.crowd = 4 * len(ends)
            diagnosis.audit(judge, ends, origin)
            diagnosis.refuse_noise(judge, ends, origin, excess)
        if self.audits and self.level >= self.audits[-1]:
            self.audits.pop()
            judge.deep = True
            at_break = among(failures.ends, judge.breaks)
            if self.source.smooth_ends and at_break.any():
                raise RoughEnd
            if len(ends):
                diagnosis.audit(judge, ends, origin)
            diagnosis.refuse_poles(
                judge, failures.ends, failures.origin, at_break, tolerable
            )

    def _split_at_edges(self, failures: _Failures, halves: Array) -> None:
        """Move the middle of each piece that has a kink or a jump to that place."""
        judge, ends, origin = self.judge, failures.ends, failures.origin
        widths = abs(ends[:, 1] - ends[:, 0])
        roomy = widths > _EDGE_ROOM * judge.arithmetic.accuracy * abs(ends[:, 0])
        # A piece that is merely uneven matches its values, and so hides no edge.
        misses = failures.excess > judge.tol * failures.scales.min(axis=1)
        suspect = roomy & (misses | (failures.verdicts != test.COARSE))
        rows = np.flatnonzero(suspect & ~among(ends, self.cusps).any(axis=1))
        if not len(rows):
            return
        found, places = breaks_from_values.find(
            judge, ends[rows], origin[rows], failures.scales[rows]
        )
        rows, places = rows[found], places[found]
        at_end = ends[rows] == places[:, None]
        tolerable = failures.verdicts[rows] <= test.COARSE
        diagnosis.refuse_poles(judge, ends[rows], origin[rows], at_end, tolerable)
        inside = ~at_end.any(axis=1)
        if self.source.at_cusps and not inside.all():
            outward = np.where(at_end[:, :1], ends[rows], ends[rows, ::-1])
            self.source.at_cusps(outward[~inside])
        halves[2 * rows[inside], 1] = halves[2 * rows[inside] + 1, 0] = places[inside]
        self.cusps = np.concatenate([self.cusps, places[~inside]])
        new = places[~among(places, judge.breaks)]
        judge.breaks = np.concatenate([judge.breaks, new])
        trace.record(Verdict.BREAK, places[inside], "a kink, a jump or a cusp")
        trace.record(Verdict.GRADE, places[~inside], "a cusp")

    def _graded(self, ends: Array, origin: Array) -> tuple[Array, Array]:
        """Halve the pieces at cusps several more times, the more the deeper they are.

        Following a cusp at 0 takes up to a thousand halvings.
        """
        if not len(self.cusps):
            return ends, origin
        at_cusp = among(ends, self.cusps)
        plain = ~at_cusp.any(axis=1)
        parts = [(ends[plain], origin[plain])]
        for row in np.flatnonzero(~plain):
            way = 1 if at_cusp[row, 0] else -1
            cusp, far = ends[row, ::way]
            log2 = functools.partial(self.judge.arithmetic.apply, np.log2)
            depth = int(log2(self.judge.width) - log2(abs(far - cusp)))
            least = max(
                self.judge.narrowest(ends[[row]])[0], self.judge.roomy * bool(cusp)
            )
            room = int(log2(abs(far - cusp) / least))
            count = min(max(_GRADES - 1, depth - 8 * _GRADES), room)
            nearest = abs(far - cusp) * (2 * self.judge.arithmetic.one) ** -max(
                count, 0
            )
            knots = grading.around(cusp, nearest, ends[row], self.judge.arithmetic)
            parts.append((pairs(knots), origin[[row] * (len(knots) - 1)]))
        return _joined(parts)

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
        # A bounded function changes by at most twice its scale, which may be low.
        change = abs(values[..., 1] - values[..., 0])
        steep = ~(change <= 4 * self.judge.scale).reshape(len(ends), -1).all(axis=1)
        if steep.any():
            raise diagnosis.singularity(self.judge, ends[steep][0, 0])
        arithmetic = self.judge.arithmetic
        self._accept(from_series(ends, values[..., None], (0, 0), arithmetic), origin)
