"""A check of the finished string against thousands of plain values.

Taylor data at the knots cannot see a narrow spike between them. No gap between the
points here is wider than 1/2000 of the domain.
"""

import functools
from typing import Any

import numpy as np

from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array, doubles, largest, worst
from .._pieces import domains, evaluation
from .._pieces.pieces import Pieces
from .acceptance import Judge
from .source import Source

_POINTS = 2560
_POINTS_IF_ZERO = 1 << 15, 1 << 18  # for a slow function, and for a cheap one
_NEAR_END = 2.0 ** -np.arange(11.3, 44, 0.5)
_MAX_GRADED = 200  # with more intervals than this, only the outer ends are graded
_ROUGH_TOL = 1e-10


@functools.lru_cache(maxsize=3)
def _fractions(count: int) -> Array:
    """Return fractions of [0, 1], jittered so that no period divides their spacing."""
    k = np.arange(count)
    return np.asarray((k + 0.4 + 0.2 * (k * k * 0.618033988749895 % 1)) / count)


def _layout(shares: Array, count: int, graded: bool) -> tuple[Array, Array]:
    """Return each point's interval and its fraction of that, the even ones first."""
    s, starts = _fractions(count), shares.cumsum() - shares
    origin = starts.searchsorted(s, side="right") - 1
    s = (s - starts[origin]) / shares[origin]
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
        self.rough = judge.source.in_doubles()
        source = self.rough or judge.source
        size = self._sample(source, _POINTS)
        if source.arithmetic.native and size == 0:
            size = self._sample(source, _POINTS_IF_ZERO[source.cheap])
        if self.rough is None:
            if size == np.inf:
                first = worst(self.values, 1).argmax()
                raise judge.undefined(self.z[first], self.values[first])
            judge.scale = max(judge.scale, size)

    def _sample(self, source: Source, count: int) -> Any:
        """Take the values, and return the largest of the evenly spread ones."""
        if len(self.knots) == 2:
            self.origin, self.s = _on_one_interval(count, source.graded_survey)
        else:
            shares = doubles(abs(np.diff(self.knots)) / self.judge.width)
            self.origin, self.s = _layout(shares, count, source.graded_survey)
        self.z = self._points(source.arithmetic, self.origin, self.s)
        self.values = source.survey_values(self.origin, self.z)
        return worst(self.values[:count], 0)[()]

    def _points(self, arithmetic: Arithmetic, origin: Array, s: Array) -> Array:
        knots = arithmetic.array(self.knots)
        if len(knots) == 2:
            return np.asarray(knots[0] + (knots[1] - knots[0]) * arithmetic.array(s))
        return np.asarray(knots[origin] + np.diff(knots)[origin] * arithmetic.array(s))

    def _pieces_of(self, pieces: Pieces, origin: Array, z: Array) -> Array:
        """Return the piece of each point, even on a path that crosses itself."""
        if not pieces.on_path:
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
        return np.asarray(values - truth)

    def doubted(self, pieces: Pieces) -> Array:
        """Return the indices of the pieces that miss some of the values."""
        source, origin, z, truth = self.judge.source, self.origin, self.z, self.values
        if self.rough is not None:
            rows = self._roughly_doubted(pieces)
            origin = origin[rows]
            z = self._points(source.arithmetic, origin, self.s[rows])
            truth = source.values(origin, z) if len(z) else z
        doubted = self._missing(pieces, origin, z, truth) if len(z) else origin
        if len(doubted) or not self.judge.sightings:
            return doubted
        # A spike that one check chanced upon must not be lost with that piece.
        origin, z = map(np.array, zip(*self.judge.sightings, strict=True))
        return self._missing(pieces, origin, z, source.values(origin, z))

    def _missing(self, pieces: Pieces, origin: Array, z: Array, truth: Array) -> Array:
        judge, source = self.judge, self.judge.source
        residual = self._residuals(pieces, origin, z, truth)
        if worst(residual, 0) <= judge.ceiling:
            return origin[:0]
        residual = worst(residual, 1)
        rows = residual > judge.ceiling
        origin, z, residual = origin[rows], z[rows], residual[rows]
        index = self._pieces_of(pieces, origin, z)
        excuse = 8 * worst(pieces.noise, 1)[index]
        if judge.goal.tol or source.rough:  # a fit may take a faint edge for noise
            rounding = 256 * judge.spacing(z) / abs(pieces.widths[index])
            excuse = np.minimum(excuse, rounding * worst(pieces.bounds, 1)[index])
        allowed = judge.ceiling + excuse
        room = abs(pieces.ends[index] - z[:, None]).min(axis=1)
        rows = (residual > allowed) & (room > 16 * judge.spacing(z))
        if rows.any():
            step = pieces.widths[index] / abs(pieces.widths[index]) * room
            noise = self._noise(pieces, *(a[rows] for a in (index, origin, z, step)))
            rows[rows] = residual[rows] > allowed[rows] + 4 * noise
        return np.unique(index[rows])

    def _roughly_doubted(self, pieces: Pieces) -> Array:
        try:
            rough = pieces.to(DOUBLE)
        except ValueError:  # the domain is too narrow for doubles
            return np.ones(len(self.z), bool)
        residual = worst(self._residuals(rough, self.origin, self.z, self.values), 1)
        tol = max(_ROUGH_TOL, float(self.judge.tol))
        return np.asarray(residual > tol * largest(rough.data[..., 0]))

    def _noise(
        self, pieces: Pieces, index: Array, origin: Array, z: Array, room: Array
    ) -> Array:
        """Return the scatter of the values right beside some points, if slight."""
        source, offsets = self.judge.source, np.arange(-4, 5) ** 3
        # With a tol, look far enough to see the steps of single precision.
        near = (
            z[:, None]
            + room[:, None] / 2 ** (14 if self.judge.goal.tol else 30) * offsets
        )
        truth = source.values(origin.repeat(len(offsets)), near.ravel())
        values = evaluation.values_at(pieces, index.repeat(len(offsets)), near.ravel())
        residuals = (values - truth).reshape(*near.shape, -1)
        changes = residuals - residuals[:, 4:5]
        sides = worst(changes[:, :4], 1), worst(changes[:, 5:], 1)
        scatter = np.minimum(*sides) if self.judge.goal.tol else np.maximum(*sides)
        slight = scatter <= 2**16 * self.judge.ceiling
        return np.asarray(np.where(slight, scatter, 0) + source.noise(origin, z))
