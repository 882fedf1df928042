"""Cauchy's principal value of a callable.

An ordinary integral is tried first. Where it is refused, the pole that stopped it and
any others nearby are located, and an end piece is fitted on each side of each. Those
give the principal value between their edges, and the stretches that are left are
integrated in the same way.
"""

from typing import Any

import numpy as np

from .._numbers.arrays import Array, finite
from .._numbers.errors import Divergent, ResolutionError, Verdict, unresolved
from .._pieces import end_series, principal_parts
from .._pieces.end_piece import EndPiece
from .._probe import detection
from .._resolve import trace
from .._resolve.callable_ends import EndFinder
from .integral import Integral, integral, is_inner
from .integrand import Integrand

_MAX_POLES = 1000  # each costs two fits and an integral


def principal_value(integrand: Integrand, knots: Array, tol: Any) -> Integral:
    """Return the principal value between rising knots, of which two may be infinite."""
    arithmetic, finder = integrand.arithmetic, EndFinder(integrand.source, 0)
    waiting, found, count = [(knots[0], knots[-1])], [], 0
    while waiting:
        a, b = waiting.pop()
        own = np.array([a, *knots[(a < knots) & (knots < b)], b])
        token = is_inner.set(is_inner.get() or count > 0)  # a stretch may well be all 0
        try:
            found.append(integral(integrand, own, tol))
            continue
        except (Divergent, ResolutionError) as refusal:
            places = _suspects(finder, a, b, refusal)
            poles = _poles(finder, np.array([a, *places, b]))
            if not poles:
                raise
        finally:
            is_inner.reset(token)
        if (count := count + len(poles)) > _MAX_POLES:
            raise unresolved(
                f"there are more than {_MAX_POLES} poles, as at {{x}}; integrate over "
                "shorter intervals, and add the results",
                poles[-1][0].place,
            )
        for left, right in poles:
            trace.record(Verdict.END_PIECE, left.place, "a principal value")
            across = principal_parts.across(
                left, right, integrand.source.sample, arithmetic
            )
            value, error, size = map(np.ravel, across)
            found.append(Integral(value, error, size, left.place))
            waiting.append((a, left.edge))
            a = right.edge
        waiting.append((a, b))
    value, error, mass = (np.sum([part[k] for part in found], axis=0) for k in range(3))
    return Integral(value, error, mass, max(found, key=lambda p: p.error.max()).worst)


def _suspects(
    finder: EndFinder, a: Any, b: Any, refusal: Divergent | ResolutionError
) -> Array:
    """Return the singular points between a and b, near the place of a refusal."""
    diverges = isinstance(refusal, Divergent)
    place = refusal.place if isinstance(refusal, Divergent) else refusal.location
    if diverges and place in (a, b):
        raise principal_parts.at_limit(place) from None
    if place is None or not a < place < b:
        raise refusal
    if not finite(np.array([a, b])).all():
        reach = 2 * max(abs(place), 1)
        a, b = max(a, place - reach), min(b, place + reach)
    places = detection.singular_points(
        finder.function, a, b, None if diverges else place
    )
    if not diverges:
        return places
    margin = detection.SAME_PLACE * finder.arithmetic.accuracy * abs(place)
    return np.sort(np.append(places[abs(places - place) > margin], place))


def _poles(finder: EndFinder, places: Array) -> list[tuple[EndPiece, EndPiece]]:
    """Return the two end pieces at each inner place where the integral diverges."""
    poles = []
    for before, place, after in zip(places, places[1:], places[2:], strict=False):
        reach = min(place - before, after - place) / 2
        reach = reach if reach < np.inf else max(abs(place), 1)
        sides = [finder.find(place, place + way * reach)[0] for way in (-1, 1)]
        if not all(map(end_series.is_integrable, sides)):
            poles.append(principal_parts.centred(*sides))
    return poles
