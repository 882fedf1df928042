"""The inverse of a function that is monotone to within its error.

The graph of f is cut at its knots and critical points into arcs that only rise or only
fall. The inverse follows the running maximum: it takes the parts of arcs that reach
new heights, and `reversion` makes blends of them. So it jumps over a flat stretch, and
over a dip that is within the error. A jump of f leaves a gap, where it is constant.
"""

from typing import Any

import numpy as np

from .._numbers.arrays import Array
from .._numbers.errors import rounded
from .._numbers.progress import counting_values
from .._pieces import error_model, evaluation, regular_calculus
from .._pieces.pieces import Pieces, concatenate, from_series, pairs
from .._roots import extrema, isolate, on_domain
from .._roots.isolate import Samples
from . import reversion, sums
from .reversion import Arcs
from .ufunc_source import tamed

_DEPTH = 1e-280  # of the range, or of 1: how far a tail or a cusp is followed towards 0
_SHRUNK = 2.0**-300  # a factor for huge values, whose derivatives would overflow
_NARROWEST = 1e-300  # of a piece in doubles, so that its reciprocal is finite
# Empirical. Fitted pieces miss each other at a knot by their error. The next one is
# continued backwards to close that gap, by at most this share of its arc.
_CONTINUED = 2.0**-10
# Empirical. Term j of a blend moves its values by about 2^-j of itself. It is cleared
# if that is within this many roundings.
_CLEARED = 4
_NARROW = 2**10  # spacings across an end piece, below which it cannot be extrapolated


def inverse(pieces: Pieces) -> Pieces:
    """Return the inverse of a regular function."""
    if pieces.shape or pieces.is_complex:
        raise TypeError("inverse needs a real scalar function on a real interval")
    f = pieces if pieces.on_line else pieces.reversed()
    if len(turns := extrema.extrema(f)):
        raise ValueError(
            "inverse needs a monotone function, but this one turns at "
            f"x = {rounded(turns[0]):.12g}; restrict it to a part that is monotone"
        )
    _, _, y, level = extrema.outline(f).samples
    if (abs(y - y[0]) <= level + level[0]).all():
        raise ValueError(
            "inverse needs a function whose values differ, but this one is flat to "
            "within its error; if they do differ, build it with more digits by dps="
        )
    slope = regular_calculus.derivative(isolate.in_range(f))
    if slope is None:
        return inverse(tamed(f))
    # An antiderivative's slope is its integrand, whose tails have their own digits.
    still = 0 if error_model.is_integrated(f) else isolate.levels(slope)
    moving = f.ends[slope.bounds > still].ravel()
    f = _with_exact_plateaus(f, on_domain.on_domain(slope))
    huge = f.arithmetic.native and f.bounds.max() > 1 / _SHRUNK**2
    size, sign = _SHRUNK if huge else 1, 1 if y[0] < y[-1] else -1
    g = _of_rising(f.but(data=f.data * (sign * size), error=f.error * size), moving)
    g = g.but(ends=g.ends / (sign * size) + 0)
    return g if sign > 0 else g.reversed()


def _with_exact_plateaus(f: Pieces, places: Array) -> Pieces:
    """Put a knot at each zero of f', and clear the rounding from its leading terms.

    Then the inverse of (x - c)^3 keeps its digits as y tends to 0.
    """
    if not len(places):
        return f
    (cut,) = sums.aligned([f], places, f.arithmetic.order)
    size = f.bounds[isolate.piece_at(f, cut.ends[:, 0]), None, None]
    weights = 0.5 ** np.arange(cut.data.shape[-1]).clip(max=f.arithmetic.order)
    small = abs(cut.data) * weights <= _CLEARED * f.arithmetic.eps * size
    small &= np.isin(cut.ends, places)[..., None]
    small[..., 1:] = np.logical_and.accumulate(small[..., 1:], axis=-1)
    return cut.but(data=np.where(small, 0 * f.arithmetic.one, cut.data))


def _of_rising(f: Pieces, moving: Array) -> Pieces:
    """Return the inverse. `moving` are the ends of the pieces that are not flat."""
    # The stored polynomials are inverted as they are, with every turn that they have.
    index, x, y, _ = extrema.outline(f.but(error=0 * f.error)).samples
    floor = min(abs(y).max(), 1) * f.arithmetic.number(_DEPTH)
    floor = max(floor, _NARROWEST) if f.arithmetic.native else floor
    floor = min(floor, (y.max() - y[0]) * f.arithmetic.eps)
    y = np.where(abs(y) < floor, 0 * floor, y)
    arcs, gaps = _new_heights(f, Samples(index, x, y, isolate.levels(f)[index]), floor)
    parts, noise = [reversion.chords(gaps.y, gaps.x, f.arithmetic)], [0 * gaps.x[:, 0]]
    if len(arcs.x):
        with counting_values():
            blends, origin = reversion.inverted(f, arcs, floor)
        parts, noise = [*parts, blends], [*noise, f.error[origin] + blends.error]
    g = concatenate(parts).but(error=np.concatenate(noise))
    g = _with_error_in_x(g.take(np.argsort(g.ends[:, 0])))
    for side in 0, 1:
        g = _capped(g, moving, side, floor)
    return g


def _new_heights(f: Pieces, found: Samples, floor: Any) -> tuple[Arcs, Arcs]:
    """Return the arcs of the running maximum, and the gaps that jumps leave in it."""
    piece, x, y = found.piece[1:], pairs(found.x), pairs(found.y)
    at_knot, jump = piece != found.piece[:-1], found.jumps()[1:-1]
    # A rise at a knot that is no jump is left for the arc after it to cover.
    reached = np.where(at_knot & ~jump, y[:, 0], y[:, 1])
    heights = pairs(np.maximum.accumulate(np.append(y[0, 0], reached)))
    rising = heights[:, 0] < heights[:, 1]
    gaps = Arcs(piece, x, heights).take(rising & jump)
    arcs, (start, stop) = (
        Arcs(piece, x, heights).take(rising & ~jump),
        y[rising & ~jump].T,
    )

    # An arc that starts at another height is cut there, or continued back to it.
    slack = reversion.blur(f, arcs.piece, arcs.x[:, 0]) / 4 + floor
    rows = np.flatnonzero((abs(start - arcs.y[:, 0]) > slack) | (stop <= start))
    piece, (low, high), height = arcs.piece[rows], arcs.x[rows].T, arcs.y[rows, 0]
    before = np.maximum(low - (high - low) * _CONTINUED, f.ends[0, 0])
    before = np.where(start[rows] > height, before, low)
    met = (evaluation.values_at(f, piece, before) <= height) & (start < stop)[rows]
    cut = isolate.solve(f, piece, piece, before, high, height)[1]
    arcs.x[rows[met], 0] = cut[met]
    # If it cannot be continued that far, there is a gap after all.
    rows = rows[~met]
    more = arcs.take(rows)
    arcs.y[rows, 0] = more.y[:, 1] = np.minimum(start[rows], more.y[:, 1])
    more.x[:, 1] = more.x[:, 0]
    gaps = Arcs(*map(np.concatenate, zip(gaps, more, strict=True)))
    return arcs.take(arcs.y[:, 0] < arcs.y[:, 1]), gaps


def _with_error_in_x(g: Pieces) -> Pieces:
    """Turn errors e in y into errors in x: e g', or the change of g within e."""
    x, doubt = g.data[..., 0], g.error + g.arithmetic.eps * abs(g.ends).max(axis=1)
    first = isolate.piece_at(g, g.ends[:, 0] - doubt)
    last = np.searchsorted(g.knots[1:-1], g.ends[:, 1] + doubt)
    by_slope = abs(x[:, 1] - x[:, 0]) * (doubt / g.widths)
    return g.but(error=np.minimum(by_slope, abs(x[last, 1] - x[first, 0])))


def _capped(g: Pieces, moving: Array, side: int, floor: Any) -> Pieces:
    """Make g constant on the last number of its domain, if it is vertical there.

    A tail of f that still moves, but by less than rounding, then ends where it should.
    And a point that rounding puts just off the domain, as 1 may be for a distribution
    function, is not extrapolated from a piece that is narrower than that rounding.
    """
    end, inward = -side, 1 - 2 * side
    y, x = g.ends[end, side], g.data[end, side, 0]
    spacing = max(g.arithmetic.eps * abs(y), floor / 4)
    far = (max if side else min)([x, *moving[:1], *moving[-1:]])
    if len(g) == 1 or (far == x and g.widths[end] > _NARROW * spacing):
        return g
    ends = g.ends.copy()
    ends[end, side] = y + inward * min(spacing, g.widths[end])
    across = np.sort(np.array([[y, ends[end, side]]]))
    cap = from_series(across, np.array([[[far], [far]]]), (0, -1), g.arithmetic)
    rest = g.but(ends=ends).take(ends[:, 0] < ends[:, 1])
    return concatenate([cap, rest][::inward])
