"""Integrals and antiderivatives of any function."""

from typing import Any

from .._algebra import settle_knots
from .._ends import graded_calculus, parts, weighted_calculus
from .._ends.weighted_algebra import NoSuchForm
from .._numbers.arrays import Array
from .._pieces import regular_calculus
from .._pieces.pieces import Pieces


def integral(
    pieces: Pieces, a: Any = None, b: Any = None, polynomial: bool = False
) -> Array:
    """Return the integral between two points, where None is an end of the domain.

    A `polynomial` without exponents may be integrated off its domain.
    """
    if b is not None and b == pieces.ends[-1, 1]:
        b = None  # on a closed path this point is also the start
    if pieces.end_pieces:
        return graded_calculus.integral(pieces, a, b)
    if pieces.singular:
        return weighted_calculus.integral(pieces, a, b)
    return regular_calculus.integral(pieces, a, b, polynomial)


def antiderivative(pieces: Pieces, polynomial: bool = False) -> Pieces:
    """Return the antiderivative that is zero at the left end."""
    if pieces.end_pieces:
        return graded_calculus.antiderivative(pieces)
    if pieces.singular:
        try:
            return weighted_calculus.antiderivative(pieces)
        except NoSuchForm:  # it is too steep at an end for ordinary pieces
            return graded_calculus.antiderivative(parts.without_exponents(pieces))
    result = regular_calculus.antiderivative(pieces)
    return result if polynomial else settle_knots.of_usual_order(result)
