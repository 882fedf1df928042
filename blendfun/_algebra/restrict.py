"""Any function on a part of its domain, or in a form that has only polynomials."""

from dataclasses import replace

import numpy as np

from .._numbers.arrays import Array, is_complex, largest
from .._numbers.errors import DomainError, rounded
from .._pieces import common_knots, domains, parts
from .._pieces.parts import Part, joined, meeting
from .._pieces.pieces import Pieces, pairs
from .._resolve import unfolding
from .._resolve.unfolding import unfolded
from . import near_zeros, sums, weighted_algebra
from .ufunc_source import tamed
from .weighted_algebra import weighted


def restricted(pieces: Pieces, points: Array, polynomial: bool = False) -> Pieces:
    """Return the function between two points; a `polynomial`, between any two."""
    ends = domains.interval(points, pieces.arithmetic, bool(pieces.end_pieces))
    if pieces.end_pieces:
        return between(pieces, ends)
    ends = ends + 0j if pieces.on_path else ends
    if pieces.singular:
        return keeping_exponents(pieces, ends)
    if polynomial:
        return _continued(pieces, ends)
    return _of_run(pieces, ends)


def bounded(pieces: Pieces, purpose: str = "this operation") -> Pieces:
    """Return a bounded function on a finite domain as regular pieces, or raise."""
    if pieces.end_pieces:
        return unfolding.absorbed(pieces, purpose)
    return weighted_algebra.absorbed(pieces, purpose)


def blends(pieces: Pieces) -> Pieces:
    """Return the polynomials: of the smooth factor, or those between the end pieces."""
    return parts.ordinary(pieces) if pieces.end_pieces else pieces.regular()


def _continued(piece: Pieces, ends: Array) -> Pieces:
    """Return one polynomial as a blend between any two points."""
    index = np.zeros(1, np.intp)
    result = common_knots.remeshed(
        piece, index, ends[None], common_knots.highest_orders(piece)
    )
    return result if common_knots.is_sound(result, piece, index) else tamed(piece, ends)


def _of_run(pieces: Pieces, ends: Array, check: bool = True) -> Pieces:
    """Return a regular function on a part of its domain."""
    domains.require(pieces, ends, "the end")
    if len(pieces) == 1 and near_zeros.DEEP * largest(ends) < abs(pieces.widths[0]):
        pieces = near_zeros.pinned(pieces)
    marks = domains.positions(pieces)
    start, stop = common_knots.position_of(pieces, ends)
    stop = marks[-1] if ends[1] == pieces.knots[-1] else stop
    if not start < stop:
        raise DomainError(
            f"{rounded(ends[0])} must come before {rounded(ends[1])} along the "
            f"{domains.describe(pieces)}; swap them"
        )
    margin = (
        16 * pieces.arithmetic.accuracy * max(abs(start), abs(stop)) * pieces.on_path
    )
    inside = np.flatnonzero(
        (marks[1:-1] > start + margin) & (marks[1:-1] < stop - margin)
    )
    first = np.searchsorted(marks[1:-1], start + margin, side="right")
    index = np.append(first, inside + 1)
    knots = np.concatenate([ends[:1], pieces.knots[inside + 1], ends[1:]])
    orders = common_knots.highest_orders(pieces)[index]
    result = common_knots.remeshed(
        pieces.take(index), np.arange(len(index)), pairs(knots), orders
    )
    if not check or common_knots.is_sound(result, pieces, index):
        return result
    return _of_run(tamed(pieces, cuts=ends), ends, check=False)


def keeping_exponents(pieces: Pieces, ends: Array) -> Pieces:
    """Return the function on a part of its domain. An end keeps its exponent."""
    ends = domains.clamped(pieces, ends)
    smooth = _of_run(pieces.regular(), ends)
    stays = ends == pieces.domain
    alpha, beta = pieces.exponents
    kept = alpha * int(stays[0]), beta * int(stays[1])
    lost = alpha - kept[0], beta - kept[1]
    return weighted(smooth, lost, pieces.domain).but(exponents=kept)


def between(pieces: Pieces, ends: Array) -> Pieces:
    """Return a function with or without end pieces on a part of its domain."""
    inside = (
        not is_complex(ends)
        and pieces.knots[0] <= ends[0] < ends[1] <= pieces.knots[-1]
    )
    a, b = ends if inside else domains.clamped(pieces, ends)
    if not a < b:
        raise DomainError(
            f"{rounded(a)} must come before {rounded(b)} along the "
            f"{domains.describe(pieces)}; swap them"
        )
    parts: list[Part] = []
    for part in meeting(pieces, a, b):
        start, stop = part.domain if isinstance(part, Pieces) else part.ends
        low, high = max(start, a), min(stop, b)
        if (low, high) == (start, stop):
            parts.append(part)
        elif not low < high:
            continue
        elif isinstance(part, Pieces):
            parts.append(_of_run(part, np.array([low, high])))
        elif part.place in (low, high):
            parts.append(replace(part, edge=high if part.place == low else low))
        else:
            parts.append(unfolded(part, low, high, pieces.arithmetic))
    return joined(parts, pieces.arithmetic)


def on_knots(pieces: Pieces, knots: Array) -> Pieces:
    """Return an operand between two knots, as regular pieces that have the others too.

    It is cut before it is restricted, so that beside a zero each piece is expanded
    from the original data and keeps its relative accuracy.
    """
    a, b = knots[0], knots[-1]
    cut = []
    for part in meeting(pieces, a, b):
        start, stop = part.domain if isinstance(part, Pieces) else part.ends
        if start < b and a < stop:
            cuts = knots[(start < knots) & (knots < stop)]
            if isinstance(part, Pieces) and not np.isin(cuts, part.knots).all():
                (part,) = sums.aligned([part], cuts)
            cut.append(part)
    whole = parts.joined(cut, pieces.arithmetic)
    return between(whole, np.array([a, b])).regular()
