"""A function on a part of its domain, and a polynomial between any two points."""

import numpy as np

from .._numbers.arrays import Array
from .._numbers.errors import DomainError, rounded
from .._pieces import common_knots, domains
from .._pieces.pieces import Pieces, pairs
from .ufunc_source import tamed


def continued(piece: Pieces, ends: Array) -> Pieces:
    """Return one polynomial as a blend between any two points."""
    index = np.zeros(1, np.intp)
    result = common_knots.remeshed(
        piece, index, ends[None], common_knots.highest_orders(piece)
    )
    return result if common_knots.is_sound(result, piece, index) else tamed(piece, ends)


def restricted(pieces: Pieces, ends: Array, check: bool = True) -> Pieces:
    """Return a regular function on a part of its domain."""
    domains.require(pieces, ends, "the end")
    marks = domains.positions(pieces)
    start, stop = common_knots.position_of(pieces, ends)
    stop = marks[-1] if ends[1] == pieces.knots[-1] else stop
    if not start < stop:
        raise DomainError(
            f"{rounded(ends[0])} must come before {rounded(ends[1])} along the "
            f"{domains.describe(pieces)}; swap them"
        )
    margin = (
        16 * pieces.arithmetic.accuracy * max(abs(start), abs(stop)) * pieces.on_path
    )
    inside = np.flatnonzero(
        (marks[1:-1] > start + margin) & (marks[1:-1] < stop - margin)
    )
    first = np.searchsorted(marks[1:-1], start + margin, side="right")
    index = np.append(first, inside + 1)
    knots = np.concatenate([ends[:1], pieces.knots[inside + 1], ends[1:]])
    orders = common_knots.highest_orders(pieces)[index]
    result = common_knots.remeshed(
        pieces.take(index), np.arange(len(index)), pairs(knots), orders
    )
    if not check or common_knots.is_sound(result, pieces, index):
        return result
    return restricted(tamed(pieces, cuts=ends), ends, check=False)
