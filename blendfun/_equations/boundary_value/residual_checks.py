"""What the Gauss points cannot see: narrow features, and the places of jumps.

Decaying coefficients show only that the equation is smooth at the nodes. So the
residual is also taken on a fine grid and just inside the ends of each piece, where it
must be no larger than rounding and the last coefficients explain.

Within a piece the solution is a polynomial, so a jump or kink of the residual is one
of the equation. Its sixth differences have a peak there, on which we zoom in.
"""

import functools
from typing import Any

import numpy as np

from ..._numbers.arrays import Array
from ..._resolve.breaks_from_values import simplest
from .collocation import leaves_from
from .formula import size
from .nonlocal_terms import at_points
from .polynomials import Basis, Grid, Polynomials, points_on
from .problem import Problem

_SURVEY = 2048  # points on the whole domain, as in `blendfun`
_SURVEY_POINTWISE = 512  # where each costs a call of the equation
_INSIDE = 64  # roundings of x between a knot and its check, so that it is on one side
_MARGIN = 8  # by which a residual may exceed its explanation. Empirical.
_CELLS, _STENCIL = 48, 6  # each zoom is by their ratio, 8
# A zoom divides the peak by 8^6 where the residual is smooth, and by at most 8^4 at a
# jump of the fourth derivative or a lower one.
_FADING = 8.0**-5
_ZOOMS = 4  # a peak that outlasts so many is no feature of the polynomials themselves


def survey_size(problem: Problem) -> int:
    """Return at how many points a problem is searched for narrow features."""
    return _SURVEY_POINTWISE if problem.pointwise else _SURVEY


def _inset(knots: Array, accuracy: Any) -> Array:
    """Return how far inside its ends each piece is checked."""
    widths = knots[1:] - knots[:-1]
    reach = np.maximum(np.maximum(abs(knots[1:]), abs(knots[:-1])), widths)
    return np.asarray(np.minimum(_INSIDE * accuracy * reach, widths / 4))


def _grid(basis: Basis, count: int) -> Grid:
    """Return equally spaced points that avoid simple fractions, and then the ends."""
    if count not in basis.grids:
        s = np.append((np.arange(count) + 0.4817) * 2 / max(count, 1) - 1, [-1, 1])
        basis.grids[count] = Grid(basis.arithmetic.array(s), basis.count)
    return basis.grids[count]


def unexplained(
    problem: Problem, u: Polynomials, tails: Array, eigenvalue: Any = 0, gap: float = 0
) -> Array:
    """Tell which pieces have a residual that tails (K, unknowns) do not account for.

    Even an eigenvalue of 0 is known only to a rounding of its `gap` to the next.
    """
    basis, arithmetic, widths = u.basis, u.basis.arithmetic, size(np.diff(u.knots))
    inset = _inset(u.knots, arithmetic.accuracy)
    counts = 2 ** np.ceil(
        np.log2(survey_size(problem) * widths / widths.sum()).clip(3) - 0.01
    )
    if not arithmetic.native:  # the solution in doubles has had the survey
        counts[:] = 0
    groups = [(np.flatnonzero(counts == n), _grid(basis, int(n))) for n in set(counts)]
    places = []
    for rows, grid in groups:
        x = points_on(u.knots, grid.s, rows)
        x[:, -2] += inset[rows]
        x[:, -1] -= inset[rows]
        places.append(x.ravel())
    owners = np.concatenate([rows.repeat(len(grid.s)) for rows, grid in groups])

    def derivative(unknown: int, k: int) -> tuple[Array, Array]:
        parts = [u.on(grid, unknown, k, rows) for rows, grid in groups]
        values, sizes = (np.concatenate(x, axis=None) for x in zip(*parts, strict=True))
        return values, sizes

    @functools.cache
    def doubt(unknown: int, k: int) -> Array:
        steepest = basis.ends.table(k)[1][-1, 0] * (2 / widths) ** k
        return np.asarray((tails[:, unknown] * steepest)[owners])

    outputs = at_points(problem, u, np.concatenate(places))
    found = np.zeros(len(widths), bool)
    # The ends' values are used a little inside, which counts as a rounding of x.
    rounding = _INSIDE * float(arithmetic.accuracy)
    leaves = leaves_from(derivative, eigenvalue, gap)
    for value, slopes, noise in outputs(leaves)[: len(basis.orders)]:
        explained = rounding * noise
        for (i, k, _, _), slope in slopes.items():
            explained = explained + (size(slope) * doubt(i, k) if i >= 0 else 0)
        found[owners[size(value) > _MARGIN * explained]] = True
    return found


def edges(
    problem: Problem, u: Polynomials, rows: Array, eigenvalue: Any = 0
) -> dict[int, Any]:
    """Return the place of a jump, kink or spike in those pieces that have one."""
    arithmetic = u.basis.arithmetic
    inset = _inset(u.knots, arithmetic.accuracy)[rows]
    start = np.stack([u.knots[rows] + inset, u.knots[rows + 1] - inset], axis=1)
    brackets, zooms = start.copy(), np.zeros(len(rows), int)
    active, before = np.arange(len(rows)), np.zeros(len(rows))
    fractions = arithmetic.array(np.arange(_CELLS + 1)) / _CELLS
    for _ in range(arithmetic.public_bits):
        low, high = brackets[active, :1], brackets[active, 1:]
        x = np.where(fractions < 1, low + (high - low) * fractions, high)
        leaves = leaves_from(u.at(x.ravel(), problem.highest), eigenvalue)
        peaks = np.zeros((len(x), _CELLS + 1 - _STENCIL))
        for dual in at_points(problem, u, x.ravel())(leaves)[: len(u.basis.orders)]:
            noise = np.median(dual.noise.reshape(x.shape), axis=1, keepdims=True)
            change = size(np.diff(dual.value.reshape(x.shape), _STENCIL))
            peaks = np.fmax(peaks, change / (noise + change.max() * 1e-100))
        first, peak = peaks.argmax(axis=1), peaks.max(axis=1)
        floor = 2**_STENCIL * float(arithmetic.accuracy)
        lasting = peak > np.maximum(_FADING * before[active], floor)
        own, active = np.flatnonzero(lasting), active[lasting]
        brackets[active, 0] = x[own, first[own]]
        brackets[active, 1] = x[own, first[own] + _STENCIL]
        before[active], zooms[active] = peak[own], zooms[active] + 1
        low, high = brackets[active].T
        active = active[_INSIDE * (high - low) > 8 * inset[active]]
        if not len(active):
            break
    found = (zooms >= _ZOOMS) & (brackets != start).all(axis=1)
    return {
        row: simplest((low + high) / 2, max((high - low) / 2, least / 32), arithmetic)
        for row, (low, high), least in zip(
            rows[found], brackets[found], inset[found], strict=True
        )
    }
