"""The best polynomial in the maximum norm, by the exchange algorithm of Remez.

The best p of degree n is the one whose error f - p reaches its largest size with
alternating signs at n + 2 points. Each step makes the error alternate with one size h
on a reference of n + 2 points, and then moves the reference to the peaks of that
error. By de la Vallee Poussin's theorem the best error lies between |h| and the
highest peak, so the gap between them says when to stop.

The first p is the truncated Chebyshev series. Its error is orthogonal to the
polynomials of degree n, and so already changes sign often enough.

If f oscillates much faster than p can, or jumps, the best reference may crowd into one
part of the domain, and leave p all but free elsewhere. Rounding then defeats the
exchange, and a sequence of linear programs finishes the job.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval, chebvander

from .._numbers.arrays import Array, doubles, finite, largest
from .._numbers.errors import ResolutionError
from .._numbers.limits import MAX_PROGRAM_DEGREE
from .._numbers.linear_solve import solver
from .._pieces import evaluation, regular_calculus
from .._pieces.pieces import Pieces
from . import discrete_minimax, expansions

_MAX_STEPS = 50  # smooth functions need about 5, and rough ones about 15
_MAX_PROGRAMS = 40  # at the highest degree, about half a minute
_PROGRAM_GAP = 1e-10  # of the error. Empirical: what the programs reach in doubles
_SAMPLES = 6  # between two points of the reference, where the error has about one peak
_ROUNDING_ULPS = 8  # of the values of f - p. Empirical, for degrees up to the limit


class _Best(NamedTuple):
    """The best polynomial so far, its error, and a lower bound on that of any."""

    c: Array
    error: Any
    lower: Any

    @property
    def gap(self) -> Any:
        return self.error - self.lower

    def or_better(self, c: Array, error: Any) -> "_Best":
        return _Best(c, error, self.lower) if error < self.error else self


class _Error:
    """The peaks of f - p, for one f and many p."""

    def __init__(self, pieces: Pieces, degree: int) -> None:
        self.pieces, self.arithmetic = pieces, pieces.arithmetic
        self.derivatives = [regular_calculus.derivative(pieces, nu) for nu in range(3)]
        (a, b), count = pieces.domain, int(pieces.orders.sum(axis=-1).max()) + 3
        s = self.arithmetic.array(np.linspace(0, 1, count))
        self.x = evaluation.points_across(pieces.ends, s).ravel()
        self.index = np.arange(len(pieces)).repeat(count)
        s = np.sin(np.linspace(0, np.pi / 2, 2 * degree + 7)[1:-1]) ** 2
        self.chebyshev_points = a + (b - a) * self.arithmetic.array(s)
        self.x, self.index = self._with(self.chebyshev_points)

    def _with(self, extra: Array) -> tuple[Array, Array]:
        """Return the grid with more points, and the piece of each."""
        pieces = self.pieces.ends[1:, 0].searchsorted(extra, side="right")
        return _sorted(np.append(self.x, extra), np.append(self.index, pieces))

    def _at(self, c: Array, x: Array, index: Array, nu: int) -> Array:
        blend, (a, b) = self.derivatives[nu], self.pieces.domain
        if blend is None:
            raise ResolutionError("the derivatives overflow; rescale the function")
        series = chebder(c, nu, 2 / (b - a))
        p = chebval(expansions.unit_points(self.pieces, x), series)
        return np.asarray(evaluation.values_at(blend, index, x) - p)

    def samples(self, c: Array, reference: Array) -> tuple[Array, Array, Array]:
        """Return points in order that include the peaks, their pieces, and f - p."""
        s = self.arithmetic.array(np.arange(_SAMPLES) / _SAMPLES)
        between = reference[:-1, None] + np.diff(reference)[:, None] * s
        x, index = self._with(between.ravel())
        slopes = self._at(c, x, index, 1)
        rising = slopes > 0
        k = np.flatnonzero((rising[1:] != rising[:-1]) & (index[1:] == index[:-1]))
        peaks = x[k] + (x[k + 1] - x[k]) * (slopes[k] / (slopes[k] - slopes[k + 1]))
        # Newton's method. Half the digits of a place give all those of the height.
        for _ in range(self.arithmetic.bits.bit_length() - 3):
            step = self._at(c, peaks, index[k], 1) / self._at(c, peaks, index[k], 2)
            peaks = peaks - np.where(finite(step), step, 0)
            peaks = np.minimum(np.maximum(peaks, x[k]), x[k + 1])
        x, index = _sorted(np.append(x, peaks), np.append(index, index[k]))
        return x, index, self._at(c, x, index, 0)


def _sorted(x: Array, index: Array) -> tuple[Array, Array]:
    """Return points in order, where the left limit at a knot precedes the right."""
    order = np.argsort(x, kind="stable")
    order = order[np.argsort(index[order], kind="stable")]
    return x[order], index[order]


def alternating(error: Array, least: Any) -> Array:
    """Return the highest sample in each run of one sign, of those above `least`."""
    rows = np.flatnonzero(abs(error) >= least)
    positive = error[rows] > 0
    runs = np.split(rows, np.flatnonzero(positive[1:] != positive[:-1]) + 1)
    return np.array([run[abs(error[run]).argmax()] for run in runs])


def thinned(rows: Array, t: Array, heights: Array, count: int) -> Array:
    """Return `count` of some alternating peaks at t in [-1, 1], with the highest.

    Any such choice raises h. Peaks are dropped in adjacent pairs or at an end, which
    keeps the signs alternating. The low and crowded ones go first, because a reference
    with wide gaps in arccos(t) makes the linear system ill conditioned.
    """
    angles = np.arccos(np.clip(-t.astype(float), -1, 1))
    heights = (heights / heights.max()).astype(float)
    kept = np.arange(len(rows))
    while len(kept) > count:
        # Cut j drops peaks j - 1 and j, which at either end is only one.
        size = np.concatenate([[0], heights[kept], [0]])
        size = np.maximum(size[1:], size[:-1])
        place = angles[kept]
        place = np.concatenate([-place[1::-1], place, 2 * np.pi - place[:-3:-1]])
        cost = (place[3:] - place[:-3]) * size
        if len(kept) == count + 1:
            cost[1:-1] = np.inf
        top = heights[kept].argmax()
        cost[top : top + 2] = np.inf
        j = int(cost.argmin())
        kept = np.delete(kept, slice(max(j - 1, 0), j + 1))
    return np.asarray(rows[kept])


def _exchange(search: _Error, c: Array, rounding: Any, noise: Any) -> _Best:
    """Return the best polynomial that the exchange finds, starting from c."""
    pieces, arithmetic = search.pieces, search.arithmetic
    signs = arithmetic.array((-1) ** np.arange(len(c) + 1))
    best, reference = _Best(c, np.inf, 0 * arithmetic.one), pieces.domain
    for step in range(_MAX_STEPS):
        x, index, error = search.samples(c, reference)
        before, best = best, best.or_better(c, abs(error).max())
        if best.error <= noise:
            break
        # Peaks lower than the error on the reference would not raise h.
        floor = abs(error[np.isin(x, reference)]).min() if step else 0
        rows = alternating(error, floor)
        if len(rows) < len(signs):
            break
        t = expansions.unit_points(pieces, x)
        rows = thinned(rows, t[rows], abs(error[rows]), len(signs))
        best = best._replace(lower=max(best.lower, abs(error[rows]).min()))
        stalled = step > 1 and best.gap > before.gap / 2
        if best.gap <= (noise if stalled else rounding):
            break
        reference = x[rows]
        matrix = np.column_stack([chebvander(t[rows], len(c) - 1), signs])
        values = evaluation.values_at(pieces, index[rows], reference)
        c = solver(matrix, abs(signs))(values)[:-1]
        if not finite(c).all():
            break
    return best


def _by_programs(search: _Error, best: _Best) -> _Best:
    """Improve a polynomial by linear programs, whose points gain each one's peaks."""
    pieces, arithmetic, start = search.pieces, search.arithmetic, best
    c, t, residuals = start.c, np.empty(0), np.empty(0)
    for _ in range(_MAX_PROGRAMS):
        x, _, error = search.samples(c, search.chebyshev_points)
        best = best.or_better(c, abs(error).max())
        if best.gap <= _PROGRAM_GAP * best.error:
            break
        rows = np.union1d(
            alternating(error, 0 if not len(t) else best.lower),
            np.flatnonzero(np.isin(x, search.chebyshev_points) & (not len(t))),
        )
        new = expansions.unit_points(pieces, x[rows])
        found = (error[rows] + chebval(new, c - start.c)) / start.error
        t, residuals = np.append(t, doubles(new)), np.append(residuals, doubles(found))
        matrix = chebvander(t, len(c) - 1)
        change, lower = discrete_minimax.solve(matrix, residuals, _PROGRAM_GAP / 8)
        c = start.c + start.error * arithmetic.array(change)
        best = best._replace(lower=max(best.lower, lower * start.error))
    return best


def minimax(pieces: Pieces, degree: int) -> tuple[Array, Any]:
    """Return the Chebyshev coefficients of the best polynomial, and its error."""
    arithmetic, search = pieces.arithmetic, _Error(pieces, degree)
    rounding = _ROUNDING_ULPS * arithmetic.accuracy * evaluation.scale(pieces)
    noise = rounding * (degree + 1) ** 0.5 + 2 * largest(pieces.error)
    best = _exchange(search, expansions.chebyshev(pieces, degree), rounding, noise)
    if best.gap > noise and arithmetic.native and degree <= MAX_PROGRAM_DEGREE:
        best = _by_programs(search, best)
        noise += _PROGRAM_GAP * best.error
    if best.gap <= noise:
        return best.c, best.error
    raise ResolutionError(
        f"minimax did not converge: the best error of degree {degree} is between "
        f"{float(best.lower):.12g} and {float(best.error):.12g}. This happens if the "
        "function varies much faster than the polynomial can; raise the degree, "
        "restrict the domain, or take the truncated series, to_polynomial(degree)"
    )
