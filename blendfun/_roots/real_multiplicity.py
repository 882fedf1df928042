"""Whether a flat stretch of a real function holds a root, of what multiplicity, where.

It holds one if the sign changes across it, if a flank follows a power that points
into it, if a derivative has a plainly simple zero in it, or if the data are exactly
zero at one knot in it. The flanks also estimate the multiplicity mu, but they count
any other roots close by, so that is only an upper limit. A root of multiplicity mu is
a simple root of derivative mu - 1, at which all the lower derivatives vanish too; that
settles mu and gives the place in full.
"""

from typing import NamedTuple

import numpy as np

from .._numbers.arrays import Array
from .._pieces import data_noise, evaluation, regular_calculus
from .._pieces.pieces import Pieces
from . import flanks, isolate
from .flanks import Flanks
from .isolate import Samples

# All empirical.
_POLISHED = 12  # multiplicity up to which derivatives serve, even past the order
_ACCURATE = 8  # roundings of error, below which a stored zero is not an underflow
_SHARP = 100  # levels that a derivative's tangent at a simple root spans in a stretch
_VANISHES = 16  # levels within which a derivative is zero; its error is known loosely
_PARTS = 16  # of a stretch, to part the zeros of a derivative that a close root adds
_OVERSHOOT = 1.25  # widths of the stretch that a flank may point past its own edge


class Stretches(NamedTuple):
    """Runs start:stop of zero samples. A plain change of sign is an empty run."""

    start: Array
    stop: Array
    low: Array  # the sample before, or the first if a jump or the domain ends there
    high: Array
    crosses: Array  # whether the signs before and after differ


def judged(
    pieces: Pieces, found: Samples, stretches: Stretches, breaks: Array, guess: Array
) -> tuple[Array, Array]:
    """Return whether each flat stretch holds a root, and where.

    `breaks` are the samples at which a run of one sign starts or stops.
    """
    start, stop, low, high, crosses = stretches
    inside, _, offsets = isolate.spans(start, np.maximum(stop - start, 1))
    level = np.maximum.reduceat(found.level[inside], offsets)
    before = breaks[np.searchsorted(breaks, start) - 1]
    after = breaks[np.minimum(np.searchsorted(breaks, stop, "right"), len(breaks) - 1)]
    counts = (start - before) * (low < start), (after - stop) * (high == stop)
    left = flanks.fitted(pieces, found, low, counts[0], 2 * level, -1)
    right = flanks.fitted(pieces, found, high, counts[1], 2 * level, 1)

    predicted, place = _predicted(pieces, left, right)
    keep = crosses | predicted

    # With two flanks, their signs tell whether mu is odd. A tie is rounded up.
    mu, odd = np.maximum(left.multiplicity, right.multiplicity), crosses.astype(int)
    two_flanks = (low < start) & (high == stop)
    mu = np.where(two_flanks, 2 * np.rint((mu - odd) / 2 + 0.1) + odd, np.rint(mu))
    # A piece that fits a cusp at its end has derivatives that mean nothing.
    at_end = (place == left.edge) & (low == start)
    at_end |= (place == right.edge) & (high < stop)
    piece = found.piece[np.where(low == start, low, high)]
    cusp = at_end & (
        data_noise.errors(pieces)[piece] > isolate.unresolved_above(pieces)[piece]
    )
    beyond_data = predicted & (
        mu > np.maximum(pieces.orders[piece].min(axis=1), _POLISHED)
    )
    place = np.where(crosses & ~beyond_data, guess, place)
    size = abs(evaluation.values_at(pieces, isolate.piece_at(pieces, place), place))
    place = np.where(two_flanks & (size > level), guess, place)
    mu = np.maximum(mu.astype(int), 2 * (two_flanks & ~crosses))
    mu *= (keep | two_flanks) & ~cusp & ~beyond_data
    edges = left.edge, right.edge
    place, proved = _polished(pieces, place, edges, mu, 1 + two_flanks, level)

    first, last, certain = _exact_zeros(pieces, found, stretches)
    known = (first == last) | (first < last) & crosses & two_flanks & ~predicted
    return keep | proved | certain, np.where(known, first + (last - first) / 2, place)


def _rounding(pieces: Pieces, piece: Array) -> Array:
    return np.asarray(pieces.arithmetic.accuracy * pieces.bounds[piece])


def _predicted(pieces: Pieces, left: Flanks, right: Flanks) -> tuple[Array, Array]:
    """Return whether a flank points to a root in its stretch, and the best place."""
    width = right.edge - left.edge + 4 * pieces.arithmetic.accuracy * abs(left.edge)
    by_left, by_right = (
        (mu > 0) & (reach <= width * (_OVERSHOOT + 1 / np.maximum(mu, 1)))
        for _, reach, mu in (left, right)
    )
    from_left = np.minimum(left.edge + left.reach, right.edge)
    from_right = np.maximum(right.edge - right.reach, left.edge)
    place = np.where(by_left, from_left, from_right)
    # An error of one level in the height moves the prediction by about reach / mu.
    mu = np.where(by_left, left.multiplicity, right.multiplicity)
    doubt = np.where(by_left, left.reach, right.reach) / np.maximum(4, mu)
    # A root with one flank is usually at an end of the domain or at a breakpoint. So
    # take a knot within that doubt, and prefer one at the far side of the stretch.
    far = np.where(by_left, right.edge, left.edge)
    for knot in _nearest_knot(pieces, place), _nearest_knot(pieces, far):
        inside = (left.edge <= knot) & (knot <= right.edge)
        place = np.where(inside & (abs(knot - place) <= doubt), knot, place)
    middle = left.edge + (right.edge - left.edge) / 2
    return by_left | by_right, np.where(by_left & by_right, middle, place)


def _nearest_knot(pieces: Pieces, x: Array) -> Array:
    a, b = pieces.ends[isolate.piece_at(pieces, x)].T
    return np.asarray(np.where(x - a <= b - x, a, b))


def _polished(
    pieces: Pieces,
    place: Array,
    edges: tuple[Array, Array],
    mu: Array,
    stride: Array,
    level: Array,
) -> tuple[Array, Array]:
    """Move each place to a zero of the highest derivative below mu that has one.

    Only a zero at which f and all the lower derivatives vanish counts, so too high a
    mu does no harm. The true one is lower by a multiple of `stride`, which is 2 if its
    parity is known. Also tell which of those zeros were plainly simple.
    """
    (low, high), proved = edges, np.zeros(len(mu), bool)
    slopes: Pieces | None = pieces
    lower: list[Pieces] = []
    for nu in range(1, mu.max()):
        slopes = slopes and regular_calculus.derivative(isolate.in_range(slopes))
        if slopes is None or not slopes.data.any():
            break
        rows = np.flatnonzero((mu > nu) & ((mu - nu - 1) % stride == 0))
        lower.append(slopes)
        if not len(rows):
            continue
        owner, piece, x, slope = _sign_changes(slopes, low[rows], high[rows])
        rows = rows[owner]
        rise = slope * (high - low)[rows] / pieces.widths[piece]
        sharp = rise > _SHARP * isolate.levels(slopes)[piece]
        size = abs(evaluation.values_at(pieces, piece, x))
        good = (sharp | (mu[rows] == nu + 1)) & (size <= level[rows])
        for other in lower[:-1]:
            limit = _VANISHES * isolate.levels(other)[piece]
            good &= abs(evaluation.values_at(other, piece, x)) <= limit
        best = np.flatnonzero(good)[np.argsort(size[good], kind="stable")]
        best = best[np.unique(rows[best], return_index=True)[1]]
        place[rows[best]] = x[best]
        proved[rows[best]] |= sharp[best]
    return place, proved


def _sign_changes(pieces: Pieces, low: Array, high: Array) -> tuple[Array, ...]:
    """Return the interval, piece, place and slope of the clear changes of sign."""
    fractions = pieces.arithmetic.array(np.linspace(0, 1, _PARTS + 1))
    x = evaluation.points_across(np.stack([low, high], axis=1), fractions)
    piece = isolate.piece_at(pieces, x)
    last = np.maximum(np.searchsorted(pieces.knots[1:-1], high), piece[:, 0])
    piece, x = np.minimum(piece, last[:, None]).ravel(), x.ravel()
    y = evaluation.values_at(pieces, piece, x)
    clear = np.flatnonzero(abs(y) > isolate.levels(pieces)[piece])
    owner, positive = clear // (_PARTS + 1), y[clear] > 0
    k = np.flatnonzero((owner[1:] == owner[:-1]) & (positive[1:] != positive[:-1]))
    a, b = clear[k], clear[k + 1]
    return owner[k], *isolate.solve(pieces, piece[a], piece[b], x[a], x[b], 0 * x[a])


def _exact_zeros(
    pieces: Pieces, found: Samples, stretches: Stretches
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
    accurate = data_noise.errors(pieces)[index[first]] < _ACCURATE * _rounding(
        pieces, index[first]
    )
    return x[first], x[last], (x[first] == x[last]) & accurate
