"""Features that the first panels would miss, each of which becomes a knot.

The panels cover many decades, but not every physical unit: exp(-E/kT) lives at 1e-20,
and a band of light at 1e15. The decades beyond them are only sampled, evenly in log x.
Since |f x| is the mass in each unit of log x, what matters there is a peak in it.
"""

import functools
import math
from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._jets.digits import PROBES
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, finite
from .._probe import survey
from .._probe.callable_source import as_function
from .._probe.noise import FORGIVEN_ULPS
from .._probe.source import FIRST_LOOK
from .integrand import Integrand
from .meshes import GRADED_OCTAVES

# A peak is this many times as high as all that is from so many octaves away to twice as
# many. Each octave has as many points, which finds the box from 5 to 6 (empirical).
_PEAK = 4
_GAP = _PEAK**2  # those octaves, in points
_MOST = 64  # knots from one search


@functools.lru_cache(maxsize=64)
def _rays(unit: int, endless: bool) -> list[list[float]]:
    """Return the distances from 0 at which the panels are blind: near ones, and far.

    The interval reaches to 2^unit, or past 1 if that is 0. Each ray overlaps the
    panels, so that a peak has two flanks.
    """
    reach, room = FIRST_LOOK // 2 + 2 * _PEAK, 2 * _PEAK
    graded = survey.SURVEYED_OCTAVES if endless else GRADED_OCTAVES - unit
    near = survey.Tier(unit - reach, room - graded, _PEAK)
    far = survey.Tier(survey.SURVEYED_OCTAVES - room, reach, _PEAK)
    return [(2 ** tier.exponents()).tolist() for tier in (near, far)]


def _between(a: float, b: float) -> tuple[Array, Array]:
    """Return the points of the rays between two limits, and the height of a peak.

    That height is infinite where the two flanks would not be on one ray.
    """
    parts = []
    for way, start, end in (1, a, b), (-1, -b, -a):
        scale = min(math.frexp(end)[1], 0), end == np.inf
        for k, ray in enumerate(_rays(*scale)):
            parts.append(
                (way, scale, k, bisect_right(ray, start), bisect_left(ray, end))
            )
    return _joined(tuple(parts))


@functools.lru_cache(maxsize=16)
def _joined(parts: tuple[Any, ...]) -> tuple[Array, Array]:
    """Remember the points, which are the same for most limits."""
    rays = [way * np.array(_rays(*scale)[k][i:j]) for way, scale, k, i, j in parts]
    ray = np.arange(len(rays)).repeat([len(x) for x in rays])
    whole = ray[4 * _GAP :] == ray[: -4 * _GAP]
    return np.concatenate(rays), np.where(whole, _PEAK, np.inf)[:, None]


def peaks(integrand: Integrand, a: float, b: float) -> list[float]:
    """Return a place on each peak between two limits that is too near 0, or too far."""
    (x, factor), gap = _between(a, b), _GAP
    if not len(factor):
        return []
    values = integrand.source.survey_values(np.zeros(len(x), int), x, 0)
    g = abs(values.reshape(len(x), -1) * x[:, None])
    middle, beside = (
        g[2 * gap : -2 * gap],
        np.fmax(g[gap : -3 * gap], g[3 * gap : -gap]),
    )
    if not np.count_nonzero(middle > factor * beside):
        return []  # the usual case, quickly
    g[~finite(g)] = 0
    around = sliding_window_view(g, gap + 1, axis=0).max(axis=2)
    around = np.maximum(around[: -3 * gap], around[3 * gap :])
    least = np.maximum(factor * around, FORGIVEN_ULPS * DOUBLE.eps * g.max(axis=0))
    heights = np.where(middle > least, middle / g.max(axis=0), 0).max(axis=1)
    # Noise, or waves at random phases, may make a peak, but not one that has a width.
    return [c for c in _highest(x[2 * gap :], heights) if _has_width(integrand, c)]


def _has_width(integrand: Integrand, x: float) -> bool:
    sizes = abs(integrand.values(x * (1 + PROBES**4 / 2**16)))
    return bool((2 * sizes.min(axis=0) > sizes.max(axis=0)).any())


def _highest(x: Array, heights: Array) -> list[float]:
    """Return the place of the greatest height in each run of positive ones."""
    runs = np.flatnonzero(np.diff(np.pad(heights > 0, 1))).reshape(-1, 2)
    return [x[first + heights[first:stop].argmax()] for first, stop in runs[:_MOST]]


def nonzero(integrand: Integrand, knots: Array) -> list[float]:
    """Return a place in each stretch where the survey's closer look finds f not 0."""
    source, ends = integrand.source, knots[finite(knots)]
    ends = ends if len(ends) else np.zeros(1)
    function = as_function(source, 0)
    function.closer = True
    tails = (knots[0], ends[0], -1), (knots[-1], ends[-1], 1)
    parts = [survey.tail_points(function, a, way) for far, a, way in tails if far != a]
    stubs = [a + way * max(abs(a), 1) for far, a, way in tails if far != a]
    count = survey.CLOSER_POINTS[not source.pointwise]
    ends = np.sort(np.append(ends, stubs))
    parts += [
        survey.layout(ends, DOUBLE, count, function.density, closer=True).points(DOUBLE)
    ]
    x = np.unique(np.concatenate(parts))
    x = x[(knots[0] < x) & (x < knots[-1])]
    sizes = abs(integrand.values(x)).max(axis=1, initial=0) if len(x) else x
    return _highest(x, np.where(finite(sizes), sizes, 0))
