"""The one rule for graded knots: their distances from an anchor are powers of 2.

A function that is singular at the anchor, or has a small scale there, looks the same on
every octave of the distance, and one blend holds an octave. Powers of 2 make the knots
exact, and let functions that were graded separately share them. Where the function may
well be smooth, the knots are many octaves apart, and halving adds any that are missing.
"""

import math
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array

# Octaves in one piece of a smooth function. A straight line then varies 2048 times on
# it, which costs the small end under four digits (derived).
WIDE = 11
WIDE_FIT = 4  # for a fit from values, whose error is as large at that end as anywhere
_MARGIN = 1.125  # the least ratio of distances on the first and last piece (empirical)


def between(
    anchor: Any, start: Any, stop: Any, arithmetic: Arithmetic, octaves: int = 1
) -> Array:
    """Return the knots strictly between two points on one side of an anchor, in order.

    They are `octaves` apart. The three points may lie on a line in the complex plane.
    """
    sizes = arithmetic.array([abs(start - anchor), abs(stop - anchor)])
    low, high = sorted(map(math.floor, map(float, arithmetic.apply(np.log2, sizes))))
    steps = (2 * arithmetic.one) ** np.arange(low + octaves, high + 1, octaves)
    steps = steps[(steps > _MARGIN * sizes.min()) & (_MARGIN * steps < sizes.max())]
    knots = anchor + (stop - anchor) / sizes[1] * steps
    return np.asarray(knots if sizes[0] < sizes[1] else knots[::-1])


def around(
    centre: Any, nearest: Any, ends: Array, arithmetic: Arithmetic, octaves: int = 1
) -> Array:
    """Return the two ends of a piece, and between them knots graded towards a centre.

    The centre is a point of the piece, and becomes a knot. So do the points at the
    distance `nearest` from it, where there is room.
    """
    sides = []
    for end in ends:
        knots, room = [end] * bool(end != centre), abs(end - centre)
        if room > _MARGIN * nearest:
            near = centre + (end - centre) / room * nearest
            if near != centre:
                knots = [near, *between(centre, near, end, arithmetic, octaves), end]
        sides.append(knots)
    return np.array([*sides[0][::-1], centre, *sides[1]])


def is_wide(a: Any, b: Any) -> bool:
    """Tell whether two rising numbers of one sign are too far apart for one piece."""
    ratio = 2 ** (WIDE + 2)  # which leaves room for a knot between them
    return bool(0 < a < b / ratio or a / ratio < b < 0)
