"""Making end pieces from exponents, from blends, and for x itself."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, NotRational
from .._numbers.arrays import Array, column, finite, largest
from .._pieces import data_noise, end_algebra, end_behaviour, end_series, evaluation
from .._pieces.end_piece import EndPiece
from .._pieces.parts import Part, joined, power_of_two
from .._pieces.pieces import Pieces
from .._roots import isolate
from . import cusps, restrict, sums

# A Taylor series serves on this fraction of its piece. Over the whole of it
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
    smooth, other = pieces.regular(), arithmetic.number(pieces.exponents[1 - side])
    near = restrict.between(smooth.take([-side]), np.sort([place, edge]))
    # The weight of the other end is a constant times (1 - share * t)^other.
    length, j = (
        pieces.domain[1] - pieces.domain[0],
        np.arange(2 * near.data.shape[-1] + arithmetic.public_bits // 4),
    )
    ratios = (j - 1 - other) / np.maximum(j, 1) * abs(edge - place) / length
    ratios[0] = length**other
    end = _series(near.take([-side]), side, smooth, ratios.cumprod() if other else None)
    size = abs(end.unit) ** arithmetic.number(power)
    powers = tuple(p + power for p in end.powers)
    return [replace(end_algebra.scaled(end, size), powers=powers)]


def taylor_series(run: Pieces, place: Any, side: int) -> EndPiece | None:
    """Return a run to the right (side 0) or left (1) of a point, as an end piece.

    There is none if a knot follows within rounding, or if the piece there is not known
    to its own size, as at a cusp or where the values have underflowed.
    """
    row = int(run.knots.searchsorted(place, "left" if side else "right")) - 1
    far = run.ends[row, 1 - side]
    rough = data_noise.errors(run)[row] >= isolate.unresolved_above(run)[row]
    if place + (far - place) / _NEAR**3 == place or np.any(
        rough & (run.error[row] > 0)
    ):
        return None
    if not run.orders[row].any() and place in cusps.places(run):  # a bridge
        return None
    whole, near = (
        restrict.between(run.take([row]), np.sort([place, edge]))
        for edge in (far, place + (far - place) / _NEAR)
    )
    return _series(near.take([-side]), side, whole)


def _series(
    near: Pieces, side: int, whole: Pieces, factor: Array | None = None
) -> EndPiece:
    """Return one blend as a series at an end, with the zero that `whole` has there.

    It is multiplied by a `factor`, which is a series too.
    """
    arithmetic, noise = near.arithmetic, near.noise[0]
    count = 2 * near.data.shape[-1] if factor is None else len(factor)
    place, edge = near.ends[0, [side]], near.ends[0, [1 - side]]
    terms = evaluation.series_at(near, np.zeros(1, np.intp), place, edge - place, count)
    terms, zero = np.moveaxis(terms[0], -1, 0), 0 * arithmetic.one
    j = column(np.arange(count), terms.ndim) - end_behaviour.zero_at(whole, side)[0]
    if factor is not None:
        lags = np.subtract.outer(np.arange(count), np.arange(count))
        matrix = np.where(lags >= 0, factor[lags], zero)
        terms = np.tensordot(matrix, np.where(j >= 0, terms, zero), 1)
        noise = noise * factor[0]
    needed = (j > 0) & (abs(terms) > arithmetic.accuracy / 64 * abs(terms).max(0))
    needed |= j == 0
    terms = np.where(needed, terms, zero)
    errors = np.where(needed, noise * 0.5 ** j.clip(0), zero)
    unit = edge[0] - place[0]
    end = EndPiece(place[0], edge[0], unit, (), (), terms, errors, zero, zero)
    used = np.union1d(0, np.nonzero(needed)[0]).tolist()
    rows = [((Fraction(i), Fraction(0)), terms[i], errors[i]) for i in used]
    return end_series.with_terms(end, rows)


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
