"""The derivative of any function."""

from .._pieces import regular_calculus
from .._pieces.pieces import Pieces
from . import cusps, derivatives, graded_calculus, weighted_algebra


def is_plain(pieces: Pieces) -> bool:
    """Tell whether the derivatives of the function are those of its polynomials."""
    return not (pieces.singular or len(cusps.places(pieces)))


def derivative(pieces: Pieces, nu: int = 1, polynomial: bool = False) -> Pieces:
    """Return the nu-th derivative; of a `polynomial`, as one blend if it can be."""
    if is_plain(pieces):
        shifted = regular_calculus.derivative(pieces, nu)
        if shifted is not None:  # as it is unless the data overflow
            return shifted
    for _ in range(nu):
        pieces = cusps.with_end_pieces(pieces)
        if pieces.end_pieces:
            pieces = graded_calculus.derivative(pieces)
        elif pieces.singular:
            pieces = weighted_algebra.derivative(pieces, polynomial)
        else:
            pieces = derivatives.derivative(pieces)
    return pieces
