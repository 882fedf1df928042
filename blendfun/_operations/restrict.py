"""Any function on a part of its domain, or in a form that has only polynomials."""

from .._algebra import restriction
from .._ends import graded_view, parts, weighted_algebra
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array
from .._pieces import domains
from .._pieces.pieces import Pieces


def restricted(pieces: Pieces, points: Array, polynomial: bool = False) -> Pieces:
    """Return the function between two points; a `polynomial`, between any two."""
    ends = domains.interval(points, pieces.arithmetic, bool(pieces.end_pieces))
    if pieces.end_pieces:
        return parts.restricted(pieces, ends)
    ends = ends + 0j if pieces.on_path else ends
    if pieces.singular:
        return weighted_algebra.restricted(pieces, ends)
    if polynomial:
        return restriction.continued(pieces, ends)
    return restriction.restricted(pieces, ends)


def bounded(pieces: Pieces, purpose: str = "this operation") -> Pieces:
    """Return a bounded function on a finite domain as regular pieces, or raise."""
    if pieces.end_pieces:
        return parts.absorbed(pieces, purpose)
    return weighted_algebra.absorbed(pieces, purpose)


def blends(pieces: Pieces) -> Pieces:
    """Return the polynomials: of the smooth factor, or those between the end pieces."""
    return parts.ordinary(pieces) if pieces.end_pieces else pieces.regular()


def for_drawing(pieces: Pieces) -> Pieces:
    """Return a function without end pieces, which looks the same where it matters.

    In place of a singular point it has a narrow piece whose data are NaN.
    """
    if not pieces.end_pieces:
        return pieces
    with pieces.arithmetic.working(), DOUBLE.working():
        return graded_view.drawable(pieces.to(DOUBLE))


def in_view(pieces: Pieces) -> Pieces:
    """Return the function on the finite part of its domain that a picture shows."""
    if abs(pieces.domain).max() < float("inf"):
        return pieces
    with pieces.arithmetic.working():
        ends = pieces.arithmetic.array(graded_view.window(pieces.to(DOUBLE)))
        return parts.restricted(pieces, ends)
