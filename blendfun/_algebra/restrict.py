"""Any function on a part of its domain, or in a form that has only polynomials."""

from .._numbers.arrays import Array
from .._pieces import domains, parts
from .._pieces.pieces import Pieces
from .._resolve import unfolding
from . import end_forms, restriction, weighted_algebra


def restricted(pieces: Pieces, points: Array, polynomial: bool = False) -> Pieces:
    """Return the function between two points; a `polynomial`, between any two."""
    ends = domains.interval(points, pieces.arithmetic, bool(pieces.end_pieces))
    if pieces.end_pieces:
        return end_forms.restricted(pieces, ends)
    ends = ends + 0j if pieces.on_path else ends
    if pieces.singular:
        return weighted_algebra.restricted(pieces, ends)
    if polynomial:
        return restriction.continued(pieces, ends)
    return restriction.restricted(pieces, ends)


def bounded(pieces: Pieces, purpose: str = "this operation") -> Pieces:
    """Return a bounded function on a finite domain as regular pieces, or raise."""
    if pieces.end_pieces:
        return unfolding.absorbed(pieces, purpose)
    return weighted_algebra.absorbed(pieces, purpose)


def blends(pieces: Pieces) -> Pieces:
    """Return the polynomials: of the smooth factor, or those between the end pieces."""
    return parts.ordinary(pieces) if pieces.end_pieces else pieces.regular()
