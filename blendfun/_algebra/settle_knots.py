"""Giving the result of an operation the knots that it needs, and no more.

A result starts with the knots of all its operands. Many of them served only an
operand, such as those in the tail of one Gaussian in a sum of hundreds, and in a loop
they would pile up. A sum can also need knots that no operand had: x^2 is accurate on
one piece down to its zero, but x^2 - 2 on (0, 1e8) has a root that one piece would
hide.
"""

from collections.abc import Sequence

import numpy as np

from .._kernels import merge_pieces
from .._numbers.arrays import Array, greatest
from .._pieces import common_knots, decades, error_model
from .._pieces.pieces import Pieces, from_series, merged, pairs
from .ufunc_source import highest_kept_order, tamed

# Merging widens pieces, which costs their high derivatives some digits. So it is done
# only to more than _FEW pieces, and only if it leaves at most a third of them.
_FEW, _WORTHWHILE = 8, 3
# The knots of a string of lower order are the user's own choice, and they stay.
_ADAPTIVE_ORDER = 12
# An end is deep if the value there, with the slope over 1/32 of the piece, is this many
# times below the piece's bound. Refinement itself leaves a range of several hundred.
_DEEP = 2**12
# A merged piece takes its error from five points. That of an old piece between them
# is added only if it is this many times larger, or the estimate would creep up.
_OVERLOOKED = 8


def with_deep_ends(pieces: Pieces) -> Pieces:
    """Resolve a function again if an end has digits far below the rest of its piece."""
    if pieces.error_pattern is None or pieces.data.shape[-1] < 2:
        return pieces
    terms = abs(pieces.data[..., :2])
    # Beside a simple zero a blend keeps its digits, so there the slope counts too,
    # unless the value is so small that a search would take it for the zero.
    size = terms[..., 0] + terms[..., 1] / 32
    bounds = pieces.bounds[..., None]
    hidden = terms[..., 0] < _DEEP * pieces.arithmetic.accuracy * bounds
    deep = (_DEEP * size < bounds) & (size > 0) & (pieces.data.shape[-1] > 2)
    if not (deep.any() or hidden.any()):
        return pieces
    at_ends = abs(pieces.error_pattern[:, :: error_model.POINTS - 1]).max(axis=-1)
    at_ends = np.moveaxis(at_ends, 1, -1) * _DEEP
    hidden &= (at_ends * pieces.error[..., None] < terms[..., 0]) & pieces.on_line
    if (hidden := hidden & (pieces.orders >= 0)).any():
        return tamed(_graded_towards(pieces, hidden))
    return (
        tamed(pieces) if (deep & (at_ends < 1) & (pieces.orders >= 0)).any() else pieces
    )


def _graded_towards(pieces: Pieces, marked: Array) -> Pieces:
    """Add knots towards the marked ends, down to where the value there dominates."""
    knots, one = pieces.knots, pieces.arithmetic.one
    for where in map(tuple, np.argwhere(marked)):
        row, side = where[0], where[-1]
        value, *terms = abs(pieces.data[where])
        reach = min(
            [one / 2, *((value / c) ** (one / j) for j, c in enumerate(terms, 1) if c)]
        )
        end, far = pieces.ends[row, side], pieces.ends[row, 1 - side]
        if (near := end + (far - end) * reach) != end:
            knots = np.union1d(knots, decades.between(near, far, end))
    index = pieces.ends[1:, 0].searchsorted(knots[:-1], "right")
    orders = common_knots.highest_orders(pieces)[index]
    return common_knots.remeshed(pieces, index, pairs(knots), orders)


def of_usual_order(pieces: Pieces) -> Pieces:
    """Resolve an antiderivative again if its order has just outgrown the usual ones.

    Each integration raises the order by one, which in a loop would have no end. A
    string with no error is its user's own polynomials, and stays so.
    """
    outgrown = greatest(pieces.orders) == highest_kept_order(pieces.arithmetic) + 1
    if outgrown and pieces.error.any():
        return thinned(tamed(pieces), [pieces])
    return pieces


def thinned(pieces: Pieces, operands: Sequence[Pieces]) -> Pieces:
    """Replace each run of a result's pieces that one blend holds by that blend."""
    count, arithmetic = len(pieces), pieces.arithmetic
    if arithmetic.exact:
        return pieces
    if count <= _FEW or pieces.data.shape[-1] <= _ADAPTIVE_ORDER or not pieces.on_line:
        return pieces
    derived = any(u.error_pattern is not None and u.error.any() for u in operands)
    if not derived and count <= max(map(len, operands)):
        return pieces  # a first operation on the user's own knots keeps them
    data, orders, ends = pieces.table
    sizes = (array.reshape(count, -1) for array in (pieces.bounds, pieces.error))
    tol = max(4 * arithmetic.eps, arithmetic.accuracy / 8)
    given = data, orders, ends, *sizes, arithmetic.eps, tol
    firsts, blends = np.empty(count, np.intp), np.empty_like(data)
    misses = arithmetic.zeros(data.shape[:2])
    for verify in False, True:
        runs = merge_pieces.find_runs(*given, verify, firsts, blends, misses)
        if _WORTHWHILE * runs > count:
            return pieces
    firsts = firsts[:runs]
    lasts = np.append(firsts[1:], count) - 1
    long = firsts < lasts
    first, last = firsts[long], lasts[long]
    made = from_series(
        pairs(pieces.knots[np.append(firsts, count)])[long],
        blends[:runs][long].reshape(-1, *pieces.data.shape[1:]),
        np.stack([pieces.orders[first, ..., 0], pieces.orders[last, ..., 1]], axis=-1),
        arithmetic,
        misses[:runs][long].reshape(-1, *pieces.shape),
    )
    worst_old = np.maximum.reduceat(pieces.error, firsts)[long]
    made = _with_errors_of(pieces, made, first, last, worst_old)
    return merged(error_model.with_pattern(pieces).take(firsts), long, made)


def _with_errors_of(
    old: Pieces, made: Pieces, first: Array, last: Array, worst_old: Array
) -> Pieces:
    z = error_model.points(made)
    index = old.ends[:, 1].searchsorted(z).clip(first[:, None], last[:, None])
    inherited = error_model.on(old, index, made)
    overlooked = worst_old > _OVERLOOKED * inherited.size.max(axis=1)
    extra = error_model.independent(made, (worst_old * overlooked)[:, None])
    return error_model.inheriting(made, [inherited, extra])
