"""How good are the values? Telling noise from detail that more pieces would resolve.

Noise is of two kinds. Rounding scatters every value, and `scatter` measures that by a
high difference of values that are very close together. An iterative solver instead
makes a function jump, by a little and in many places. To see that, we take fourth
differences across a window, zoom in on the largest, and repeat. At a jump the
difference keeps its size. At a kink it shrinks with the spacing, and in a smooth
oscillation with the fourth power of the spacing.
"""

from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from .._jets.digits import PROBES
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, greatest, worst
from .._pieces.evaluation import points_across
from .._pieces.pieces import Pieces
from .source import Source
from .zoom import View, Zoom

FORGIVEN_ULPS = 4096  # noise up to this, about 1e-12 of the scale, needs no tol
# Scatter is measured on so many values, whose larger sixth difference is about _GAIN
# times their largest error (empirical).
_CLUSTER, _GAIN = 8, 6
OVERSTATED = 8  # times the true noise, which one such measure may be by chance
# Cancellation makes a staircase, whose steps are as long as they are high. Values this
# share of the distance apart show it while it is below 1e-7, and are too close for any
# smooth function to show. A zero of order 4 takes three octaves from 1e-11 to there.
_STEP, OCTAVES_APART = 7e-8, 2
_BULK_OCTAVES = np.arange(-80, 80)  # that are searched for the bulk, as by the survey
_RISE = 2  # of the noise over those octaves, which at a simple zero averages 4
_STENCIL, _ZOOM = 4, 6
_CELLS = _STENCIL * _ZOOM
# At a jump, the largest difference changes by less than this factor over two zooms,
# whereas at a kink it falls 36 times.
_STEADY = 4
# After four zooms a cell is 1/60,000 of the piece, which resolves a thousand kinks or
# thousands of waves on it.
_LEAST_ZOOMS = 4
# A fourth difference is 3 times the jump under it, and a blend across a jump is off by
# about the jump. Noise explains a residual of up to this many times its differences.
_EXPLAINED = 8
# A jump in each half of a piece counts as noise. For a function that has shown true
# jumps, it takes one in each of two sixteenths.
_HALVES = np.array([0.02, 0.48, 0.52, 0.98])
_SIXTEENTHS = np.array([0.21, 0.27, 0.71, 0.77])
# Many irregularities below this share of the values are taken for a solver's noise.
# Larger ones, as of round(y, 3), are resolved one by one (empirical).
FAINT = 1e-6
# A blend whose bound is this many times every error is not lost in noise (empirical).
_PLAINLY_CLEAR = 2**20


def scatter(values: Callable[[Array], Array], z: Array, step: Array) -> Array:
    """Return the noise (N, C) in a function at some points.

    A sixth difference of values that are a short step apart holds nothing but their
    errors. The step should be no power of 2, or the roundings might all be the same.
    Where it is too short for the numbers, the noise is unknown and given as infinite.
    """
    step = (z + step) - z  # so that the points are equally spaced despite rounding
    near = z[:, None] + step[:, None] * np.arange(_CLUSTER)
    y = values(near.ravel()).reshape(*near.shape, -1)
    bends = np.diff(y - y[:, :1], _CLUSTER - 2, axis=1)
    return np.where(step[:, None] != 0, worst(bends.swapaxes(1, 2), 2) / _GAIN, np.inf)


def relative(values: Callable[[Array], Array], z: Array, distance: Array) -> Array:
    """Return the noise (N, C) over the size of the values, or NaN where they have none.

    `distance` is how far each point is from the place towards which noise may grow.
    """
    level, size = (
        scatter(values, z, distance * _STEP),
        abs(values(z)).reshape(len(z), -1),
    )
    known = (level < np.inf) & (size > 0) & (size < np.inf)
    return np.where(known, level / np.where(known, size, 1), np.nan)


def shift_in_x(source: Source, ends: Array, origin: Array, length: Any) -> Any:
    """Return the typical error in x that would explain the noise on some pieces.

    It is infinite unless the values are a function of a rounded x. Then they are level
    between neighbouring numbers, though they are steep. `length` is that of the domain.
    """
    z, unit = ends.sum(axis=1) / 2, source.arithmetic.eps

    def values(x: Array) -> Array:
        return source.values(origin.repeat(len(x) // len(origin)), x)

    step = (ends[:, 1] - ends[:, 0]) / abs(ends[:, 1] - ends[:, 0]) * length * _STEP
    here, level = values(z), worst(scatter(values, z, step), 1)
    slope = worst(values(z + step) - here, 1) / abs(step)
    is_level = worst(values(z + unit * z) - here, 1) == 0
    shifts = np.where(is_level & (slope > 0) & (level > 0), level / slope, np.inf)
    return np.sort(shifts)[len(shifts) // 2]


def onset(levels: Array, arithmetic: Arithmetic) -> int:
    """Return the first row from which on a formula keeps its digits.

    The rows of `levels` are the relative noise at rising distances from a place.
    Cancellation sets in faintly, and grows inwards. Detail that is too fine for the
    steps looks like noise too, but fades inwards, or sets in where all was 0 before.
    """
    known = np.where(levels == levels, levels, 0)
    outer = np.maximum.accumulate(known[:0:-1], axis=0)[::-1]
    inner = known[:-1]
    rises = (inner > _RISE * outer) & (levels[1:] == levels[1:]) & (inner < FAINT)
    rises &= inner > FORGIVEN_ULPS * arithmetic.eps
    return int(np.flatnonzero(rises.any(axis=1)).max(initial=-1)) + 1


def throughout(
    values: Callable[[Array], Array], a: Any, b: Any, arithmetic: Arithmetic
) -> Any:
    """Return the relative noise that a function has on most of its bulk.

    The bulk is where |f| times the distance from 0, or from the end nearest to 0, is
    largest. Noise from cancellation or a singular point is near one place only.
    """
    anchor = min(max(0 * arithmetic.one, min(a, b)), max(a, b))
    steps, z = arithmetic.array(PROBES[0] * 2.0**_BULK_OCTAVES), []
    for end in a, b:
        room = abs(end - anchor)
        inside = [
            steps[steps < room / 2],
            room * PROBES[: len(PROBES) * (room < np.inf)],
        ]
        z.append(anchor + np.concatenate(inside) * (1 if end > anchor else -1))
    x = np.concatenate(z)
    mass = worst(values(x), 1) * abs(x - anchor)
    x = x[np.argsort(np.where(mass < np.inf, mass, 0))[-len(PROBES) :]]
    levels = relative(values, x, x - anchor)
    return np.sort(np.where(levels == levels, levels, 0).max(axis=1))[len(x) // 2]


def _persist(
    source: Source,
    windows: Array,
    origin: Array,
    level_of: Callable[[View], Array],
    kinks: bool = False,
) -> Array:
    """Tell in which windows the differences stop shrinking while above some levels.

    The levels (K, C) are found from the first view, and components whose level is 0 are
    ignored. With `kinks`, the differences may go on shrinking as fast as the spacing.
    """
    zoom = Zoom(source.on(origin), windows, _CELLS, source.arithmetic)
    allowed, least_zooms = (_STEADY * _ZOOM**2, 2) if kinks else (_STEADY, _LEAST_ZOOMS)
    found, history = np.zeros(len(windows), bool), []
    # Each zoom takes ten bits off the differences of a smooth function.
    for view in islice(zoom, _LEAST_ZOOMS + source.arithmetic.bits // 10):
        depth, rows, _, values = view
        if not depth:
            level = level_of(view)
        wanted = level[rows] > 0
        ratios = worst(np.diff(values, _STENCIL, axis=1), 3)
        ratios = ratios / np.where(wanted, level[rows], np.inf)[:, None]
        history.append(np.zeros(len(found), ratios.dtype))
        history[-1][rows] = peak = ratios.max(axis=(1, 2))
        going = ((ratios.max(axis=1) >= 1) | ~wanted).all(axis=1)
        if depth >= least_zooms:
            found[rows] = going & (allowed * peak >= history[-3][rows])
        zoom.keep(going & ~found[rows], ratios.max(axis=2).argmax(axis=1), _STENCIL)
    return found


def explains(
    source: Source, ends: Array, origin: Array, residual: Array, has_edges: bool
) -> Array:
    """Tell on which pieces noise accounts for the residuals (K, C) that are not 0."""
    s = source.arithmetic.array(_SIXTEENTHS if has_edges else _HALVES)
    windows = points_across(ends, s).reshape(-1, 2)

    def level_of(view: View) -> Array:
        # Values that do not move, though their series do, have lost their digits.
        moves = (view.values != view.values[:, :1]).any(axis=1) | (
            not source.has_series
        )
        return np.asarray(residual.repeat(2, axis=0) / _EXPLAINED * moves)

    jumps = _persist(source, windows, origin.repeat(2), level_of)
    return np.asarray(jumps.reshape(-1, 2).all(axis=1))


def faintly_irregular(
    source: Source, ends: Array, origin: Array, residual: Array
) -> Array:
    """Tell which pieces have a faint jump, of the size of their residuals (K,).

    If each value costs a call, a kink counts too. The output of an ODE solver has one
    at each step, and finding a kink takes about a thousand calls.
    """
    windows = points_across(ends, source.arithmetic.array(_HALVES[[0, -1]]))
    sizes = []

    def level_of(view: View) -> Array:
        _, _, z, values = view
        peaks = worst(np.diff(values, _STENCIL, axis=1).swapaxes(1, 2), 2)
        sizes.append(worst(values, 1))
        slope = worst(np.diff(values, axis=1), 1) * abs(z[:, 0] / (z[:, 1] - z[:, 0]))
        rounding = 2**_STENCIL * source.arithmetic.accuracy * (sizes[0] + slope)
        # Two zooms shrink a kink, and an irregularity must stand clear of rounding.
        level = residual / _EXPLAINED / (_ZOOM**2) ** source.pointwise
        level = np.maximum(level, rounding)[:, None]
        return np.asarray(level * (peaks == peaks.max(axis=1)[:, None]))

    found = _persist(source, windows, origin, level_of, source.pointwise)
    return np.asarray(found & (residual < FAINT * sizes[0]))


def spread(pieces: Pieces, breaks: Array) -> Pieces:
    """Give a piece that is lost in its neighbour's noise that error too, in place.

    Past x = 19, 1 - tanh(x) is exactly 0 in doubles, and so is the residual of its
    fit. Only the noise of the pieces before it shows how little that 0 means.
    """
    if len(pieces) == 1:
        return pieces
    error = pieces.error.reshape(len(pieces), -1)
    if np.count_nonzero(pieces.bounds > _PLAINLY_CLEAR * greatest(error)) == error.size:
        return pieces
    sizes = worst(pieces.table[0][..., :2], 2)
    if sizes.min() > error.max():
        return pieces
    joined = ~np.isin(pieces.ends[1:, 0], breaks)[:, None]
    for way in 1, -1:
        errors, own, linked = error[::way], sizes[::way], joined[::way]  # views
        for k, c in np.argwhere(linked & (own[1:] <= errors[:-1])):
            while k < len(linked) and linked[k] and own[k + 1, c] <= errors[k, c]:
                if errors[k + 1, c] >= errors[k, c]:
                    break  # and that piece's own error has been, or will be, passed on
                errors[k + 1, c], k = errors[k, c], k + 1
    return pieces
