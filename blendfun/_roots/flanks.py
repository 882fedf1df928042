"""The power law that a function follows as it rises from a stretch of zeros.

Beside a root of multiplicity mu, the places where |f| reaches the heights l, l K,
l K^2, l K^3 lie at distances d, d r, d r^2, d r^3 from it, with r = K^(1/mu). So their
three gaps give d, and two estimates of mu. In a tail like exp(-x^2) the estimates
exceed log(peak / l), which is 4 log K, and change with the height.
"""

from typing import NamedTuple

import numpy as np

from .._numbers.arrays import Array, doubles
from .._pieces.pieces import Pieces
from . import isolate
from .isolate import Samples

# All empirical.
_LEAST_PEAK = 16  # heights that a flank must rise by, so that K is at least 2
_DRIFT = 1.25  # most that the two estimates of a large mu may differ by, as a ratio
_HIGHEST = 32  # times log K: the highest mu, for which they must agree to log(K) / 4
_ABRUPT = 8  # a gap of fewer spacings of the numbers shows no power, and counts as 1


class Flanks(NamedTuple):
    """What one side of each stretch says."""

    edge: Array  # where the values leave the stretch
    reach: Array  # the distance from there back to the root
    multiplicity: Array  # 0 unless the values follow a power


def fitted(
    pieces: Pieces, found: Samples, first: Array, counts: Array, height: Array, way: int
) -> Flanks:
    """Fit a power to the `counts` samples of one sign that run from each `first`.

    They run to the right if `way` is 1, and to the left if it is -1. `height` is l.
    """
    index, x, y, _ = found
    arithmetic = pieces.arithmetic
    result = Flanks(x[first], 0 * height, np.zeros(len(first)))
    members, owner, offsets = isolate.spans(first, np.maximum(counts, 1), way)
    size = abs(y[members])
    peak = np.minimum(np.maximum.reduceat(size, offsets), height / arithmetic.accuracy)
    rows = np.flatnonzero((counts > 0) & (peak > _LEAST_PEAK * height) & (height > 0))
    if not len(rows):
        return result
    factor = 0 * height + 1
    factor[rows] = (peak[rows] / height[rows]) ** 0.25  # K: four steps to the peak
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
    # No tail gives an estimate below log K. A larger one must not vary with height.
    steady = (near < _DRIFT * far) & (far < _DRIFT * near) & (near < 4 * rise)
    steady |= (4 * abs(near - far) < rise) & (near < _HIGHEST * rise)
    power = (near > 0) & ((near < rise) | steady)
    abrupt = gaps[0] < _ABRUPT * spacing
    result.edge[rows] = places[0]
    result.reach[rows] = np.where(
        power & ~abrupt, gaps[0] / (ratios[0] - 1), 0 * spacing
    )
    result.multiplicity[rows] = np.where(abrupt, 1, np.where(power, near, 0))
    return result
