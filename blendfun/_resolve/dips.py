"""Small structure at the bottom of a dip, which a blend's checks cannot see.

A *dip* is a place where a function falls far below its size on the rest of a piece. It
needs attention in two cases.

A floor. Seen from (-1e8, 1e8), x^2 - 2 looks like x^2, and one blend matches it to 16
digits of its largest value. That leaves no digits near 0, where the roots are. So where
a blend dips like |x - c|^k with k >= 2, we sample the function ever nearer to c. If its
values keep to that power, c is a true multiple zero and the piece stands. If they level
off or change sign at some distance, the piece is cut on knots graded from there.

A zero of high order. Every piece around it spans too many decades to be accepted,
however narrow it is. So the zero is found by zooming in on the lowest values, and made
a knot. A blend whose first terms are exactly 0 holds it to full relative accuracy.
"""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._kernels import dip_search
from .._kernels.piece_acceptance import BOUND, FRACTIONS
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, doubles, worst
from .._pieces.evaluation import points_across
from .._pieces.in_doubles import normalised
from .._probe import noise
from .._probe.zoom import Zoom
from . import grading
from .acceptance import Judge, Trial
from .breaks_from_values import simplest

# The fractions between which a dip after each check has its lowest point.
_SPANS = np.array(FRACTIONS)[
    (np.arange(len(FRACTIONS))[:, None] + [-1, 2]).clip(0, len(FRACTIONS) - 1)
]
# Each gap of the search is this times the square of the last, which allows for a
# smooth factor that changes by e^32 across the piece. The first is twice the doubt.
_CURVATURE, _START = 32, 2.0**-9
# The noise on a floor is measured at its rim, with so many steps to its width. The
# floor is true if that is below this share of the change over one more width. Where
# rounding makes a floor, the noise is as large as the change (empirical).
_STEPS_ACROSS, _SMOOTH = 137, 1e-6
# It is worth more pieces if its noise is this far below the rounding of the blend. In
# sin x + sin x^2 it is not, since the terms that cancel are as large as the piece.
_WORTHWHILE = 64
_GRADING = (
    2  # octaves between the knots round a floor, over which x^2 stays locally accurate
)
_CELLS, _KEPT_CELLS = 64, 4  # so each zoom is by 16
_STEEP = 64  # a zoom lowers the values 16 times at a simple zero, and 256 at a double


class _Dips(NamedTuple):
    """Dips, each in one component of one piece of a trial, as its blend shows them."""

    rows: Array
    components: Array
    checks: Array  # after which the values dip
    centres: Array  # fractions of the piece
    powers: Array
    sizes: Array  # at `dip_search.FIRST_GAP` from the centre


def _in_blends(trial: Trial, rows: Array, readable: bool) -> _Dips | None:
    """Return the steep dips of some pieces, or with them those that cannot be read."""
    pieces, dips, at = trial.pieces, trial.dips, rows
    if not pieces.arithmetic.native:
        pieces, dips, at = pieces.take(rows), dips[rows], np.arange(len(rows))
        units = np.where(pieces.bounds > 0, pieces.bounds, 1)
        pieces = normalised(pieces).but(error=doubles(pieces.error / units))
    data, orders, _ = pieces.table
    errors = pieces.error.reshape(dips.shape)
    found = dip_search.read_powers(data, orders, errors, dips, at, DOUBLE.eps)
    if readable and len(found):
        found = found[found[:, 4] != dip_search.UNREADABLE]
    if not len(found):
        return None
    at, components, checks = found[:, :3].T.astype(np.intp)
    centres, powers, sizes = found[:, 3:].T
    if pieces is not trial.pieces:
        at, sizes = rows[at], sizes * units.reshape(dips.shape)[at, components]
    return _Dips(at, components, checks, centres, powers, sizes)


def _values(judge: Judge, origin: Array, components: Array, z: Array) -> Array:
    """Return one component of the values at each row of points."""
    values = judge.source.values(origin.repeat(z.shape[1]), z.ravel())
    if values.size == z.size:
        return values.reshape(z.shape)
    return np.asarray(values.reshape(*z.shape, -1)[np.arange(len(z)), :, components])


def floors(judge: Judge, trial: Trial, rows: Array, origin: Array) -> dict[int, Array]:
    """Return the knots to put in place of each of these pieces that hides a floor."""
    if (dips := _in_blends(trial, rows, readable=True)) is None:
        return {}
    ends, origin = trial.pieces.ends[dips.rows], origin[dips.rows]
    centres, widths = _bottoms(judge, dips, ends, origin)
    if not np.count_nonzero(widths):
        return {}
    at = np.flatnonzero(widths > 0)
    a, b = ends[at].T
    inward = np.where(dips.centres[at] < 0.5, b - a, a - b) * widths[at]
    origin, components = origin[at], dips.components[at]

    def values(z: Array) -> Array:
        return _values(judge, origin, components, z.reshape(len(at), -1))

    rim, step = centres[at] + inward, inward / _STEPS_ACROSS
    level = noise.scatter(values, rim, step)[:, 0]
    variation = abs(np.diff(values(np.stack([rim, rim + inward], axis=1))))[:, 0]
    bounds = trial.report[dips.rows[at], components, BOUND]
    rounding = judge.arithmetic.accuracy * bounds / _WORTHWHILE
    at = at[level < np.minimum(_SMOOTH * variation, rounding)]
    nearest = 2**_GRADING * widths * abs(ends[:, 1] - ends[:, 0])
    return {
        int(dips.rows[k]): grading.around(
            centres[k], nearest[k], ends[k], judge.arithmetic, _GRADING
        )
        for k in at
    }


def _bottoms(
    judge: Judge, dips: _Dips, ends: Array, origin: Array
) -> tuple[Array, Array]:
    """Return the centres, and the widths of the floors, which are 0 at true zeros."""
    arithmetic, unit = judge.arithmetic, judge.arithmetic.accuracy
    exponents = 1 / arithmetic.array(dips.powers)
    slopes = dips.sizes**exponents / dip_search.FIRST_GAP
    s = np.maximum(dips.centres[:, None] + (-_START, _START), unit)
    z = ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * np.minimum(s, 1 - unit)
    widths, gap = arithmetic.zeros(len(z)) - 1, _START * arithmetic.one
    going = True
    while going:  # until the gap is that of the numbers, at the latest
        sizes = abs(_values(judge, origin, dips.components, z))
        gap = _CURVATURE * gap * gap
        going = dip_search.close_in(
            ends, sizes, exponents, slopes, gap, unit, z, widths
        )
    return z[:, 0], np.minimum(widths, dip_search.FIRST_GAP)


def zeros(judge: Judge, trial: Trial, rows: Array, origin: Array) -> dict[int, Any]:
    """Return the place of the multiple zero in each of these pieces that has one."""
    if (dips := _in_blends(trial, rows, readable=False)) is None:
        return {}
    inside = (dips.checks > 0) & (dips.checks < len(FRACTIONS) - 2)
    rows, components = dips.rows[inside], dips.components[inside]
    origin, found, arithmetic = origin[rows], {}, judge.arithmetic
    spans = arithmetic.array(_SPANS[dips.checks[inside]])

    def sample(at: Array, z: Array) -> Array:
        return _values(judge, origin[at], components[at], z[:, None])

    zoom = Zoom(
        sample, points_across(trial.pieces.ends[rows], spans), _CELLS, arithmetic
    )
    zooms = arithmetic.public_bits // 4 + 2  # enough to reach the spacing
    for depth, at, z, values in islice(zoom, zooms):
        sizes = worst(values, 2)
        exhausted = abs(z[:, -1] - z[:, 0]) <= _CELLS / 2 * judge.spacing(z[:, 0])
        # A high power underflows first, and then the zero is amid exact zeros.
        underflowed = (depth > 1) & ((sizes == 0).sum(axis=1) > _KEPT_CELLS)
        last = exhausted | underflowed | (depth == zooms - 1)
        for k in np.flatnonzero(last & (sizes[:, [0, -1]] > 0).all(axis=1)):
            found[int(rows[at[k]])] = _lowest_place(judge, z[k], sizes[k], trial)
        sizes = np.where(sizes < np.inf, sizes, 0)
        first = (sizes.argmin(axis=1) - _KEPT_CELLS // 2).clip(0, _CELLS - _KEPT_CELLS)
        kept = first[:, None] + np.arange(_KEPT_CELLS + 1)
        lowest = np.take_along_axis(sizes, kept, 1).max(axis=1)
        going = (_STEEP * lowest < sizes.max(axis=1)) & (lowest > 0) & ~exhausted
        zoom.keep(going, first, _KEPT_CELLS)
    return found


def _lowest_place(judge: Judge, z: Array, sizes: Array, trial: Trial) -> Any:
    """Return the middle of the lowest points, or a simple number that may be meant."""
    lowest = z[sizes == sizes.min()]
    place = lowest[len(lowest) // 2]
    if trial.pieces.on_path:
        return place
    doubt = abs(z[1] - z[0]) + abs(lowest[-1] - lowest[0]) / 2 + judge.spacing(place)
    return simplest(place, doubt, judge.arithmetic)
