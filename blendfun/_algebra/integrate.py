"""Integrals and antiderivatives of any function."""

from typing import Any

import numpy as np

from .._numbers.arrays import Array
from .._numbers.errors import NoSuchForm
from .._pieces import parts, regular_calculus, shares
from .._pieces.pieces import Pieces
from . import end_forms, graded_calculus, restrict, settle_knots, weighted_calculus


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
            return graded_calculus.antiderivative(end_forms.without_exponents(pieces))
    result = regular_calculus.antiderivative(pieces)
    return result if polynomial else settle_knots.of_usual_order(result)


def integral_with_error(
    pieces: Pieces, limits: Array, polynomial: bool
) -> tuple[Array, Array]:
    """Return the integral of a blend, and the integral of its estimated error."""
    arithmetic, (a, b) = pieces.arithmetic, limits
    value = integral(pieces, a, b, polynomial)
    error = arithmetic.zeros(pieces.shape)
    if a == b and not pieces.on_path:
        return value, error
    if not pieces.on_path:
        ends = np.array([min(a, b), max(a, b)]) if pieces.on_line else limits
        pieces = restrict.restricted(pieces, ends, polynomial)
    if pieces.singular and pieces.on_line:
        pieces = end_forms.without_exponents(pieces)
    for part in parts.split(pieces):
        if isinstance(part, Pieces):
            rounding = 2 * arithmetic.accuracy * part.bounds
            error = error + np.tensordot(abs(part.widths), part.error + rounding, 1)
        else:
            share, doubt = shares.share(part, arithmetic)
            error = error + doubt + 2 * arithmetic.accuracy * abs(share)
    return value, error
