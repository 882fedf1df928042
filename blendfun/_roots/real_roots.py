"""The zeros of a real scalar function on a line.

A stretch is a connected set where |f| is within its level, and holds at most one
root. Most stretches are steep, and a bracketed solve settles them. A flat one may hold
a multiple root, or be only a tail or a valley: `real_multiplicity` decides.
"""

import numpy as np

from .._numbers.arrays import Array
from .._pieces.pieces import Pieces
from . import from_doubles, isolate, real_multiplicity
from .isolate import Samples

# A root is plainly simple if its slope, for each width of its piece, exceeds both
# this many levels and size^0.7 level^0.3. Errors of one level can split a double root
# into two whose slope is (size level)^0.5, and higher roots into flatter ones; the
# exponent and the factor are empirical margins above that.
_STEEP_LEVELS, _STEEP_POWER = 1000, 0.7
# Empirical. Beside a cusp the error of a fit is known only to within this factor, and
# the level changes as much from one knot to the next.
_RIPPLE = 4
_CLOSE = 16  # empirical: spacings of the numbers over which a level also holds


def _signs(pieces: Pieces, found: Samples) -> Array:
    """Return the signs of the samples, padded so that sample k is at k + 1.

    Where the level is far above rounding, a sample may barely clear its own level or
    that of a zero a few numbers away. A run of only such samples is a ripple of the
    error, and must not split one root in two.
    """
    index, x, y, level = found
    padded = np.zeros(len(y) + 2, np.int8)
    sign = padded[1:-1]
    sign[y > level], sign[y < -level] = 1, -1
    loose = level > isolate.unresolved_above(pieces)[index]
    if not np.count_nonzero(loose):
        return padded
    zero = np.flatnonzero(loose & (sign == 0))
    doubt = np.where(loose, level, 0)
    if len(zero):
        after = np.searchsorted(zero, np.arange(len(y)))
        for k in zero[np.clip([after - 1, after], 0, len(zero) - 1)]:
            close = abs(x - x[k]) <= _CLOSE * pieces.arithmetic.accuracy * abs(x)
            doubt = np.where(close, np.maximum(doubt, level[k]), doubt)
    weak = (abs(y) <= _RIPPLE * doubt) & (sign != 0)
    if weak.any():
        starts = np.flatnonzero(np.diff(sign, prepend=2))
        ripple = np.logical_and.reduceat(weak, starts)
        ripple[0] = ripple[-1] = False  # which have only one neighbour to part
        sign[ripple.repeat(np.diff(starts, append=len(y)))] = 0
    return padded


def zeros(pieces: Pieces, jumps: bool = False, found: Samples | None = None) -> Array:
    """Return the zeros in increasing order, from any samples that isolate them."""
    found = found or from_doubles.isolating(pieces)
    index, x, _, _ = found
    sign = _signs(pieces, found)
    (marks,) = sign.nonzero()
    # There is no root to find if no sample has a sign, or if all have the same one.
    if not len(marks) or abs(sign.sum()) == len(x):
        return x[:0]
    # The samples start:stop, between two that have a sign, count as zero.
    marks = np.concatenate([[0], marks, [len(x) + 1]])
    start, stop = marks[:-1], marks[1:] - 1
    crosses = sign[start] * sign[stop + 1] < 0
    (wanted,) = (crosses | (stop > start)).nonzero()
    start, stop, crosses = start[wanted], stop[wanted], crosses[wanted]

    closed = found.jumps()  # where a stretch ends without a flank
    closed[0] = closed[-1] = True
    low, high = start - 1 + closed[start], stop - closed[stop]
    low, high = np.minimum(low, high), np.maximum(low, high)
    at_jump = closed[start] & (start == stop)
    if not jumps:
        crosses &= ~(closed[start] | closed[stop])
    # Where the values only touch zero, the first guess is a sample that does.
    bracketed = crosses | closed[start] | closed[stop]
    a, b = np.where(bracketed, low, start), np.where(bracketed, high, start)
    piece, roots, slope = from_doubles.solve(pieces, index[a], index[b], x[a], x[b])

    noise, size = isolate.levels(pieces)[piece], pieces.bounds[piece]
    between = size**_STEEP_POWER * noise ** (1 - _STEEP_POWER)
    steep = slope > np.maximum(_STEEP_LEVELS * noise, between)
    keep = steep | crosses
    (flat,) = (~(steep | at_jump)).nonzero()
    if len(flat):
        stretches = real_multiplicity.Stretches(
            *(v[flat] for v in (start, stop, low, high, crosses))
        )
        breaks = np.flatnonzero(closed | (sign[1:] != sign[:-1]))
        keep[flat], roots[flat] = real_multiplicity.judged(
            pieces, found, stretches, breaks, roots[flat]
        )
    if not jumps:  # at a jump the value is the one from the right
        keep &= ~(
            closed[stop] & (stop < len(x)) & (steep | at_jump | (roots == x[high]))
        )
    return distinct(roots[keep])


def distinct(x: Array) -> Array:
    """Return sorted numbers without repeats."""
    return np.concatenate([x[:1], x[1:][x[1:] != x[:-1]]])
