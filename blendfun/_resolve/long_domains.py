"""A second look at a finite domain so long that it may stand for an infinite one.

The survey's points are spread over the domain, so on (-1e10, 1e10) they all miss the
normal density. Whoever writes such a domain usually has a function whose unit is near
1, and whose features are near 0 or a knot. So the result is compared with values at
distances from those places in geometric progression, as a tail is sampled. Where it
misses one, it is made again with breakpoints there.

The unit may be huge after all, and then a formula such as x / (exp(x / 1e13) - 1) is
noise at x = 1. Such noise fades like a low power of the distance, whereas the features
that hide best fade quickly. So a lingering miss counts only if more digits confirm it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite, largest, worst
from .._numbers.errors import ResolutionError, warn
from .._pieces import decades, parts
from .._pieces.pieces import Pieces, pairs
from .._probe.callable_source import CallableSource, values_or_nan

# The constants here are empirical.
_LONG = 2**14  # on a shorter interval the survey finds a Gaussian of width 1
_MOST_KNOTS = 16  # of more, only the first and the last are looked at
_NEAREST = 2.0**-4  # the least distance that is sampled
_SURVEYED = 2.0**-6  # of an interval: further out the survey's points are the closer
_PER_OCTAVE, _MOST_POINTS = 8, 512  # on each side of a place
_CLEAR_ULPS = 2**20  # nearer to a place, there is no room to resolve a feature
_GROSS = 2.0**-10  # the least miss that counts, relative to the values
# So many times further out than its last gross miss, a feature is below this share of
# the values. Noise that falls like 1/x^2 is still a thousand times above it.
_BEYOND, _FADED = 2**8, 2.0**-36
_MAX_LOOKS = 8  # each adds the breakpoints for one feature on each side


class _Side(NamedTuple):
    """Points that lead from a place towards the far end of its interval."""

    place: Any
    far: Any
    x: Array


def checked(
    build: Callable[[Array], Pieces],
    function: Callable[[Any], Any],
    knots: Array,
    arithmetic: Arithmetic,
    tol: Any,
) -> Pieces:
    """Return build(knots), with more knots if a long domain has hidden a feature."""
    pieces = first = build(knots)
    if not (knots.item(-1) - knots.item(0) > _LONG and (sides := _sides(first, knots))):
        return first
    probed = np.sort(np.array([sides[0].place, sides[0].far]))
    if (source := CallableSource(function, probed, arithmetic)).nested:
        return first
    samples = [(side, values_or_nan(source, side.x)) for side in sides]
    for _ in range(_MAX_LOOKS):
        found = [(s, _worst_miss(pieces, s, y, source, tol)) for s, y in samples]
        if not (misses := [(side, x) for side, x in found if x is not None]):
            return pieces
        for side, x in misses:
            graded = decades.between(x, side.far, side.place)
            knots = np.unique(np.concatenate([knots, [side.place], graded[1:-1], [x]]))
        try:
            pieces = build(knots)
        except ResolutionError:
            break
    warn(
        "the result misses a feature near {x} that is too narrow for so long a domain; "
        "shorten the domain, or make it infinite",
        misses[0][1],
    )
    return first


def _sides(pieces: Pieces, knots: Array) -> list[_Side]:
    """Return each side of the knots and of 0 that faces a long, finite interval."""
    arithmetic, places = pieces.arithmetic, knots[finite(knots)]
    if len(places) > _MOST_KNOTS:
        places = places[[0, -1]]
    if knots[0] < 0 < knots[-1]:
        places = np.unique(np.append(places, 0 * arithmetic.one))
    found = []
    for a, b in pairs(places):
        for place, far in ((a, b), (b, a)) if b - a > _LONG else ():
            nearest = max(_NEAREST, _CLEAR_ULPS * arithmetic.accuracy * abs(place))
            reach = arithmetic.array(np.array([nearest, _SURVEYED * (b - a)]))
            low, high = map(float, arithmetic.apply(np.log2, reach))
            if (count := min(math.ceil(_PER_OCTAVE * (high - low)), _MOST_POINTS)) > 0:
                distances = 2 ** arithmetic.array(np.linspace(low, high, count))
                x = place + distances if far > place else place - distances
                found.append(_Side(place, far, x))
    return found


def _worst_miss(
    pieces: Pieces, side: _Side, truth: Array, source: CallableSource, tol: Any
) -> Any:
    """Return the point at which the pieces are most wrong, or None if all is well."""
    sound = worst(truth, 1) < np.inf
    if not sound.any():
        return None
    x, distances = side.x[sound], abs(side.x[sound] - side.place)
    values = parts.values(pieces, x)
    miss, size = worst(values - truth[sound], 1), largest(values)
    limit = max(max(_GROSS, tol) * size, largest(parts.ordinary(pieces).error))
    if not miss[row := miss.argmax()] > limit:
        return None
    beyond = distances > _BEYOND * distances[miss > limit].max()
    if not (miss[beyond] > max(_FADED, tol) * max(size, miss[row])).any():
        return x[row]
    precise = next(source.alternatives(), None) if source.has_series else None
    if (
        precise
        and largest(precise.values(np.zeros(1, int), x[[row]]) - values[row]) > limit
    ):
        return x[row]
    return None
