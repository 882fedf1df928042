"""Functions with branches, such as abs and floor, applied to real scalar blends.

The places where the branch changes are found as roots, and become knots.
"""

from typing import Any

import numpy as np

from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arrays import Array, column, real
from .._numbers.errors import ResolutionError
from .._pieces import data_noise, domains, error_model, evaluation, from_data
from .._pieces.pieces import Pieces, merged, pairs
from .._probe.source import MAX_PIECES
from .._roots import doubts, extrema, on_domain
from . import near_zeros, sums

_KINK_TERMS = 4


def _snapped(pieces: Pieces, zeros: Array) -> Array:
    """Move each zero to an end of its piece, if the values up to there are noise."""
    index = domains.locate(pieces, zeros)
    ends = pieces.ends[index]
    side = (abs(ends[:, 1] - zeros) < abs(ends[:, 0] - zeros)).astype(int)
    knots = ends[np.arange(len(zeros)), side]
    z = np.stack([knots, (knots + zeros) / 2], axis=1).ravel()
    size = abs(evaluation.values_at(pieces, index.repeat(2), z)).reshape(-1, 2)
    return np.asarray(
        np.where(
            size.max(axis=1) <= data_noise.with_rounding(pieces)[index], knots, zeros
        )
    )


def _means(pieces: Pieces) -> Array:
    """Return a typical value (K, *shape) of each piece."""
    values = evaluation.values_across(pieces, np.array([0.25, 0.5, 0.625, 0.8125]))
    return np.asarray(values.sum(axis=1) / 4)


def _ends_abruptly(pieces: Pieces) -> Array:
    """Tell which pieces are noise right up to a neighbour's kink or jump.

    Such a piece is a stretch of zeros, unlike a tail or the flank of a multiple root.
    """
    widths, terms = abs(pieces.widths), abs(pieces.data[..., :_KINK_TERMS])
    powers = np.arange(terms.shape[-1])
    arriving = pieces.arithmetic.zeros(len(pieces))
    for own, other, side in (np.s_[1:], np.s_[:-1], 1), (np.s_[:-1], np.s_[1:], 0):
        reach = column(np.minimum(widths[own] / widths[other], 1), 2)
        size = (terms[other, side] * reach**powers).max(axis=1)
        arriving[own] = np.maximum(arriving[own], size)
    noise = data_noise.with_rounding(pieces)
    return np.asarray((pieces.bounds <= 64 * noise) & (arriving > 2**26 * noise))


def _signs(pieces: Pieces) -> Array:
    """Return the sign of each piece. A tail lost in noise follows its neighbour."""
    typical = real(_means(pieces))
    signs = (typical > 0).astype(int) - (typical < 0)
    clear = (abs(typical) > data_noise.with_rounding(pieces)) | (pieces.bounds == 0)
    if clear.all() or not clear.any():
        return np.asarray(signs * clear)
    plateaus = ~clear & _ends_abruptly(pieces)
    signs[plateaus] = 0
    known = np.flatnonzero(clear | plateaus)
    latest = np.searchsorted(known, np.arange(len(pieces)), side="right") - 1
    return np.asarray(signs[known[np.maximum(latest, 0)]])


def _sign_changes(pieces: Pieces) -> Array:
    """Return the places other than knots where the sign changes."""
    zeros = on_domain.on_domain(pieces)
    if not len(zeros):
        return zeros
    (split,) = sums.aligned([pieces], _snapped(pieces, zeros))
    return np.asarray(split.ends[1:, 0][np.diff(_signs(split)) != 0])


def signs_of(pieces: Pieces, *others: Pieces) -> tuple[Array, list[Pieces]]:
    """Return the signs of a function, and it and others split where they change."""
    doubts.check("the choice of a branch", pieces)
    parts = sums.aligned([pieces, *others], _sign_changes(pieces))
    return _signs(parts[0]), parts


def absolute(pieces: Pieces) -> Pieces:
    """Return |f|."""
    signs, (split,) = signs_of(pieces)
    signs = np.where(signs < 0, -1, 1)
    result = error_model.scaled(split, split.data * column(signs, 3), signs)
    return _not_past(result, 0 * split.arithmetic.one, 1)


def _not_past(pieces: Pieces, limits: Any, sign: int) -> Pieces:
    """Move each value at a knot to its limit, if it is only just past that.

    A crossing is a rounded place, so the other branch may already hold there. The
    limits (K, 2) are lower ones for sign 1, and upper ones for -1.
    """
    data, level = pieces.data.copy(), pieces.arithmetic.accuracy**0.5 * pieces.bounds
    past = sign * (limits - data[..., 0])
    moved = (past >= 0) & (past <= level[:, None]) & (pieces.orders >= 0)
    data[..., 0] = np.where(moved, limits, data[..., 0])
    return pieces.but(data=data, error_pattern=pieces.error_pattern)


def maximum(first: Pieces, second: Pieces, sign: int) -> Pieces:
    """Return the greater (sign 1) or the lesser (sign -1) of two functions."""
    difference = near_zeros.accurate_sum(sums.add, first, sums.negated(second))
    signs, (_, first, second) = signs_of(difference, first, second)
    first, second = map(error_model.with_pattern, (first, second))
    other = sign * signs < 0
    limits = np.where(other[:, None], first.data[..., 0], second.data[..., 0])
    return _not_past(merged(first, other, second.take(other)), limits, sign)


def _staircase(like: Pieces, values: Array) -> Pieces:
    """Return constant pieces, with equal neighbours as one."""
    starts = np.append(True, values[1:] != values[:-1])
    starts[domains.corners(like)[:-1]] = True
    ends = pairs(like.knots[np.append(starts, True)])
    return from_data.steps(ends, like.arithmetic.array(values[starts]), like.arithmetic)


def by_sign(pieces: Pieces, values: Any = (-1, 0, 1)) -> Pieces:
    """Return one of three values where the function is negative, zero or positive."""
    signs, (split,) = signs_of(pieces)
    return _staircase(split, np.array(values)[signs + 1])


def whole(pieces: Pieces, ufunc: Any) -> Pieces:
    """Return the floor, ceil, trunc or rint."""
    arithmetic, line = pieces.arithmetic, domains.unrolled(pieces)
    line = line.but(data=real(line.data))
    doubts.check(ufunc.__name__, line)
    low, high = (extrema.extreme(line, sign)[1] for sign in (-1, 1))
    if high - low > MAX_PIECES:
        raise ResolutionError(
            f"{ufunc.__name__} of this function has more than {MAX_PIECES} jumps; "
            "restrict the domain"
        )
    offset = arithmetic.one / 2 if ufunc is np.rint else 0
    levels = low // 1 + offset + np.arange(int(high - low) + 2)
    places = on_domain.crossings(line, arithmetic.array(levels))
    (split,) = sums.aligned([pieces], on_domain.along(pieces, places))
    typical = real(_means(split))
    level = (2 * (typical - offset) + 1) // 2 + offset
    typical = np.where(
        abs(typical - level) <= data_noise.with_rounding(split), level, typical
    )
    return _staircase(split, ufunc(Jet(typical[:, None], Frame(arithmetic, 1))).value)
