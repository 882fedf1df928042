"""Telling noise in a function's values from detail that more pieces would resolve.

Rounding and iterative solvers make a function jump, by a little and in many places.
So we take fourth differences across a window, zoom in on the largest, and repeat. At a
jump the difference keeps its size. At a kink it shrinks with the spacing, and in a
smooth oscillation with the fourth power of the spacing.
"""

import numpy as np

from .._numbers.arrays import Array, greatest, worst
from .._pieces.evaluation import points_across
from .._pieces.pieces import Pieces
from .source import Source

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


def _sampled(source: Source, windows: Array, origin: Array) -> tuple[Array, Array]:
    """Return equally spaced points, and the values (K, _CELLS + 1, C) there."""
    z = points_across(windows, source.arithmetic.array(np.arange(_CELLS + 1)) / _CELLS)
    values = source.values(origin.repeat(_CELLS + 1), z.ravel())
    return z, values.reshape(*z.shape, -1)


def _persist(
    source: Source,
    origin: Array,
    samples: tuple[Array, Array],
    level: Array,
    kinks: bool = False,
) -> Array:
    """Tell where the differences stop shrinking while above the levels (K, C).

    Components whose level is 0 are ignored. With `kinks`, the differences may go on
    shrinking as fast as the spacing.
    """
    z, values = samples
    rows, found = np.arange(len(z)), np.zeros(len(z), bool)
    allowed, least_zooms = (_STEADY * _ZOOM**2, 2) if kinks else (_STEADY, _LEAST_ZOOMS)
    history = []
    # Each zoom takes ten bits off the differences of a smooth function.
    for zoom in range(_LEAST_ZOOMS + source.arithmetic.bits // 10):
        wanted = level[rows] > 0
        ratios = worst(np.diff(values, _STENCIL, axis=1), 3)
        ratios = ratios / np.where(wanted, level[rows], np.inf)[:, None]
        history.append(np.zeros(len(found), ratios.dtype))
        history[-1][rows] = peak = ratios.max(axis=(1, 2))
        going = ((ratios.max(axis=1) >= 1) | ~wanted).all(axis=1)
        if zoom >= least_zooms:
            found[rows] = going & (allowed * peak >= history[-3][rows])
        going &= ~found[rows]
        first, rows = ratios.max(axis=2).argmax(axis=1)[going], rows[going]
        if not len(rows):
            break
        windows = np.stack([z[going, first], z[going, first + _STENCIL]], axis=1)
        z, values = _sampled(source, windows, origin[rows])
    return found


def explains(
    source: Source, ends: Array, origin: Array, residual: Array, has_edges: bool
) -> Array:
    """Tell on which pieces noise accounts for the residuals (K, C) that are not 0."""
    s = source.arithmetic.array(_SIXTEENTHS if has_edges else _HALVES)
    windows = points_across(ends, s).reshape(-1, 2)
    level = residual.repeat(2, axis=0) / _EXPLAINED
    origin = origin.repeat(2)
    z, values = _sampled(source, windows, origin)
    if source.has_series:
        # Values that do not move, though their series do, have lost their digits.
        level = level * (values != values[:, :1]).any(axis=1)
    jumps = _persist(source, origin, (z, values), level)
    return np.asarray(jumps.reshape(-1, 2).all(axis=1))


def faintly_irregular(
    source: Source, ends: Array, origin: Array, residual: Array
) -> Array:
    """Tell which pieces have a faint jump, of the size of their residuals (K,).

    If each value costs a call, a kink counts too. The output of an ODE solver has one
    at each step, and finding a kink takes about a thousand calls.
    """
    windows = points_across(ends, source.arithmetic.array(_HALVES[[0, -1]]))
    z, values = _sampled(source, windows, origin)
    peaks = worst(np.diff(values, _STENCIL, axis=1).swapaxes(1, 2), 2)
    size, steps = worst(values, 1), worst(np.diff(values, axis=1), 1)
    slope = steps * abs(z[:, 0] / (z[:, 1] - z[:, 0]))
    rounding = 2**_STENCIL * source.arithmetic.accuracy * (size + slope)
    # Two zooms shrink a kink, and an irregularity must stand clear of rounding.
    level = np.maximum(residual / _EXPLAINED / (_ZOOM**2) ** source.pointwise, rounding)
    level = level[:, None] * (peaks == peaks.max(axis=1)[:, None])
    found = _persist(source, origin, (z, values), level, source.pointwise)
    return np.asarray(found & (residual < FAINT * size))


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
