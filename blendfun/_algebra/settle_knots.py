"""Ridding the result of an operation of the knots that it does not need.

A result starts with the knots of all its operands. Many of them served only an
operand, such as those in the tail of one Gaussian in a sum of hundreds, and in a loop
they would pile up.
"""

from collections.abc import Sequence

import numpy as np

from .._kernels import merge_pieces
from .._numbers.arrays import Array, greatest
from .._pieces import error_model, evaluation
from .._pieces.pieces import Pieces, from_series, merged, pairs
from .ufunc_source import highest_kept_order, tamed

# Merging widens pieces, which costs their high derivatives some digits. So it is done
# only to more than _FEW pieces, and only if it leaves at most a third of them.
_FEW, _WORTHWHILE = 8, 3
# The knots of a string of lower order are the user's own choice, and they stay.
_ADAPTIVE_ORDER = 12
# A merged piece takes its error from five points. That of an old piece between them
# is added only if it is this many times larger, or the estimate would creep up.
_OVERLOOKED = 8
# Empirical. After so many integrations, series that are so many times larger than the
# values leave errors that further integrations magnify.
_STEEP, _CANCELLING = 6, 8
_CHECKS = np.linspace(0, 1, 9)  # the fractions of a piece at which it is sampled


def of_usual_order(
    pieces: Pieces, integrand: Pieces, polynomial: bool = False
) -> Pieces:
    """Resolve an antiderivative again if it has outgrown its blends.

    Each integration raises the order by one, which in a loop would have no end. It also
    raises that of the zero at the start, and the series of x^n at the far end cancel.
    A `polynomial`, or a string with inner knots and no error, is its user's own data.
    It keeps its knots, and is made `_lean` instead, as late as may be.
    """
    arithmetic, order = pieces.arithmetic, greatest(pieces.orders)
    outgrown = order == highest_kept_order(arithmetic) + 1 and pieces.error.any()
    steep = order > _STEEP and not pieces.data.item(1)  # which is usually enough
    steep = steep and not pieces.data[0, ..., 0, :_STEEP].any()
    if polynomial or (steep and len(pieces) > 1 and not pieces.error.any()):
        if integrand.error_rate is not None:  # which `_lean` may have left
            pieces = pieces.but(error_rate=integrand.error_rate)
        return _lean(pieces) if steep and _cancels(pieces, _CANCELLING**2) else pieces
    if steep and arithmetic.native and not outgrown:
        if error_model.is_integrated(integrand):
            outgrown = _cancels(pieces, _CANCELLING)
        else:  # it may only start from a stretch of zeros, and its tails are sound
            outgrown = greatest(pieces.bounds) > _CANCELLING * evaluation.scale(pieces)
    return thinned(tamed(pieces), [pieces]) if outgrown else pieces


def beside_end_pieces(run: Pieces, integrand: Pieces) -> Pieces:
    """Do the same for one run of blends, whose zero may lie in an end piece."""
    raised = greatest(run.orders) >= run.arithmetic.order + _STEEP
    if raised and _cancels(run, _CANCELLING):
        return thinned(tamed(run), [run])
    return of_usual_order(run, integrand)


def _cancels(pieces: Pieces, limit: float) -> bool:
    """Tell whether the terms of some piece are more than `limit` times its values."""
    if pieces.arithmetic.exact:
        return False
    sizes = abs(evaluation.values_across(pieces, _CHECKS)).max(axis=1)
    return bool((pieces.bounds > limit * sizes).any())


def _lean(pieces: Pieces) -> Pieces:
    """Return the same polynomials, less any spare terms at their right ends.

    An integration adds two terms but one degree, so k of them leave k terms to spare,
    and it is these that cancel. Derivatives then lose digits, as those of a fit do.
    """
    z = evaluation.points_across(pieces.ends, pieces.arithmetic.array(_CHECKS)).ravel()
    index, lean = np.arange(len(pieces)).repeat(len(_CHECKS)), pieces
    values = evaluation.values_at(pieces, index, z)
    rounding = evaluation.rounding_at(pieces, index, z)
    for _ in range(pieces.orders[..., 1].min()):
        orders = lean.orders - (0, 1)
        shorter = from_series(pieces.ends, pieces.data, orders, pieces.arithmetic)
        if (abs(evaluation.values_at(shorter, index, z) - values) > rounding).any():
            break
        lean = shorter
    if lean is pieces:
        return pieces
    rate = lean.orders.sum(axis=-1) + 1.0
    return lean.but(
        error=pieces.error, error_pattern=pieces.error_pattern, error_rate=rate
    )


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
    tol = max(4 * arithmetic.eps, arithmetic.accuracy / 8)
    bounds = pieces.bounds.reshape(count, -1)
    firsts, blends = np.empty(count, np.intp), np.empty_like(data)
    misses = arithmetic.zeros(data.shape[:2])
    for verify in False, True:
        error = pieces.error.reshape(count, -1) if verify else bounds  # or else unread
        given = data, orders, ends, bounds, error, arithmetic.eps, tol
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
