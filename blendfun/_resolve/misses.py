"""Where the finished string misses the values that the probes have seen.

The evidence is the survey, the samples of any tails, and each unexpectedly large value
that a check of some piece came upon. A value is missed if the blend is further from it
than the ceiling on noise, relative to that blend's own size, and neither the source's
known errors nor the scatter of its values nearby explain that.
"""

from typing import Any, NamedTuple

import numpy as np

from .._kernels import piece_acceptance as test
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, largest, worst
from .._pieces import domains, evaluation
from .._pieces.common_knots import SAME_KNOT_ULPS
from .._pieces.pieces import Pieces
from .._probe.survey import Survey
from .acceptance import Judge

_TOL_IN_DOUBLES = 1e-10  # a smaller miss of the form in doubles may be its own rounding
# A piece's noise comes from a few checks, and thousands of points will find worse.
_NOISE_MARGIN = 8
# Eight halvings reach a feature as wide as the gaps. Misses in small parts that outlast
# twice that many are noise.
_MAX_LOCAL_ROUNDS = 16
_MOST_SCATTER = 2**16  # ceilings, beyond which scatter is a feature and no excuse
# Scatter is measured at multiples of this share of the distance to the nearest knot.
# With a tol the steps are long enough to show those of single precision (empirical).
_STEP, _STEP_WITH_TOL = 2.0**-30, 2.0**-14


class Misses(NamedTuple):
    """The pieces that miss some values, with verdicts and scales as in a `Trial`.

    `places` has the worst miss of each piece that hides more than the even points show.
    """

    rows: Array
    verdicts: Array
    scales: Array
    places: dict[int, Any]


class Evidence:
    """The survey of one function, and its comparison with the pieces."""

    def __init__(self, judge: Judge, knots: Array) -> None:
        self.judge, self.knots, self.rounds = judge, knots, 0
        # The ceiling on noise is relative to this multiple of each blend's bound.
        self.slack = 1 if judge.goal.tol and judge.local else test.LOCAL_SLACK
        self.survey = survey = Survey(judge.source, knots, judge.goal.survey)
        if survey.in_doubles is None:
            if survey.size == np.inf:
                first = worst(survey.values, 1).argmax()
                raise judge.undefined(survey.z[first], survey.values[first])
            judge.scale = max(judge.scale, survey.size)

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

    def misses(self, pieces: Pieces) -> Misses | None:
        """Return the pieces that miss some of the values, if there are any."""
        survey, source, layout = self.survey, self.judge.source, self.survey.layout
        self.rounds += 1
        if survey.in_doubles is None:
            given = layout.origin, survey.z, survey.values
            found = self._missing(pieces, *given, layout.even)
        else:
            rows = np.flatnonzero(self._doubted_in_doubles(pieces))
            z = layout.points(source.arithmetic, rows)
            found = self._asked(pieces, layout.origin[rows], z, sum(rows < layout.even))
        if not found and source.seen is not None:
            z, values = source.seen
            origin = self.knots[1:-1].searchsorted(z)
            residual = self._residuals(pieces, origin, z, values)
            rows = np.flatnonzero(~self._are_near(pieces, residual).all(axis=1))
            rows = rows[
                self._beyond_error(pieces, origin[rows], z[rows], residual[rows])
            ]
            found = self._asked(pieces, origin[rows], z[rows], 0)
        seen = survey.size if survey.size < np.inf else 0
        if not found and (rare := [o for o in self.judge.outliers if o[2] > 2 * seen]):
            origin, z, _ = map(np.array, zip(*rare, strict=True))
            found = self._asked(pieces, origin, z, len(z))
        return found

    def _asked(
        self, pieces: Pieces, origin: Array, z: Array, even: int
    ) -> Misses | None:
        """Return the misses at some doubtful points, by the source's own values."""
        if not len(z):
            return None
        truth = self.judge.source.survey_values(origin, z, even)
        return self._missing(pieces, origin, z, truth, even)

    def _least_scale(self) -> Any:
        local = self.rounds <= _MAX_LOCAL_ROUNDS
        return self.judge.least_scale if local else self.judge.scale

    def _are_near(self, pieces: Pieces, residual: Array) -> Array:
        """Tell quickly which residuals even the smallest blend would be allowed."""
        judge, bounds = self.judge, pieces.bounds
        smallest = min(self.slack * bounds.item(bounds.argmin()), judge.scale)
        ceiling = judge.limits.ceiling * max(smallest, self._least_scale())
        return np.asarray(abs(residual) <= ceiling + judge.limits.floor)

    def _beyond_error(
        self, pieces: Pieces, origin: Array, z: Array, residual: Array
    ) -> Array:
        """Tell which residuals exceed the error that their own piece owns up to."""
        own = pieces.noise.reshape(len(pieces), -1)[self._pieces_of(pieces, origin, z)]
        return np.asarray((abs(residual) > _NOISE_MARGIN * own).any(axis=1))

    def _missing(
        self, pieces: Pieces, origin: Array, z: Array, truth: Array, even: int
    ) -> Misses | None:
        """Return the misses of some values, of which the first `even` must exist."""
        judge, source, limits = self.judge, self.judge.source, self.judge.limits
        residual = self._residuals(pieces, origin, z, truth)
        near = self._are_near(pieces, residual)
        if np.count_nonzero(near) == near.size:
            return None
        least, bounds = self._least_scale(), pieces.bounds.reshape(len(pieces), -1)
        scales = np.minimum(np.maximum(self.slack * bounds, least), judge.scale)
        ceilings = limits.ceiling * scales + limits.floor
        rows = np.flatnonzero(~near.all(axis=1))
        rows = rows[(rows < even) | (worst(truth[rows], 1) < np.inf)]
        if not len(rows):
            return None
        index = self._pieces_of(pieces, origin[rows], z[rows])
        excuse = _NOISE_MARGIN * pieces.noise.reshape(len(pieces), -1)
        if judge.goal.tol or source.rough:
            # A fit may take a faint edge for noise. So in the large parts, no more is
            # excused than a few times the allowance for rounding x.
            rounding = judge.spacing(pieces.ends).max(axis=1) / abs(pieces.widths)
            rounding *= (
                test.NOISE_MARGIN * test.ROUNDINGS_OF_X * worst(pieces.bounds, 1)
            )
            excuse = np.minimum(excuse, rounding[:, None] + judge.ceiling - ceilings)
        residual = worst(residual[rows], 2) - (ceilings + excuse)[index]
        room = abs(pieces.ends[index] - z[rows, None]).min(axis=1)
        left = (residual > 0).any(axis=1) & (
            room > SAME_KNOT_ULPS * judge.arithmetic.accuracy * abs(z[rows])
        )
        if (graded := left & (rows >= even)).any():
            left[graded] = self.survey.keeps_digits(z[rows[graded]])
        if not left.any():
            return None
        rows, residual, index, room = (a[left] for a in (rows, residual, index, room))
        origin, z = origin[rows], z[rows]
        step = pieces.widths[index] / abs(pieces.widths[index]) * room
        noise = self._noise(pieces, index, origin, z, step, ceilings[index])
        missed = (residual > test.NOISE_MARGIN * noise).any(axis=1)
        if not missed.any():
            return None
        gross = (residual + ceilings[index] > judge.ceiling).any(axis=1)
        doubted = np.unique(index[missed])
        gross = np.isin(doubted, index[missed & gross])
        order = np.flatnonzero(missed & (rows >= even))
        order = order[np.argsort(residual[order].max(axis=1), kind="stable")]
        places = dict(
            zip(index[order].tolist(), z[order], strict=True)
        )  # the last wins
        for row in index[missed & (rows < even)].tolist():
            places.pop(row, None)
        verdicts = np.where(gross, test.POOR, test.COARSE)
        return Misses(doubted, verdicts, scales[doubted], places)

    def _doubted_in_doubles(self, pieces: Pieces) -> Array:
        """Tell at which points the form in doubles differs from the string."""
        survey = self.survey
        given = survey.layout.origin, survey.z
        try:
            rounded = pieces.to(DOUBLE)
        except ValueError:  # the domain is too narrow for doubles
            return np.ones(len(survey.z), bool)
        residual = worst(self._residuals(rounded, *given, survey.values), 2)
        sizes = worst(rounded.table[0][..., :2], 2)
        least = float(self.judge.least_scale / (self.judge.scale or 1)) * largest(sizes)
        sizes = np.maximum(sizes, least)[self._pieces_of(rounded, *given)]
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
