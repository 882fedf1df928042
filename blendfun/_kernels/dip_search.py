"""Closing in on the bottom of a dip, where a function looks like k^m |x - c|^m.

The m-th root of its size is then a V with the slope k. Two values astride c, at a
distance g, give the tip of the V to within about g^2, so the search converges
quadratically. At a true zero the V stays sharp. If the two roots are much larger than
k g, the dip has a floor, and their ratio to k is its width.

Distances are fractions of the piece.
"""

from typing import Any

import numpy as np

from .._jit.compiler import helper, kernel
from .._numbers.arrays import Array
from .blend_calculus import bound
from .evaluate_horner import value
from .piece_acceptance import FRACTIONS

# The power is read off the blend at this distance from its lowest point and at twice
# that. A wider floor makes the power less than 2, and costs at most three digits.
FIRST_GAP = 2.0**-6
_SECTIONS = 13  # golden sections, which place the lowest point to 1/1000 of the piece
_GOLDEN = 0.381966
_CHECKS = tuple(map(float, FRACTIONS))
_READABLE = 64  # times a blend's error, above which its values show a power
UNREADABLE = 0.0  # in place of the power, where they do not
_BLUNT = 4  # a sharp V gives 1 for the ratio above, and this much is a floor
_CLEAR = 1 - 2.0**-20  # the share of the way to an end, which may be a jump, to go


@helper
def _size(blend: Array, orders: Array, s: float) -> Any:
    return abs(value(blend, orders[0], orders[1], s, 1 - s))


@helper
def _lowest(blend: Array, orders: Array, a: float, b: float) -> float:
    """Return where a blend is least between two fractions, by golden sections."""
    best = a + _GOLDEN * (b - a)
    least = _size(blend, orders, best)
    for _ in range(_SECTIONS):  # b is always on the longer side of the best point
        s = best + _GOLDEN * (b - best)
        size = _size(blend, orders, s)
        if size < least:
            a, best, least = best, s, size
        else:
            a, b = s, a
    return best


@kernel
def read_powers(
    data: Array, orders: Array, errors: Array, dips: Array, rows: Array, eps: float
) -> Array:
    """Return what the blends data[rows] in doubles show of their dips.

    For each dip that may be a square or steeper, the result has a row: the piece, the
    component, the check after which it dips, c, m and (k FIRST_GAP)^m.
    """
    found, count = np.empty((len(rows) * data.shape[1], 6)), 0
    for i in rows:
        for c in range(data.shape[1]):
            blend, order, dip = data[i, c], orders[i, c], dips[i, c]
            if dip < 0:
                continue
            a, b = _CHECKS[max(dip - 1, 0)], _CHECKS[min(dip + 2, len(_CHECKS) - 1)]
            centre = _lowest(blend, order, a, b)
            near = far = 1.0  # geometric means, in which a smooth factor cancels
            for gap in -FIRST_GAP, FIRST_GAP:
                near *= np.sqrt(_size(blend, order, centre + gap))
                far *= np.sqrt(_size(blend, order, centre + 2 * gap))
            noise = errors[i, c] + eps * bound(blend, order[0], order[1], 1.0)
            readable = min(near, far) > _READABLE * noise
            power = np.rint(np.log2(far / near)) if readable else UNREADABLE
            if power >= 2 or not readable:
                found[count, 0], found[count, 1], found[count, 2] = i, c, dip
                found[count, 3], found[count, 4], found[count, 5] = centre, power, near
                count += 1
    return found[:count]


@kernel
def close_in(
    ends: Array,
    sizes: Array,
    exponents: Array,
    slopes: Array,
    gap: Any,
    unit: Any,
    z: Array,
    widths: Array,
) -> bool:
    """Move each pair of points z[i], with the given sizes, to `gap` from the V's tip.

    Dips are open while their width is negative. A floor gets its width, and a true
    zero gets 0; either way both points are then its centre. The exponents are 1/m, and
    `unit` is the precision. Return whether any dip is still open.
    """
    going = False
    for i in range(len(z)):
        if widths[i] >= 0:
            continue
        a, b = ends[i, 0], ends[i, 1]
        left, right = sizes[i, 0] ** exponents[i], sizes[i, 1] ** exponents[i]
        span, width = abs((z[i, 1] - z[i, 0]) / (b - a)), (left + right) / slopes[i]
        blunt = width > _BLUNT * span
        share = left / (left + right) if 0 < width < np.inf else 0 * unit + 0.5
        centre = z[i, 0] + (z[i, 1] - z[i, 0]) * share
        least = 8 * unit * max(abs(centre / (b - a)), unit)  # eight ulps
        if blunt or not width > 0 or span <= 4 * least:
            widths[i] = width / 2 if blunt and width < np.inf else 0 * unit
            z[i, 0] = z[i, 1] = centre
            continue
        going, reach = True, max(gap, least)
        z[i, 0] = centre - (b - a) * min(reach, _CLEAR * abs((centre - a) / (b - a)))
        z[i, 1] = centre + (b - a) * min(reach, _CLEAR * abs((b - centre) / (b - a)))
    return going
