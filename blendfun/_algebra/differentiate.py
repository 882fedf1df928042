"""Derivatives: of blends by shifting their data, and of end pieces term by term.

A function with given exponents keeps them, less 1.
"""

from fractions import Fraction

import numpy as np

from .._numbers.arrays import Array, worst
from .._numbers.errors import ResolutionError
from .._pieces import data_noise, end_series, parts, regular_calculus
from .._pieces.pieces import Pieces
from .._probe.source import Goal, Source
from .._resolve.refine import resolve
from . import cusps, sums
from .weighted_algebra import weighted, with_exponents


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
            pieces = _of_parts(pieces)
        elif pieces.singular:
            pieces = _of_weighted(pieces, polynomial)
        else:
            pieces = _of_run(pieces)
    return pieces


class _Slopes(Source):
    name, has_series = "the derivative", False

    def __init__(self, pieces: Pieces) -> None:
        self.pieces, self.arithmetic, self.shape = (
            pieces,
            pieces.arithmetic,
            pieces.shape,
        )

    def values(self, origin: Array, z: Array) -> Array:
        return np.asarray(
            regular_calculus.derivatives_by_horner(self.pieces, origin, z, 1)[1]
        )

    def noise(self, origin: Array, z: Array) -> Array:
        pieces = self.pieces
        rate = pieces.data.shape[-1] / abs(pieces.widths)
        return np.asarray((worst(data_noise.with_rounding(pieces), 1) * rate)[origin])


def _of_run(pieces: Pieces) -> Pieces:
    """Return the first derivative of regular pieces."""
    result = regular_calculus.derivative(pieces)
    if result is not None:
        return result
    if pieces.data.shape[-1] <= 2 * pieces.arithmetic.order:
        raise ResolutionError(
            "the derivative overflows; rescale the function or x, or use dps="
        )
    return resolve(_Slopes(pieces), pieces.knots, Goal(pieces.arithmetic.order))


def _of_weighted(pieces: Pieces, polynomial: bool = False) -> Pieces:
    """Return the first derivative of pieces with exponents.

    With u = z - a and v = b - z, it is (alpha v g - beta u g + u v g') times
    u^(alpha-1) v^(beta-1), where an end whose exponent is 0 is left out.
    """
    key = "derivative", polynomial
    if key not in pieces.cache:
        g, domain = pieces.regular(), pieces.domain
        alpha, beta = pieces.exponents
        left, right, zero = Fraction(alpha != 0), Fraction(beta != 0), Fraction(0)
        total = weighted(_of_run(g), (left, right), domain, polynomial)
        for factor, powers in (alpha, (zero, right)), (-beta, (left, zero)):
            if factor:
                term = weighted(g, powers, domain, polynomial)
                total = sums.add(total, sums.scaled(term, g.arithmetic.array(factor)))
        pieces.cache[key] = with_exponents(total, (alpha - left, beta - right))
    result: Pieces = pieces.cache[key]
    return result


def critical_factor(pieces: Pieces) -> Pieces:
    """Return regular pieces that are 0 where a function with exponents is level."""
    return _of_weighted(pieces).regular()


def _of_parts(pieces: Pieces) -> Pieces:
    """Return the first derivative."""
    if "graded derivative" not in pieces.cache:
        pieces.cache["graded derivative"] = parts.mapped(
            pieces,
            _of_run,
            lambda end: end_series.derivative(end, pieces.arithmetic),
        )
    result: Pieces = pieces.cache["graded derivative"]
    return result
