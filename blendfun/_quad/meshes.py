"""The first panels between some knots, which decide how narrow a feature is seen.

Each knot is the anchor of the half of each interval beside it, and the last finite knot
is that of a tail. The panels are even on a finite interval, and even in the logarithm
of the distance on a tail, so that the unit of x does not matter.
"""

import functools
import math
from typing import Any

import numpy as np

from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array, finite
from .._probe.survey import SURVEYED_OCTAVES
from .._resolve.driver import Side
from .integrand import Effort
from .panels import Panels, joined

# The constants here are empirical.
NARROW = 2**16  # ulps; in a narrower panel the rounding of x spoils the nodes
FURTHEST = 1e260  # the last panel of a tail has a weight of 1e32 times its start
_GRADED = 2.0 ** -np.array([24, 16, 10, 6, 3])  # of the panel that touches a knot
GRADED_OCTAVES = 30  # those reach this far below the length of an interval
_LONG = 16  # a longer first panel may stand for infinity, and is searched like a tail
_SPARSE_TAIL = 2.0 ** np.array([0, 2, 6, 14, SURVEYED_OCTAVES])


@functools.lru_cache(maxsize=256)
def _half(count: int, graded: bool) -> Array:
    """Return the inner edges, as shares of the way from a knot to the middle."""
    return (
        np.concatenate([_GRADED[: len(_GRADED) * graded], np.arange(1, count)]) / count
    )


@functools.lru_cache(maxsize=8)
def _tail(effort: Effort) -> Array:
    """Return the inner edges, as distances from the knot."""
    per_octave, count = effort.per_octave, SURVEYED_OCTAVES * effort.per_octave
    return 2 ** (np.arange(-count, count + 1) / per_octave) if count else _SPARSE_TAIL


def between(edges: Array, anchor: Any) -> Panels:
    """Return the panels between edges that lead away from an anchor."""
    return Panels(edges[:-1], edges[1:], np.full(len(edges) - 1, anchor))


def first_panels(
    knots: Array, edges: dict[Side, Any], effort: Effort, arithmetic: Arithmetic
) -> Panels:
    """Return the panels, leaving out the stretch between each side and its edge."""
    if edges or not arithmetic.native or len(knots) > 3:
        return _laid_out(knots, edges, effort, arithmetic)
    return _between_limits(tuple(knots.tolist()), effort)


@functools.lru_cache(maxsize=16)
def _between_limits(knots: tuple[float, ...], effort: Effort) -> Panels:
    """Remember the usual case, since a session uses few intervals many times."""
    return _laid_out(np.array(knots), {}, effort, DOUBLE)


def _laid_out(
    knots: Array, edges: dict[Side, Any], effort: Effort, arithmetic: Arithmetic
) -> Panels:
    widths = np.diff(knots)
    length, found = widths[finite(widths)].sum(), []
    smallest = min(abs(knot) for knot in knots.tolist() if knot)
    for a, b, width in zip(knots[:-1], knots[1:], widths, strict=True):
        low, high = edges.get(Side(a, 1), a), edges.get(Side(b, -1), b)
        for anchor, way in (a, 1), (b, -1):
            if abs(anchor) == np.inf:
                continue
            if width == np.inf:
                # The doubles beside a large knot are too coarse for the nearer half.
                distances = arithmetic.array(_tail(effort)) * max(abs(anchor) / 256, 1)
                distances, stop = distances[distances < FURTHEST], way * width
            else:
                count = math.ceil(effort.panels * float(width / length) / 2)
                shares = arithmetic.array(_half(count, effort.per_octave > 0))
                distances, stop = shares * (width / 2), a + width / 2
                if (first := width / (2 * count)) > _LONG:
                    tail = arithmetic.array(_tail(effort))
                    distances = np.unique(np.append(distances, tail[tail < first]))
            distances = distances[
                distances > NARROW * arithmetic.accuracy * abs(anchor)
            ]
            unit = abs(anchor) or smallest
            if unit < _GRADED[2] * (least := distances[0] if len(distances) else width):
                # A knot in a tiny unit needs panels of its own scale, as does 0 then.
                own = unit * arithmetic.array([*_GRADED, 1, *1 / _GRADED[::-1]])
                distances = np.append(own[2 * own < least], distances)
            x = np.concatenate([[anchor], anchor + way * distances, [stop]])
            if width == np.inf and not len(distances):  # it starts beyond the survey
                x = np.array([anchor, anchor + way * abs(anchor), stop])
            if edges:
                x = np.minimum(np.maximum(x, low), high)
            found.append(between(x, anchor))
    panels = joined(found)
    return panels.take(panels.near != panels.far)
