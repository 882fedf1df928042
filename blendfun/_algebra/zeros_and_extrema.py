"""Roots and extrema of every kind of function: which algorithm serves which."""

from typing import Any

import numpy as np

from .._numbers.arithmetic import numeric, with_digits
from .._numbers.arrays import Array, doubles, imag
from .._pieces import parts
from .._pieces.pieces import REGULAR, Pieces
from .._roots import (
    complex_roots,
    end_pieces,
    extrema,
    from_doubles,
    hidden_signs,
    on_domain,
)
from . import combine, sums, weighted_extrema

# Exact data are searched with digits to spare, so that results round to good doubles.
_FOR_EXACT = with_digits(40)


def working_copy(pieces: Pieces) -> Pieces:
    """Return the pieces in numbers that can hold their roots."""
    return pieces.to(_FOR_EXACT) if pieces.arithmetic.exact else pieces


def exported(pieces: Pieces, values: Any) -> Any:
    """Return results from the working copy as users see them."""
    if pieces.arithmetic.exact:
        return doubles(np.asarray(values))[()]
    return pieces.arithmetic.export(values)


def check_square(pieces: Pieces, job: str) -> None:
    """Raise unless the values are scalars or square matrices."""
    shape = pieces.shape
    if shape and (len(shape) != 2 or shape[0] != shape[1]):
        raise ValueError(
            f"{job} needs a scalar function or a square matrix, not values of shape "
            f"{shape}; take one component, as in f[{', '.join('0' * len(shape))}]"
        )


def zeros(pieces: Pieces, method: str, where: str, jumps: bool) -> Array:
    """Return the zeros, or for a square matrix the places where it is singular."""
    if where != "domain" or len(pieces.shape) > 1:
        check_square(pieces, "roots" if where == "domain" else f"where={where!r}")
    if pieces.end_pieces:
        found = end_pieces.zeros(pieces, lambda run: zeros(run, method, where, jumps))
        return found if where == "domain" else complex_roots.ordered(found + 0j)
    smooth = pieces.regular()
    if where == "all":
        found = complex_roots.everywhere(smooth)
    elif len(pieces.shape) == 2:
        found = complex_roots.singular_places(smooth, jumps)
    else:
        sampler = (
            from_doubles.isolating if method == "auto" else complex_roots.isolating
        )
        found = on_domain.on_domain(smooth, jumps, sampler)
        hidden_signs.check(smooth, found)
    if where == "near":
        found = complex_roots.near(smooth, found)
    if pieces.singular:
        found = weighted_extrema.with_ends(pieces, found, where == "all")
    return found if where == "domain" else complex_roots.ordered(found)


def difference(pieces: Pieces, y: Any, polynomial: bool) -> Pieces:
    """Return a function whose zeros are the places where f = y."""
    plain = not y.singular if isinstance(y, Pieces) else (numeric(y, "y") != 0).any()
    if pieces.exponents != REGULAR and plain:
        # f - y may have no form with exponents, but its numerator is regular.
        pieces = pieces.to(pieces.arithmetic.inexact)
        with pieces.arithmetic.working():
            pieces, bottom = weighted_extrema.as_quotient(pieces)
        (y,) = combine.apply(np.multiply, [bottom, y], polynomial)
    return combine.apply(np.subtract, [pieces, y], polynomial)[0]


def companion_pair(pieces: Pieces) -> tuple[Array, Array]:
    """Return the companion pair of one blend, or of its smooth factor, for users."""
    check_square(pieces, "companion")
    smooth = working_copy(pieces.regular())
    with smooth.arithmetic.working():
        a, b = complex_roots.pair(smooth)
    return exported(pieces, a), exported(pieces, b)


def _is_real(pieces: Pieces) -> bool:
    """Tell whether the imaginary part is only rounding, as in f * conj(f)."""
    pieces = parts.ordinary(pieces)
    return bool((sums.part(pieces, imag).bounds <= pieces.noise).all())


def _outline(pieces: Pieces, job: str) -> extrema.Outline:
    """Return the outline of a function whose values have an order, or raise."""
    if pieces.shape:
        raise ValueError(
            f"{job} needs a scalar function, not values of shape {pieces.shape}; take "
            f"one component, as in f[{', '.join('0' * len(pieces.shape))}].{job}()"
        )
    weighted_on_path = pieces.singular and pieces.on_path
    if weighted_on_path or (pieces.is_complex and not _is_real(pieces)):
        raise ValueError(
            f"{job} needs real values, and complex ones have no order; use "
            f"abs(f).{job}() or f.real.{job}()"
        )
    if pieces.end_pieces:
        return end_pieces.outline(pieces)
    if pieces.singular:
        return weighted_extrema.outline(pieces)
    return extrema.outline(pieces)


def extreme(pieces: Pieces, sign: int, job: str) -> tuple[Any, Any]:
    """Return the place and the value of the maximum (sign 1) or the minimum (-1)."""
    search = end_pieces if pieces.end_pieces else extrema
    found: tuple[Any, Any] = search.extreme(pieces, sign, _outline(pieces, job))
    return found


def turning_points(pieces: Pieces) -> Array:
    """Return the places of the interior local extrema."""
    turns = extrema.extrema(pieces, _outline(pieces, "extrema"))
    hidden_signs.check(pieces, turns, extrema=True)
    return np.asarray(turns[~np.isin(turns, parts.singularities(pieces))])
