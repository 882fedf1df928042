"""Cauchy's principal value of a function whose poles are end pieces."""

from functools import partial

import numpy as np

from .._numbers.arrays import Array
from .._numbers.errors import Divergent
from .._pieces import domains, end_series, parts, principal_parts
from .._pieces.pieces import Pieces
from . import integrate, restrict


def principal_value(
    pieces: Pieces, limits: Array, polynomial: bool
) -> tuple[Array, Array]:
    """Return the principal value between two points, and an estimate of its error."""
    try:
        if not pieces.end_pieces or limits[0] == limits[1]:
            return integrate.integral_with_error(pieces, limits, polynomial)
        limits = domains.clamped(pieces, limits)
        value, error = _rising(restrict.between(pieces, np.sort(limits)))
    except Divergent as refusal:
        if refusal.place is None:
            raise
        raise principal_parts.at_limit(refusal.place) from None
    return value if limits[0] < limits[1] else -value, error


def _rising(pieces: Pieces) -> tuple[Array, Array]:
    """Return the sum of the values across the poles and the integrals between them."""
    ends, (start, stop), found = pieces.end_pieces, pieces.domain, []
    for place in sorted({e.place for e in ends if not end_series.is_integrable(e)}):
        if place in pieces.domain:
            raise principal_parts.at_limit(place)
        if len(sides := [end for end in ends if end.place == place]) < 2:
            raise principal_parts.refusal(place, "the pole is on one side only")
        left, right = principal_parts.centred(*sides)
        values = partial(parts.values, pieces)
        found.append(principal_parts.across(left, right, values, pieces.arithmetic)[:2])
        before = np.array([start, left.edge])
        found.append(integrate.integral_with_error(pieces, before, False))
        start = right.edge
    found.append(integrate.integral_with_error(pieces, np.array([start, stop]), False))
    value, error = (np.sum(column, axis=0) for column in zip(*found, strict=True))
    return np.asarray(value), np.asarray(error)
