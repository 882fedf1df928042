"""The first panels between some knots, which decide how narrow a feature is seen.

Each knot is the anchor of the half of each interval beside it, and the last finite knot
is that of a tail. The panels are even on a finite interval, and even in the logarithm
of the distance on a tail, so that the unit of x does not matter.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np

from .._kernels.panel_verdicts import FURTHEST
from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array
from .._probe.survey import SURVEYED_OCTAVES
from .._resolve.driver import Side
from .integrand import Effort
from .panels import Panels

# The constants here are empirical.
NARROW = 2**16  # ulps; in a narrower panel the rounding of x spoils the nodes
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
    edges = np.ascontiguousarray(edges)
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
    listed, near, far, anchors = knots.tolist(), [], [], []
    intervals = list(itertools.pairwise(listed))
    length = sum(b - a for a, b in intervals if b - a < np.inf)
    smallest = min(abs(knot) for knot in listed if knot)
    for a, b in intervals:
        for anchor, way in (a, 1), (b, -1):
            if abs(anchor) == np.inf:
                continue
            unit = abs(anchor) or smallest
            d = _distances(abs(anchor), unit, b - a, length, effort, arithmetic)
            stop = a + (b - a) / 2 if b - a < np.inf else way * (b - a)
            x = np.concatenate(
                [[anchor], anchor + d if way > 0 else anchor - d, [stop]]
            )
            if edges:
                low, high = edges.get(Side(a, 1), a), edges.get(Side(b, -1), b)
                x = np.minimum(np.maximum(x, low), high)
            near.append(x[:-1])
            far.append(x[1:])
            anchors.append(anchor)
    counts = [len(x) for x in near]
    panels = Panels(
        np.concatenate(near), np.concatenate(far), np.array(anchors).repeat(counts)
    )
    wide = (panels.near != panels.far).nonzero()[0]
    return panels if len(wide) == len(panels.near) else panels.take(wide)


def _distances(
    size: Any,
    unit: Any,
    width: Any,
    length: Any,
    effort: Effort,
    arithmetic: Arithmetic,
) -> Array:
    """Return the inner edges beside a knot of some size, as distances from it.

    `unit` is its scale, `width` that of its interval, and `length` that of them all.
    """
    if width == np.inf:
        # The doubles beside a large knot are too coarse for the nearer half.
        distances = arithmetic.array(_tail(effort)) * max(size / 256, 1)
        distances = distances[: distances.searchsorted(FURTHEST)]
    else:
        count = math.ceil(effort.panels * float(width / length) / 2)
        distances = arithmetic.array(_half(count, effort.per_octave > 0)) * (width / 2)
        if (first := width / (2 * count)) > _LONG:
            tail = arithmetic.array(_tail(effort))
            distances = np.unique(np.append(distances, tail[tail < first]))
    too_near = distances.searchsorted(NARROW * arithmetic.accuracy * size, "right")
    distances = distances[too_near:]
    if unit < _GRADED[2] * (least := distances[0] if len(distances) else width):
        # A knot in a tiny unit needs panels of its own scale, as does 0 then.
        own = unit * arithmetic.array([*_GRADED, 1, *1 / _GRADED[::-1]])
        distances = np.append(own[2 * own < least], distances)
    if width == np.inf and not len(distances):  # it starts beyond the survey
        return np.array([size])
    return distances
