"""Any function on a part of its domain, or in a form that has only polynomials."""

from .._algebra import restriction
from .._ends import weighted_algebra
from .._numbers.arrays import Array
from .._pieces import domains
from .._pieces.pieces import Pieces


def restricted(pieces: Pieces, points: Array, polynomial: bool = False) -> Pieces:
    """Return the function between two points; a `polynomial`, between any two."""
    ends = domains.interval(points, pieces.arithmetic)
    ends = ends + 0j if pieces.on_path else ends
    if pieces.singular:
        return weighted_algebra.restricted(pieces, ends)
    if polynomial:
        return restriction.continued(pieces, ends)
    return restriction.restricted(pieces, ends)


def bounded(pieces: Pieces, purpose: str = "this operation") -> Pieces:
    """Return a bounded function on a finite domain as regular pieces, or raise."""
    return weighted_algebra.absorbed(pieces, purpose)
