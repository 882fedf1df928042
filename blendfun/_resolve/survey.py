"""A check of the finished string against thousands of plain values.

Taylor data at the knots cannot see a narrow spike between them. No gap between the
points here is wider than 1/2000 of the domain, or 1/100 if each value is an integral.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from .._kernels import piece_acceptance as test
from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array, doubles, largest, worst
from .._pieces import domains, evaluation
from .._pieces.pieces import Pieces
from .._probe.source import Source
from .acceptance import Judge

_POINTS = 2560  # with their jitter, the widest gap is 1.2/2560 < 1/2000
_NESTED_POINTS = 128  # likewise 1/100, since each costs as much as a whole survey
# A function that is zero at all of them may be a needle, so it is sampled again at so
# many points: the first for a slow function, the second for a cheap one.
_POINTS_IF_ZERO = 1 << 15, 1 << 18
_NEAR_END = 2.0 ** -np.arange(11.3, 44, 0.5)  # from the first even point to 1e-13
_MAX_GRADED = 200  # with more intervals than this, only the outer ends are graded
_TOL_IN_DOUBLES = 1e-10  # a smaller miss of the form in doubles may be its own rounding
# A piece's noise comes from a few checks, and thousands of points will find worse.
_NOISE_MARGIN = 8
_LOCAL_SLACK = 16  # times a piece's bound, to which its ceiling on noise is relative
# Eight halvings reach a feature as wide as the gaps. Misses in small parts that outlast
# twice that many are noise.
_MAX_LOCAL_ROUNDS = 16
_MOST_SCATTER = 2**16  # ceilings, beyond which scatter is a feature and no excuse
_CLEAR_ULPS = 16  # a point nearer to a knot may be on the other side of a rounded jump
# Scatter is measured at multiples of this share of the distance to the nearest knot.
# With a tol the steps are long enough to show those of single precision (empirical).
_STEP, _STEP_WITH_TOL = 2.0**-30, 2.0**-14


class Doubts(NamedTuple):
    """The pieces that miss some values, with verdicts and scales as in a `Trial`."""

    rows: Array
    verdicts: Array
    scales: Array


@functools.lru_cache(maxsize=3)
def _fractions(count: int) -> Array:
    """Return fractions of [0, 1], jittered so that no period divides their spacing."""
    k = np.arange(count)
    return np.asarray((k + 0.4 + 0.2 * (k * k * 0.618033988749895 % 1)) / count)


def _layout(shares: Array, count: int, graded: bool) -> tuple[Array, Array]:
    """Return each point's interval and its fraction of that, the even ones first."""
    s, starts = _fractions(count), shares.cumsum() - shares
    counts = np.diff(s.searchsorted(starts), append=count)
    origin = np.arange(len(shares)).repeat(counts)
    s = (s - starts.repeat(counts)) / shares.repeat(counts)
    if not graded:
        return origin, s
    last = len(shares) - 1
    intervals = np.arange(last + 1) if last < _MAX_GRADED else np.array([0, last])
    near = np.concatenate([_NEAR_END, 1 - _NEAR_END])
    origin = np.concatenate([origin, intervals.repeat(len(near))])
    return origin, np.concatenate([s, *[near] * len(intervals)])


@functools.lru_cache(maxsize=4)
def _on_one_interval(count: int, graded: bool) -> tuple[Array, Array]:
    return _layout(np.ones(1), count, graded)


def points_of(knots: Array) -> Array:
    """Return the points of a survey between real knots in doubles, in order."""
    widths = np.diff(knots)
    origin, s = _layout(widths / widths.sum(), _POINTS, True)
    return np.unique(knots[origin] + widths[origin] * s)


class Survey:
    """Points, each a fraction of one interval, with the function's values there.

    A slow function is surveyed in doubles, and checked in full only where that
    raises a doubt.
    """

    def __init__(self, judge: Judge, knots: Array) -> None:
        self.judge, self.knots = judge, knots
        self.rounds = 0
        self.in_doubles = judge.source.in_doubles()
        source = self.in_doubles or judge.source
        size = self._sample(source, _NESTED_POINTS if source.nested else _POINTS)
        if source.arithmetic.native and size == 0:
            size = self._sample(
                source, _POINTS if source.nested else _POINTS_IF_ZERO[source.cheap]
            )
        if self.in_doubles is None:
            if size == np.inf:
                first = worst(self.values, 1).argmax()
                raise judge.undefined(self.z[first], self.values[first])
            judge.scale = max(judge.scale, size)

    def _sample(self, source: Source, count: int) -> Any:
        """Take the values, and return the largest of the evenly spread ones."""
        if len(self.knots) == 2:
            self.origin, self.s = _on_one_interval(count, source.graded_survey)
        else:
            shares = doubles(abs(self.knots[1:] - self.knots[:-1]) / self.judge.width)
            self.origin, self.s = _layout(shares, count, source.graded_survey)
        self.z = self._points(source.arithmetic, self.origin, self.s)
        self.values = source.survey_values(self.origin, self.z)
        return worst(self.values[:count], 0)[()]

    def _points(self, arithmetic: Arithmetic, origin: Array, s: Array) -> Array:
        knots = arithmetic.array(self.knots)
        if len(knots) == 2:
            a, b = knots.tolist()
            return np.asarray(a + (b - a) * arithmetic.array(s))
        widths = knots[1:] - knots[:-1]
        return np.asarray(knots[origin] + widths[origin] * arithmetic.array(s))

    def _pieces_of(self, pieces: Pieces, origin: Array, z: Array) -> Array:
        """Return the piece of each point, even on a path that crosses itself."""
        if not pieces.on_path:
            if pieces.on_line:
                return np.asarray(pieces.ends[1:, 0].searchsorted(z, "right"))
            return domains.locate(pieces, z, extrapolate=True)
        knots = pieces.arithmetic.array(self.knots)
        lengths = abs(np.diff(knots))
        position = (np.cumsum(lengths) - lengths)[origin] + abs(z - knots[origin])
        return np.asarray(domains.positions(pieces)[1:-1].searchsorted(position))

    def _residuals(
        self, pieces: Pieces, origin: Array, z: Array, truth: Array
    ) -> Array:
        if pieces.on_line and pieces.arithmetic.native:
            values = evaluation.values_on_domain(pieces, z)
        else:
            values = evaluation.values_at(pieces, self._pieces_of(pieces, origin, z), z)
        return np.asarray(values - truth).reshape(len(z), -1)

    def doubts(self, pieces: Pieces) -> Doubts | None:
        """Return the pieces that miss some of the values, if there are any."""
        source, origin, z, truth = self.judge.source, self.origin, self.z, self.values
        self.rounds += 1
        if self.in_doubles is not None:
            rows = self._doubted_in_doubles(pieces)
            origin = origin[rows]
            z = self._points(source.arithmetic, origin, self.s[rows])
            truth = source.values(origin, z) if len(z) else z
        doubts = self._missing(pieces, origin, z, truth) if len(z) else None
        if doubts or not self.judge.sightings:
            return doubts
        # A spike that one check chanced upon must not be lost with that piece.
        origin, z = map(np.array, zip(*self.judge.sightings, strict=True))
        return self._missing(pieces, origin, z, source.values(origin, z))

    def _missing(
        self, pieces: Pieces, origin: Array, z: Array, truth: Array
    ) -> Doubts | None:
        judge, source, limits = self.judge, self.judge.source, self.judge.limits
        residual = self._residuals(pieces, origin, z, truth)
        # Each blend is judged against its own size, kept between these two.
        least = judge.least_scale if self.rounds <= _MAX_LOCAL_ROUNDS else judge.scale
        bounds = pieces.bounds.reshape(len(pieces), -1)
        smallest = min(_LOCAL_SLACK * bounds.item(bounds.argmin()), judge.scale)
        near = abs(residual) <= limits.ceiling * max(smallest, least) + limits.floor
        if np.count_nonzero(near) == near.size:
            return None
        scales = np.minimum(np.maximum(_LOCAL_SLACK * bounds, least), judge.scale)
        ceilings = limits.ceiling * scales + limits.floor
        rows = np.flatnonzero(~near.all(axis=1))
        origin, z, residual = origin[rows], z[rows], worst(residual[rows], 2)
        index = self._pieces_of(pieces, origin, z)
        excuse = _NOISE_MARGIN * pieces.noise.reshape(len(pieces), -1)
        if judge.goal.tol or source.rough:
            # A fit may take a faint edge for noise. So in the large parts, no more is
            # excused than a few times the allowance for rounding x.
            rounding = judge.spacing(pieces.ends).max(axis=1) / abs(pieces.widths)
            rounding *= (
                test.NOISE_MARGIN * test.ROUNDINGS_OF_X * worst(pieces.bounds, 1)
            )
            excuse = np.minimum(excuse, rounding[:, None] + judge.ceiling - ceilings)
        residual = residual - (ceilings + excuse)[index]
        if not len(rows := np.flatnonzero((residual > 0).any(axis=1))):
            return None
        origin, z, residual, index = origin[rows], z[rows], residual[rows], index[rows]
        room = abs(pieces.ends[index] - z[:, None]).min(axis=1)
        rows = np.flatnonzero(room > _CLEAR_ULPS * judge.spacing(z))
        if not len(rows):
            return None
        origin, z, residual, index = origin[rows], z[rows], residual[rows], index[rows]
        step = pieces.widths[index] / abs(pieces.widths[index]) * room[rows]
        noise = self._noise(pieces, index, origin, z, step, ceilings[index])
        missed = (residual > test.NOISE_MARGIN * noise).any(axis=1)
        if not missed.any():
            return None
        gross = (residual + ceilings[index] > judge.ceiling).any(axis=1)
        doubted = np.unique(index[missed])
        gross = np.isin(doubted, index[missed & gross])
        return Doubts(doubted, np.where(gross, test.POOR, test.COARSE), scales[doubted])

    def _doubted_in_doubles(self, pieces: Pieces) -> Array:
        """Tell at which points the form in doubles differs from the string."""
        try:
            rounded = pieces.to(DOUBLE)
        except ValueError:  # the domain is too narrow for doubles
            return np.ones(len(self.z), bool)
        residual = worst(self._residuals(rounded, self.origin, self.z, self.values), 2)
        sizes = worst(rounded.table[0][..., :2], 2)
        least = float(self.judge.least_scale / (self.judge.scale or 1)) * largest(sizes)
        sizes = np.maximum(sizes, least)[self._pieces_of(rounded, self.origin, self.z)]
        tol = max(_TOL_IN_DOUBLES, float(self.judge.tol))
        return np.asarray((residual > tol * sizes).any(axis=1))

    def _noise(
        self,
        pieces: Pieces,
        index: Array,
        origin: Array,
        z: Array,
        room: Array,
        ceilings: Array,
    ) -> Array:
        """Return the known errors (N, C) at some points, with any slight scatter."""
        source, offsets = self.judge.source, np.arange(-4, 5) ** 3
        step = room * (_STEP_WITH_TOL if self.judge.goal.tol else _STEP)
        near = z[:, None] + step[:, None] * offsets
        truth = source.values(origin.repeat(len(offsets)), near.ravel())
        values = evaluation.values_at(pieces, index.repeat(len(offsets)), near.ravel())
        residuals = (values - truth).reshape(*near.shape, -1)
        changes = (residuals - residuals[:, 4:5]).swapaxes(1, 2)
        sides = worst(changes[..., :4], 2), worst(changes[..., 5:], 2)
        scatter = np.minimum(*sides) if self.judge.goal.tol else np.maximum(*sides)
        scatter = np.where(scatter <= _MOST_SCATTER * ceilings, scatter, 0)
        return np.asarray(scatter + source.noise(origin, z).reshape(len(z), -1))
