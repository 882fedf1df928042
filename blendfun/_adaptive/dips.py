"""Finding small structure at the bottom of a dip.

Seen from (-1e8, 1e8), x^2 - 2 looks like x^2, and one blend matches it at every check.
Yet near 0 that blend has no digits. So where the values dip more steeply than at a
simple zero, we zoom in on the lowest. At a true multiple zero they keep falling faster
than the width of the view, and the piece is left alone. If instead they level off, or
turn into simple zeros, the piece is cut at ever greater distances from there.

A zero of high order makes every piece around it too uneven, however narrow. The same
zoom finds it, and it becomes a knot, where a blend holds such a zero exactly.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._kernels.piece_acceptance import FRACTIONS
from .._numbers.arrays import Array, finite, worst
from .._pieces.evaluation import points_across, values_at
from .._pieces.in_doubles import normalised
from .._pieces.pieces import Pieces
from .acceptance import Judge, Trial, fractions
from .breaks_from_values import simplest

_CELLS, _KEPT_CELLS = 64, 4  # so each zoom is by 16
_STEEP = 64  # a zoom lowers the values 16 times at a simple zero, and 256 at a double
_FLOOR_ZOOMS = 14  # which reaches 1e-17 of the piece
# The spacings of three points that close in on a double zero, as fractions of a piece.
# Each is safely above the square of the last, down to where the zooms would end.
_GAPS = 2.0 ** -np.array([5, 8, 13, 22, 38, 58])
# A floor is true if its sixth differences are below this share of its variation.
# Rounding noise makes them larger than the variation (empirical, with room both ways).
_SMOOTH = 1e-5
_GRADING = 4  # the ratio of successive distances, over which x^2 stays locally accurate


class _View(NamedTuple):
    """One zoom on each of some dips."""

    rows: Array  # of the pieces in their trial
    s: Array  # the points, as fractions of the piece
    z: Array
    values: Array
    steep: Array  # whether the next view is far lower than this one


def _views(
    judge: Judge, trial: Trial, rows: Array, origin: Array, zooms: int
) -> Iterator[_View]:
    """Zoom in on the dips of some pieces, for as long as each stays steep."""
    at, component = np.nonzero(trial.dips[rows] >= 0)
    rows, checks = rows[at], fractions(judge.arithmetic)
    around = trial.dips[rows, component, None] + np.array([-1, 2])
    span = checks[around.clip(0, len(checks) - 1)]
    grid = judge.arithmetic.array(np.arange(_CELLS + 1)) / _CELLS
    for _ in range(zooms):
        if not len(rows):
            return
        each, s = np.arange(len(rows)), points_across(span, grid)
        z = points_across(trial.pieces.ends[rows], s)
        values = judge.source.values(origin[rows].repeat(len(grid)), z.ravel())
        values = values.reshape(*z.shape, -1)[each, :, component]
        sizes = np.where(worst(values, 2) < np.inf, abs(values), 0)
        kept = _lowest_cells(sizes)
        lowest = sizes[kept].max(axis=1)
        steep = _STEEP * lowest < sizes.max(axis=1)
        yield _View(rows, s, z, values, steep)
        going = steep & (lowest > 0) & ~_exhausted(judge, z)
        rows, component, span = rows[going], component[going], s[kept][going]
        span = span[:, ::_KEPT_CELLS]


def _lowest_cells(sizes: Array) -> tuple[Array, Array]:
    """Return the index of the points around the lowest in each row."""
    first = (sizes.argmin(axis=1) - _KEPT_CELLS // 2).clip(0, _CELLS - _KEPT_CELLS)
    return np.arange(len(sizes))[:, None], first[:, None] + np.arange(_KEPT_CELLS + 1)


def _exhausted(judge: Judge, z: Array) -> Array:
    """Tell which rows of points leave out no number between their ends."""
    return np.asarray(abs(z[:, -1] - z[:, 0]) <= _CELLS / 2 * judge.spacing(z[:, 0]))


def _without_plain_dips(
    judge: Judge, trial: Trial, rows: Array, origin: Array
) -> Trial:
    """Return the trial less the dips that need no zooms, whose values are costly."""
    at, component = np.nonzero(trial.dips[rows] >= 0)
    rows, dips = rows[at], np.full_like(trial.dips, -1)
    steep = _looks_steep(
        trial.pieces.take(rows), component, trial.dips[rows, component]
    )
    rows, component = rows[steep], component[steep]
    if len(rows):
        dip = trial.dips[rows, component]
        double = _is_double_zero(
            judge, trial.pieces.ends[rows], origin[rows], component, dip
        )
        dips[rows, component] = np.where(double, -1, dip)
    return trial._replace(dips=dips)


def _looks_steep(pieces: Pieces, component: Array, dip: Array) -> Array:
    """Take the first view of each accepted blend in doubles, which suffice for that."""
    span = np.array(FRACTIONS)[(dip[:, None] + [-1, 2]).clip(0, len(FRACTIONS) - 1)]
    s, each = points_across(span, np.arange(_CELLS + 1) / _CELLS), np.arange(len(dip))
    values = values_at(normalised(pieces), each.repeat(_CELLS + 1), s.ravel())
    sizes = abs(values.reshape(*s.shape, -1)[each, :, component])
    return np.asarray(
        _STEEP * sizes[_lowest_cells(sizes)].max(axis=1) <= sizes.max(axis=1)
    )


def _is_double_zero(
    judge: Judge, ends: Array, origin: Array, component: Array, dip: Array
) -> Array:
    """Tell which dips keep falling like a square, as far down as the zooms would go.

    The vertex of a parabola through three values closes in on such a zero
    quadratically, and so needs 2% as many values as the zooms do.
    """
    checks = fractions(judge.arithmetic)
    centre, curvatures = (checks[dip] + checks[dip + 1]) / 2, []
    for gap in judge.arithmetic.array(_GAPS):
        centre = np.clip(np.where(finite(centre), centre, gap), gap, 1 - gap)
        z = points_across(ends, centre[:, None] + gap * np.array([-1, 0, 1]))
        values = judge.source.values(origin.repeat(3), z.ravel())
        sizes = worst(values.reshape(*z.shape, -1)[np.arange(len(z)), :, component], 2)
        left, middle, right = sizes.T
        centre = centre + gap * (left - right) / (left - 2 * middle + right) / 2
        curvatures.append(sizes.max(axis=1) / gap**2)
    first, last = curvatures[0], curvatures[-1]
    return np.asarray((last < _STEEP * first) & (first < np.inf))


def floors(judge: Judge, trial: Trial, rows: Array, origin: Array) -> dict[int, Array]:
    """Return the knots to put in place of each of these pieces that hides a floor."""
    found = {}
    if not judge.arithmetic.native:
        trial = _without_plain_dips(judge, trial, rows, origin)
    for view in islice(_views(judge, trial, rows, origin, _FLOOR_ZOOMS), 1, None):
        if not view.steep.all():
            variation = worst(view.values - view.values[:, :1], 1)
            smooth = worst(np.diff(view.values, 6, axis=1), 1) < _SMOOTH * variation
            for k in np.flatnonzero(~view.steep & smooth):
                row = int(view.rows[k])
                found[row] = _graded(trial.pieces.ends[row], *view.s[k, ::_CELLS])
    return found


def zeros(judge: Judge, trial: Trial, rows: Array, origin: Array) -> dict[int, Any]:
    """Return the place of the multiple zero in each of these pieces that has one."""
    found, arithmetic = {}, judge.arithmetic
    inside = (trial.dips[rows] > 0) & (trial.dips[rows] < len(FRACTIONS) - 2)
    zooms = arithmetic.public_bits // 4 + 2  # enough to reach the spacing
    views = _views(judge, trial, rows[inside.any(axis=1)], origin, zooms)
    for zoom, view in enumerate(views):
        last = _exhausted(judge, view.z) | (zoom == zooms - 1)
        sizes = worst(view.values, 2)
        # A high power underflows first, and then the zero is amid exact zeros.
        last |= (zoom > 1) & ((sizes == 0).sum(axis=1) > _KEPT_CELLS)
        for k in np.flatnonzero(last & (sizes[:, [0, -1]] > 0).all(axis=1)):
            lowest = view.z[k, sizes[k] == sizes[k].min()]
            place, cell = lowest[len(lowest) // 2], abs(view.z[k, 1] - view.z[k, 0])
            if not trial.pieces.on_path:
                doubt = cell + abs(lowest[-1] - lowest[0]) / 2 + judge.spacing(place)
                place = simplest(place, doubt, arithmetic)
            found[int(view.rows[k])] = place
    return found


def _graded(ends: Array, low: Array, high: Array) -> Array:
    """Return knots that spread out from the part of a piece between two fractions."""
    middle, distance = (low + high) / 2, (high - low) / 2
    marks = []
    while distance < 0.5:
        marks += [middle - distance, middle + distance]
        distance = distance * _GRADING
    margin = (high - low) / 4
    inside = np.sort([s for s in marks if margin < s < 1 - margin])
    return np.concatenate([ends[:1], points_across(ends[None], inside)[0], ends[1:]])
