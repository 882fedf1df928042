"""Features that the first panels would miss, each of which becomes a knot.

The panels cover many decades, but not every physical unit: exp(-E/kT) lives at 1e-20,
and a band of light at 1e15. The decades beyond them are only sampled, evenly in log x.
Since |f x| is the mass in each unit of log x, what matters there is a peak in it.
"""

import functools
import math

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
_MOST = 64  # knots from one search


@functools.lru_cache(maxsize=16)
def _ray(unit: int, long: bool) -> Array:
    """Return the rising distances from 0, without those that panels cover."""
    reach, room = FIRST_LOOK // 2 + 2 * _PEAK, 2 * _PEAK
    near = survey.Tier(unit - reach, unit - GRADED_OCTAVES + room, _PEAK).exponents()
    far = survey.Tier(survey.SURVEYED_OCTAVES - room, reach, _PEAK).exponents()
    return np.asarray(2 ** (np.concatenate([near, far]) if long else near))


def peaks(integrand: Integrand, a: float, b: float) -> list[float]:
    """Return a place on each peak between two limits that is too near 0, or too far."""
    found = []
    for way, low, high in (1, a, b), (-1, -b, -a):
        if high <= max(low, 0):
            continue
        unit = min(math.frexp(high)[1], 0)
        d = _ray(unit, high > 2.0**survey.SURVEYED_OCTAVES)
        d = d[d.searchsorted(low, "right") : d.searchsorted(high)]
        if len(d) > 4 * _PEAK**2:
            found += _peaks_along(integrand, way * d)
    return found[:_MOST]


def _peaks_along(integrand: Integrand, x: Array) -> list[float]:
    g, gap = abs(integrand.values(x) * x[:, None]), _PEAK**2
    middle = g[2 * gap : -2 * gap]
    if not np.count_nonzero(
        middle > _PEAK * np.maximum(g[gap : -3 * gap], g[3 * gap : -gap])
    ):
        return []  # the usual case, quickly
    g[~finite(g)] = 0
    around = sliding_window_view(g, gap + 1, axis=0).max(axis=2)
    around = np.maximum(around[: -3 * gap], around[3 * gap :])
    least = np.maximum(_PEAK * around, FORGIVEN_ULPS * DOUBLE.eps * g.max(axis=0))
    heights = np.where(middle > least, middle / g.max(axis=0), 0).max(axis=1)
    heights *= abs(x[4 * gap :] / x[: -4 * gap]) < 2 ** (4 * _PEAK + 1)  # on one tier
    # Noise, or waves at random phases, may make a peak, but not one that has a width.
    return [
        place
        for place in _highest(x[2 * gap :], heights)
        if _has_width(integrand, place)
    ]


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
