"""The zeros of a real scalar function on a line.

A stretch is a connected set where |f| is within its level, and holds at most one
root. Most are steep, and the bracketed solve settles them. A flat one is judged by
its flanks. Beside a root of multiplicity mu, the places where |f| reaches the heights
l, l K, l K^2, l K^3 lie at distances d, d r, d r^2, d r^3 from it, with r = K^(1/mu);
so their gaps give both mu and d. In a tail like exp(-x^2) that estimate of mu exceeds
log(peak/level), and changes with the height. A multiple root is then polished as the
simple root of derivative mu - 1.
"""

from typing import NamedTuple

import numpy as np

from .._numbers.arrays import Array, doubles
from .._pieces import evaluation, regular_calculus
from .._pieces.pieces import Pieces
from . import isolate
from .isolate import Samples

_STEEP = 1000  # least slope, in levels for each width of the piece, of a plain root
_LEAST_PEAK = 16  # heights that a flank must rise by, to say anything
_POLISHED = 12  # multiplicity up to which derivatives serve, even past the order
_DRIFT = 1.25  # most that the estimate of mu may change between heights


class _Stretches(NamedTuple):
    """Runs start:stop of zero samples. A plain change of sign is an empty run."""

    start: Array
    stop: Array
    low: Array  # the sample before, or the first if a jump or the domain ends there
    high: Array
    crosses: Array  # whether the signs before and after differ


class _Flanks(NamedTuple):
    """What one side of each stretch says."""

    edge: Array  # where the values leave the stretch
    reach: Array  # the distance from there back to the root
    multiplicity: Array  # 0 unless the values follow a power


def zeros(pieces: Pieces, jumps: bool = False, found: Samples | None = None) -> Array:
    """Return the zeros in increasing order, from any samples that isolate them."""
    found = found or isolate.isolating(pieces)
    index, x, y, level = found
    sign = np.zeros(len(x) + 2, np.int8)  # padded, so that sample k is at k + 1
    sign[1:-1][y > level], sign[1:-1][y < -level] = 1, -1
    marks = np.flatnonzero(sign)
    if not len(marks):
        return x[:0]
    marks = np.concatenate([[0], marks, [len(x) + 1]])
    start, stop = marks[:-1], marks[1:] - 1
    crosses = sign[start] * sign[stop + 1] < 0
    wanted = np.flatnonzero(crosses | (stop > start))
    if not len(wanted):
        return x[:0]
    start, stop, crosses = start[wanted], stop[wanted], crosses[wanted]

    closed = found.jumps()
    closed[0] = closed[-1] = True
    low, high = start - 1 + closed[start], stop - closed[stop]
    low, high = np.minimum(low, high), np.maximum(low, high)
    at_jump = closed[start] & (start == stop)
    if not jumps:
        crosses &= ~(closed[start] | closed[stop])
    # Where the values only touch zero, the first guess is a sample that does.
    bracketed = crosses | closed[start] | closed[stop]
    a, b = np.where(bracketed, low, start), np.where(bracketed, high, start)
    piece, roots, slope = isolate.solve(
        pieces, index[a], index[b], x[a], x[b], 0 * x[a]
    )

    noise, size = isolate.levels(pieces)[piece], pieces.bounds[piece]
    steep = slope > np.maximum(_STEEP * noise, size**0.7 * noise**0.3)
    keep = steep | crosses
    flat = np.flatnonzero(~steep & ~at_jump)
    if len(flat):
        stretches = _Stretches(*(v[flat] for v in (start, stop, low, high, crosses)))
        breaks = np.flatnonzero(closed | (sign[1:] != sign[:-1]))
        keep[flat], roots[flat] = _judged(pieces, found, stretches, breaks, roots[flat])
    if not jumps:  # at a jump the value is the one from the right
        keep &= ~(
            closed[stop] & (stop < len(x)) & (steep | at_jump | (roots == x[high]))
        )
    return distinct(roots[keep])


def distinct(x: Array) -> Array:
    """Return sorted numbers without repeats."""
    return np.concatenate([x[:1], x[1:][x[1:] != x[:-1]]])


def _judged(
    pieces: Pieces, found: Samples, stretches: _Stretches, breaks: Array, guess: Array
) -> tuple[Array, Array]:
    """Return whether each flat stretch holds a root, and where."""
    start, stop, low, high, crosses = stretches
    inside, _, offsets = isolate.spans(start, np.maximum(stop - start, 1))
    height = 2 * np.maximum.reduceat(found.level[inside], offsets)
    before = breaks[np.searchsorted(breaks, start) - 1]
    after = breaks[np.minimum(np.searchsorted(breaks, stop, "right"), len(breaks) - 1)]
    left = _flanks(pieces, found, low, (start - before) * (low < start), height, -1)
    right = _flanks(pieces, found, high, (after - stop) * (high == stop), height, 1)

    predicted, place = _predicted(pieces, left, right)
    keep = crosses | predicted

    # With two flanks, their signs tell whether the multiplicity is odd.
    mu, odd = np.maximum(left.multiplicity, right.multiplicity), crosses.astype(int)
    two_flanks = (low < start) & (high == stop)
    mu = np.where(two_flanks, 2 * np.rint((mu - odd) / 2 + 0.1) + odd, np.rint(mu))
    # A piece that fits a cusp at its end has derivatives that mean nothing.
    at_end = (place == left.edge) & (low == start)
    at_end |= (place == right.edge) & (high < stop)
    piece = found.piece[np.where(low == start, low, high)]
    rough = (
        pieces.error[piece] > 100 * pieces.arithmetic.accuracy * pieces.bounds[piece]
    )
    beyond_data = predicted & (
        mu > np.maximum(pieces.orders[piece].min(axis=1), _POLISHED)
    )
    place = np.where(crosses & ~beyond_data, guess, place)
    mu = mu.astype(int) * (keep & ~(at_end & rough) & ~beyond_data)
    place = _polished(pieces, place, left.edge, right.edge, mu, height)

    first, last, certain = _exact_zeros(pieces, found, stretches)
    known = (first == last) | (first < last) & crosses & two_flanks & ~predicted
    return keep | certain, np.where(known, first + (last - first) / 2, place)


def _predicted(pieces: Pieces, left: _Flanks, right: _Flanks) -> tuple[Array, Array]:
    """Return whether a flank points to a root in its stretch, and the best place."""
    width = right.edge - left.edge + 4 * pieces.arithmetic.accuracy * abs(left.edge)
    by_left, by_right = (
        (mu > 0) & (reach <= width * (1.25 + 1 / np.maximum(mu, 1)))
        for _, reach, mu in (left, right)
    )
    from_left = np.minimum(left.edge + left.reach, right.edge)
    from_right = np.maximum(right.edge - right.reach, left.edge)
    place = np.where(by_left, from_left, from_right)
    mu = np.where(by_left, left.multiplicity, right.multiplicity)
    doubt = np.where(by_left, left.reach, right.reach) / np.maximum(4, mu)
    # One flank alone ends at a knot more often than not, and best at the last one.
    far = np.where(by_left, right.edge, left.edge)
    for knot in _nearest_knot(pieces, place), _nearest_knot(pieces, far):
        inside = (left.edge <= knot) & (knot <= right.edge)
        place = np.where(inside & (abs(knot - place) <= doubt), knot, place)
    middle = left.edge + (right.edge - left.edge) / 2
    return by_left | by_right, np.where(by_left & by_right, middle, place)


def _flanks(
    pieces: Pieces, found: Samples, first: Array, counts: Array, height: Array, way: int
) -> _Flanks:
    """Fit a power to the `counts` samples of one sign that run from each `first`."""
    index, x, y, _ = found
    arithmetic = pieces.arithmetic
    result = _Flanks(x[first], 0 * height, np.zeros(len(first)))
    members, owner, offsets = isolate.spans(first, np.maximum(counts, 1), way)
    size = abs(y[members])
    peak = np.minimum(np.maximum.reduceat(size, offsets), height / arithmetic.accuracy)
    rows = np.flatnonzero((counts > 0) & (peak > _LEAST_PEAK * height) & (height > 0))
    if not len(rows):
        return result
    factor = 0 * height + 1
    factor[rows] = (peak[rows] / height[rows]) ** 0.25
    targets = np.array([height * factor**j for j in range(4)])
    reached = np.where(size > targets[:, owner], np.arange(len(size)), len(size))
    outer = members[np.minimum.reduceat(reached, offsets, axis=1)[:, rows]].ravel()
    a, b = (outer - 1, outer) if way > 0 else (outer, outer + 1)
    targets = targets[:, rows].ravel() * np.where(y[outer] > 0, 1, -1)
    places = isolate.solve(pieces, index[a], index[b], x[a], x[b], targets)[1]
    places = places.reshape(4, -1)

    spacing = arithmetic.eps * (abs(places[0]) + arithmetic.eps * abs(places[3]))
    gaps = abs(np.diff(places, axis=0)) + spacing
    ratios = gaps[1:] / gaps[:-1]
    rise = doubles(arithmetic.apply(np.log, factor[rows]))
    near, far = rise / doubles(arithmetic.apply(np.log, ratios))
    steady = (near < _DRIFT * far) & (far < _DRIFT * near) & (near < 4 * rise)
    steady |= (4 * abs(near - far) < rise) & (near < 32 * rise)  # a high, pure power
    power = (near > 0) & ((near < rise) | steady)
    abrupt = gaps[0] < 8 * spacing  # too narrow for the spacing of the numbers to show
    result.edge[rows] = places[0]
    result.reach[rows] = np.where(
        power & ~abrupt, gaps[0] / (ratios[0] - 1), 0 * spacing
    )
    result.multiplicity[rows] = np.where(abrupt, 1, np.where(power, near, 0))
    return result


def _nearest_knot(pieces: Pieces, x: Array) -> Array:
    a, b = pieces.ends[isolate.piece_at(pieces, x)].T
    return np.asarray(np.where(x - a <= b - x, a, b))


def _polished(
    pieces: Pieces, place: Array, low: Array, high: Array, mu: Array, height: Array
) -> Array:
    """Move each root to that of the highest derivative below mu that changes sign."""
    first = isolate.piece_at(pieces, low)
    last = np.maximum(np.searchsorted(pieces.knots[1:-1], high), first)
    slopes: Pieces | None = pieces
    for nu in range(1, mu.max()):
        slopes = slopes and regular_calculus.derivative(isolate.in_range(slopes))
        if slopes is None:
            break
        rows = np.flatnonzero(mu > nu)
        i, j, a, b = first[rows], last[rows], low[rows], high[rows]
        at_a, at_b = (evaluation.values_at(slopes, *end) for end in ((i, a), (j, b)))
        noise = isolate.levels(slopes)
        clear = (abs(at_a) > noise[i]) & (abs(at_b) > noise[j])
        clear &= (at_a > 0) != (at_b > 0)
        rows, i, j, a, b = (v[clear] for v in (rows, i, j, a, b))
        piece, x, slope = isolate.solve(slopes, i, j, a, b, 0 * a)
        sharp = slope * (b - a) > 100 * noise[piece] * pieces.widths[piece]
        better = sharp | (mu[rows] == nu + 1)
        better &= abs(evaluation.values_at(pieces, piece, x)) <= height[rows]
        place[rows[better]] = x[better]
    return place


def _exact_zeros(
    pieces: Pieces, found: Samples, stretches: _Stretches
) -> tuple[Array, Array, Array]:
    """Return the first and last knot of each stretch where the data are exactly zero.

    With none, they are out of order. Also tell where there is just one, in data too
    accurate for an underflow to explain it.
    """
    start, stop = stretches[:2]
    index, x, y, _ = found
    at_knot = (x == pieces.ends[index, 0]) | (x == pieces.ends[index, 1])
    hits = np.concatenate([[0], np.flatnonzero(at_knot & (y == 0)), [len(x) - 1]])
    i, j = np.searchsorted(hits[1:-1], start), np.searchsorted(hits[1:-1], stop)
    first, last = np.where(i < j, hits[i + 1], -1), np.where(i < j, hits[j], 0)
    rounding = 8 * pieces.arithmetic.accuracy * pieces.bounds[index[first]]
    accurate = pieces.error[index[first]] < rounding
    return x[first], x[last], (x[first] == x[last]) & accurate
