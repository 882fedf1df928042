"""Making end pieces from exponents and for x itself."""

from fractions import Fraction

import numpy as np

from .._numbers.arithmetic import Arithmetic, NotRational
from .._numbers.arrays import Array, finite, largest
from .._pieces import end_behaviour, end_series, evaluation
from .._pieces.end_piece import EndPiece
from .._pieces.parts import Part, joined, power_of_two
from .._pieces.pieces import Pieces
from . import restrict, sums

# An exponent's end piece takes this fraction of the first piece. Over the whole of it
# the terms of a polynomial of high grade would cancel.
_NEAR = 16


def without_exponents(pieces: Pieces) -> Pieces:
    """Return a function on a line with end pieces in place of any exponents."""
    if pieces.end_pieces or not pieces.singular:
        return pieces
    if pieces.arithmetic.exact:
        raise NotRational("graded knots need not be rational")
    if "without exponents" not in pieces.cache:
        left, right = (_from_exponent(pieces, side) for side in (0, 1))
        edges = [
            end[0].edge if end else z
            for end, z in zip((left, right), pieces.domain, strict=True)
        ]
        middle = restrict.keeping_exponents(pieces, np.array(edges))
        parts: list[Part] = [*left, middle, *right]
        pieces.cache["without exponents"] = joined(parts, pieces.arithmetic)
    result: Pieces = pieces.cache["without exponents"]
    return result


def _from_exponent(pieces: Pieces, side: int) -> list[EndPiece]:
    """Return the end piece, a power times a series, if an end has an exponent."""
    arithmetic, power = pieces.arithmetic, pieces.exponents[side]
    if not power:
        return []
    place, h = pieces.domain[side], pieces.widths[-side] * (1 - 2 * side)
    edge = place + h / _NEAR if place + h / _NEAR != place else place + h
    near = restrict.keeping_exponents(pieces, np.sort([place, edge])).regular()
    row = np.array([side * (len(near) - 1)])
    edge, count = near.ends[row[0], 1 - side], 2 * near.data.shape[-1]
    unit = edge - place
    terms = evaluation.series_at(near, row, np.array([place]), np.array([unit]), count)
    terms = np.moveaxis(terms[0], -1, 0) * abs(unit) ** arithmetic.number(power)
    order = end_behaviour.zero_at(pieces.regular(), side)[0]
    j = np.arange(count).reshape(-1, *[1] * len(pieces.shape))
    needed = (j >= order) & (abs(terms) > arithmetic.accuracy / 64 * abs(terms).max(0))
    terms = np.where(needed | (j == order), terms, 0 * arithmetic.one)
    error = near.noise[row[0]] * abs(unit) ** arithmetic.number(power)
    errors = np.where(j == order, error, 0 * arithmetic.one)
    zero = 0 * arithmetic.one
    end = EndPiece(place, edge, unit, (), (), terms, errors, zero, zero)
    rows = [((power + i, Fraction(0)), terms[i], errors[i]) for i in range(count)]
    return [end_series.with_terms(end, rows)]


def identity(knots: Array, arithmetic: Arithmetic) -> Pieces:
    """Return the function x on a domain with an infinite end, where it is unit / t."""
    if arithmetic.exact:
        raise NotRational("an infinite end is not rational")
    one, inner = arithmetic.one, knots[finite(knots)]
    ends = []
    for place in knots[~finite(knots)]:
        unit = one if place > 0 else -one
        edge = unit * power_of_two(4 * largest(inner) or one, arithmetic)
        value, zero = np.array([unit]), 0 * one
        term = (Fraction(-1),), (Fraction(0),)
        ends.append(
            EndPiece(place, edge, unit, *term, value, 0 * abs(value), zero, zero)
        )
    inner = np.array([*inner, *(end.edge for end in ends)])
    inner = np.unique([*inner, *[0 * one] * bool(inner.min() < 0 < inner.max())])
    left = int(knots[0] == -np.inf)
    run = sums.identity(inner, arithmetic)
    return joined([*ends[:left], run, *ends[left:]], arithmetic)
